"""Fleming-Harrington weights, one-sided tests, MaxCombo and sampling weights."""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import norm

from pysurvfit import datasets, maxcombo, pairwise_survdiff, survdiff
from pysurvfit._errors import InputError
from pysurvfit._inference.maxcombo import largest_tail

R = json.loads((Path(__file__).parents[1] / "data" / "rank_tests.json").read_text())
LUNG = datasets.load("lung")
NUMBER = np.arange(1, len(LUNG) + 1)
LUNG = LUNG.assign(w=0.5 + NUMBER % 7 / 3, ages=pd.cut(LUNG["age"], [0, 58, 68, 100]))
LUNG = LUNG.assign(whole=1 + NUMBER % 7, untied=LUNG["time"] + NUMBER / 1000)
LUNG["entry"] = (LUNG["age"] - 39) * (LUNG["time"] > 50)
BY_SEX = "Surv(time, status) ~ sex"


def exact_scores(rows, rho, gamma):
    """The second arm's score and its variance, in fractions."""
    score = variance = Fraction(0)
    for _, own in rows.groupby("site"):
        surv = Fraction(1)
        for time in sorted(set(own["stop"][own["event"] == 1])):
            risk = own[(own["start"] < time) & (own["stop"] >= time)]
            dead = risk[(risk["stop"] == time) & (risk["event"] == 1)]
            n, d = int(risk["w"].sum()), int(dead["w"].sum())
            share = Fraction(int(risk["w"] @ risk["arm"]), n)
            weight = surv**rho * (1 - surv) ** gamma
            score += weight * (int(dead["w"] @ dead["arm"]) - d * share)
            variance += weight**2 * d * share * (1 - share) * Fraction(n - d, max(n - 1, 1))
            surv *= Fraction(n - d, n)
    return float(score), float(variance)


@pytest.mark.parametrize("seed", range(4))
def test_weights_of_times_against_fractions(seed):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(random.integers(0, 2, (40, 3)), columns=["event", "arm", "site"])
    rows["start"], rows["w"] = random.integers(0, 3, 40), random.integers(1, 4, 40)
    rows["stop"] = rows["start"] + random.integers(1, 7, 40)
    formula, pairs = (
        "Surv(start, stop, event) ~ arm + strata(site)",
        [(0, 1), (1, 1), (0, 0), (2, 3)],
    )
    expected = [s / v**0.5 for s, v in (exact_scores(rows, *pair) for pair in pairs)]
    for (rho, gamma), z in zip(pairs, expected, strict=True):
        options = {"rho": rho, "gamma": gamma, "weights": "w"}
        assert survdiff(formula, rows, **options).statistic == pytest.approx(z**2)
        for side, p in (("less", norm.cdf(z)), ("greater", norm.sf(z))):
            assert survdiff(formula, rows, alternative=side, **options).pvalue == pytest.approx(p)
    assert_allclose(
        maxcombo(formula, rows, *zip(*pairs, strict=True), weights="w").table["z"], expected
    )


def test_a_one_sided_test_says_its_direction():
    test = survdiff(BY_SEX, LUNG, alternative="less")
    assert test.pvalue == pytest.approx(survdiff(BY_SEX, LUNG).pvalue / 2)
    assert "sex=2 has a lower hazard than sex=1" in test.estimand
    assert "z= -3.21, one-sided p= 7e-04" in str(test)


@pytest.mark.parametrize("case", R["sampled"])
def test_sampling_weights_as_in_survey(case):
    options = {name: case[name] for name in ("rho", "gamma", "weights")}
    robust = True if case["weights"] == "whole" else None
    formula = f"Surv(time, status) ~ {case['term']}"
    test = survdiff(formula, LUNG, robust=robust, **options)
    assert_allclose([test.statistic, test.pvalue], case["test"], rtol=1e-9)
    assert "sampling weights" in str(test)


def test_sampling_weights_with_strata_and_left_truncation():
    formula = "Surv(entry, untied, status) ~ sex + strata(ages)"
    for weights in ("w", "w / 1000"):
        assert survdiff(formula, LUNG, weights=weights).statistic == pytest.approx(R["truncated"])
    assert "each row as a subject" in str(survdiff(formula, LUNG, weights="w"))


def test_the_other_tests_take_sampling_weights():
    expected = [case["test"][0] for case in R["sampled"][:3]]
    combined = maxcombo(BY_SEX, LUNG, (0, 1, 0), (0, 0, 1), weights="w")
    assert_allclose(combined.table["z"] ** 2, expected)
    pairs = pairwise_survdiff(BY_SEX, LUNG, gamma=1, weights="w")
    assert_allclose(pairs.table["statistic"], expected[2])


def test_sampling_weights_on_a_lazy_frame():
    polars = pytest.importorskip("polars")
    rows = LUNG[["time", "status", "sex", "w"]].assign(time=LUNG["time"] // 30)
    lazy = survdiff(BY_SEX, polars.from_pandas(rows).lazy(), weights="w")
    assert lazy.statistic == pytest.approx(survdiff(BY_SEX, rows, weights="w").statistic)


def test_few_effective_events_are_noted():
    women = LUNG["w"][(LUNG["sex"] == 2) & (LUNG["status"] == 2)]
    effective = women.sum() ** 2 / (women**2).sum()
    assert f"effective {effective:.0f} events" in str(survdiff(BY_SEX, LUNG, weights="w"))


def test_heavy_ties_under_sampling_weights_are_warned_of():
    with pytest.warns(UserWarning, match="robust variance is about .* too large"):
        survdiff("Surv(pmin(time, 300), time > 0) ~ sex", LUNG, weights="w")


@pytest.mark.parametrize(("name", "term"), [("lung", "sex"), ("veteran", "trt")])
@pytest.mark.parametrize("side", ["two-sided", "less", "greater"])
def test_maxcombo_against_a_plain_version_and_mvtnorm(name, term, side):
    test = maxcombo(f"Surv(time, status) ~ {term}", datasets.load(name), alternative=side)
    assert_allclose(test.table["z"], R["maxcombo"][name]["z"], rtol=1e-9)
    assert test.pvalue == pytest.approx(R["maxcombo"][name][side], abs=1e-6)


@pytest.mark.parametrize("size", [2, 3, 6])
@pytest.mark.parametrize("bound", [-1, 0, 2, 6])
def test_the_tail_keeps_its_digits_when_it_is_tiny(size, bound):
    """Equally correlated variables are independent given their common part."""

    def given(x):
        return norm.pdf(x) * -np.expm1(size * norm.logcdf((bound - 0.8 * x) / 0.6))

    expected = quad(given, -9, 12, epsabs=0, epsrel=1e-7)[0]
    found = largest_tail(bound, 0.64 + 0.36 * np.eye(size), False)
    assert found == pytest.approx(expected, rel=1e-4 if size < 4 else 1e-2, abs=0)


def test_maxcombo_of_one_test_is_that_test():
    expected = survdiff(BY_SEX, LUNG, gamma=1).pvalue
    assert maxcombo(BY_SEX, LUNG, [0, 0], [1, 1]).pvalue == pytest.approx(expected)


def test_nothing_to_test():
    rows = {"time": [1, 2, 3, 4], "status": 4 * [0], "sex": [1, 2, 1, 2]}
    with pytest.warns(UserWarning, match="nothing to test"):
        assert maxcombo(BY_SEX, rows).pvalue == 1
    with pytest.warns(UserWarning, match="nothing to test"):
        assert survdiff(BY_SEX, rows, alternative="less", weights=4 * [0.5]).pvalue == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: survdiff(BY_SEX, LUNG, gamma=-1), "infinite weight"),
        (lambda: survdiff(BY_SEX, LUNG, alternative="two.sided"), "Did you mean 'two-sided'"),
        (lambda: survdiff(BY_SEX, LUNG, weights="w", robust=False), "whole numbers"),
        (lambda: survdiff("Surv(time, status) ~ ages", LUNG, alternative="less"), "there are 3"),
        (lambda: maxcombo("Surv(time, status) ~ ages", LUNG), "two groups"),
        (lambda: maxcombo(BY_SEX, LUNG, rho=[0, 1]), "rho has 2 values and gamma has 4"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
