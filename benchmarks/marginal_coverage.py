"""How often each marginal method's 95% limits hold the truth, by formula and by bootstrap."""

from functools import partial
from types import SimpleNamespace

import numpy as np
from repeated import fit, sample_count, show

from pysurvfit import simulate

N_BOOT = 200
# The bootstrap is run on this share of the samples.
BOOTSTRAPPED = 1 / 8

EXPONENTIAL = partial(simulate.gamma, 200, (1, 1), (1, 0.5))


def with_noise(seed):
    sample = EXPONENTIAL(seed=seed)
    noise = np.random.default_rng([1, seed]).normal(size=(4, 200))
    data = sample.data[["time", "status"]].assign(**dict(zip("abcd", noise, strict=True)))
    return SimpleNamespace(data=data, survival=sample.survival)


STUDIES = [
    (
        "Exponential lifetimes, n = 200, a third censored",
        EXPONENTIAL,
        [0.5, 1, 2.5],
        {
            "km": {"conf_type": "log-log"},
            **{name: {"method": name} for name in ("exponential", "weibull", "smooth", "dikta")},
            "grama": {"method": "grama"},
            "grama, threshold=0.8": {"method": "grama", "threshold": 0.8},
        },
    ),
    ("Grama's gamma model, n = 200", simulate.gamma, [7, 10, 16], {"grama": {"method": "grama"}}),
    (
        "Jensen's model 3.1, n = 400",
        simulate.dependent_censoring,
        [0.5, 1, 1.5],
        {
            "km": {"conf_type": "log-log"},
            **{name: {"method": name, "terms": "z"} for name in ("jensen", "cheng")},
        },
    ),
    (
        "Jensen's model 3.2, n = 400",
        simulate.independent_censoring,
        [0.5, 1, 1.5],
        {"jensen": {"method": "jensen", "terms": "z"}},
    ),
    (
        "Exponential lifetimes and noise covariates, n = 200",
        with_noise,
        [0.5, 1, 2.5],
        {f"jensen ~ {terms}": {"method": "jensen", "terms": terms} for terms in ("a + b", ".")},
    ),
]


def coverage(model, times, options, samples):
    held = np.zeros(len(times))
    for seed in range(samples):
        sample = model(seed=seed)
        limits = fit(sample.data, seed=seed, **options).summary(times, extend=True).to_frame()
        truth = sample.survival(times)
        held += ((limits.lower <= truth) & (truth <= limits.upper)).to_numpy()
    return 100 * held / samples


if __name__ == "__main__":
    count = sample_count(__doc__, 1600)
    for title, model, times, methods in STUDIES:
        rows = {}
        for name, options in methods.items():
            rows[name] = coverage(model, times, options, count)
            if name != "km":
                resampled = {**options, "conf_type": "bootstrap", "n_boot": N_BOOT}
                fewer = max(1, round(count * BOOTSTRAPPED))
                rows[f"{name}, bootstrap"] = coverage(model, times, resampled, fewer)
        show(title, times, rows, 1)
