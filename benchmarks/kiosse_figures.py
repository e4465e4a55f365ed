"""The examples and figures of Kiosse (2023). Those of the rainfall and the geyser need R."""

import shutil
import subprocess

import numpy as np
from figures import arguments, curve, lines, panels
from repeated import fit, show

from pysurvfit import datasets, smoothing, survfit

KERNELS = (
    *("gaussian", "epanechnikov", "uniform", "triangular", "triweight"),
    *("tricube", "biweight", "cosine", "silverman"),
)
# Rows; the lifetimes' Weibull shape and scale; the censoring; what the thesis's one sample gave.
DESIGNS = {
    "1.2": (30, 1, 1 / 7, lambda r, n: r.exponential(1 / 3, n), 7.353),
    "1.3": (30, 1.1, 1.7, lambda r, n: 3 * r.weibull(2, n), 0.9),
    "1.5, 1.10": (50, 1, 1, lambda r, n: r.uniform(0, 1.1, n), 1.028),
    "1.6": (100, 1, 1, lambda r, n: r.uniform(0, 1.1, n), 1.011),
    "1.7": (200, 1, 1, lambda r, n: r.uniform(0, 1.1, n), 1.004),
    "1.8": (50, 1, 1, lambda r, n: r.uniform(1, 2.4, n), 1.021),
    "1.9": (50, 1, 1, lambda r, n: r.uniform(0, 2.2, n), 1.023),
}


def likelihood_and_km(panel, samples):
    """The thesis draws one sample of each design. We draw its first, and average over many."""
    table = {}
    for figure, (n, shape, scale, censor, printed) in DESIGNS.items():
        times, method = np.linspace(0, scale, 51), "exponential" if shape == 1 else "weibull"
        truth, runs = np.exp(-((times / scale) ** shape)), []
        for seed in range(samples):
            random = np.random.default_rng([seed, n])
            life, limit = scale * random.weibull(shape, n), censor(random, n)
            rows = {"time": np.minimum(life, limit), "status": life <= limit}
            model = fit(rows, method=method)
            found = {method: curve(model, times), "km": curve(fit(rows), times)}
            if seed == 0:
                lines(panel(f"Figure {figure}"), times, {**found, "truth": truth}, "t", "Survival")
            coef = model.coef.iloc[0]
            parameter = 1 / coef["scale"] if shape == 1 else coef["shape"]
            squares = [np.mean((values - truth) ** 2) for values in found.values()]
            runs.append([parameter, np.mean(life > limit), *squares])
        mean, spread = np.mean(runs, axis=0), np.std(runs, axis=0)[0]
        table[figure] = [n, mean[1], printed, mean[0], spread, *np.sqrt(mean[2:])]
    columns = ["n", "censored", "thesis", "mean", "sd", "rmse, likelihood", "rmse, km"]
    show("Chapter 1: the rate (in 1.3 the shape), and the curves' errors", columns, table, 3)


def eight_times(panel):
    rows = {"time": [9, 13, 13, 18, 23, 28, 31, 34], "status": [1, 1, 0, 1, 1, 0, 1, 1]}
    found = fit(rows, conf_type="plain")
    found.plot(panel("Figure 1.4"))
    print("Example 1.4.1 at 9, 13 and 34 (0.875, 0.75, 0):", curve(found, [9, 13, 34]), "\n")


def from_r(expression):
    printed = subprocess.run(
        ["Rscript", "-e", f"cat({expression})"], capture_output=True, check=True
    )
    return np.array(printed.stdout.split(), float)


def densities(panel):
    u = np.linspace(-3, 3, 601)
    shapes = {name: smoothing.kde([0], 1, name).density(u) for name in KERNELS}
    lines(panel("Figure 2.1"), u, shapes, "u", "K(u)")
    rows = np.random.default_rng(0).multivariate_normal([0, 0], [[1.5, 0.25], [0.25, 0.5]], 500)
    plane = smoothing.kde(rows, [[1.25, 0], [0, 0.75]])
    plane.plot(panel("Figure 2.6"))
    mesh = np.meshgrid(*[np.linspace(-5, 5, 50)] * 2)
    heights = plane.density(np.column_stack([part.ravel() for part in mesh])).reshape(50, 50)
    panel("Figure 2.7", projection="3d").plot_surface(*mesh, heights, cmap="Blues")
    if shutil.which("Rscript") is None:
        print("Figures 2.2 to 2.5 are left out: their data come with R, which is not installed.")
        return
    rain, x = from_r("precip"), np.linspace(-10, 85, 400)
    for figure, widths in {"2.2": (4, 6, 8), "2.3": (3, 2, 1), "2.4": (0.8, 3, 20)}.items():
        found = {f"h = {h}": smoothing.kde(rain, h).density(x) for h in (3.348, *widths)}
        lines(panel(f"Figure {figure}"), x, found, "Rainfall, inches", "Density")
    print(
        f"The thesis's bandwidth is 3.348; R's default, {smoothing.bw_nrd(rain) * 0.9 / 1.06:.3f}"
    )
    waits, x, ax = from_r("MASS::geyser$waiting"), np.linspace(30, 120, 400), panel("Figure 2.5")
    ax.hist(waits, 20, density=True, color="0.85")
    found = {name: smoothing.kde(waits, kernel=name).density(x) for name in KERNELS[:2]}
    lines(ax, x, found, "Minutes of waiting", "Density")


def credit_curves(panel, bandwidth):
    credit, months = datasets.load("german_credit"), np.arange(4, 73)
    amount, age, both = (
        survfit(f"Surv(time, status) ~ {terms}", credit, method="kiosse", bandwidth=bandwidth)
        for terms in ("amount", "age", "amount + age")
    )
    surfaces = {
        "6.1": (amount, "amount", None),
        "6.2": (age, "age", None),
        "6.3": (both, "amount", {"age": 63.57}),
        "6.4": (both, "age", {"amount": 11006.04}),
    }
    for figure, (each, along, held) in surfaces.items():
        ax = panel(f"Figure {figure}", projection="3d")
        each.plot_surface(along, "surface", ax=ax, newdata=held)
    cuts = {
        "6.5": (amount, {"amount": 9337}, "age", (63.57, 52.14, 46.43, 35)),
        "6.6": (age, {"age": 47}, "amount", (14715.02, 11006.04, 9151.55, 5442.57)),
    }
    for figure, (alone, held, name, values) in cuts.items():
        found = {f"{name} {x:g}": curve(both, months, {**held, name: x}) for x in values}
        found[f"without {name}"] = curve(alone, months, held)
        lines(panel(f"Figure {figure}"), months, found, "Months", "Survival")
        at = np.searchsorted(months, [24, 36, 48])
        rows = {key: row[at] for key, row in found.items()}
        show(f"Figure {figure}, bandwidth={bandwidth!r}", months[at], rows, 2)


def conditional_mise(terms, point, until=36):
    """The error (5.4) at one point, and the factor by which (5.5) would change the bandwidths.

    The bias grows as h squared, so it is the change in the curve when h grows by the root of 2.
    """
    formula, credit = f"Surv(time, status) ~ {terms}", datasets.load("german_credit")
    chosen = survfit(formula, credit, method="kiosse")
    wider = {name: width * 2**0.5 for name, width in chosen.bandwidth.items()}
    smoother = survfit(formula, credit, method="kiosse", bandwidth=wider)
    near, far = (
        each.summary(np.arange(until), extend=True, newdata=point).to_frame()
        for each in (chosen, smoother)
    )
    variance, bias = np.sum(near["std_err"] ** 2), np.sum((far["surv"] - near["surv"]) ** 2)
    factor = (len(wider) * variance / (4 * bias)) ** (1 / (len(wider) + 4))
    return [variance, bias, variance + bias, factor]


def choice_of_model():
    """Section 6.1 takes, for each applicant, the model with the least conditional MISE."""
    columns = ["variance", "squared bias", "MISE", "best h / cv's h"]
    for point in ({"amount": 3000, "age": 35}, {"amount": 9337, "age": 47}):
        rows = {
            terms: conditional_mise(terms, point) for terms in ("amount", "age", "amount + age")
        }
        show(f"Sections 5.1 and 6.1, at {point}", columns, rows, 3)


if __name__ == "__main__":
    given = arguments(__doc__, 1000)
    with panels(given.folder / "kiosse_1.png", 2, 4) as panel:
        likelihood_and_km(panel, given.samples)
        eight_times(panel)
    with panels(given.folder / "kiosse_2.png", 2, 4) as panel:
        densities(panel)
    # The thesis's rule leaves few rows near the points of figures 6.5 and 6.6, as the fits warn.
    for rule in ("nrd", "cv"):
        with panels(given.folder / f"kiosse_6_{rule}.png", 2, 3) as panel:
            credit_curves(panel, rule)
    choice_of_model()
