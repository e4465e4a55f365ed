"""What covariates and an event model buy: Jensen and Wiedmann's two models, and dikta."""

from functools import partial

import numpy as np
from repeated import errors, root_mean_square, sample_count, show
from scipy.special import exp1

from pysurvfit import simulate

PAPERS_FORM = {"terms": "z", "stype": 2, "bandwidth": "nrd"}
JENSEN = {"km": {}, "jensen": {"terms": "z", "method": "jensen"}}


def model_3_1(samples):
    times = np.array([0.5, 1, 1.5])
    truth = simulate.dependent_censoring().survival(times)
    methods = {
        **JENSEN,
        "jensen, stype=2 and nrd": {"method": "jensen", **PAPERS_FORM},
        "cheng": {"terms": "z", "method": "cheng"},
    }
    found = errors(simulate.dependent_censoring, times, methods, samples)
    rows = {
        "truth": truth,
        **{f"{name}: mean": truth + error.mean(axis=0) for name, error in found.items()},
        "km: limit by the paper": (1 + 4.5 * times**2) ** (-2.5 / 4.5),
        "cheng: limit by the paper": np.exp(-2.5 * times**2),
        **{f"{name}: rmse": root_mean_square(error) for name, error in found.items()},
    }
    show("Model 3.1, n = 400", times, rows, 3)


def asymptotic_variances(times, beta=0.457):
    """The paper's v for Kaplan-Meier and for its own estimate, with alpha and lambda 1."""
    u = times**2
    km = np.expm1(beta * u) / (beta * (u + 1) ** 2)
    gamma = exp1(beta * (u + 1)) - exp1(beta * (2 * u + 1))
    within = (
        np.exp(beta * u) / (1 + u) - 1 / (1 + 2 * u) - beta * np.exp(beta * (2 * u + 1)) * gamma
    )
    return km, within + u**2 / ((1 + u) ** 2 * (1 + 2 * u))


def model_3_2(samples):
    times = np.array([0.5, 1, 1.5, 2, 2.5])
    rows = dict(zip(("km, paper", "jensen, paper"), asymptotic_variances(times), strict=True))
    found = errors(simulate.independent_censoring, times, JENSEN, samples)
    rows |= {name: 400 * error.var(axis=0) for name, error in found.items()}
    rows |= {f"{name}: bias": error.mean(axis=0) for name, error in found.items()}
    show("Model 3.2, n = 400: n times the variance", times, rows, 3)


def event_models(samples):
    times = [0.5, 1, 2]
    methods = {model: {"method": "dikta", "event_model": model} for model in ("1", "time")}
    methods = {"km": {}, **methods, "log(time)": {"method": "dikta", "event_model": "log(time)"}}
    lifetimes = {
        "Exponential lifetimes, so that every event model is right": (1, 1),
        "Gamma lifetimes of shape 4, so that the event probability rises steeply at first": (4, 3),
    }
    for title, lifetime in lifetimes.items():
        found = errors(partial(simulate.gamma, 200, lifetime, (1, 0.7)), times, methods, samples)
        base = found["km"].var(axis=0)
        rows = {f"{name}: bias": error.mean(axis=0) for name, error in found.items()}
        rows |= {f"{name}: variance / km's": e.var(axis=0) / base for name, e in found.items()}
        show(f"dikta, n = 200. {title}", times, rows, 3)


if __name__ == "__main__":
    count = sample_count(__doc__, 2000)
    model_3_1(count)
    model_3_2(count)
    event_models(count)
