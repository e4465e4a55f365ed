"""Runs pysurvfit and its peers in turn on the same data, and checks that their answers agree.

pip install -e ".[bench]"; python benchmarks/peers.py [km days small groups beran ...]

Times run from the call to the numbers, and each side gets the same number of runs. Kaplan-Meier's
peers need R, and what rivals.py says.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rivals
from measure import best_times, resident_megabytes
from numpy.testing import assert_allclose

from pysurvfit import datasets, simulate, survfit

PLAIN = "Surv(time, status) ~ 1"
KERNEL = "Surv(time, status) ~ x + y"
BANDWIDTH = 0.3
#: By whether they compute confidence intervals.
KM_PEERS = {False: ("statsmodels", "surpyval"), True: ("rust", "scikit_survival", "lifelines", "R")}


def lifetimes(rows):
    """Times that stay distinct under R's rule for near ties."""
    random = np.random.default_rng(0)
    time = random.permutation(rows) + random.uniform(0.25, 0.75, rows)
    columns = {"time": time, "status": (random.random(rows) < 0.7).astype(int)}
    x, y = random.normal(size=(2, rows))
    return pd.DataFrame({**columns, "g": random.integers(0, 1000, rows), "x": x, "y": y})


def race(title, jobs, agree, rounds=5):
    """Print each job's time beside the first's. `agree` takes the first's answer and another's."""
    first, *others = (job() for job in jobs.values())
    for answer in others:
        agree(first, answer)
    times = dict(zip(jobs, best_times(*jobs.values(), rounds=rounds), strict=True))
    memory = {name: f"{resident_megabytes(job):.0f}" for name, job in jobs.items()}
    print(f"\n{title}\n\n| | ms | ratio | peak MB |\n|---|---|---|---|")
    for name, seconds in times.items():
        ratio = seconds / next(iter(times.values()))
        print(
            f"| {name} | {1e3 * seconds:.4g} | {ratio:.2f} | {memory.get(name, '')} |", flush=True
        )


def in_r(formula, data, rounds):
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        script = f"""library(survival); data <- read.csv("data.csv")
            once <- function() {{
              began <- Sys.time(); fit <<- survfit({formula}, data)
              as.numeric(Sys.time() - began, units = "secs")
            }}
            cat(min(replicate({rounds}, once())))
            writeBin(fit$surv[fit$n.event > 0], "surv.bin")"""
        command = [os.environ.get("RSCRIPT", "Rscript"), "-e", script]
        done = subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return float(done.stdout), np.nan, [np.fromfile(Path(folder, "surv.bin"))]


def same_steps(ours, theirs):
    """The packages differ in which times they list, so the values that occur are compared."""
    first, second = (np.unique(np.append(answer, 1.0)) for answer in (ours, theirs))
    for values, others in ((first, second), (second, first)):
        assert_allclose(others[np.searchsorted(others, values - 1e-9)], values, rtol=0, atol=2e-9)


def km_race(title, data, rounds, formula=PLAIN):
    """Against a peer that computes confidence intervals, we do too."""

    def ours(intervals):
        fit = survfit(formula, data)
        return fit.surv, fit.std_err, *((fit.lower, fit.upper) if intervals else ())

    print(f"\n{title}\n\n| | ms | ratio | peak MB |\n|---|---|---|---|")
    for intervals, names in KM_PEERS.items():
        job, label = partial(ours, intervals), "intervals" if intervals else "standard errors"
        surv, (own,) = job()[0], best_times(job, rounds=rounds)
        print(f"| pysurvfit, with {label} | {1e3 * own:.4g} | 1 | {resident_megabytes(job):.0f} |")
        for name in names:
            peer = in_r if name == "R" else partial(rivals.timed, f"km_{name}")
            seconds, memory, (answer,) = peer(formula, data, rounds)
            same_steps(surv, answer)
            print(f"| {name} | {1e3 * seconds:.4g} | {seconds / own:.2f} | {memory:.0f} |")


def km():
    km_race("Kaplan-Meier, 1,000,000 distinct times", lifetimes(1_000_000)[["time", "status"]], 5)


def days():
    time = np.ceil(np.random.default_rng(1).exponential(700, 1_000_000)).astype(int)
    data = lifetimes(1_000_000)[["status"]].assign(time=time)
    km_race("Kaplan-Meier, 1,000,000 times in whole days", data, 5)


def small():
    data = datasets.load("lung")[["time", "status"]] - [0, 1]
    km_race("Kaplan-Meier, 228 rows, a repeated call", data, 500)


def groups():
    data = lifetimes(1_000_000)[["time", "status", "g"]]
    km_race("Kaplan-Meier, 1,000,000 rows in 1,000 groups", data, 2, "Surv(time, status) ~ g")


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


RACES = (km, days, small, groups, beran, likelihood, dabrowska, jensen, imports)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or [function.__name__ for function in RACES]:
        {function.__name__: function for function in RACES}[name]()
