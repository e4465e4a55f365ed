"""Reading a figure as its reader would."""

import numpy as np


def risk_table(ax):
    """By title, the rows: each its name, and its numbers by the time that they stand under."""
    ax.figure.canvas.draw()
    lines = {}
    for text in ax.texts:
        if text.get_window_extent().y1 < ax.bbox.y0 or not text.get_visible():
            lines.setdefault(text.xyann[1], []).append(text)
    table = {}
    for _, (first, *cells) in sorted(lines.items(), reverse=True):
        if first.get_fontweight() == "bold":
            rows = table[first.get_text()] = {}
        else:
            rows[first.get_text()] = {c.xy[0]: float(c.get_text().replace(",", "")) for c in cells}
    return table


def legend(ax):
    (found,) = [panel.get_legend() for panel in ax.figure.axes if panel.get_legend()]
    return [text.get_text().replace("\n", " ") for text in found.get_texts()]


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def remark(ax):
    return " ".join(ax.texts[0].get_text().split())


def assert_tidy(figure):
    """No text is cut off, and none covers another or a neighbour's axes."""
    figure.canvas.draw()
    boxes = []
    for ax in figure.axes:
        parts = [*ax.texts, ax.title, ax.xaxis.label, ax.yaxis.label]
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(axis.get_majorticklocs(), axis.get_ticklabels(), strict=False)
            parts += [label for at, label in ticks if low <= at <= high]
        parts = [part for part in parts if part.get_visible() and part.get_text()]
        for part in [*parts, *filter(None, [ax.get_legend()])]:
            box = part.get_window_extent().padded(-0.6)
            assert np.all([figure.bbox.contains(*corner) for corner in box.corners()]), part
            assert not box.count_overlaps(boxes), part
            assert not any(box.overlaps(other.bbox) for other in figure.axes if other is not ax)
            boxes.append(box)
