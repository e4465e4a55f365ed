"""What an appraisal and a warranty forecast need: discounted gains, and grouped units."""

import re
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import (
    compare_distributions,
    coxph,
    datasets,
    pool,
    subgroups,
    survdiff,
    survfit,
    survreg,
)

BY_SEX, RATE = "Surv(time, status) ~ sex", 0.002
INSPECTED = "Surv(left, right, type='interval2') ~ 1"
LUNG = datasets.load("lung")
WHEELS = pd.DataFrame(
    {
        "left": [0, 6, 12, 6, 12, 18],
        "right": [6, 12, 18, np.nan, np.nan, np.nan],
        "n": [4, 9, 11, 300, 250, 200],
    }
)


@pytest.mark.parametrize("method", ["km", "weibull", "extrapolate"])
def test_discounted_gain_between_independent_arms(method):
    fit = survfit(BY_SEX, LUNG, method=method)
    tau = 1500 if method != "km" else 700
    means, found = fit.rmst(tau, discount=RATE), fit.compare(tau=tau, discount=RATE)
    first, second = means["rmst"]
    assert_allclose(found["estimate"], [second - first, second / first])
    drawn = method == "extrapolate"
    assert_allclose(found["std_err"][0], np.hypot(*means["std_err"]), 0.1 if drawn else 1e-9)


def test_discounted_gain_under_a_model_is_the_delta_method():
    model, sexes = survreg(BY_SEX, LUNG, dist="exponential"), np.array([1, 2])
    rates = np.exp(-(model.coef.iloc[0] + model.coef.iloc[1] * sexes))
    slopes = rates / (rates + RATE) ** 2
    gradient = np.array([np.diff(slopes).item(), np.diff(slopes * sexes).item()])
    found = model.curves({"sex": sexes}).compare(tau=np.inf, discount=RATE).iloc[0]
    assert_allclose(found["estimate"], np.diff(1 / (rates + RATE)).item(), 1e-6)
    assert_allclose(found["std_err"], np.sqrt(gradient @ model.vcov.to_numpy() @ gradient), 1e-3)


def test_a_slight_discount_is_none_for_curves_that_share_a_model():
    curves = coxph(BY_SEX + " + age", LUNG).curves({"sex": 1, "age": [60, 62]})
    columns = ["estimate", "std_err", "pvalue"]
    found = curves.compare(tau=600, discount=1e-9)[columns]
    assert_allclose(found, curves.compare(tau=600)[columns], 1e-4)


def test_scale_divides_only_the_times_of_a_comparison():
    fit, columns = survfit(BY_SEX, LUNG), ["estimate", "std_err", "lower", "upper"]
    days, years = fit.compare(tau=730.5), fit.compare(tau=730.5, scale="d_y")
    assert_allclose(years[columns], days[columns] / np.array([[365.25], [1]]))
    at = fit.compare(time=730.5, scale="d_y")
    assert_allclose(at[columns], fit.compare(time=730.5)[columns])
    assert years["tau"].tolist() == at["time"].tolist() == [2, 2]
    with pytest.raises(ValueError, match="restricted means"):
        fit.compare(time=365, discount=RATE)


def test_a_gompertz_curve_that_levels_off_says_so():
    falling = survreg("Surv(time, status) ~ 1", datasets.load("veteran"), dist="gompertz")
    assert "levels off" in " ".join(str(falling).split())
    assert "levels off" not in " ".join(str(survreg(BY_SEX, LUNG, dist="gompertz")).split())


def test_grouped_units_are_forecast_as_repeated_rows():
    model, sound = survreg(INSPECTED, WHEELS, weights="n"), WHEELS.iloc[3:]
    units = sound.loc[sound.index.repeat(sound["n"]), ["left"]]
    expected = model.forecast(units, [6, 12], "left")
    assert_allclose(model.forecast(sound, [6, 12], "left", weights="n"), expected, atol=1)
    assert not model.forecast(sound, 6, "left", weights=0).iloc[0, 1:].any()
    with pytest.warns(UserWarning, match="give weights='n'"):
        model.forecast(sound, 6, "left")
    model.forecast(sound.assign(n=1.5), 6, "left")
    with pytest.raises(ValueError, match="whole numbers"):
        model.forecast(sound, 6, "left", weights=[1, 2.5, 1])


def test_the_remedy_for_uninspected_units_keeps_the_first_failures():
    rows = pd.concat([WHEELS, pd.DataFrame({"left": [0], "right": [np.nan], "n": [90]})])
    with pytest.raises(ValueError, match="not yet inspected") as refusal:
        survreg(INSPECTED, rows, weights="n")
    subset = re.search("subset='(.*)'", str(refusal.value))[1]
    found = survreg(INSPECTED, rows, weights="n", subset=subset)
    assert_allclose(found.loglik, survreg(INSPECTED, WHEELS, weights="n").loglik)


def test_intervals_have_a_plain_time_axis():
    found = compare_distributions(INSPECTED, WHEELS, ["weibull"], weights="n")
    assert found.plot().get_xlabel() == "Time"


def test_the_hazard_plot_holds_every_observed_rate():
    treated = datasets.load("colon").query("etype == 2 and rx == 'Lev+5FU'")
    early = "Surv(pmin(time, 1096), status == 1 & time <= 1096) ~ 1"
    ax = survfit(early, treated, method="extrapolate").plot(fun="hazard")
    (dots,) = (line for line in ax.lines if line.get_marker() == "o")
    assert 1.02 * dots.get_ydata().max() < ax.get_ylim()[1]


def test_pooling_copies_of_a_penalised_fit_gives_its_own_test():
    model = coxph("Surv(time, status) ~ pspline(age, df = 3)", LUNG)
    pooled = pool([model] * 5)
    (remark, pvalue), own = pooled.to_table().iloc[0], model.to_table().iloc[0]
    assert remark == own.iloc[0] == "joint test, 3 df"
    assert float(pvalue) == pytest.approx(model.wald("age")["pvalue"], abs=0.02)
    assert "se2" not in str(pooled)


def test_a_figure_questions_a_result_for_another_outcome():
    rows = LUNG.assign(months=LUNG["time"] / 30, relapse=LUNG["age"] > 60)
    fit, other = survfit(BY_SEX, rows), "Surv(time, relapse) ~ sex"
    fit.plot(hazard_ratio=coxph("Surv(months, status == 2) ~ sex", rows))
    for option in ({"hazard_ratio": coxph(other, rows)}, {"pvalue": survdiff(other, rows)}):
        with pytest.warns(UserWarning, match="status 'relapse', and the curves have 'status'"):
            fit.plot(**option)


def test_a_median_that_is_never_reached_still_has_a_lower_limit():
    rng = np.random.default_rng(0)
    lives = np.where(np.arange(200) < 96, rng.exponential(1, 200), np.inf)
    rows = {"t": np.minimum(lives, 8), "s": lives < 8}
    curves = survreg("Surv(t, s) ~ 1", rows, dist="gompertz").curves()
    found = curves.quantile([0.5, 0.9])
    assert found[["quantile", "upper"]].isna().all(axis=None)
    assert np.isnan(found["lower"][1])
    assert curves.summary([found["lower"][0]]).to_frame()["lower"].item() == pytest.approx(0.5)


def test_groups_with_their_own_shapes_have_no_one_ratio():
    model, caveat = survreg(BY_SEX + " + strata(sex)", LUNG), "no one time ratio"
    for shown in (model, model.to_table(), pool([model] * 2).to_table()):
        assert caveat in " ".join(str(shown).split())
    with pytest.warns(UserWarning, match=caveat):
        survfit(BY_SEX, LUNG).plot(hazard_ratio=model)
    assert "no one" not in str(survreg("Surv(time, status) ~ age + strata(sex)", LUNG).to_table())


def test_the_printout_says_what_weighted_rows_stand_for():
    counted = " ".join(str(survreg(INSPECTED, WHEELS, weights="n")).split())
    assert "774 observations, with 24 events" in counted
    assert "robust=True" in str(survreg(INSPECTED, WHEELS, weights="n / 7"))
    assert "rough guide" in str(compare_distributions(BY_SEX, LUNG, "weibull", weights="age / 7"))


@pytest.mark.parametrize("dpi", [72, 140, 300])
def test_a_forest_s_headings_stay_apart_at_any_resolution(dpi):
    rows = LUNG.assign(arm=np.where(LUNG["sex"] == 1, "Standard chemotherapy", "New chemotherapy"))
    with plt.rc_context({"figure.figsize": (3.5, 2.8), "font.size": 8}):
        ax = subgroups("Surv(time, status) ~ arm", rows, "arm", "age > 65").plot()
        ax.figure.set_dpi(dpi)
        ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts if text.xy == (1, -0.6)]
    assert len(boxes) == 3
    assert all(b.x0 - a.x1 > 3 * dpi / 72 for a, b in pairwise(boxes))


def test_follow_up_on_the_age_scale_is_said_to_be_an_age():
    fit = survfit("Surv(age + inst / 99, age + 1 + time / 365, status) ~ 1", LUNG)
    with pytest.warns(UserWarning, match="not a length of follow-up"):
        fit.follow_up()


def test_landmark_curves_question_a_model_of_all_subjects():
    late = survfit(BY_SEX, LUNG, start_time=200)
    late.plot(hazard_ratio=coxph(BY_SEX, LUNG, subset="time >= 200"))
    with pytest.warns(UserWarning, match="165 events, and with start_time= the curves have 93"):
        late.plot(hazard_ratio=coxph(BY_SEX, LUNG))


def test_a_comparison_of_distributions_questions_the_unit_of_xmax():
    found = compare_distributions(BY_SEX, LUNG, "weibull")
    found.plot(xscale="d_y", xmax=7305)
    with pytest.warns(UserWarning, match="give xmax=7305"):
        found.plot(xscale="d_y", xmax=20)


def test_probability_paper_names_the_fit_and_keeps_its_numbers_apart():
    with plt.rc_context({"figure.figsize": (3.5, 2.8), "font.size": 8}):
        ax = survreg("Surv(3 * time, status) ~ 1", LUNG, dist="gompertz").plot_probability()
        ax.figure.canvas.draw()
    assert ax.get_title("left") == "Gompertz fit on Weibull paper"
    boxes = [label.get_window_extent() for label in ax.get_xticklabels() if label.get_text()]
    assert all(b.x0 > a.x1 for a, b in pairwise(boxes))
