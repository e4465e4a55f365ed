"""Figures 2, 4, 5 and 6 of Grama, Tricot and Petiot (2013)."""

from functools import partial

import numpy as np
from figures import arguments, lines, panels
from repeated import errors, fit, root_mean_square, show

from pysurvfit import datasets, simulate

METHODS = {"km": {}, "grama": {"method": "grama"}}
# The paper does not give its fixed thresholds. These are the lifetimes' locations.
CASES = {1: (40, np.arange(0, 101, 2)), 2: (30, np.arange(0, 201, 4))}


def compare(panel, title, times, found, printed):
    rmse = {name: root_mean_square(error) for name, error in found.items()}
    lines(panel(title), times, rmse, "x", "Root mean squared error")
    with np.errstate(invalid="ignore"):
        ratios = {name: error / rmse["km"] for name, error in rmse.items()}
    lines(panel(title), times, ratios, "x", "The same, over km's")
    at = np.searchsorted(times, printed)
    show(f"{title}: root mean squared error", printed, {k: v[at] for k, v in rmse.items()}, 3)


def gamma_lifetimes(panel, samples):
    times = np.arange(0, 25.5, 0.5)
    for n in (20, 500):
        found = errors(partial(simulate.gamma, n), times, METHODS, samples)
        compare(panel, f"Figure 2, n = {n}", times, found, [7, 10, 13, 16, 22])


def study_case(panel, case, samples):
    (threshold, times), model = CASES[case], partial(simulate.rescaled_cauchy, 200, case)
    fixed = {f"grama, threshold={threshold}": {"method": "grama", "threshold": threshold}}
    found, truth = errors(model, times, METHODS | fixed, samples), model().survival(times)
    compare(panel, f"Figure 4, case {case}", times, found, times[[15, 20, 25, 30, 40]])

    title, parts = f"Figure 5, case {case}", {}
    ax = panel(title)
    for name in METHODS:
        ax.fill_between(times, *truth + np.quantile(found[name], [0.05, 0.95], axis=0), alpha=0.2)
        parts[f"{name}: squared bias"] = found[name].mean(axis=0) ** 2
        parts[f"{name}: variance"] = found[name].var(axis=0)
    means = {name: truth + found[name].mean(axis=0) for name in METHODS}
    lines(ax, times, {**means, "truth": truth}, "x", "Mean, and 90% of the estimates")
    lines(panel(title), times, parts, "x", "")
    show(title, times[10::10], {name: part[10::10] for name, part in parts.items()})


def placebo_arm(panel):
    """The right half is (4.1), from the tails that fixed thresholds give."""
    rows = datasets.load("pbc").query("trt == 2").assign(status=lambda pbc: pbc["status"] == 2)
    chosen = fit(rows, method="grama", critical=5.8)
    chosen.plot_threshold(panel("Figure 6, left"))
    tail = chosen.tail.iloc[0]
    downward = np.sort(rows["time"])[::-1]
    k = int(np.sum(downward >= tail["break_time"]))
    window = downward[-(-3 * k // 10) - 1 : 9 * k // 10]
    first, *others = (
        fit(rows, method="grama", threshold=t).tail.iloc[0] for t in (tail["break_time"], *window)
    )
    ratio = np.array([other["theta"] for other in others]) / first["theta"]
    penalised = np.array([other["events"] for other in others]) * (ratio - 1 - np.log(ratio))
    ax = panel("Figure 6, right")
    lines(ax, window, {"placebo": penalised}, "Threshold", "Penalised likelihood")
    print(
        f"Figure 6: break at k = {k}, day {tail['break_time']:g} (the paper: 90, 1542); the "
        f"penalised likelihood peaks at day {window[penalised.argmax()]:g} (3149)."
    )


if __name__ == "__main__":
    given = arguments(__doc__, 1000)
    with panels(given.folder / "grama.png", 4, 4) as panel:
        gamma_lifetimes(panel, given.samples)
        for case in CASES:
            study_case(panel, case, given.samples)
        placebo_arm(panel)
