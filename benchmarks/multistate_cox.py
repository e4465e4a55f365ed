"""Multi-state Cox models beside R; with "coverage", the coverage of their confidence intervals."""

import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_times, peak_megabytes
from scipy.linalg import expm

from pysurvfit import coxph

ROUNDS = 3
# Both sides fit with the robust variance, and then compute all probabilities at all times.
R_SCRIPT = f"""library(survival); d <- read.csv(commandArgs(TRUE)); d$cause <- factor(d$cause);
best <- function(job) min(replicate({ROUNDS}, system.time(job())[["elapsed"]]));
fit <- NULL; found <- NULL;
a <- best(function() fit <<- coxph(Surv(time, cause) ~ x0 + x1 + x2 + x3 + x4, d, id = id));
b <- best(function() found <<- survfit(fit, d[1:10, ]));
cat(a, b, sprintf("%.12g", c(sqrt(diag(vcov(fit))), found$pstate[length(found$time) %/% 2, , ])))"""


def three_causes(rows, seed=0, tied=True):
    """Five covariates, and a quarter censored. Tied times are whole days, about 1,800 of them."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, 5))
    rates = np.exp(x @ random.normal(0, 0.3, (5, 3)))
    times = random.exponential(size=(rows, 4)) / np.column_stack([np.ones(rows), rates])
    data = pd.DataFrame(x, columns=[f"x{j}" for j in range(5)])
    cause = pd.Categorical(times.argmin(axis=1))
    time = np.ceil(1000 * times.min(axis=1)) if tied else times.min(axis=1)
    return data.assign(time=time, cause=cause, id=np.arange(rows))


def fit(data):
    """The table needs the variance, which is computed when first read."""
    model = coxph("Surv(time, cause) ~ x0 + x1 + x2 + x3 + x4", data, id="id", progress=False)
    return model, model.table


def speed():
    data = three_causes(100_000)
    (model, table), new = fit(data), data.head(10)
    fitting, curves, intervals = best_times(
        lambda: fit(data),
        lambda: model.curves(new, conf_type="none").pstate,
        lambda: model.curves(new).lower,
        rounds=ROUNDS,
    )
    print(f"Three causes, 100,000 rows: fit {fitting:.3f} s; ten subjects' curves {curves:.3f} s")
    print(f"  with confidence intervals {intervals:.2f} s")
    if shutil.which("Rscript"):
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(path := Path(folder) / "rows.csv", index=False)
            answer = subprocess.check_output(["Rscript", "-e", R_SCRIPT.replace("\n", ""), path])
        their_fit, their_curves, *theirs = map(float, answer.split())
        print(f"  R's fit {their_fit:.2f} s, {their_fit / fitting:.1f} times as long (target 10)")
        print(f"  R's curves {their_curves:.2f} s, {their_curves / curves:.0f} times (target 20)")
        pstate = model.curves(new).pstate.reshape(40, -1)
        ours = np.append(table["std_err"], pstate[:, pstate.shape[1] // 2 - 1])
        print(f"  standard errors and probabilities differ by {np.abs(ours - theirs).max():.0e}")
    # R takes minutes over these curves.
    untied = fit(three_causes(100_000, tied=False))[0]
    (curves,) = best_times(lambda: untied.curves(new, conf_type="none").pstate, rounds=ROUNDS)
    print(f"  with no tied times, ten subjects' curves {curves:.3f} s")
    for size in (100_000, 400_000):
        data = three_causes(size)
        print(f"{size:,} rows: at most {peak_megabytes(lambda data=data: fit(data)):.0f} MB")


# Each transition's rate at x = 0, and its coefficient. The hazards are these times 1.5 sqrt(t).
DESIGNS = {
    "competing risks": {(0, 1): (0.15, 0.5), (0, 2): (0.5, -0.3)},
    "illness, recovery and death": {
        (0, 1): (0.6, 0.5),
        (1, 0): (0.4, -0.3),
        (0, 2): (0.2, 0.3),
        (1, 2): (0.7, 0.3),
    },
}
STATES, TIMES, POINTS = ["well", "ill", "dead"], [0.4, 1.0, 1.6], [0, 1.5]


def rates_at(design, x):
    """Subjects x states x states."""
    rates = np.zeros((len(x), 3, 3))
    for (origin, target), (rate, effect) in design.items():
        rates[:, origin, target] = rate * np.exp(effect * x)
    return rates


def histories(design, size, random):
    """Censoring is uniform from 0 to 3."""
    x, limit, who = random.normal(size=size), random.uniform(0, 3, size), np.arange(size)
    start, state, parts = np.zeros(size), np.zeros(size, int), []
    while len(who):
        rates = rates_at(design, x[who])[np.arange(len(who)), state]
        with np.errstate(divide="ignore"):
            waits = random.exponential(size=rates.shape) / rates
        stop, target = (start**1.5 + waits.min(axis=1)) ** (2 / 3), waits.argmin(axis=1)
        seen = stop < limit[who]
        rows = {"id": who, "x": x[who], "start": start, "stop": np.minimum(stop, limit[who])}
        parts.append(pd.DataFrame({**rows, "origin": state, "target": (target + 1) * seen}))
        going = seen & np.isin(target, [origin for origin, _ in design])
        who, start, state = who[going], stop[going], target[going]
    data = pd.concat(parts, ignore_index=True)
    data["origin"] = pd.Categorical.from_codes(data["origin"], STATES)
    return data.assign(target=pd.Categorical.from_codes(data["target"], ["censored", *STATES]))


def truth(design):
    """States x points x times, and the mean time in each state up to the last of those."""
    rates = rates_at(design, np.array(POINTS))
    rates -= rates.sum(axis=2, keepdims=True) * np.eye(3)

    def at(times):
        return expm(rates[:, None] * (np.asarray(times) ** 1.5)[:, None, None])[:, :, 0].transpose(
            2, 0, 1
        )

    return at(TIMES), at((np.arange(2000) + 0.5) / 2000 * TIMES[-1]).mean(axis=2) * TIMES[-1]


def coverage(repeats=1000):
    warnings.simplefilter("ignore")
    for name, design in DESIGNS.items():
        pstate, area = (values.ravel() for values in truth(design))
        for size in (100, 500):
            covered = {"logit": [], "log": [], "time in state": []}
            for seed in range(repeats):
                data = histories(design, size, np.random.default_rng([size, seed]))
                model = coxph("Surv(start, stop, target) ~ x", data, id="id", istate="origin")
                for kind in ("log", "logit"):
                    curves = model.curves({"x": POINTS}, conf_type=kind)
                    found = curves.summary(TIMES, extend=True).to_frame()
                    covered[kind].append((found["lower"] <= pstate) & (pstate <= found["upper"]))
                found = curves.rmst(TIMES[-1])
                covered["time in state"].append((found["lower"] <= area) & (area <= found["upper"]))
            for kind, hits in covered.items():
                shares = 100 * np.mean(hits, axis=0)
                print(
                    f"{name}, {size} subjects, {kind}: mean {shares.mean():.1f}%, from "
                    f"{shares.min():.1f} to {shares.max():.1f}",
                    flush=True,
                )


if __name__ == "__main__":
    coverage() if "coverage" in sys.argv[1:] else speed()
