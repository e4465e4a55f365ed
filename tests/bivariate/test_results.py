"""What a joint estimate gives, prints, draws and refuses."""

import pickle
import tracemalloc
from dataclasses import FrozenInstanceError
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import slow_bivariate as slow
from bivariate_data import EYES, METHODS, TWO, as_frame, draw, fit_arrays, fit_frame
from numpy.testing import assert_allclose, assert_array_equal

from pysurvfit import smoothing, survfit
from pysurvfit._estimators.bivariate import diagnostics

close = partial(assert_allclose, rtol=0, atol=1e-12)
BY_LASER = TWO.replace("~ 1", "~ laser")


def words(result):
    return " ".join(repr(result).split())


def test_shapes():
    fit = survfit(TWO, EYES)
    s, t = np.array([30.0, 6, 12]), np.array([24.0, 3])
    assert fit.method == "dabrowska"
    assert fit.predict(24, 24).shape == ()
    close(fit.predict(s[:, None], t), fit.grid(s, t))
    assert fit.grid(s, t).loc[6, 24] == pytest.approx(fit.predict(6, 24))
    assert fit.grid().shape == (EYES["time1"].nunique() + 1, EYES["time2"].nunique() + 1)
    in_days = survfit(
        TWO, EYES.assign(**{k: pd.to_timedelta(EYES[k], "D") for k in ("time1", "time2")})
    )
    close(in_days.predict(pd.Timedelta(days=24), pd.to_timedelta([24], "D")), [fit.predict(24, 24)])


def test_groups_are_separate_fits():
    fit = survfit(BY_LASER, EYES, n_boot=20)
    assert len(fit) == 2
    assert "laser=argon" in fit
    for place, (label, group) in enumerate(zip(fit.table.index, fit, strict=True)):
        alone = survfit(TWO, EYES[EYES["laser"] == label.removeprefix("laser=")], n_boot=20)
        close(fit.predict([6, 30], 12)[:, place], alone.predict([6, 30], 12))
        close(fit.grid([6, 30], [12]).loc[label], alone.grid([6, 30], [12]))
        close(fit.conditional(1, 9)[label].surv, alone.conditional(1, 9).surv)
        close(*(each.summary(6, 9).to_frame()["lower"] for each in (group, alone)))
    frame = fit.summary([6, 30], 12).to_frame()
    assert list(frame)[:4] == ["strata", "laser", "s", "t"]
    close(frame["surv"], fit.predict([6, 30], 12).T.ravel())


def test_missing_rows_and_subsets():
    data = EYES.copy()
    data.loc[[0, 1], "time1"], data.loc[[1, 5], "status2"] = np.nan, np.nan
    before = data.copy()
    fit = survfit(TWO, data, subset="age < 60")
    assert fit.n_dropped == 3
    assert "3 observations deleted" in repr(fit)
    close(fit.predict(9, 20), survfit(TWO, data.dropna()).predict(9, 20))
    pd.testing.assert_frame_equal(data, before)


def test_bootstrap_error_is_binomial_without_censoring():
    time, _, _ = draw(200, 0)
    fit = fit_arrays(time, np.ones(time.shape), "dabrowska", n_boot=400)
    row = fit.summary(1, 1.5).to_frame().iloc[0]
    share = slow.empirical(time, (1, 1.5))
    error = np.sqrt(share * (1 - share) / 200)
    assert row["n_risk"] == round(200 * share)
    assert row["std_err"] == pytest.approx(error, rel=0.12)
    close([row["lower"], row["upper"]], share + 1.96 * error * np.array([-1, 1]), atol=error / 2)


def test_no_limits():
    summary = survfit(TWO, EYES, conf_type="none").summary(12, 12)
    assert summary.to_frame()[["std_err", "lower", "upper"]].isna().all(axis=None)
    assert "CI" not in repr(summary)


@pytest.mark.parametrize("method", ["dabrowska", "prentice-cai", "campbell-foldes"])
@pytest.mark.parametrize("k", [0, 1])
def test_kaplan_meier_margins(method, k):
    margin = survfit(BY_LASER, EYES, method=method).marginal(k)
    expected = survfit(f"Surv(time{k + 1}, status{k + 1}) ~ laser", EYES)
    pd.testing.assert_frame_equal(margin.to_frame(), expected.to_frame())


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_curves_are_cuts_of_the_surface(method, ties):
    time, event, limit = draw(40, 11, ties, common=method == "hanley-parnes")
    fit = fit_frame(as_frame(time, event, limit), method, n_boot=8)
    times = np.concatenate([time.ravel(), limit.ravel(), np.linspace(0, 5, 200)])
    times = times[times < time[time[:, 0] > 1, 1].max()]
    close(fit.marginal(1).predict(times)["all"], fit.predict(-1, times))
    curve = fit.conditional("time2", given=1)
    close(curve.predict(times)["all"], fit.predict(1, times) / fit.predict(1, -1))
    assert curve.table["n"].item() == np.sum(time[:, 0] > 1)
    row = curve.summary([2]).to_frame().iloc[0]
    assert row["n_risk"] == np.sum((time[:, 0] > 1) & (time[:, 1] >= 2))
    assert row["lower"] < row["upper"]
    assert row["std_err"] > 0


def test_campbell_foldes_conditions_as_kaplan_meier_does():
    curve = survfit(TWO, EYES, method="campbell-foldes").conditional(1, given=24)
    expected = survfit("Surv(time2, status2) ~ 1", EYES, subset="time1 > 24")
    close(curve.predict([6, 30, 60]), expected.predict([6, 30, 60]))
    assert "P(T2 > t | T1 > 24)" in curve.estimand


def test_conditioning_on_a_few_rows():
    # Many bootstrap samples leave out the one row.
    given = np.sort(EYES["time1"])[-2]
    curve = survfit(TWO, EYES, n_boot=30).conditional(1, given)
    assert curve.table["n"].item() == 1
    assert len(curve.lower) == len(curve.time)


def test_three_lifetimes():
    time, event, _ = draw(40, 4, dims=3)
    fit = fit_arrays(time, event, None, n_boot=5)
    close(fit.grid([1, 2], [1], 0.5).to_numpy().ravel(), fit.predict([1, 2], 1, 0.5))
    close(fit.grid([1], [1]), fit_arrays(time[:, :2], event[:, :2], fit.method).grid([1], [1]))
    curve = fit.conditional(2, given=[0.5, 1])
    rows = (time[:, :2] > [0.5, 1]).all(axis=1)
    close(curve.predict([2]), slow.km(time[rows, 2], event[rows, 2], 2))
    assert fit.summary(1, 1, 1).to_frame()["n_risk"].item() == (time >= 1).all(axis=1).sum()
    assert "events3" in repr(fit)
    assert "all lifetimes" in fit.estimand
    assert fit.plot().get_ylabel() == "time2"
    burke = fit_arrays(time, np.ones(time.shape), "burke").diagnostics
    assert burke[["negative_mass", "total_mass"]].to_numpy().tolist() == [[0, 1]]


@pytest.mark.parametrize("method", METHODS)
def test_diagnostics_see_every_step(method):
    time, event, limit = draw(15, 12, common=method == "hanley-parnes")
    fit = fit_frame(as_frame(time, event, limit), method)
    known = np.unique([time, limit])
    axis = np.concatenate([[-1], np.sort([*known, *(known + 1e-9)])])
    values = fit.grid(axis, axis).to_numpy()
    masses = np.diff(np.diff(values, axis=0, append=0), axis=1, append=0)
    rises = [np.nanmax(v[i:] - v[i], initial=0) for v in (values, values.T) for i in range(len(v))]
    found = fit.diagnostics.iloc[0]
    close(found["negative_mass"], -masses[masses < 0].sum(), atol=1e-9)
    close(found["largest_rise"], max(rises))
    assert found["exact"]


def test_diagnostics_say_when_they_are_coarse(monkeypatch):
    exact = survfit(TWO, EYES).diagnostics.iloc[0]
    monkeypatch.setattr(diagnostics, "_MOST_CELLS", 900)
    coarse = survfit(TWO, EYES).diagnostics.iloc[0]
    assert not coarse["exact"]
    assert 0 < coarse["negative_mass"] < exact["negative_mass"]


@pytest.mark.parametrize("method", METHODS)
def test_results_are_immutable_and_pickle(method):
    fit = fit_frame(as_frame(*draw(20, 0, common=True)), method, n_boot=4)
    with pytest.raises(FrozenInstanceError):
        fit._surfaces = ()
    fit.predict([1, 1], 1)[:] = 9
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy.summary(1, 1)) == repr(fit.summary(1, 1))
    curve = fit.conditional(0, 1)
    assert_array_equal(pickle.loads(pickle.dumps(curve)).lower, curve.lower)
    assert_array_equal(pickle.loads(pickle.dumps(fit.marginal(0))).surv, fit.marginal(0).surv)
    assert "<table" in fit._repr_html_()


def test_printouts_say_where_the_data_end():
    fit = survfit(TWO, EYES, conf_type="none")
    assert "past 74.97 in time1, 74.93 in time2, or 74.93 in both" in words(fit)
    assert "no information at 1 point" in words(fit.summary([12, 80], 12))
    assert "no information" not in words(fit.summary(12, 12))
    assert "laser=argon 74.97 66.93 66.93" in words(survfit(BY_LASER, EYES))


def test_failed_assumptions():
    data = as_frame(np.array([[1.0, 3], [2, 2], [4, 5]]), np.array([[0, 1], [0, 0], [1, 0]]))
    evidence = r"in 1 pair, such as \(1\+, 3\)"
    with pytest.warns(UserWarning, match=evidence):
        assert "assumes one censoring time" in words(survfit(TWO, data, method="lin-ying"))
    with pytest.raises(ValueError, match=evidence):
        survfit(TWO, data, method="hanley-parnes")
    with pytest.warns(UserWarning, match="meant for discrete times"):
        assert "discrete times" in words(survfit(TWO, EYES, method="campbell"))
    with pytest.warns(UserWarning, match="In laser=.*total mass"):
        assert "argon" not in repr(survfit(BY_LASER, EYES, method="burke")["laser=xenon"])


def test_bandwidths():
    fit = partial(survfit, TWO, EYES, method="tsai")
    close(fit().bandwidth, [EYES[["time1", "time2"]].std() * 197**-0.2])
    rule = [smoothing.bw_nrd(EYES[name], "uniform") for name in ("time1", "time2")]
    close(fit(bandwidth="nrd").bandwidth, [rule])
    named = fit(bandwidth={"time2": 6, "time1": 0})
    close(named.bandwidth, [[0, 6]])
    assert named.predict(36, 12) == pytest.approx(0.631764, abs=5e-7)
    assert named.predict(12, 36) == fit(bandwidth=0).predict(12, 36)


def test_ways_to_give_the_limits():
    life = draw(30, 0)[0]
    data = as_frame(np.minimum(life, 2), life <= 2).assign(end=2.0)
    expected = [slow.empirical(life, (1, 2)), np.nan]
    for limits in (2, "end", ("end", 2), (data["end"], "end + 0"), data["end"].to_numpy()):
        fit = survfit(TWO, data, method="reduced-sample", censor_times=limits)
        close(fit.predict(1, [2, 2.1]), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "reduced-sample"}, "Give censor_times"),
        ({"method": "reduced-sample", "censor_times": (1, 2, 3)}, "Give a pair"),
        ({"method": "reduced-sample", "censor_times": (80, 80)}, "contradicts 'time1'"),
        ({"method": "reduced-sample", "censor_times": ("time1", None)}, "Give a pair"),
        ({"method": "reduced-sample", "censor_times": ("time1", "time2 - 1")}, "'time2'"),
        ({"method": "burke", "path": "xx"}, "'xy' or 'yx'"),
        ({"method": "burke", "path": (0, 1, 2)}, "'xy' or 'yx'"),
        ({"method": "campbell-foldes", "stype": 3}, "stype=3"),
        ({"method": "tsai", "bandwidth": -1}, "bandwidth=-1"),
        ({"method": "tsai", "bandwidth": "cv"}, "bandwidth='cv'"),
        ({"method": "tsai", "bandwidth": {"time1": 1}}, "must have the keys"),
        ({"method": "tsai", "kernel": "silverman"}, "negative weights"),
        ({"method": "campbell", "tol": 0}, "tol=0"),
        ({"method": "korwar-dahiya", "max_iter": 0}, "max_iter=0"),
        ({"conf_type": "log"}, "'none', 'bootstrap'"),
        ({"weights": "age / 7"}, "not whole"),
        ({"method": "km"}, "2 responses"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        survfit(TWO, EYES, **options)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time1, status1) + Surv(time2, factor(risk2)) ~ 1", "categorical"),
        ("Surv(time1, status1) + Surv(time2, time2 + 1, type='interval2') ~ 1", "interval"),
        ("Surv(time1, status1) + Surv(time2 - 1, time2, status2) ~ 1", "delayed entry"),
        ("Surv(time1, status1) + Surv(time2 - 9, status2) ~ 1", "negative"),
        ("Surv(time1, status1) + Surv(time2, status2) ~ cluster(id)", "clusters"),
        ("Surv(time1, status1) + Surv(time2, status2) + Surv(age) ~ 1", "3 responses"),
        ("Surv(time1, status1) ~ 1", "1 response"),
    ],
)
def test_bad_formulas(formula, message):
    with pytest.raises(ValueError, match=message):
        survfit(formula, EYES, method="dabrowska")


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.predict([1, 2], [1, 2, 3]), "use grid"),
        (lambda fit: fit.predict(1, 2, 3), "has 2 lifetimes"),
        (lambda fit: fit.predict(np.nan, 2), "missing"),
        (lambda fit: fit.predict([[1], [2, 3]], 2), "ragged"),
        (lambda fit: fit.predict("a", 2), "s='a'"),
        (lambda fit: fit.grid([1], [1], 3), "Give none"),
        (lambda fit: fit.marginal(2), "1 for 'time2'"),
        (lambda fit: fit.conditional(0, [1, 2]), "1 other lifetime"),
        (lambda fit: fit.conditional(0, 70), "No row is left in laser=argon"),
        (lambda fit: fit.plot("contours"), "Did you mean"),
        (lambda fit: fit.plot(ax=plt.gca()), "holds one"),
        (lambda fit: fit[0].plot("surface", plt.gca()), "projection='3d'"),
        (lambda fit: fit.predict(np.ones((10**5, 1)), np.ones(10**5)), "fewer points"),
        (lambda fit: fit.summary(np.ones(10**6), 1), "fewer points"),
    ],
)
def test_bad_requests(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(survfit(BY_LASER, EYES))


def test_large_samples_hold_no_grid():
    data = as_frame(*draw(8000, 0, common=True))
    for method in ("campbell", "korwar-dahiya"):
        with pytest.raises(ValueError, match=r"64,0\d\d,\d+ cells, or 512 MB.*Round the times"):
            survfit(TWO, data, method=method, timefix=False)
    with pytest.raises(ValueError, match=r"8,001 x 8,001 points.*512 MB.*Give fewer times"):
        survfit(TWO, data, timefix=False).grid()
    for method in sorted(set(METHODS) - {"campbell", "korwar-dahiya"}):
        tracemalloc.start()
        fit_frame(data, method).predict(data["time1"][:100], data["time2"][:100])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 8e6, method


def test_contour_plot():
    time = np.array([[1.0, 3], [2, 2], [3, 1], [1, 1]])
    ax = fit_arrays(time, np.array([[0, 0], [1, 1], [1, 0], [0, 1]]), "dabrowska").plot()
    marks = {line.get_marker(): line.get_xydata().tolist() for line in ax.lines}
    assert marks == {"+": [[1, 3]], "o": [[2, 2]], "^": [[3, 1]], ">": [[1, 1]]}
    hatched = ax.collections[-1].get_paths()[0]
    for point in np.random.default_rng(0).uniform(0, 3.1, (100, 2)):
        assert hatched.contains_point(point) == (slow.empirical(time, point) == 0)


def test_panels_and_surfaces():
    data = EYES.rename(columns={"time1": "$a_{$"})
    fit = survfit(BY_LASER.replace("time1", "`$a_{$`"), data)
    for kind in ("contour", "surface"):
        panels = fit.plot(kind, mark_time=False)
        assert [ax.get_title() for ax in panels] == list(fit.table.index)
        assert not panels[0].lines
        panels[0].figure.canvas.draw()
    assert panels[0].name == "3d"
    ax = plt.subplots()[1]
    assert fit[0].plot(ax=ax) is ax


def test_curves_drawn_together_are_told_apart():
    fit = survfit(TWO, EYES, conf_type="none")
    ax = fit.conditional(0, 24).plot(fit.marginal(0).plot())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["time1", "time1, given that time2 exceeds 24"]


@pytest.mark.filterwarnings("ignore:The curve rises")
@pytest.mark.parametrize("method", ["korwar-dahiya", "prentice-cai", "lin-ying", "campbell-foldes"])
def test_the_end_of_follow_up_is_no_fall(method):
    fit = survfit(TWO, EYES, method=method, n_boot=10)
    for curve in (fit.marginal(0), fit.conditional(0, 24)):
        assert curve.surv[-1] == curve.surv[-2] > 0.5
        assert np.isnan(curve.quantile(0.5)["quantile"].item())


def test_a_conditional_curve_above_one_warns():
    rows = {"time1": [1, 2, 3], "status1": [0, 1, 0], "time2": [0.2, 3, 3], "status2": [1, 0, 0]}
    # Two of three are beyond both (0, 0.5) and (1, 0.5), but G falls from 1 to 2/3 between them.
    with pytest.warns(UserWarning, match="rises to 1.5,"):
        curve = survfit(TWO, rows, method="lin-ying", n_boot=10).conditional(0, 0.5)
    assert "no probability can" in words(curve)


def test_a_bandwidth_may_be_a_duration():
    days = EYES.assign(**{name: pd.to_timedelta(EYES[name], "D") for name in ("time1", "time2")})
    fit = survfit(TWO, days, method="tsai", bandwidth=pd.Timedelta(days=6))
    assert fit.predict(36, 12) == pytest.approx(0.631764, abs=1e-6)
