"""method="extrapolate", discounted means and forecasts of counts."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from pysurvfit import Surv, coxph, crr, datasets, survfit
from pysurvfit._estimators.extrapolation import outlook, posterior
from pysurvfit._estimators.extrapolation.life_table import EDGES, LifeTable
from pysurvfit._sample import Points

COLON = datasets.load("colon").query("etype == 2").dropna(subset="nodes")
CUT = COLON.assign(
    time=COLON["time"].clip(upper=1100), status=COLON.eval("status * (time <= 1100)")
)
LUNG = datasets.load("lung")
LIFE = "Surv(time, status) ~ "
SIDES = ["surv", "lower", "upper"]


def extrapolated(time, status, **options):
    return survfit(Surv(time, status), method="extrapolate", **options)


def cut_at_one(life):
    return np.minimum(life, 1), life <= 1


@pytest.fixture(scope="module", params=["groups", "cox", "guided"])
def fits(request):
    """With the step curves that it continues."""
    if request.param == "groups":
        return (
            survfit(LIFE + "sex", CUT, **own)
            for own in ({"method": "extrapolate"}, {"conf_type": "log-log"})
        )
    new = {"rx": ["Obs", "Lev+5FU"], "nodes": 3}
    if request.param == "guided":
        fit = survfit(LIFE + "rx + nodes", CUT, method="guided")
        return survfit(fit, newdata=new, method="extrapolate"), fit.curves(new)
    model = coxph(LIFE + "rx + nodes", CUT)
    return survfit(model, newdata=new, method="extrapolate"), model.curves(new, conf_type="log-log")


@pytest.fixture(scope="module")
def pair(fits):
    return tuple(fits)


def test_within_the_data_it_is_the_step_curve(pair):
    pd.testing.assert_frame_equal(*(fit.summary([200, 1100]).to_frame() for fit in pair))
    pd.testing.assert_frame_equal(*(fit.rmst(900) for fit in pair))
    pd.testing.assert_frame_equal(*(fit.compare(time=900) for fit in pair))


def test_the_draws_agree_with_the_formulas_where_they_take_over(pair):
    fit, steps = pair
    found, wanted = (
        f.summary([1100.01], extend=True).to_frame()[[*SIDES, "std_err"]] for f in pair
    )
    assert_allclose(found, wanted, atol=0.004)
    columns = ["estimate", "lower", "upper"]
    assert_allclose(
        fit.compare(time=1100.01)[columns], steps.compare(time=1100)[columns], atol=0.012
    )
    assert_allclose(fit.rmst(1100.01).iloc[:, 2:], steps.rmst(1100).iloc[:, 2:], atol=2)


def test_hazard_quantiles_and_areas_are_those_of_the_curve(pair):
    fit, times = pair[0][0], np.linspace(1100, 3000, 19_001)
    surv = fit.predict(times).iloc[:, 0].to_numpy()
    assert_allclose(
        integrate.trapezoid(fit.hazard(times).iloc[:, 0], times),
        np.log(surv[0] / surv[-1]),
        rtol=1e-3,
    )
    for rate in (0, 2e-4):
        area = integrate.trapezoid(surv * np.exp(-rate * times), times)
        found = fit.rmst(3000, start=1100, discount=rate).iloc[0]
        assert_allclose(found["rmst"], area, rtol=1e-6)
        assert found["lower"] < area < found["upper"]
    found = fit.quantile(1 - surv[5000]).iloc[0]
    assert_allclose(found["quantile"], times[5000])
    assert_allclose(fit.summary([found["lower"]]).to_frame()["lower"], surv[5000], rtol=1e-6)


def test_the_intervals_hold_what_happened_later():
    found = survfit(LIFE + "rx", CUT, method="extrapolate").summary([2200, 2900]).to_frame()
    later = survfit(LIFE + "rx", COLON).summary([2200, 2900]).to_frame()["surv"]
    assert ((found["lower"] < later) & (later < found["upper"])).all()


def test_laplace_s_method_against_importance_sampling():
    random, scenario = np.random.default_rng(0), posterior.SCENARIOS["steady"]
    exposure = np.append(60 * np.diff(EDGES[:21]), np.zeros(len(EDGES) - 20))
    events = random.poisson(exposure * np.exp(-EDGES)).astype(float)
    table = LifeTable(0, 1, 1, events, exposure, np.zeros((len(EDGES), 0)), "")
    mean, root = posterior._prior(scenario)
    logs = mean + np.log(events.sum() / (exposure @ np.exp(mean)))
    logs = logs + random.standard_normal((100_000, 50)) @ root[:, :50].T
    loglik = logs @ events - np.exp(logs) @ exposure
    weights, found = np.exp(loglik - loglik.max()), posterior._fit(table, scenario)
    centre = np.average(logs[:, :50], 0, weights)
    spread = np.sqrt(np.average((logs[:, :50] - centre) ** 2, 0, weights))
    assert_allclose(found.mean[:50], centre, atol=0.06)
    assert_allclose(np.linalg.norm(found.root[:50], axis=1), spread, rtol=0.06)


@pytest.mark.parametrize("entry", [False, True])
def test_a_large_sample_shows_a_constant_hazard(entry):
    life, start = np.random.default_rng(1).exponential(2, (2, 60_000))
    rows = pd.DataFrame({"start": start / 4 * entry, "time": life.clip(0, 1), "status": life < 1})
    fit = survfit("Surv(start, time, status) ~ 1", rows.query("start < time"), method="extrapolate")
    assert_allclose(fit.hazard([0.5, 1.5]), 0.5, rtol=0.08)
    assert_allclose(fit.predict(2), np.exp(-1), atol=0.02)


def test_a_thin_tail_is_replaced():
    fit, steps = (survfit(LIFE + "1", LUNG, method=name) for name in ("extrapolate", "km"))
    assert_allclose(fit.predict(700), steps.predict(700))
    # Kaplan-Meier is flat from day 883, with three patients left.
    assert fit.predict([890, 1020]).diff().iloc[1, 0] < -0.01


def test_sampling_weights_do_not_add_information():
    weights = np.random.default_rng(0).uniform(0.5, 2, len(CUT))
    small, large = (extrapolated(CUT["time"], CUT["status"], weights=weights * k) for k in (1, 100))
    assert_allclose(*(fit.summary([3000]).to_frame()[SIDES] for fit in (small, large)))


def test_lazy_frames_and_pickles():
    rows = CUT[["time", "status", "sex", "nodes"]]
    found = []
    for data in (rows, pl.from_pandas(rows).lazy()):
        model = coxph(LIFE + "nodes", data)
        fits = (
            survfit(LIFE + "sex", data, method="extrapolate"),
            survfit(model, {"nodes": 2}, method="extrapolate"),
        )
        copies = pickle.loads(pickle.dumps(fits))
        found.append(np.vstack([fit.summary([2500]).to_frame()[SIDES] for fit in copies]))
    assert_allclose(*found, rtol=1e-6)


LIVES = np.random.default_rng(0).exponential(size=300)


@pytest.mark.parametrize(
    ("time", "status", "message", "width"),
    [
        (*cut_at_one(LIVES * 60), "rests on . events", 0.04),
        (*cut_at_one(np.where(LIVES < 0.3, LIVES, 2)), "second half", 0.09),
        (*cut_at_one(np.ceil(LIVES * 4) / 4), "only 4 distinct times", 0.15),
        (2.5 * LIVES[:20] / LIVES[:20].max(), np.ones(20), "reaches 0", 0.02),
    ],
)
def test_thin_data_give_a_warning_and_a_wide_interval(time, status, message, width):
    with pytest.warns(UserWarning, match=message):
        found = extrapolated(time, status).summary([2.5]).to_frame().iloc[0]
    assert found["upper"] - found["lower"] > width


def test_what_is_refused_or_warned_of(pair):
    with pytest.raises(ValueError, match="no event in sex=1"):
        survfit("Surv(time, status * (sex == 0)) ~ sex", CUT, method="extrapolate")
    with pytest.raises(ValueError, match="conf_type='bootstrap'"):
        survfit(LIFE + "1", CUT, method="extrapolate", conf_type="bootstrap")
    with pytest.raises(ValueError, match="only within the data"):
        pair[0].band("bootstrap", stop=2000)
    for read in (pair[0].predict, pair[0].rmst, pair[0].to_table, pair[0].hazard):
        with pytest.warns(UserWarning, match="past time 3300, which is three times"):
            read(5000)


def test_plots_mark_the_end_of_the_data_and_scale_the_hazard(pair):
    ax = pair[0][0].plot(fun="hazard", xscale="d_y")
    assert [text.get_text() for text in ax.texts] == ["Data end"]
    years, rates = ax.lines[0].get_data()
    assert_allclose(rates, 365.25 * pair[0][0].hazard(years * 365.25).iloc[:, 0])
    with pytest.raises(ValueError, match="no hazard function"):
        pair[1].plot(fun="hazard")


def test_a_discounted_mean_by_hand():
    # The curve is 1, 3/4 and 1/2 from times 0, 1 and 2.
    found = survfit(Surv([1, 2, 3, 4], [1, 1, 0, 0])).rmst(4, discount=0.1).iloc[0]
    areas = np.array([1, 3 / 4, 1 / 2]) * -np.diff(np.exp(-0.1 * np.array([0, 1, 2, 4]))) / 0.1
    variance = areas[1:].sum() ** 2 / (4 * 3) + areas[2] ** 2 / (3 * 2)
    assert_allclose(found[["rmst", "std_err"]].astype(float), [areas.sum(), variance**0.5])


def test_a_discounted_mean_life_of_an_exponential():
    fit = survfit(LIFE + "1", LUNG, method="exponential")
    rate, found = 165 / LUNG["time"].sum(), fit.rmst(np.inf, discount=1e-3).iloc[0]
    assert_allclose(found["rmst"], 1 / (rate + 1e-3))
    assert_allclose(found["std_err"], rate / 165**0.5 / (rate + 1e-3) ** 2, rtol=0.002)


@pytest.mark.parametrize("method", ["cox", "states", "beran", "grama", "smooth", "jensen"])
def test_a_slight_discount_changes_next_to_nothing(method):
    if method == "cox":
        fit = coxph(LIFE + "age", LUNG).curves({"age": 60})
    elif method == "states":
        fit = survfit("Surv(time, factor(status)) ~ 1", LUNG)
    else:
        fit = survfit(LIFE + ("age" if method in ("beran", "jensen") else "1"), LUNG, method=method)
    columns = ["rmst", "std_err", "lower", "upper"]
    assert_allclose(fit.rmst(700, discount=1e-9)[columns], fit.rmst(700)[columns], rtol=5e-3)


def test_discounts_that_are_mistakes():
    fit = survfit(LIFE + "1", LUNG)
    with pytest.raises(ValueError, match="negative"):
        fit.rmst(discount=-0.1)
    with pytest.warns(UserWarning, match="if those are days"):
        fit.rmst(discount=0.035)


class Known:
    """Each subject's probability is drawn from a beta distribution that all share."""

    def __init__(self, drawn):
        self.drawn = drawn

    def draws(self, points, times):
        return (np.full((len(points), 1), p) for p in [0.2, *self.drawn])


@pytest.mark.parametrize("size", [1, 30, 5000])
def test_the_interval_is_the_beta_binomial_s(size):
    drawn = stats.beta.ppf((np.arange(2000) + 0.5) / 2000, 20, 80)
    points = Points(np.zeros((size, 0)), np.zeros(size, int))
    found = outlook.prediction_interval(
        Known(drawn), points, np.zeros((size, 2)), np.full((size, 1), 0.2), np.ones(size), 0.95
    )
    assert_allclose(
        found[:, 0], stats.betabinom.ppf([0.025, 0.975], size, 20, 80), atol=size // 1000
    )


@pytest.mark.parametrize("kind", ["cox", "crr", "beran"])
def test_within_the_data_a_forecast_adds_up_the_risks(kind):
    if kind == "beran":
        fit = survfit(LIFE + "age", LUNG, method="beran", bandwidth=15)
    else:
        fit = (
            coxph(LIFE + "age + strata(sex)", LUNG)
            if kind == "cox"
            else crr("Surv(time, factor(status - 1)) ~ age", LUNG)
        )
    found, risks = fit.forecast(LUNG, [100, 300]), fit.predict_risk(LUNG, [100, 300]).sum()
    assert_allclose(found["expected"], risks)
    # As many subjects as were fitted: the fit adds as much variance as chance does.
    width = 2 * 1.96 * np.sqrt(2 * risks * (1 - risks / len(LUNG)))
    assert_allclose(found["upper"] - found["lower"], width, rtol=0.17)


@pytest.mark.parametrize("fit", [coxph, partial(survfit, method="guided")], ids=["cox", "guided"])
def test_beyond_the_data_a_forecast_follows_the_extrapolated_curves(fit):
    model, alive = fit(LIFE + "rx + nodes", CUT), CUT[CUT["time"] == 1100]
    found = model.forecast(alive, 1000, given="time").iloc[0]
    now, later = survfit(model, alive, method="extrapolate").predict([1100, 2100]).to_numpy()
    assert_allclose(found["expected"], np.sum(1 - later / now))
    happened = len(COLON.query("status == 1 and 1100 < time <= 2100"))
    assert found["lower"] < happened < found["upper"]


def test_a_forecast_says_what_it_leaves_out():
    model = coxph(LIFE + "ph.ecog", LUNG)
    with pytest.warns(UserWarning, match="leave out 1 row.*missing"):
        found = model.forecast(LUNG, 100)
    pd.testing.assert_frame_equal(found, model.forecast(LUNG.dropna(subset="ph.ecog")[::-1], 100))
    with pytest.warns(UserWarning, match="counts are too low"):
        survfit(LIFE + "age", LUNG, method="beran", bandwidth=15).forecast(LUNG[:3], 2000)


def test_grama_warns_when_few_events_carry_its_tail():
    formula = "Surv(pmin(rfstime, 930), status == 1 & rfstime <= 930) ~ 1"
    with pytest.warns(UserWarning, match="rests on 1 of the 206 events"):
        survfit(formula, datasets.load("gbsg"), method="grama")


def test_grama_is_not_blinded_by_a_cut_off_date():
    life = 8 * np.random.default_rng(0).weibull(3, 20_000)
    fit = survfit(Surv(life.clip(0, 3), life <= 3), method="grama")
    assert fit.tail["statistic"].item() > 6
    # The true hazard rises to 0.053 at the cut-off date.
    assert 0.035 < fit.hazard(3.5).iloc[0, 0] < 0.06
