"""The event model beside the data."""

import numpy as np
from matplotlib.axes import Axes

from .._inference.normal import critical_value
from .._sample import Sample
from .._types import Floats, sum_by
from ..smoothing._spread import weighted_quantile
from .style import COLOURS, add_legend, axes_for, set_labels


def plot_event_model(
    sample: Sample, chance: Floats, along: Floats, label: str, ax: Axes | None
) -> Axes:
    count = int(np.clip(np.sqrt(sample.mass.sum()) / 2, 2, 20))
    edges = np.unique(along)
    if len(edges) > count:
        edges = weighted_quantile(along, np.arange(1, count) / count, sample.weights)
    used, bins = np.unique(np.searchsorted(edges, along), return_inverse=True)
    size = sum_by(bins, sample.mass, len(used))
    x, seen, fitted = (
        sum_by(bins, sample.mass * values, len(used)) / size
        for values in (along, sample.event, chance)
    )
    # Wilson's limits, which stay within [0, 1].
    pull = critical_value(0.95) ** 2 / size
    centre = (seen + pull / 2) / (1 + pull)
    margin = np.sqrt(pull * seen * (1 - seen) + pull**2 / 4) / (1 + pull)
    ours, ax = ax is None, axes_for(ax)
    ax.vlines(x, centre - margin, centre + margin, color=COLOURS[0], linewidth=1)
    lines = ax.plot(x, seen, "o", color=COLOURS[0], markersize=4)
    lines += ax.plot(x, fitted, color=COLOURS[1], linewidth=1.6, marker="_")
    set_labels(ax, label, "Share of rows that are events")
    add_legend(ax, lines, ["Observed, with 95% limits", "Event model"], ours)
    return ax
