"""The test of the event model that runs unasked."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from pysurvfit import datasets, survfit

CREDIT = "Surv(time, status) ~ amount + age"
MISFIT = "The event model does not fit"


def printed(formula, data, method="dikta", **options):
    return " ".join(str(survfit(formula, data, method=method, **options)).split())


def drawn(n, logit, seed):
    random = np.random.default_rng(seed)
    t, x = random.exponential(size=n), random.lognormal(size=n)
    g = random.choice(list("abc"), n)
    return pd.DataFrame({"t": t, "x": x, "g": g, "s": random.random(n) < expit(logit(t, x, g))})


def test_credit_fails_and_the_remedies_work():
    credit = datasets.load("german_credit")
    text = printed(CREDIT, credit)
    assert MISFIT in text
    assert 'method="jensen"' in text
    assert "bs(amount, df = 4)" in text
    assert MISFIT not in printed(CREDIT, credit, "jensen")
    assert "with interactions" in printed(
        CREDIT, credit, event_model="time + bs(amount, df=4) + age"
    )
    assert MISFIT not in printed(CREDIT, credit, event_model="time * bs(amount, df=4) + age")


@pytest.mark.filterwarnings("ignore:.*separates events")
@pytest.mark.parametrize(("n", "intercept", "terms"), [(60, 0, "x"), (900, -3, "x + strata(g)")])
def test_a_true_model_is_seldom_blamed(n, intercept, terms):
    samples = (drawn(n, lambda t, x, g: intercept + t / 2 - x / 3, seed) for seed in range(100))
    # At the level of 1%, five or more of 100 have a chance of 0.003.
    assert sum(MISFIT in printed(f"Surv(t, s) ~ {terms}", rows) for rows in samples) < 5


@pytest.mark.parametrize(
    ("logit", "terms", "where", "richer"),
    [
        (lambda t, x, g: np.log(t), "x", "the time", "log(t) + x"),
        (lambda t, x, g: np.log(x) ** 2 - 1, "x", "x", "t + I(log(x)^2)"),
        (lambda t, x, g: g == "b", "g", "the categories", "t + g"),
    ],
)
def test_it_says_where_the_model_fails(logit, terms, where, richer):
    rows, formula = drawn(3000, logit, 0), f"Surv(t, s) ~ {terms}"
    assert f"along {where}," in printed(formula, rows, event_model="1")
    assert MISFIT not in printed(formula, rows, event_model=richer)


def test_weights_count_as_rows():
    rows = drawn(150, lambda t, x, g: 0 * t, 1).assign(w=30)
    assert MISFIT not in printed("Surv(t, s) ~ x", rows)
    assert MISFIT in printed("Surv(t, s) ~ x", rows, weights="w")
    assert MISFIT in printed("Surv(t, s) ~ x", rows.loc[rows.index.repeat(30)])
