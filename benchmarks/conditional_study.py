"""The error of the bandwidth rules, the bias at an edge, and the coverage of bands.

x is uniform on (0, 1), censoring has the rate 0.2 + 0.6x, and there are 400 rows.
"""

import argparse
import warnings

import numpy as np
from band_coverage import holds

from pysurvfit import survfit

RATES = {
    "sloped": lambda x: 0.3 + 2 * x,
    "wavy": lambda x: np.exp(1.2 * np.sin(12 * x)),
    "flat": lambda x: np.ones_like(x),
}
FORMULA = "Surv(time, status) ~ x"
POINTS, TIMES = np.linspace(0.02, 0.98, 25), np.linspace(0.1, 1.5, 15)
FIXED = np.append(0.025 * 2 ** np.arange(0, 4.1, 0.25), [0.6, 1, np.inf])


def draws(truth, samples, n=400):
    for seed in range(samples):
        random = np.random.default_rng([seed, n])
        x, noise = random.uniform(size=(2, n))
        life, limit = random.exponential(1 / np.array([RATES[truth](x), 0.2 + 0.6 * x]))
        yield {"time": np.minimum(life, limit), "status": life <= limit, "x": x, "noise": noise}


def error(rows, truth, formula=FORMULA, **options):
    """The squared error, averaged over a grid of x and of times, and over the noise."""
    newdata = {"x": POINTS, "noise": np.random.default_rng(0).permutation(POINTS)}
    found = survfit(formula, rows, workers=1, **options).predict(TIMES, newdata).to_numpy()
    return np.mean((found - np.exp(-np.outer(TIMES, RATES[truth](POINTS)))) ** 2)


def rules(samples, method):
    print(f"{method}: mean integrated squared error over that of the best fixed bandwidth")
    print("| truth | best fixed h | cv | plugin | bootstrap | nrd | cv with noise, over cv |")
    print("|---|---|---|---|---|---|---|")
    for truth in RATES:
        data = list(draws(truth, samples))

        def mean(truth=truth, data=data, **options):
            return np.mean([error(rows, truth, method=method, **options) for rows in data])

        fixed = [mean(bandwidth=h) for h in FIXED]
        chosen = [mean(bandwidth=rule) for rule in ("cv", "plugin", "bootstrap", "nrd")]
        ratios = [*np.divide(chosen, min(fixed)), mean(formula=FORMULA + " + noise") / chosen[0]]
        cells = " | ".join(f"{ratio:.2f}" for ratio in ratios)
        print(f"| {truth} | {FIXED[np.argmin(fixed)]:.3f} | {cells} |", flush=True)


def edge(samples, _):
    times = np.array([0.5, 1, 1.5])
    print("Bias at x = 0 with bandwidth 0.2, at the times", times)
    for method in ("beran", "kiosse"):
        options = {"method": method, "bandwidth": 0.2, "newdata": {"x": 0}}
        fits = [survfit(FORMULA, rows, **options) for rows in draws("sloped", samples)]
        errors = [fit.predict(times).iloc[:, 0] - np.exp(-0.3 * times) for fit in fits]
        proper = all((np.diff(fit.surv, prepend=1, append=0) <= 0).all() for fit in fits)
        print(method, np.mean(errors, axis=0).round(4), "all fall within [0, 1]:", proper)


def bands(samples, method):
    print("Coverage of the 95% bootstrap band on the flat truth, with 200 replicates")
    print("| method | n | 0.1 to 1.5 | all events |\n|---|---|---|---|")
    for n in (50, 200) if method == "km" else (400,):
        formula, options = "Surv(time, status) ~ 1", {"method": method, "n_boot": 200}
        if method != "km":
            formula, options = FORMULA, {**options, "bandwidth": 0.08, "newdata": {"x": 0.5}}
        fits = (survfit(formula, rows, **options) for rows in draws("flat", samples, n))
        held = [[holds(fit.band("bootstrap", *span)) for span in ((0.1, 1.5), ())] for fit in fits]
        inner, whole = np.mean(held, axis=0)
        print(f"| {method} | {n} | {inner:.1%} | {whole:.1%} |", flush=True)


def model_check(samples, _):
    print("How often event_model.check() rejects at 5%")
    cases = [("flat", "log(0.2 + 0.6 * x)", "right"), ("wavy", "time + x", "wrong")]
    for truth, model, verdict in cases:
        options = {"method": "iglesias", "bandwidth": 1, "event_model": model}
        fits = (survfit(FORMULA, rows, **options) for rows in draws(truth, samples))
        rejected = np.mean([fit.event_model.check(n_boot=199).pvalue <= 0.05 for fit in fits])
        print(f"{verdict} model: {rejected:.1%}")


STUDIES = {study.__name__: study for study in (rules, edge, bands, model_check)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--method", default="beran", help="for the rules and the bands")
    arguments = parser.parse_args()
    # The narrowest fixed bandwidths are meant to be too narrow.
    warnings.filterwarnings("ignore", "The data barely reach|Almost no events")
    STUDIES[arguments.study](arguments.samples, arguments.method)
