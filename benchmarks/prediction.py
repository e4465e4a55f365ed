"""How well guided curves predict, beside Beran's, a Cox model, a forest and boosting.

Usage: python benchmarks/prediction.py [real] [truths] [coverage] [linear] [wide] [speed]
[together] [batch] [--ours]
The forest and boosting need scikit-survival in this interpreter; --ours leaves them out.
"""

import sys
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from measure import best_times, resident_megabytes

from pysurvfit import Surv, coxph, datasets, survfit

#: The event, the numeric covariates and the categorical ones.
REAL = {
    "german_credit": ("time", "status == 1", "amount age", ""),
    "pbc": ("time", "status == 2", "age bili albumin protime edema", ""),
    "gbsg": ("rfstime", "status == 1", "age size nodes pgr", "grade hormon meno"),
    "veteran": ("time", "status == 1", "karno age", "celltype trt"),
    "lung": ("time", "status == 2", "age ph.ecog", "sex"),
    "mgus2": ("futime", "death == 1", "age hgb creat mspike", "sex"),
    "colon": ("time", "status == 1", "age nodes", "rx sex obstruct extent differ"),
}
#: The cumulative hazard is rate * t^power; these give the log of the rate, and the power.
TRUTHS = {
    "linear": lambda d: (1.5 * (d.x - 0.5) - (d.z - 0.5) + 0.5 * (d.g == "a"), 1),
    "crossing": lambda d: (0, 0.5 + 2.5 * d.x),
    "interaction": lambda d: (10 * (d.x - 0.5) * (d.z - 0.5), 1),
    "wave": lambda d: (np.sin(3 * np.pi * d.x), 1),
    "no effect": lambda d: (0, 1),
}
TIMES = np.linspace(0.1, 1.6, 16)
ALL = "Surv(time, status) ~ ."


def ours(method, rows, new, times):
    fit = coxph(ALL, rows) if method == "cox" else survfit(ALL, rows, method=method)
    return fit.predict_survival(new, times).to_numpy()


def logged_cox(rows, new, times):
    """As a statistician would fit it: a covariate with a long right tail goes in as its log."""
    numbers = rows.drop(columns=["time", "status"]).select_dtypes("number")
    skewed = numbers.columns[(numbers.skew() > 1) & (numbers.min() >= 0) & (numbers.nunique() > 10)]
    shift = 1.0 * (numbers[skewed].min() == 0)

    def logs(data):
        return data.assign(**np.log(data[skewed] + shift))

    return ours("cox", logs(rows), logs(new), times)


def trees(kind, rows, new, times):
    from sksurv import ensemble, util

    if kind == "forest":
        model = ensemble.RandomSurvivalForest(200, min_samples_leaf=15, n_jobs=-1, random_state=0)
    else:
        settings = {"n_estimators": 150, "max_depth": 2, "learning_rate": 0.05}
        model = ensemble.GradientBoostingSurvivalAnalysis(**settings, random_state=0)
    x = pd.get_dummies(rows.drop(columns=["time", "status"]))
    model.fit(x, util.Surv.from_arrays(rows.status, rows.time))
    new = pd.get_dummies(new).reindex(columns=x.columns, fill_value=0)
    curves = np.c_[np.ones(len(new)), model.predict_survival_function(new, return_array=True)]
    return curves[:, np.searchsorted(model.unique_times_, times, "right")]


METHODS = {name: partial(ours, name) for name in ("guided", "cox", "beran")}
METHODS["cox, logs"] = logged_cox
if "--ours" not in sys.argv:
    METHODS |= {name: partial(trees, name) for name in ("forest", "boosting")}


def real_rows(name):
    time, event, numbers, categories = REAL[name]
    data = datasets.load(name)
    data = data[data.etype == 2] if name == "colon" else data
    rows = data[[*numbers.split(), *categories.split()]].assign(time=data[time])
    rows = rows.assign(status=data.eval(event)).dropna()
    return rows.astype(dict.fromkeys(categories.split(), str)).reset_index(drop=True)


def gains(rows, seed, methods=METHODS):
    """The Brier score of `score`, here on predictions from any package."""
    time, event = rows.time.to_numpy(float), rows.status.to_numpy()
    times = np.quantile(time[event], np.linspace(0.05, 0.85, 17))
    # Moved back a little, tied events leave before the censorings.
    followed = survfit(Surv(time - 1e-4 * event, ~event)).predict
    alive = time[:, None] > times
    failed = event[:, None] / followed(time - 1e-4).to_numpy().clip(1e-9)
    weights = np.where(alive, 1 / followed(times).to_numpy().T, failed)
    fold = np.random.default_rng(seed).permutation(len(rows)) % 5
    losses = dict.fromkeys(["none", *methods], 0.0)
    for held in (fold == k for k in range(5)):
        plain = survfit("Surv(time, status) ~ 1", rows[~held]).predict(times).to_numpy().T
        for name in losses:
            curves = methods[name](rows[~held], rows[held], times) if name in methods else plain
            curves = np.where(np.isnan(curves), plain, curves)
            losses[name] += np.sum(weights[held] * (alive[held] - curves) ** 2)
    return {name: 100 * (1 - losses[name] / losses["none"]) for name in methods}


def real():
    print("Gain in per cent, over three five-fold splits")
    table = pd.DataFrame(
        {name: pd.DataFrame(gains(real_rows(name), k) for k in range(3)).mean() for name in REAL}
    ).T
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(1))


def uniform(random, size):
    rows = pd.DataFrame(random.random((size, 4)), columns=list("xzuv"))
    return rows.assign(g=random.choice(["a", "b"], size), h=random.choice(["a", "b", "c"], size))


def with_lifetimes(random, rows, truth):
    level, power = truth(rows)
    life = (random.exponential(size=len(rows)) / np.exp(level)) ** (1 / power)
    end = random.exponential(2.5, len(rows))
    return rows.assign(time=np.minimum(life, end), status=life <= end)


def true_curves(truth, rows, times):
    level, power = (np.broadcast_to(part, len(rows))[:, None] for part in truth(rows))
    return np.exp(-np.exp(level) * times**power)


def errors(covariates, size, truth, names, samples):
    """1,000 times the mean squared error on 300 new rows."""
    found = []
    for random in map(np.random.default_rng, range(samples)):
        rows, new = with_lifetimes(random, covariates(random, size), truth), covariates(random, 300)
        true = true_curves(truth, new, TIMES)
        found.append({name: (METHODS[name](rows, new, TIMES) - true) ** 2 for name in names})
    return {name: 1000 * np.nanmean([each[name] for each in found]) for name in names}


def truths():
    print("Error on 600 rows, over 20 samples")
    table = {name: errors(uniform, 600, truth, METHODS, 20) for name, truth in TRUTHS.items()}
    print(pd.DataFrame(table).T.round(2))


def coverage(samples=100):
    print(f"95% confidence intervals from 600 rows: {samples} samples, 10 new rows, 4 times")
    table, times = {}, TIMES[1::4]
    for name, truth in TRUTHS.items():
        found = []
        for random in map(np.random.default_rng, range(samples)):
            rows, new = with_lifetimes(random, uniform(random, 600), truth), uniform(random, 10)
            fit = survfit(ALL, rows, method="guided", newdata=new)
            limits = fit.summary(times, extend=True).to_frame()
            found.append(limits.assign(true=true_curves(truth, new, times).ravel()))
        found = pd.concat(found)
        error = np.sqrt(np.mean((found.surv - found.true) ** 2))
        table[name] = {
            "covered": 100 * found.true.between(found.lower, found.upper).mean(),
            "width / (2 x 1.96 RMSE)": np.mean(found.upper - found.lower) / (3.92 * error),
        }
    print(pd.DataFrame(table).T.round(2))


def normal(columns, random, size):
    return pd.DataFrame(random.normal(size=(size, columns))).add_prefix("x")


def linear():
    print("Error where a Cox model is true, over 100 samples: guided's as a multiple of Cox's")
    table = {}
    for size, columns in ((100, 5), (100, 15), (200, 10), (300, 5), (300, 15)):
        for effect, (noise, share) in product((0.25, 0.5, 1), {"half": 0.5, "none": 1}.items()):
            place = np.arange(columns)
            coef = effect * (-1) ** place * (place < columns * share)
            found = errors(
                partial(normal, columns), size, lambda d, b=coef: (d @ b, 1), ("guided", "cox"), 100
            )
            table[size, columns, effect, f"noise: {noise}"] = found["guided"] / found["cox"]
    print(pd.Series(table).unstack().rename_axis(["rows", "covariates", "effect"]).round(2))


def five_of_many(d):
    return 0.5 * d.x0 - 0.5 * d.x1 + 0.6 * np.abs(d.x2) - 0.5 + 0.8 * d.x3 * d.x4, 1


def wide():
    print("Error on 600 rows of 25 covariates: five matter, and two of those interact; 10 samples")
    names = [name for name in METHODS if name != "beran"]
    print(pd.Series(errors(partial(normal, 25), 600, five_of_many, names, 10)).round(2).to_string())


def ten_pairs(d):
    x = d.to_numpy()
    return 0.3 * x[:, :5].sum(axis=1) + 0.25 * (x[:, :5] * (x[:, 1:6] - x[:, 3:8])).sum(axis=1), 1


def together():
    print("Error on 3,000 rows of 8 covariates, among which ten pairs interact; 5 samples")
    names = [name for name in METHODS if name != "beran"]
    print(pd.Series(errors(partial(normal, 8), 3000, ten_pairs, names, 5)).round(2).to_string())


def crossing(d):
    return 0.5 * d.x0 + np.sin(d.x1) + 0.4 * d.x3 * d.x4, np.exp(0.3 * d.x2)


def speed():
    random = np.random.default_rng(0)
    rows = with_lifetimes(random, normal(7, random, 2500), crossing)
    names = [name for name in ("guided", "forest") if name in METHODS]
    times = best_times(*(partial(METHODS[name], rows, rows, TIMES) for name in names), rounds=2)
    print(
        "Seconds to fit 2,500 rows and predict them:",
        dict(zip(names, np.round(times, 3).tolist(), strict=True)),
    )
    rows = with_lifetimes(random, normal(10, random, 1_000_000), crossing)
    jobs = lambda: repr(survfit(ALL, rows, method="guided")), lambda: coxph(ALL, rows).summary()
    guided, cox = best_times(*jobs, rounds=2)
    print(f"A million rows: guided {guided:.1f} s, coxph {cox:.2f} s, ratio {guided / cox:.1f}")
    print(f"guided's memory: {resident_megabytes(jobs[0]):,.0f} MB")


def batch():
    print("Seconds to fit 100,000 rows, and then to predict 10,000 and 100,000 at 20 times")
    random = np.random.default_rng(0)
    rows, new = (
        with_lifetimes(random, normal(7, random, 100_000), crossing),
        normal(7, random, 100_000),
    )
    times = np.linspace(0.1, 2, 20)
    for bandwidth in (np.inf, "cv", {"x0": 0.2, "x2": 0.1}, {"x0": 0.2, "x1": 0.2, "x2": 0.2}):
        fit = partial(survfit, ALL, rows, method="guided", bandwidth=bandwidth)
        spent = best_times(fit, rounds=2)
        # The first prediction from a fit includes making its table.
        for size in (10_000, 100_000):
            spent += best_times(partial(fit().predict_survival, new[:size], times), rounds=1)
        print(bandwidth, np.round(spent, 2))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {
        part.__name__: part
        for part in (real, truths, coverage, linear, wide, together, speed, batch)
    }
    for name in [name for name in sys.argv[1:] if name in parts] or parts:
        parts[name]()
