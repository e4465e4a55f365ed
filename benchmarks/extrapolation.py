"""Extrapolation and forecasts, against what really happened.

    python benchmarks/extrapolation.py [cohorts] [simulated] [counts] [speed]

"cohorts" needs R with survival, jsonlite and flexsurv; RSCRIPT names its Rscript. Errors, coverage
and interval scores are in percentage points.
"""

import json
import os
import subprocess
import sys
import tempfile
import timeit
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from pysurvfit import Surv, coxph, simulate, survfit

METHODS = ("extrapolate", "grama")
GRID = np.linspace(0, 3, 3001)
#: Cumulative hazards. The follow-up ends at time 1.
SHAPES = {
    "constant": 0.5 * GRID,
    "falling": 0.5 * GRID**0.6,
    "wear-out": 0.2 * GRID**3,
    "bathtub": 0.2 * GRID**0.5 + (GRID / 1.9) ** 4,
    "cure": -np.log(0.4 + 0.6 * np.exp(-1.6 * GRID)),
    "ageing": 0.1 * np.expm1(1.1 * GRID),
}


def ask_r(*arguments):
    script = Path(__file__).with_suffix(".R")
    subprocess.run([os.environ.get("RSCRIPT", "Rscript"), script, *arguments], check=True)


def extrapolated(method, time, status, times):
    frame = survfit(Surv(time, status), method=method).summary(times, extend=True).to_frame()
    return frame[["surv", "lower", "upper"]].to_numpy().T


def judged(found, truth):
    surv, lower, upper = np.array(found, float)
    miss = max(lower[-1] - truth[-1], truth[-1] - upper[-1], 0)
    return {
        "error": 100 * np.abs(surv - truth).mean(),
        "coverage": 100 * (miss == 0),
        "interval score": 100 * (upper[-1] - lower[-1] + 40 * miss),
    }


def cohorts():
    """At most 600 subjects are censored at a third, and at half, of the cohort's horizon."""
    cases, truths, rows = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        data, asked, answered = (Path(folder, name) for name in ("data", "asked", "answered"))
        ask_r("cohorts", data)
        for _, cohort in pd.read_csv(data).groupby("cohort", sort=False):
            horizon = np.sort(cohort["time"])[-max(25, int(np.ceil(len(cohort) / 10)))]
            whole = survfit("Surv(time, status) ~ 1", cohort)
            some = cohort.sample(min(600, len(cohort)), random_state=0)
            for cut in (horizon / 3, horizon / 2):
                times = np.linspace(cut, horizon, 21)[1:]
                status = some["status"] * (some["time"] <= cut)
                case = {"time": some["time"].clip(upper=cut), "status": status, "times": times}
                cases.append({name: values.tolist() for name, values in case.items()})
                truths.append(whole.predict(times)["all"].to_numpy())
        asked.write_text(json.dumps(cases))
        ask_r("fit", asked, answered)
        answers = json.loads(answered.read_text())
    for case, truth, theirs in zip(cases, truths, answers, strict=True):
        found = {method: extrapolated(method, **case) for method in METHODS} | theirs
        rows += [{"method": name, **judged(own, truth)} for name, own in found.items()]
    print(pd.DataFrame(rows).groupby("method", sort=False).mean().round(1))


def simulated(samples=200):
    """300 or 1,000 subjects, who are all followed to time 1 or leave evenly from 0.3 on."""
    random, times, rows = np.random.default_rng(1), np.linspace(1, 3, 21)[1:], []
    for shape, cumhaz in SHAPES.items():
        truth = np.exp(-np.interp(times, GRID, cumhaz))
        for sample in range(samples):
            size = (300, 1000)[sample % 2]
            life = np.interp(random.exponential(size=size), cumhaz, GRID, right=9)
            leaves = np.ones(size) if sample % 4 < 2 else random.uniform(0.3, 1, size)
            for method in METHODS:
                found = extrapolated(method, np.minimum(life, leaves), life <= leaves, times)
                rows.append({"shape": shape, "method": method, **judged(found, truth)})
    table = pd.DataFrame(rows).pivot_table(["error", "coverage"], "shape", "method", sort=False)
    print(table.round(1), table.mean().round(1), sep="\n")


def fleet(seed):
    """The failures in the next 20,000 km, among the cars that have not yet failed."""
    cars = simulate.fleet(seed=seed)
    running = cars.data[cars.data["status"] == 0]
    usage = {name: running[name] for name in running.columns[2:]}
    later, now = (cars.survival(running["time"] + km, **usage) for km in (20_000, 0))
    count = np.sum(np.random.default_rng([seed, 1]).random(len(running)) > later / now)
    terms = "log(km_per_year) + log(engine_starts) + log(cold_starts) + log(torque)"
    return coxph(f"Surv(time, status) ~ {terms}", cars.data), running, 20_000, count


def trial(seed):
    """600 patients enter over 24 months. At 30 months, the deaths in the next 6."""
    random = np.random.default_rng(seed)
    arm, age = random.integers(0, 2, 600), random.normal(size=600)
    shape = (0.8, 1, 1.4)[seed % 3]
    life = 30 * (random.exponential(size=600) * np.exp(0.35 * arm - 0.4 * age)) ** (1 / shape)
    followed = random.uniform(6, 30, 600)
    rows = pd.DataFrame({"time": np.minimum(life, followed), "status": life <= followed})
    rows = rows.assign(arm=arm, age=age)
    count = np.sum((life > followed) & (life <= followed + 6))
    return coxph("Surv(time, status) ~ arm + age", rows), rows[~rows["status"]], 6, count


def counts(samples=400):
    for design in (fleet, trial):
        rows = []
        for model, at_risk, time, count in map(design, range(samples)):
            _, expected, lower, upper = model.forecast(at_risk, time, given="time").iloc[0]
            rows.append((count, expected, upper - lower, 100 * (lower <= count <= upper)))
        means = pd.DataFrame(rows, columns=["count", "expected", "width", "coverage"]).mean()
        print(design.__name__, means.round(1).to_dict())


def speed():
    """A fit with its confidence intervals, within the data and beyond."""
    for size in (1000, 1_000_000):
        life, leaves = np.random.default_rng(0).exponential(size=(2, size))
        response = Surv(np.minimum(life, leaves.clip(0, 1)), life <= leaves.clip(0, 1))
        for method in ("km", "extrapolate"):

            def job(method=method, response=response):
                survfit(response, method=method).summary([0.5, 1, 2, 3], extend=True)

            print(f"{size:>9,} {method:12} {1000 * min(timeit.repeat(job, number=1)):.1f} ms")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for study in (cohorts, simulated, counts, speed):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
