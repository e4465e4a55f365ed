"""Formulas and examples of the source texts that no other test covers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import chi2

from pysurvfit import datasets, survfit

CREDIT = "Surv(time, status) ~ amount + age"
AT = {"method": "gebauer", "bandwidth": {"amount": 1000, "age": 8}}
POINT = {"amount": 3000, "age": 35}


@pytest.fixture(scope="module")
def loans():
    """In order of time, with Gebauer's weights e at POINT. The coefficients are R's glm's."""
    rows = datasets.load("german_credit").sort_values("time")
    m = expit(-1.014335 + 0.0331368 * rows["time"] + 2.91337e-5 * 3000 - 0.0187249 * 35)
    kernel = 1 / (1 + ((rows["amount"] - 3000) / 1000) ** 2) / (1 + ((rows["age"] - 35) / 8) ** 2)
    return rows.assign(e=kernel * np.where(rows["status"] == 1, m, 1 - m))


def test_gebauers_loop_agrees_only_without_ties(loans):
    def loop(times):
        at_risk = [loans["e"][times >= time].sum() for time in times]
        return np.prod((1 - loans["e"] / at_risk)[times < 24.5])

    ours = survfit(CREDIT, loans, newdata=POINT, **AT).predict(24).iloc[0, 0]
    assert loop(loans["time"]) == pytest.approx(0.223, abs=5e-4)
    assert loop(loans["time"] + np.arange(1000) * 1e-5) == pytest.approx(ours, abs=1e-6)
    assert ours == pytest.approx(0.159, abs=5e-4)


@pytest.mark.parametrize("level", [0.8, 0.99])
def test_gebauers_likelihood_ratio_statistic_is_critical_at_the_confidence_limits(loans, level):
    weights = loans["e"].to_numpy() * loans["e"].sum() / (loans["e"] ** 2).sum()
    past = loans["time"].to_numpy() <= 24
    e, d = weights[past], (weights.sum() - weights.cumsum())[past]

    def statistic(p):
        """-2 log R of (2.25), for the hypothesis that the curve at 24 is p."""
        shift = brentq(lambda s: np.prod((d + s) / (d + e + s)) - p, 1e-9 - d.min(), 1e6)
        held, free = (d + shift) / (d + e + shift), d / (d + e)
        return -2 * np.sum(d * np.log(held / free) + e * np.log((1 - held) / (1 - free)))

    fit = survfit(CREDIT, loans, newdata=POINT, conf_type="likelihood", conf_int=level, **AT)
    limits = fit.summary(24).to_frame().loc[0, ["lower", "upper"]]
    assert_allclose([statistic(p) for p in limits], chi2.ppf(level, 1), rtol=1e-4)


def test_jensen_and_wiedmanns_covariance():
    """Their (9) for two classes, against the influence of each subject on the estimate."""
    life, censoring, times = np.array([0.4, 2.5]), np.array([0.2, 1.5]), [0.3, 0.9]
    earlier, later = np.exp(-np.outer(times, life))
    integral = life / (life + censoring) * np.expm1((life + censoring) * times[0])
    expected = np.mean(earlier * later * (integral + 1)) - earlier.mean() * later.mean()

    # The population itself, as counts: in each of 25 periods come censorings, events, censorings.
    edges, rows = np.append(np.linspace(0, 0.9, 25), np.inf), []
    for z, rate in enumerate(life + censoring):
        for start, share in zip(edges, -np.diff(np.exp(-rate * edges)), strict=False):
            events = share * life[z] / rate
            rows += [(start + step, 0, z, (share - events) / 2) for step in (0.01, 0.03)]
            rows.append((start + 0.02, 1, z, events))
    people = pd.DataFrame(rows, columns=["time", "status", "z", "share"])
    counts = (people["share"] * 1e8).round().to_numpy()

    def estimate(weights):
        fit = survfit("Surv(time, status) ~ factor(z)", people, method="jensen", weights=weights)
        return fit.predict(times).to_numpy()[:, 0]

    nudged = np.array([estimate(counts + 100 * one) for one in np.eye(len(counts))])
    influence = (nudged - estimate(counts)) * counts.sum() / 100
    assert np.average(influence.prod(axis=1), weights=counts) == pytest.approx(expected, rel=0.01)


@pytest.mark.filterwarnings("ignore:.*Campbell")
def test_anthonios_example_3_1_1():
    """Eight regions that meet as his text says, so that the likelihood is his.

    It is p4 p5 (p1 + p3 + p4 + p5) p3 (p3 + p4) p3 p1 p2. At its maximum p2 is 1/8; the rest goes
    to p1, p5 and p3 + p4 as 1 : 1 : 4; and p3 is twice p4.
    """
    regions = [
        *[(3, 3, 0, 1), (2, 2, 1, 0), (1, 1, 0, 0), (5, 7, 0, 0)],
        *[(6, 2, 1, 0), (4, 8, 0, 1), (4.5, 5, 1, 1), (0.5, 4, 1, 1)],
    ]
    pairs = pd.DataFrame(regions, columns=["x", "y", "a", "b"])
    fit = survfit("Surv(x, a) + Surv(y, b) ~ 1", pairs, method="campbell")

    def mass(s, t, top):
        return np.asarray(fit.predict([s - 0.1, s] * 2, [t - 0.1] * 2 + [top] * 2)) @ [1, -1, -1, 1]

    found = [mass(4.5, 5, 5), mass(0.5, 4, 4), mass(6, 8, 8), mass(6, 3, 3)]
    found.append(np.asarray(fit.predict([1.9, 2], [2, 2])) @ [1, -1])
    assert_allclose(found, [7 / 48, 1 / 8, 7 / 18, 7 / 36, 7 / 48], atol=1e-5)
