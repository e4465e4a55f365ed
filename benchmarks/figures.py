"""Saving panels, shared by the scripts that redraw the papers' figures."""

import argparse
import warnings
from contextlib import contextmanager
from pathlib import Path

import matplotlib.pyplot as plt


def arguments(description, samples=None):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(), help="for the pictures")
    if samples:
        parser.add_argument("--samples", type=int, default=samples)
    # A sample without a tail counts like any other, with the curve that the user would get.
    warnings.filterwarnings("ignore", "No event lies|The test rejects")
    return parser.parse_args()


@contextmanager
def panels(path, rows, columns):
    """Gives a function from a title to the next panel, and saves the sheet at the end."""
    sheet = plt.figure(figsize=(4.8 * columns, 3.7 * rows), layout="constrained")
    titles = {}

    def panel(title, **options):
        ax = sheet.add_subplot(rows, columns, len(titles) + 1, **options)
        titles[ax] = title
        return ax

    yield panel
    for ax, title in titles.items():
        ax.set_title(f"{title}\n{ax.get_title('left')}".strip(), fontsize=10, loc="left")
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.savefig(path, dpi=80)
    plt.close(sheet)
    print(f"Saved {path}\n")


def lines(ax, x, named, xlabel, ylabel):
    for name, y in named.items():
        ax.plot(x, y, label=name, **({"color": "k", "ls": "--"} if name == "truth" else {}))
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.legend(frameon=False, fontsize=8)


def curve(fit, times, *newdata):
    return fit.predict(times, *newdata).to_numpy()[:, 0]
