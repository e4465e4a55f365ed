"""Guided curves with missing covariates, competing risks and clusters.

Usage: python benchmarks/prediction_as_data_come.py [missing] [correlated] [causes] [intervals]
"causes" takes four cohorts from R's survival package; RSCRIPT names its Rscript.
"""

import io
import os
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from prediction import ALL, REAL, TIMES, gains, real_rows, true_curves, with_lifetimes
from scipy.special import expit

from pysurvfit import coxph, crr, datasets, score, survfit

#: Each cell's probability of being blanked, given its covariate's rank from -0.5 to 0.5.
REASONS = {
    "at random": lambda rank, rows: 0.2,
    "if high": lambda rank, rows: 0.4 * expit(8 * rank),
    "if ill": lambda rank, rows: 0.1 + 0.3 * (rows.status & (rows.time < rows.time.median())),
}


def blanked(rows, random, reason):
    def blank(values):
        chance = REASONS[reason](values.rank(pct=True).to_numpy() - 0.5, rows)
        return values.mask(random.random(len(rows)) < chance)

    return rows.assign(
        **{name: blank(rows[name]) for name in rows.columns.drop(["time", "status"])}
    )


def kept(rows, new, times):
    fit = survfit(ALL, rows, method="guided", na_action="keep")
    return fit.predict_survival(new, times).to_numpy()


def filled(flags, rows, new, times):
    x = rows.drop(columns=["time", "status"])
    usual = {n: x[n].median() if x[n].dtype.kind in "fi" else x[n].mode()[0] for n in x}
    flagged = x.columns[x.isna().any() & flags]

    def fill(data):
        return data.fillna(usual).join(data[flagged].isna().add_prefix("no_"))

    return survfit(ALL, fill(rows), method="guided").predict_survival(fill(new), times).to_numpy()


WAYS = {"keep": kept, "medians": partial(filled, False), "with flags": partial(filled, True)}


def missing():
    print(
        "Gain in per cent on the seven bundled sets, with a fifth of the cells blanked, three times"
    )
    for reason in REASONS:
        found = [
            gains(blanked(real_rows(name), np.random.default_rng(seed), reason), seed, WAYS)
            for name in REAL
            for seed in range(3)
        ]
        print(reason, pd.DataFrame(found).mean().round(2).to_dict(), flush=True)


def alike(random, size):
    """Six normal covariates whose correlations are 0.5."""
    x = random.normal(size=(size, 6)) + random.normal(size=(size, 1))
    return pd.DataFrame(x / 2**0.5).add_prefix("x")


def three_of_six(d):
    return 0.8 * d.x0 + 0.5 * np.abs(d.x1) - 0.4 * d.x2, 1


def correlated():
    print("1,000 times the mean squared error from 1,000 subjects; 20 samples")
    for reason in ("at random", "if high"):
        found = []
        for random in map(np.random.default_rng, range(20)):
            rows, new = (
                with_lifetimes(random, alike(random, 1000), three_of_six) for _ in range(2)
            )
            true = true_curves(three_of_six, new, TIMES)
            rows, new = blanked(rows, random, reason), blanked(new, random, reason)
            found.append(
                {n: np.mean((way(rows, new, TIMES) - true) ** 2) for n, way in WAYS.items()}
            )
        print(reason, (1000 * pd.DataFrame(found).mean()).round(2).to_dict(), flush=True)


def from_r(name):
    command = [os.environ.get("RSCRIPT", "Rscript"), "-e", f"write.csv(survival::{name})"]
    return pd.read_csv(io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout))


def cohorts():
    """Each has `time` and `cause`, and the terms. Those in braces are skewed."""
    d = datasets.load("mgus2")
    d = d.assign(time=d.ptime, cause=np.where(d.pstat == 1, 1, 2 * d.death))
    yield "mgus2", d, "age + sex + hgb + {creat} + mspike"
    d = datasets.load("pbc")
    yield "pbc", d.assign(cause=d.status), "age + {bili} + albumin + {protime} + edema"
    d = datasets.load("colon")
    d, death = d[d.etype == 1], d[d.etype == 2].status.to_numpy()
    d = d.assign(cause=np.where(d.status == 1, 1, 2 * death), nodes=d.nodes + 1)
    yield "colon", d, "age + {nodes} + rx + sex + obstruct + extent + differ"
    d = from_r("rotterdam")
    d = d.assign(time=np.where(d.recur == 1, d.rtime, d.dtime), nodes=d.nodes + 1, pgr=d.pgr + 1)
    d["cause"] = np.where(d.recur == 1, 1, 2 * d.death)
    yield "rotterdam", d, "age + size + grade + {nodes} + {pgr} + hormon + chemo"
    d = from_r("transplant")
    d = d.assign(
        time=d.futime, cause=d.event.map({"censored": 0, "ltx": 1, "death": 2, "withdraw": 3})
    )
    yield "transplant", d, "age + sex + abo + year"
    d = from_r("flchain")
    d = d.assign(time=d.futime, lam=d["lambda"])
    d["cause"] = d.death * d.chapter.map({"Circulatory": 1, "Neoplasms": 2}).fillna(3).astype(int)
    yield "flchain", d, "age + sex + {kappa} + {lam} + {creatinine}"
    d = from_r("myeloid")
    d = d.assign(time=d.crtime.fillna(d.futime), cause=np.where(d.crtime.notna(), 1, 2 * d.death))
    yield "myeloid", d, "trt + sex + flt3"


def causes():
    print("Per cent by which the Brier score of guided is above each other's, over three splits")
    table = {}
    for name, rows, terms in cohorts():
        plain = terms.replace("{", "").replace("}", "")
        rows = rows[["time", "cause", *plain.split(" + ")]].dropna().query("time > 0")
        raw = f"Surv(time, factor(cause)) ~ {plain}"
        logged = f"Surv(time, factor(cause)) ~ {terms}".replace("{", "log(").replace("}", ")")
        fits = {"guided": survfit(raw, rows, method="guided")}
        subject = np.arange(len(rows))
        fits |= {"Cox": coxph(raw, rows, id=subject), "Cox, logs": coxph(logged, rows, id=subject)}
        for cause in range(1, rows.cause.max() + 1):
            fits["Fine-Gray"] = crr(raw, rows, failcode=cause)
            fits["Fine-Gray, logs"] = crr(logged, rows, failcode=cause)
            brier = sum(score(fits, state=cause, seed=seed).table["brier"] for seed in range(3))
            table[name, cause] = 100 * (brier["guided"] / brier.iloc[1:-1] - 1)
    table = pd.DataFrame(table).T
    print(table.round(1), table.agg(["mean", "max"]).round(1), sep="\n")


NEW = pd.DataFrame({"x0": [-1.0, 0, 1], "x1": [0.5, 0, -0.5]})
AT = np.array([0.3, 1.0])


def competing_trial(random):
    def rates(d):
        return np.array([0.6 * np.exp(0.6 * d.x0), 0.3 * np.exp(0.4 * d.x1 - 0.3 * d.x0)])

    rows = pd.DataFrame(random.normal(size=(500, 2))).add_prefix("x")
    ends = random.exponential(1 / np.vstack([np.full(500, 0.3), rates(rows)]))
    rows = rows.assign(time=ends.min(axis=0), cause=ends.argmin(axis=0))
    fit = survfit("Surv(time, factor(cause)) ~ x0 + x1", rows, method="guided", newdata=NEW)
    total = rates(NEW).sum(axis=0)
    true = (rates(NEW) / total)[..., None] * -np.expm1(-np.outer(total, AT))
    return fit.summary(AT).to_frame().query("state != '(s0)'"), true.ravel()


def clustered_trial(random, **options):
    """Clusters of five share x0 and a positive stable frailty, so the hazards stay proportional."""
    unit = np.arange(600) // 5
    rows = pd.DataFrame({"x0": random.normal(size=120)[unit], "x1": random.normal(size=600)})
    frailty = 1 / (2 * random.normal(size=120) ** 2)
    life = np.sqrt(random.exponential(size=600) / frailty[unit]) / np.exp(0.5 * rows.x0)
    end = random.exponential(2.5, 600)
    rows = rows.assign(time=np.minimum(life, end), status=life <= end, unit=unit)
    fit = survfit("Surv(time, status) ~ x0 + x1", rows, method="guided", newdata=NEW, **options)
    return fit.summary(AT).to_frame(), np.exp(-np.outer(np.exp(0.5 * NEW.x0), AT)).ravel()


def intervals(samples=200):
    print(
        f"Coverage of the 95% intervals over {samples} samples, and 1,000 times the squared error"
    )
    trials = {
        "competing risks": competing_trial,
        "clusters": partial(clustered_trial, cluster="unit"),
        "clusters ignored": clustered_trial,
    }
    for name, trial in trials.items():
        found = [trial(np.random.default_rng(seed)) for seed in range(samples)]
        held = 100 * np.mean([(t.lower <= true) & (true <= t.upper) for t, true in found], axis=0)
        error = np.mean(
            [(t["pstate" if "pstate" in t else "surv"] - true) ** 2 for t, true in found]
        )
        print(f"{name}: mean {held.mean():.1f}, worst {held.min():.1f}, error {1000 * error:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (missing, correlated, causes, intervals)}
    for name in [name for name in sys.argv[1:] if name in parts] or parts:
        parts[name]()
