"""The simulation of Anthonio (1988), chapter 7, beside its tables, with its difference maps.

The error of an estimate is its mean squared difference from the truth at the sample's own
points. Usage: python benchmarks/bivariate_study.py [samples] [folder for the pictures]
"""

import sys
import warnings
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from tqdm import tqdm

from pysurvfit import simulate, survfit

FORMULA = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
SCHEMES = {"10%": (2.5, 3.5, 2), "40%": (2, 3, 1), "50%": (2, 3, 0.5)}
SIZES = range(10, 171, 20)
ESTIMATORS = {
    "campbell-foldes": {"method": "campbell-foldes"},
    "campbell-foldes 2": {"method": "campbell-foldes", "stype": 2},
    "burke": {"method": "burke"},
    "burke 2": {"method": "burke", "stype": 2},
    "burke tail": {"method": "burke", "tail": True},
    "tsai": {"method": "tsai"},
    "korwar-dahiya": {"method": "korwar-dahiya", "tol": 1e-6},
    "dabrowska": {"method": "dabrowska"},
    "prentice-cai": {"method": "prentice-cai"},
}
# Tables 7.2.1 to 7.2.9 of the thesis, each from 25 samples.
THESIS = pd.read_csv(
    Path(__file__).with_name("bivariate_study_thesis.csv"), index_col=["scheme", "statistic", "n"]
)
MAP_SIZE = 150


def fit(name, data):
    # The thesis takes n^(-1/5) as the bandwidth, whatever the spread of the times.
    own = {"bandwidth": len(data) ** -0.2} if name == "tsai" else {}
    return survfit(FORMULA, data, progress=False, **ESTIMATORS[name], **own)


def errors(samples):
    rows = []
    runs = list(product(SCHEMES, SIZES, range(samples)))
    for scheme, n, number in tqdm(runs, "Samples", leave=False, mininterval=1):
        drawn = simulate.bivariate_gamma(n, SCHEMES[scheme], seed=1000 * number + n)
        data = drawn.data
        points = data["time1"].to_numpy(), data["time2"].to_numpy()
        truth = drawn.survival(*points)
        row = {"scheme": scheme, "n": n, "censored": 1 - np.mean(data["status1"] * data["status2"])}
        for name in ESTIMATORS:
            row[name] = np.mean((fit(name, data).predict(*points) - truth) ** 2)
        rows.append(row)
    return pd.DataFrame(rows)


def report(found):
    print("Ours (the thesis's). A 2 after a name is stype=2, the hazard form.")
    for scheme, rows in found.groupby("scheme"):
        print(f'\n"{scheme}" censoring, which censors {rows["censored"].mean():.0%} of the pairs')
        by_size = rows.groupby("n")[list(ESTIMATORS)]
        # The thesis heads its variances "standard deviation".
        tables = {"mean": by_size.mean(), "median": by_size.median(), "variance": by_size.var()}
        for statistic, table in tables.items():
            printed = THESIS.loc[scheme, statistic].reindex_like(table)
            beside = printed.map(lambda value: "" if np.isnan(value) else f" ({value:.4f})")
            print(f"\n{statistic}\n{(table.map('{:.4f}'.format) + beside).to_string()}")
        print(f"\nstandard deviation\n{by_size.std().to_string(float_format='{:.4f}'.format)}")


def draw_errors(found, path):
    """Figures 7.2.19 to 7.2.21."""
    figure, panels = plt.subplots(1, 3, figsize=(12, 4), sharey=True, layout="constrained")
    for ax, (scheme, rows) in zip(panels, found.groupby("scheme"), strict=True):
        means = rows.groupby("n")[list(ESTIMATORS)].mean()
        for name in ESTIMATORS:
            (line,) = ax.semilogy(means[name], label=name)
            if name in THESIS:
                printed = THESIS.loc[(scheme, "mean"), name]
                ax.plot(printed, "o", color=line.get_color(), markersize=4)
        ax.set(title=f'"{scheme}" censoring', xlabel="n")
    panels[0].set_ylabel("Mean error (dots: the thesis)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    figure.savefig(path, dpi=100)


def draw_maps(path):
    """Figures 7.2.1 to 7.2.18: the truth less the estimate, for one sample."""
    figure, panels = plt.subplots(
        3, len(ESTIMATORS), figsize=(19, 6.6), sharex=True, sharey=True, layout="constrained"
    )
    axis, levels = np.linspace(0, 6, 121), np.linspace(-0.15, 0.15, 16)
    for row, (scheme, shapes) in zip(panels, SCHEMES.items(), strict=True):
        drawn = simulate.bivariate_gamma(MAP_SIZE, shapes)
        truth = drawn.survival(axis[:, None], axis)
        for ax, name in zip(row, ESTIMATORS, strict=True):
            difference = truth - fit(name, drawn.data).grid(axis, axis).to_numpy()
            shades = ax.contourf(axis, axis, difference.T, levels, cmap="RdBu", extend="both")
        row[0].set_ylabel(f'"{scheme}" censoring\nt')
    for top, bottom, name in zip(panels[0], panels[-1], ESTIMATORS, strict=True):
        top.set_title(name)
        bottom.set_xlabel("s")
    figure.colorbar(shades, ax=panels, label=f"Truth less estimate, n = {MAP_SIZE}", pad=0.01)
    figure.savefig(path, dpi=80)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*total mass")
    folder = Path(sys.argv[2] if len(sys.argv) > 2 else ".")
    found = errors(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    report(found)
    draw_errors(found, folder / "paired_errors.png")
    draw_maps(folder / "paired_differences.png")
    print(f"\nSaved paired_errors.png and paired_differences.png in {folder.resolve()}")
