"""A Cox model's curves with an exponential tail, against a plain version."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from pysurvfit import coxph, survfit
from pysurvfit._errors import InputError

NEW = {"x": [-0.5, 1.0], "z": [0.2, 0.7]}
POINTS = np.column_stack(list(NEW.values()))
FORMULA = "Surv(time, status) ~ x + z"


@pytest.fixture(scope="module")
def rows():
    random = np.random.default_rng(4)
    x, z = random.normal(size=150), random.random(150)
    life, limit = random.weibull(2, 150) * np.exp(-x / 3), random.exponential(3, 150)
    return pd.DataFrame({"time": np.minimum(life, limit), "status": life <= limit, "x": x, "z": z})


@pytest.fixture(scope="module")
def model(rows):
    return coxph(FORMULA, rows)


def plain(rows, coef, threshold, time, point, events=None):
    """Breslow's sum up to the threshold, and then events over exposure."""
    seen, risk = rows.time.to_numpy(), np.exp((rows[["x", "z"]].to_numpy() - point) @ coef)
    events = rows.status.to_numpy(float) if events is None else events
    steps = events / ((seen >= seen[:, None]) @ risk)
    rate = events[seen > threshold].sum() / (risk @ np.maximum(seen - threshold, 0))
    return np.exp(-steps[seen <= min(time, threshold)].sum() - rate * max(time - threshold, 0))


def delta_error(rows, model, read):
    """Each event is a Poisson count, and the coefficients have their own covariance."""
    coef, events = model.coef.to_numpy(), rows.status.to_numpy(float)
    by_coef = np.array([read(coef + d, events) - read(coef - d, events) for d in 1e-5 * np.eye(2)])
    nudges = 1e-5 * np.eye(len(rows))[events > 0]
    by_event = np.array([read(coef, events + d) - read(coef, events - d) for d in nudges])
    return np.sqrt(by_coef @ model.vcov.to_numpy() @ by_coef + by_event @ by_event) / 2e-5


@pytest.mark.parametrize("time", [0.5, 1.3, 3])
def test_curves_errors_and_differences_are_the_plain_ones(rows, model, time):
    fit = survfit(model, newdata=NEW, method="grama", threshold=0.9)

    def read(weights):
        return lambda coef, events: (
            weights @ [plain(rows, coef, 0.9, time, p, events) for p in POINTS]
        )

    found = fit.summary([time]).to_frame()
    assert_allclose(found.surv, [plain(rows, model.coef, 0.9, time, p) for p in POINTS])
    assert_allclose(found.std_err, [delta_error(rows, model, read(w)) for w in np.eye(2)], 1e-5)
    expected = delta_error(rows, model, read(np.array([-1, 1])))
    assert fit.compare(time=time).std_err[0] == pytest.approx(expected, rel=1e-5)


def test_the_mean_life_and_its_error(rows, model):
    knots = np.sort([0, *rows.time[rows.status & (rows.time < 0.4)], 0.4])

    def mean(coef, events):
        def curve(time):
            return plain(rows, coef, 0.4, time, POINTS[0], events)

        tail = curve(0.4) / np.log(curve(0.4) / curve(1.4))
        return np.diff(knots) @ [curve(time) for time in knots[:-1]] + tail

    found = survfit(model, newdata=NEW, method="grama", threshold=0.4).rmst(np.inf).iloc[0]
    assert found.rmst == pytest.approx(mean(model.coef.to_numpy(), None))
    assert found.std_err == pytest.approx(delta_error(rows, model, mean), rel=1e-5)


def test_the_search_weighs_each_row_s_exposure_by_its_risk(rows, model):
    fit = survfit(model, newdata=NEW, method="grama")
    risk, latest = np.exp(rows[["x", "z"]].to_numpy() @ model.coef), np.sort(rows.time)[::-1]

    def beyond(rank):
        time = latest[rank - 1]
        return np.array(
            [rows.status[rows.time > time].sum(), risk @ np.maximum(rows.time - time, 0)]
        )

    def gain(part, whole):
        ratio = part[1] * whole[0] / (part[0] * whole[1]) if part[0] else 1
        return part[0] * (ratio - 1 - np.log(ratio))

    def window(k):
        return range(-(-3 * k // 10), 9 * k // 10 + 1)

    path = fit[0].threshold_path.query("made")
    for k, statistic in zip(path.k, path.statistic, strict=True):
        whole, parts = beyond(k), map(beyond, window(k))
        assert statistic == pytest.approx(
            max(gain(whole - p, whole) + gain(p, whole) for p in parts)
        )
    best = max(window(k), key=lambda rank: gain(beyond(rank), whole))
    assert fit.tail.threshold.tolist() == [latest[best - 1]] * 2


def test_strata_without_covariates_are_the_marginal_method(lung):
    tail = survfit(coxph("Surv(time, status) ~ strata(sex)", lung, ties="breslow"), method="grama")
    alone = survfit("Surv(time, status) ~ sex", lung, method="grama", stype=2)
    times = [100, 400, 1500]
    assert_allclose(tail.tail, alone.tail)
    for name in ("surv", "std_err", "lower", "upper"):
        assert_allclose(*(fit.summary(times).to_frame()[name] for fit in (tail, alone)))
    assert_allclose(*(fit.compare(time=900).std_err for fit in (tail, alone)))


def test_limits_hold_the_curve_and_survive_a_pickle(model):
    fit = pickle.loads(pickle.dumps(survfit(model, newdata=NEW, method="grama")))
    assert ((fit.lower <= fit.surv) & (fit.surv <= fit.upper)).all()
    assert "choice of threshold" in str(fit)
    area = quad(lambda t: fit.predict(t).iloc[0, 0], 2, 4)[0]
    assert fit.rmst(4, start=2).rmst[0] == pytest.approx(area)


@pytest.mark.parametrize(
    ("formula", "weights", "message"),
    [
        ("Surv(time / 2, time, status) ~ x", None, "delayed entry"),
        ("Surv(time, status) ~ x", "z", "not whole numbers"),
    ],
)
def test_what_the_tail_cannot_honour(rows, formula, weights, message):
    with pytest.raises(InputError, match=message):
        survfit(coxph(formula, rows, weights=weights), method="grama")
