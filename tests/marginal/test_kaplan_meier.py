"""What must hold for every method that gives one curve for each group."""

import pickle

import numpy as np
import pandas as pd
import pytest
import slow

from pysurvfit import Surv, survfit
from pysurvfit._errors import InputError

TERMS = {
    **dict.fromkeys(["grama", "smooth", "exponential", "weibull"], "g"),
    **dict.fromkeys(["dikta", "jensen", "cheng"], "x + strata(g)"),
}
CONTINUOUS = ["grama", "smooth", "exponential", "weibull"]
EXTRAS = {
    "grama": "tail",
    "smooth": "bandwidth",
    "exponential": "coef",
    "weibull": "coef",
    "dikta": "event_model",
    "jensen": "bandwidth",
    "cheng": "bandwidth",
}
ROWS = slow.random_rows(7, 160)

every_method = pytest.mark.parametrize("method", TERMS)


def fit_to(data, method, **options):
    return survfit(f"Surv(time, status) ~ {TERMS[method]}", data, method=method, **options)


def readings(fit, unit=1):
    at = fit.summary(np.array([0.2, 1, 2]) * unit, extend=True).to_frame()
    parts = [
        at[["surv", "std_err", "lower", "upper", "cumhaz", "std_chaz"]],
        fit.quantile([0.3, 0.6])[["quantile", "lower", "upper"]] / unit,
        fit.rmst(2 * unit)[["rmst", "std_err", "lower", "upper"]] / unit,
    ]
    return np.concatenate([part.to_numpy().ravel() for part in parts])


@every_method
@pytest.mark.parametrize("options", [{}, {"conf_type": "bootstrap", "n_boot": 6}], ids=len)
def test_weights_order_workers_and_unit_change_nothing(method, options):
    expected = readings(fit_to(ROWS, method, weights="w", workers=1, **options))
    assert np.isfinite(expected).mean() > 0.9
    repeated = ROWS.loc[ROWS.index.repeat(ROWS.w)].sample(frac=1, random_state=0)
    fit = fit_to(repeated.assign(time=repeated.time * 3.6e9), method, workers=2, **options)
    assert readings(fit, 3.6e9) == pytest.approx(expected, nan_ok=True)


@every_method
def test_a_curve_is_the_same_picked_pickled_or_fitted_alone(method):
    fit = fit_to(ROWS, method)
    picked, alone = pickle.loads(pickle.dumps(fit))["g=b"], fit_to(ROWS[ROWS.g == "b"], method)
    assert readings(picked) == pytest.approx(readings(alone), nan_ok=True)
    assert str(getattr(picked, EXTRAS[method])) == str(getattr(alone, EXTRAS[method]))
    assert str(picked) == str(alone)
    assert "<table" in fit._repr_html_()
    with pytest.raises(ValueError, match="read-only"):
        fit.surv[0] = 0
    with pytest.raises(AttributeError):
        setattr(fit, EXTRAS[method], None)


@pytest.mark.parametrize("conf_type", ["log-log", "log", "plain", "logit", "arcsin"])
@pytest.mark.parametrize("method", CONTINUOUS)
def test_quantiles_are_where_the_curve_and_its_limits_cross(method, conf_type):
    fit = fit_to(ROWS, method, conf_type=conf_type)["g=a"]
    for row in fit.quantile([0.15, 0.5, 0.7]).itertuples():
        assert row.lower < row.quantile < row.upper
        for name, time in {"surv": row.quantile, "lower": row.lower, "upper": row.upper}.items():
            before, after = fit.summary([time * (1 - 1e-7), time * (1 + 1e-7)]).to_frame()[name]
            assert before > 1 - row.prob > after


@every_method
@pytest.mark.filterwarnings("ignore:tau=.* is past the end of follow-up")
def test_the_restricted_mean_is_the_area(method):
    fit, times = fit_to(ROWS, method), np.linspace(0, 9, 9001)
    areas = np.trapezoid(fit.predict(times), times, axis=0)
    assert fit.rmst(9).rmst.tolist() == pytest.approx(areas, abs=5e-4)
    assert fit.compare(tau=9).estimate[0] == pytest.approx(areas[1] - areas[0], abs=1e-3)


@every_method
def test_plots_and_bands(method):
    fit = fit_to(ROWS, method, n_boot=20)
    line = fit.plot(risk_table=True, xmax=30).lines[0]
    assert line.get_ydata() == pytest.approx(fit.predict(line.get_xdata())["g=a"].to_numpy())
    band = fit.band("bootstrap", 0.2, 1.5)
    assert (band.lower < band.surv).all()
    assert (band.surv < band.upper).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
@every_method
@pytest.mark.parametrize(
    ("time", "status"),
    [
        ([3], [1]),
        ([0, 0], [1, 0]),
        ([1, 2, 3, 4], [0, 0, 0, 0]),
        ([2] * 9, [1] * 9),
        ([0, 1e-200, 1, 5, 1e100], [0, 1, 1, 0, 1]),
    ],
)
def test_degenerate_data_give_curves_or_a_message(method, time, status):
    for options in ({}, {"conf_type": "bootstrap", "n_boot": 4}):
        fit = survfit(Surv(time, status), method=method, timefix=False, **options)
        curve = fit.predict([-np.inf, -1, 0, 1, 2.5, 1e300, np.inf])["all"]
        if "no maximum" in str(fit):
            assert curve.isna().all()
        else:
            assert curve.iloc[0] == 1
            assert curve.iloc[-1] >= 0
            assert curve.is_monotonic_decreasing
        assert len(fit.to_frame()) == len(set(time))
        assert not fit.rmst(2).rmst.item() > 2 + 1e-9
        assert not fit.quantile([0, 0.5, 1])["quantile"].diff().min() < 0
        assert len(fit.summary([0, 1e300, np.inf], extend=True).to_frame()) == 3
    assert fit.plot().lines


@every_method
def test_what_a_method_cannot_honour_is_refused(method):
    with pytest.raises(InputError, match="not whole numbers"):
        fit_to(ROWS, method, weights="w / 2")
    with pytest.raises(TypeError, match="no option 'ctype'"):
        fit_to(ROWS, method, ctype=2)
    with pytest.raises(InputError, match="'km'"):
        fit_to(ROWS.assign(status=pd.Categorical(ROWS.w)), method)
    if method not in ("exponential", "weibull"):
        with pytest.raises(InputError, match="'km'"):
            survfit(Surv([1, 2], [2, 4], type="interval2"), method=method)
    if method in ("grama", "dikta", "jensen", "cheng"):
        with pytest.raises(InputError, match="delayed entry"):
            survfit(Surv([0, 1], [2, 4], [1, 1]), method=method)
