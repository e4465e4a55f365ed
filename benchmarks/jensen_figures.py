"""Figures 1 to 5 of Jensen and Wiedmann."""

import numpy as np
from covariate_study import asymptotic_variances
from figures import arguments, curve, lines, panels
from repeated import errors, fit, show

from pysurvfit import simulate

N, TIMES = 400, np.linspace(0, 2.5, 101)
PAPERS_FORM = {"terms": "z", "method": "jensen", "stype": 2}
# Of the lifetime and of the censoring, in two equal classes. The paper withholds its own model.
RATES = np.array([[0.4, 2.5], [0.2, 2.5]])


def two_classes(seed):
    random = np.random.default_rng(seed)
    z = random.integers(2, size=N)
    life, limit = random.exponential(1 / RATES[:, z])
    return {"time": np.minimum(life, limit), "status": life <= limit, "z": z}


def discrete_covariate(panel, samples):
    def estimates(rows):
        averaged = fit(rows, "factor(z)", method="jensen")
        return {"km": curve(fit(rows), TIMES), "jensen": curve(averaged, TIMES)}

    # Kaplan-Meier tends to (2), whose hazard is the mean rate among the rows still observed.
    fine = np.linspace(0, TIMES[-1], 10_001)
    observed = np.exp(-np.outer((fine[1:] + fine[:-1]) / 2, RATES.sum(axis=0)))
    cumhaz = np.append(0, np.cumsum(observed @ RATES[0] / observed.sum(axis=1) * fine[1]))
    known = {
        "km for large n": np.exp(-np.interp(TIMES, fine, cumhaz)),
        "truth": np.exp(-np.outer(TIMES, RATES[0])).mean(axis=1),
    }
    rows = two_classes(0)
    classes = fit(rows, "z").predict(TIMES).add_prefix("km, ")
    lines(panel("Figure 1"), TIMES, {**estimates(rows), **classes, **known}, "t", "Survival")
    found = [estimates(two_classes(seed)) for seed in range(samples)]
    means = {f"{name}: mean": np.mean([each[name] for each in found], axis=0) for name in found[0]}
    show("Figure 1", TIMES[10:41:10], {k: v[10:41:10] for k, v in (means | known).items()}, 3)


def one_sample(panel):
    drawn = simulate.dependent_censoring(N)
    methods = {"km": {}, "jensen": PAPERS_FORM, "cheng": {"terms": "z", "method": "cheng"}}
    found = {name: curve(fit(drawn.data, **options), TIMES) for name, options in methods.items()}
    truth = drawn.survival(TIMES)
    lines(panel("Figure 2"), TIMES, {**found, "truth": truth}, "t", "Survival")
    gaps = {name: values - truth for name, values in found.items()}
    lines(panel("Figure 3"), TIMES, gaps, "t", "Estimate less truth")


def covariance_of_model_3_1(earlier, later, alpha=2.5, beta=2):
    """Formula (9), integrated over the exponential covariate, with lambda 1 and theta 2."""
    u, v = earlier**2, later**2
    product = 1 / (1 + alpha * (u + v))
    within = alpha / (alpha + beta) * (1 / (1 + alpha * v - beta * u) - product)
    return within + product - 1 / ((1 + alpha * u) * (1 + alpha * v))


def variances(panel, samples):
    found = errors(simulate.dependent_censoring, TIMES, {"jensen": PAPERS_FORM}, samples)
    rows = {
        "v(t)": covariance_of_model_3_1(TIMES, TIMES),
        f"n = {N}": N * found["jensen"].var(axis=0),
    }
    lines(panel("Figure 4"), TIMES, rows, "t", "n times the variance")
    show("Figure 4", TIMES[10::10], {name: row[10::10] for name, row in rows.items()}, 3)
    later, measured = TIMES[20::20], N * np.cov(found["jensen"].T)[20, 20::20]
    rows = {"(9)": covariance_of_model_3_1(TIMES[20], later), f"n = {N}": measured}
    show(f"n times the covariance with the estimate at t = {TIMES[20]:g}", later, rows, 3)
    limits = dict(zip(("km", "jensen"), asymptotic_variances(TIMES), strict=True))
    lines(panel("Figure 5"), TIMES, limits, "t", "n times the variance, for large n")


if __name__ == "__main__":
    given = arguments(__doc__, 1000)
    with panels(given.folder / "jensen.png", 2, 3) as panel:
        discrete_covariate(panel, given.samples)
        one_sample(panel)
        variances(panel, given.samples)
