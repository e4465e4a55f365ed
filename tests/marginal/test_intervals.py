"""Turnbull's curve, against R's stored answers, the optimality conditions and known cases."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from r_judge import stored
from scipy.optimize import isotonic_regression
from scipy.stats import binomtest
from state_judge import check_turnbull, optimality_excess, plain_chances

from pysurvfit import Surv, survfit
from pysurvfit._errors import InputError
from pysurvfit._estimators.marginal import turnbull

FORMULA = "Surv(left, right, type='interval2') ~ 1"
INF = np.inf


def mixed(rows, seed=0):
    random = np.random.default_rng(seed)
    life, kind = random.exponential(size=rows), random.integers(0, 4, rows)
    left = np.where(kind == 0, -INF, life * np.where(kind == 1, 1, random.random(rows)))
    right = np.where(kind == 2, INF, life + (kind != 1) * random.random(rows))
    return pd.DataFrame({"left": left, "right": right, "n": random.integers(0, 4, rows)})


@pytest.mark.parametrize(("case", "answer"), stored("r_intervals"))
def test_r_converges_towards_our_curve(case, answer):
    shortfall, distance = check_turnbull(case, answer)
    # R's EM stops well short of its limit.
    assert shortfall < 1e-4
    assert distance < 5e-3


@pytest.mark.parametrize(("case", "answer"), stored("r_awkward_intervals"))
def test_likelihood_is_never_below_r(case, answer):
    assert check_turnbull(case, answer)[0] >= 0


@pytest.mark.parametrize("shortcut", [False, True])
@pytest.mark.parametrize("spread", [0, 3, 10])
def test_the_fit_is_the_maximum_whatever_the_weights(spread, shortcut, monkeypatch):
    data = mixed(400)
    if shortcut:
        monkeypatch.setattr(turnbull, "_MANY_CELLS", 1)
        data = data[data["left"] < data["right"]]
    weights = 10 ** np.random.default_rng(1).uniform(-spread / 2, spread / 2, len(data))
    fit = survfit(FORMULA, data, weights=weights, timefix=False)
    left, right = data["left"].to_numpy(), data["right"].to_numpy()
    cells = fit.intervals
    point = np.where(cells["left"] == cells["right"], cells["left"], np.nan)
    inside = (left[:, None] <= cells["left"].to_numpy()) & (
        cells["right"].to_numpy() <= right[:, None]
    )
    chances = (inside & ((left[:, None] != point) | (left == right)[:, None])) @ cells["mass"]
    assert optimality_excess(left, right, weights, chances) < 1e-9
    assert_allclose(plain_chances(left, right, fit.time, fit.surv), chances, atol=1e-9)


@pytest.mark.parametrize("weights", [None, "age / 60"])
def test_right_censoring_alone_is_kaplan_meier(lung, weights):
    plain = survfit("Surv(time, status) ~ sex", lung, weights=weights)
    fit = survfit("Surv(time, time, status - 1, type='interval') ~ sex", lung, weights=weights)
    for name in ("time", "n_risk", "n_event", "n_censor", "surv"):
        assert_allclose(getattr(fit, name), getattr(plain, name), rtol=1e-13)


def test_left_censoring_alone_is_kaplan_meier_backwards(lung):
    fit = survfit("Surv(time, status, type='left') ~ 1", lung)
    # A left-censored time is included in its interval, and a right-censored one is not.
    backwards = survfit("Surv(2000 - time - 0.1 * (status == 1), status) ~ 1", lung)
    times = np.arange(5.5, 1000, 7)
    assert_allclose(fit.predict(times), 1 - backwards.predict(2000 - times), atol=1e-9)


@pytest.mark.parametrize("size", [500, 8000])
def test_one_visit_each_is_isotonic_regression(size):
    random = np.random.default_rng(2)
    visit = np.sort(random.uniform(0, 3, size))
    failed = random.exponential(size=size) <= visit
    fit = survfit(Surv(visit, visit, 2 * failed, type="interval"), timefix=False)
    assert_allclose(1 - fit.predict(visit)["all"], isotonic_regression(failed).x, atol=1e-9)


def test_left_censored_rows_share_their_earliest_interval():
    # survival 3.5-3 gives 2/3 and 1/3 at times 2 and 3: a likelihood of 2/27, against 4/27.
    fit = survfit(Surv([None, None, 4], [2, 3, 6], type="interval2"))
    assert_allclose(fit.intervals[["left", "right", "mass"]], [[-INF, 2, 2 / 3], [4, 6, 1 / 3]])
    assert_allclose(fit.loglik, np.log(4 / 27))
    assert_array_equal(fit.time, [2, 5])


def test_whole_weights_are_repeated_rows_in_any_order():
    data = mixed(60)
    weighted = survfit(FORMULA, data, weights="n", n_boot=30)
    repeated = survfit(FORMULA, data.loc[data.index.repeat(data["n"])][::-1], n_boot=30, workers=2)
    assert_frame_equal(weighted.to_frame(), repeated.to_frame(), atol=1e-8)
    assert weighted.table["n"].item() == data["n"].sum()
    assert weighted.table["events"].item() == data["n"][data["right"] < INF].sum()
    assert_frame_equal(pickle.loads(pickle.dumps(weighted)).to_frame(), weighted.to_frame())


def test_bootstrap_error_is_binomial_when_all_share_one_visit():
    data = {"left": [0, 1], "right": [1, INF], "n": [120, 280]}
    at = survfit(FORMULA, data, weights="n", conf_type="bootstrap", n_boot=400)
    at = at.summary([1]).to_frame().iloc[0]
    error = np.sqrt(0.3 * 0.7 / 400)
    assert at["std_err"] == pytest.approx(error, rel=0.12)
    assert_allclose([at["lower"], at["upper"]], 0.7 + np.array([-1.96, 1.96]) * error, atol=0.01)


def test_one_shared_visit_has_wilson_s_interval_and_leaves_the_median_between_visits():
    fit = survfit(FORMULA, {"left": [0, 1], "right": [1, INF], "n": [280, 120]}, weights="n")
    at = fit.summary([1]).to_frame().iloc[0]
    assert at["std_err"] == pytest.approx(np.sqrt(0.3 * 0.7 / 400))
    assert_allclose([at["lower"], at["upper"]], binomtest(120, 400).proportion_ci(method="wilson"))
    assert fit.quantile(0.5)[["lower", "upper"]].iloc[0].tolist() == [0, 1]


@pytest.mark.parametrize(("size", "tolerance"), [(200, 1e-6), (3000, 0.01)])
@pytest.mark.parametrize("weighted", [False, True])
def test_right_censored_times_have_kaplan_meier_s_standard_errors(size, tolerance, weighted):
    random = np.random.default_rng(3)
    time, event = random.exponential(size=size), random.random(size) < 0.7
    weights = random.uniform(0.5, 2, size) if weighted else None
    plain = survfit(Surv(time, event), weights=weights)
    fit = survfit(Surv(time, np.where(event, time, INF), type="interval2"), weights=weights)
    found, expected = (f.summary([0.1, 0.5, 1, 2]).to_frame()["std_err"] for f in (fit, plain))
    assert_allclose(found, expected, rtol=tolerance)
    assert_allclose(fit.rmst(2)["lower"], plain.rmst(2)["lower"], rtol=tolerance / 10)


def test_many_exact_times_among_intervals_take_few_rounds(monkeypatch):
    monkeypatch.setattr(turnbull, "_MOST_SHORTCUTS", 12)
    monkeypatch.setattr(turnbull, "_MOST_ROUNDS", 0)
    random = np.random.default_rng(0)
    life, visit = random.exponential(size=20_000), random.uniform(0, 3, 20_000)
    exact = (life < visit) & (random.random(20_000) < 0.5)
    left = np.where(exact, life, np.where(life < visit, 0, visit))
    right = np.where(exact, life, np.where(life < visit, visit, INF))
    assert "not converged" not in repr(survfit(FORMULA, {"left": left, "right": right}))


def test_clusters_are_resampled_whole():
    data = mixed(40).assign(unit=range(40))
    once = survfit(FORMULA, data, cluster="unit", n_boot=30)
    twice = survfit(FORMULA, pd.concat([data, data]), cluster="unit", n_boot=30)
    assert_allclose(twice.std_err, once.std_err, atol=1e-8)


def test_reading_of_open_missing_backward_and_near_ends():
    left, right = [1, None, -INF, 2, None, 5, 0.1 + 0.2], [2, 3, INF, None, None, 4, 0.3]
    response = Surv(left, right, type="interval2")
    assert repr(response).startswith("Surv((1, 2], 3-, nan?, 2+, nan?")
    with pytest.warns(UserWarning, match="Dropped 1 row in which 'time' is after 'time2'"):
        fit = survfit(response, conf_type="none")
    assert fit.n_dropped == 3
    assert fit.intervals.iloc[0].tolist()[1:3] == [0.3, 0.3]


def test_durations_are_days():
    days = pd.to_timedelta([1, 2, None], unit="D")
    fit = survfit(Surv(days, pd.to_timedelta([3, None, 4], unit="D"), type="interval2"), n_boot=5)
    assert fit.intervals[["left", "right"]].to_numpy().tolist() == [[2, 3]]
    assert "days" in repr(fit)


def test_plot_boxes_where_the_curve_is_not_determined():
    fit = survfit(Surv([None, 3, 4, 7], [2, 3, 6, None], type="interval2"), conf_type="none")
    ax = fit.plot()
    (boxes,) = ax.collections
    extents = [path.get_extents().extents for path in boxes.get_paths()]
    assert_allclose(extents, [[0, 0.75, 2, 1], [4, 0.25, 6, 0.5]])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["not determined"]
    assert "In 2 intervals" in repr(fit)


@pytest.mark.parametrize(("left", "right"), [(0, 0), (None, 0), (0, None), (1, 2)])
@pytest.mark.parametrize("fun", [None, "cloglog"])
def test_one_row(left, right, fun):
    fit = survfit(Surv([left], [right], type="interval2"), n_boot=5)
    assert fit.surv.tolist() == [float(right is None)]
    assert repr(fit) + repr(fit.summary())
    assert fit.plot(fun=fun, risk_table=True).lines


def test_an_unfinished_fit_warns(monkeypatch):
    monkeypatch.setattr(turnbull, "_MOST_ROUNDS", 2)
    with pytest.warns(UserWarning, match="not converged after 2 rounds"):
        survfit(FORMULA, mixed(100))


@pytest.mark.parametrize(
    ("response", "options", "message"),
    [
        *(
            ("left, right, type='interval2'", {name: value}, f"{name}=.* has no meaning")
            for name, value in {
                "stype": 2,
                "ctype": 2,
                "id": "n",
                "istate": "n",
                "robust": True,
                "start_time": 1,
                "conf_lower": "peto",
            }.items()
        ),
        ("left, right, type='interval2'", {"conf_type": "log"}, "'none', 'bootstrap'"),
        ("left, right, type='interval'", {}, "does not go with 2 arrays"),
        ("left, right, n + 4, type='interval'", {}, "it must be 0 "),
        ("n + 1, n, type='interval2'", {}, "left end comes first"),
        ("n, -n / 0, type='interval2'", {}, "minus infinity"),
    ],
)
def test_refusals(response, options, message):
    with pytest.raises(InputError, match=message):
        survfit(f"Surv({response}) ~ 1", mixed(20), **options)
