"""Runs pysurvfit and its peers in turn on the same data, and checks that their answers agree.

pip install -e ".[bench]"; python benchmarks/peers.py [km small groups beran ...]

Times run from the call to the numbers. R takes part if Rscript is on the path.
"""

import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_times, resident_megabytes
from numpy.testing import assert_allclose

from pysurvfit import Surv, datasets, simulate, survfit

PLAIN = "Surv(time, status) ~ 1"
KERNEL = "Surv(time, status) ~ x + y"
BANDWIDTH = 0.3


def lifetimes(rows):
    """Times that stay distinct under R's rule for near ties."""
    random = np.random.default_rng(0)
    time = random.permutation(rows) + random.uniform(0.25, 0.75, rows)
    columns = {"time": time, "status": (random.random(rows) < 0.7).astype(int)}
    x, y = random.normal(size=(2, rows))
    return pd.DataFrame({**columns, "g": random.integers(0, 1000, rows), "x": x, "y": y})


def race(title, jobs, agree, rounds=5, calls=1, in_r=None):
    """Print each job's time beside the first's. `agree` takes the first's answer and another's."""
    first, *others = (job() for job in jobs.values())
    for answer in others:
        agree(first, answer)
    times = dict(zip(jobs, best_times(*jobs.values(), rounds=rounds * calls), strict=True))
    memory = {name: f"{resident_megabytes(job):.0f}" for name, job in jobs.items()}
    if in_r and shutil.which("Rscript"):
        times["R"], answer = run_r(*in_r, calls)
        agree(first, answer)
    print(f"\n{title}\n\n| | ms | ratio | peak MB |\n|---|---|---|---|")
    for name, seconds in times.items():
        ratio = seconds / next(iter(times.values()))
        print(
            f"| {name} | {1e3 * seconds:.4g} | {ratio:.2f} | {memory.get(name, '')} |", flush=True
        )


def run_r(formula, data, calls):
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        script = f"""library(survival); data <- read.csv("data.csv")
            once <- function() system.time(for (i in 1:{calls}) fit <<- survfit({formula}, data))
            cat(min(replicate(2, once()[["elapsed"]])) / {calls})
            writeBin(fit$surv[fit$n.event > 0], "surv.bin")"""
        done = subprocess.run(
            ["Rscript", "-e", script], cwd=folder, check=True, capture_output=True
        )
        return float(done.stdout), (np.fromfile(Path(folder, "surv.bin")), None)


def km_jobs(formula, data):
    """Each gives the curve, which `same_steps` compares, and its standard errors or intervals."""
    import survival
    from lifelines import KaplanMeierFitter
    from sksurv.nonparametric import kaplan_meier_estimator
    from statsmodels.duration.survfunc import SurvfuncRight
    from surpyval import KaplanMeier

    def with_formula(function):
        fit = function(formula, data)
        return fit.surv, fit.std_err

    def statsmodels(time, status):
        fit = SurvfuncRight(time, status)
        return fit.surv_prob, fit.surv_prob_se

    def lifelines(time, status):
        fit = KaplanMeierFitter().fit(time, status)
        return fit.survival_function_.to_numpy()[:, 0], fit.confidence_interval_

    def scikit_survival(time, status):
        return kaplan_meier_estimator(status > 0, time, conf_type="log-log")[1:]

    def surpyval(time, status):
        fit = KaplanMeier.fit(time, c=1 - status)
        return fit.R, fit.greenwood

    def by_group(peer):
        parts = [data] if formula == PLAIN else [part for _, part in data.groupby("g")]
        fits = [peer(part["time"].to_numpy(), part["status"].to_numpy()) for part in parts]
        return fits[0] if len(fits) == 1 else (np.concatenate([fit[0] for fit in fits]), fits)

    return {
        "pysurvfit": partial(with_formula, survfit),
        "statsmodels": partial(by_group, statsmodels),
        "survival (Rust)": partial(with_formula, survival.survfit),
        "scikit-survival": partial(by_group, scikit_survival),
        "surpyval": partial(by_group, surpyval),
        "lifelines": partial(by_group, lifelines),
    }


def same_steps(ours, theirs):
    """The packages differ in which times they list, so the values that occur are compared."""
    first, second = (np.unique(np.append(answer[0], 1.0)) for answer in (ours, theirs))
    for values, others in ((first, second), (second, first)):
        assert_allclose(others[np.searchsorted(others, values - 1e-9)], values, rtol=0, atol=2e-9)


def km():
    data = lifetimes(1_000_000)[["time", "status"]]
    title = "Kaplan-Meier with standard errors, 1,000,000 distinct times"
    race(title, km_jobs(PLAIN, data), same_steps, rounds=3, in_r=(PLAIN, data))


def small():
    data = datasets.load("lung").assign(status=lambda lung: lung["status"] - 1)
    title = "The same, 228 rows, a repeated call"
    columns = data["time"].to_numpy(), data["status"].to_numpy()

    def given_arrays():
        fit = survfit(Surv(*columns))
        return fit.surv, fit.std_err

    jobs = km_jobs(PLAIN, data) | {"pysurvfit, given arrays": given_arrays}
    race(title, jobs, same_steps, calls=100, in_r=(PLAIN, data))


def groups():
    data, formula = lifetimes(1_000_000)[["time", "status", "g"]], "Surv(time, status) ~ g"
    title = "The same, 1,000,000 rows in 1,000 groups"
    race(title, km_jobs(formula, data), same_steps, rounds=2, in_r=(formula, data))


def beran():
    data = lifetimes(100_000)
    points = np.random.default_rng(1).uniform(-2, 2, (2, 1000))
    times = np.quantile(data["time"], np.linspace(0.02, 0.95, 20))

    def ours(workers):
        fit = survfit(KERNEL, data, method="beran", bandwidth=BANDWIDTH, workers=workers)
        return fit.predict(times, {"x": points[0], "y": points[1]}).to_numpy()

    def numpy_loop():
        time, status, x, y = (
            data.sort_values("time")[["time", "status", "x", "y"]].to_numpy().T.copy()
        )
        x, y, last = x / BANDWIDTH, y / BANDWIDTH, np.searchsorted(time, times, "right") - 1
        curves = []
        for a, b in points.T / BANDWIDTH:
            weights = np.exp(-0.5 * ((x - a) ** 2 + (y - b) ** 2))
            at_risk = np.cumsum(weights[::-1])[::-1]
            curves.append(np.cumprod(1 - status * weights / at_risk)[last])
        return np.transpose(curves)

    jobs = {
        "one thread": partial(ours, 1),
        "two threads": partial(ours, 2),
        "NumPy loop": numpy_loop,
    }
    title = "beran, 100,000 rows, two covariates, 1,000 points, 20 times"
    race(title, jobs, partial(assert_allclose, atol=1e-10))


def likelihood():
    large = lifetimes(100_000)
    few = lifetimes(10_000)

    def fit(formula, data, limits, **options):
        result = survfit(formula, data, conf_type="likelihood", **options)
        return (result.surv, result.lower, result.upper) if limits else (result.surv,)

    def enclose(_, answer):
        surv, lower, upper = answer
        assert ((lower <= surv) & (surv <= upper) & (lower < upper)).all()

    gebauer = partial(fit, KERNEL, large, method="gebauer", bandwidth=BANDWIDTH)
    jobs = {"without intervals": partial(gebauer, False), "with": partial(gebauer, True)}
    race("gebauer, likelihood intervals at all 100,000 times", jobs, enclose)
    for formula, options in ((PLAIN, {}), (KERNEL, {"method": "beran", "bandwidth": BANDWIDTH})):
        jobs = {
            f"{len(d):,} times": partial(fit, formula, d, True, **options) for d in (few, large)
        }
        race(f"{options.get('method', 'km')}, likelihood intervals at all times", jobs, enclose)


def dabrowska():
    from surpyval.multivariate import Dabrowska

    data = simulate.bivariate_gamma(5000).data
    points = data[["time1", "time2"]].to_numpy()
    censored = 1 - data[["status1", "status2"]].to_numpy().astype(int)
    formula = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
    jobs = {
        "pysurvfit": lambda: survfit(formula, data, timefix=False).predict(*points.T),
        "surpyval": lambda: Dabrowska.fit(points, c=censored).sf(points),
    }
    # The two differ in what they make of a factor 0/0, which only points past the data meet.
    seen = np.array([(points > point).all(axis=1).any() for point in points])
    title = "dabrowska, 5,000 rows, at the sample points"
    race(title, jobs, lambda a, b: assert_allclose(a[seen], b[seen], atol=1e-10), rounds=2)


def jensen():
    from statsmodels.duration.survfunc import SurvfuncRight

    data = simulate.dependent_censoring(3000).data
    times = np.quantile(data["time"], [0.1, 0.3, 0.5, 0.7])

    def ours():
        fit = survfit("Surv(time, status) ~ z", data, method="jensen")
        return fit.time, fit.surv

    def theirs():
        fit = SurvfuncRight(data["time"], data["status"], exog=data[["z"]].to_numpy())
        return fit.surv_times, fit.surv_prob

    def agree(*answers):
        first, second = (surv[np.searchsorted(time, times, "right") - 1] for time, surv in answers)
        # statsmodels smooths over Cox scores with a kernel of its own, so they only come close.
        assert_allclose(first, second, atol=0.03)

    race("jensen, 3,000 rows", {"pysurvfit": ours, "statsmodels": theirs}, agree, rounds=3)


def imports():
    def run(code):
        timed = f"import time; t = time.perf_counter(); {code}; print(time.perf_counter() - t)"
        return float(subprocess.check_output([sys.executable, "-c", timed]))

    codes = ("import pandas", "import pysurvfit", "from pysurvfit import *")
    best = np.min([[run(code) for code in codes] for _ in range(10)], axis=0)
    print("\nImports\n\n| | ms | ratio |\n|---|---|---|")
    for code, seconds in zip(codes, best, strict=True):
        print(f"| `{code}` | {1e3 * seconds:.0f} | {seconds / best[0]:.2f} |")


RACES = (km, small, groups, beran, likelihood, dabrowska, jensen, imports)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or [function.__name__ for function in RACES]:
        {function.__name__: function for function in RACES}[name]()
