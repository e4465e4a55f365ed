"""What a trial's figures quote and count, and the unit of its tables."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from drawn import assert_tidy, curves, remark, risk_table
from numpy.testing import assert_allclose

from pysurvfit import (
    cox_zph,
    coxph,
    coxph_each,
    crr,
    datasets,
    gray_test,
    maxcombo,
    subgroups,
    survdiff,
    survfit,
    survreg,
)
from pysurvfit._errors import InputError

LUNG, PBC = map(datasets.load, ("lung", "pbc"))
PBC["end"] = pd.Categorical.from_codes(PBC["status"], ["censored", "transplant", "death"])
DEATHS = datasets.load("colon").query("etype == 2")
BY_SEX, BY_ARM, STATES = (
    "Surv(time, status) ~ sex",
    "Surv(time, status) ~ rx",
    "Surv(time, end) ~ sex",
)
FIT = survfit(BY_SEX, LUNG)
COLUMN = {"figure.figsize": (3.5, 2.8), "font.size": 8}


def test_a_test_that_was_run_is_quoted_by_its_name():
    # R's survdiff gives 0.001017 with the strata, and svylogrank 0.002183 under the weights.
    weights = 0.5 + np.arange(1, 229) % 7 / 3
    for test, text in [
        (survdiff(f"{BY_SEX} + strata(ph.ecog)", LUNG), "Stratified log-rank p = 0.001"),
        (survdiff(BY_SEX, LUNG, gamma=1), "Fleming-Harrington (0, 1) p = 0.063"),
        (survdiff(BY_SEX, LUNG, alternative="less"), "One-sided log-rank p < 0.001"),
        (maxcombo(BY_SEX, LUNG), "MaxCombo p < 0.001"),
    ]:
        assert remark(FIT.plot(pvalue=test)) == text
    weighted = survfit(BY_SEX, LUNG, weights=weights).plot(pvalue=True)
    assert remark(weighted) == "Weighted log-rank p = 0.002"


def test_no_weighted_test_is_quoted_for_subjects_with_several_rows():
    fit = survfit(
        "Surv(start, stop, event) ~ surgery", datasets.load("heart"), id="id", weights="1 + id / 7"
    )
    with pytest.raises(InputError, match="independent rows"):
        fit.plot(pvalue=True)


def test_a_test_of_other_groups_names_them():
    test = survdiff(BY_ARM, DEATHS, subset="rx != 'Lev'")
    ax = survfit(BY_ARM, DEATHS).plot(pvalue=test, labels=["A", "B", "C"])
    assert remark(ax) == "Log-rank of A vs C, p = 0.002"
    with pytest.warns(UserWarning, match="but the curves are of 'sex=1', 'sex=2'"):
        assert "of rx=Obs vs rx=Lev+5FU" in remark(FIT.plot(pvalue=test))


def test_each_state_quotes_its_own_test():
    ax = survfit(STATES, PBC).plot(pvalue=gray_test(STATES, PBC), facet=True)
    assert [remark(own) for own in ax.figure.axes] == [
        "Gray's test p = 0.89",
        "Gray's test p = 0.11",
    ]


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ("sex", "Hazard ratio (95% CI) Women vs Men: 0.59 (0.42, 0.82)"),
        ("age + factor(sex)", "Adjusted hazard ratio (95% CI) Women vs Men: 0.60 (0.43, 0.83)"),
        ("relevel(factor(sex), '2')", "Hazard ratio (95% CI) Men vs Women: 1.70 (1.23, 2.36)"),
        ("I(3 - sex)", "Hazard ratio (95% CI) Per unit of I(3 - sex): 1.70 (1.23, 2.36)"),
    ],
)
def test_a_quoted_ratio_says_which_way_it_runs(terms, text):
    model = coxph(f"Surv(time, status) ~ {terms}", LUNG)
    assert remark(FIT.plot(hazard_ratio=model, labels=["Men", "Women"])) == text


def test_other_models_ratios_go_by_their_own_names():
    ax = survfit(STATES, PBC)["death"].plot(hazard_ratio=crr(STATES, PBC, failcode="death"))
    assert remark(ax).startswith("Subdistribution hazard ratio for death (95% CI) f vs m: 0.69")
    assert remark(FIT.plot(hazard_ratio=survreg(BY_SEX, LUNG))).startswith("Time ratio")
    older = survfit("Surv(time, status) ~ age > 70", LUNG)
    model = coxph("Surv(time, status) ~ I(age > 70)", LUNG)
    text = remark(older.plot(hazard_ratio=model, labels=["Young", "Old"]))
    assert f"Old vs Young: {np.exp(model.coef.iloc[0]):.2f}" in text


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"hazard_ratio": True}, TypeError, "not a regression"),
        ({"hazard_ratio": coxph("Surv(time, status) ~ age", LUNG)}, InputError, "differ by 'sex'"),
        ({"pvalue": FIT}, TypeError, "what survdiff"),
        ({"pvalue": survdiff(BY_SEX, LUNG), "facet": True}, InputError, "only some of them"),
        ({"pvalue": gray_test("Surv(time, factor(status - 1)) ~ sex", LUNG)}, InputError, "states"),
    ],
)
def test_what_does_not_belong_is_not_quoted(options, error, message):
    with pytest.raises(error, match=message):
        FIT.plot(**options)
    assert plt.get_fignums() == []


def test_percentages_at_risk():
    row = risk_table(FIT.plot(risk_table="percent", break_time=500))["Percent at risk"]["sex=1"]
    men = LUNG["time"][LUNG["sex"] == 1]
    assert row == {time: round(100 * (men >= time).mean()) for time in (0, 500, 1000)}


@pytest.mark.parametrize("options", [{"break_time": 200}, {"xscale": 365}])
def test_a_landmark_has_its_column(options):
    ax = survfit(BY_SEX, LUNG, start_time=182.5).plot(risk_table=True, **options)
    ax = pickle.loads(pickle.dumps(ax))
    row = risk_table(ax)["Number at risk"]["sex=2"]
    assert next(iter(row.items())) == (
        182.5 / options.get("xscale", 1),
        (LUNG["time"][LUNG["sex"] == 2] >= 182.5).sum(),
    )
    assert_tidy(ax.figure)


def test_a_stack_has_a_landmark_and_no_ratios():
    fit = survfit(STATES, PBC, start_time=400)["sex=m"]
    row = risk_table(fit.plot(stacked=True, risk_table=True))["Number at risk"][""]
    assert next(iter(row.items())) == (400, (PBC["time"][PBC["sex"] == "m"] >= 400).sum())
    with pytest.raises(TypeError, match="draw lines"):
        fit.plot(stacked=True, hazard_ratio=coxph(BY_SEX, LUNG))


def test_a_table_of_competing_risks_adds_up():
    rows = PBC[(PBC["sex"] == "f") | (PBC["end"] != "transplant")]
    fit = survfit("Surv(time + 0.5, end) ~ sex", rows)
    for drawn, blocks in ((fit["death"], 4), (fit, 3)):
        table = risk_table(drawn.plot(risk_table=["at_risk", "events", "censored"]))
        assert len(table) == blocks
        for sex, size in rows["sex"].value_counts().items():
            assert set(sum(pd.Series(block[f"sex={sex}"]) for block in table.values())) == {size}


def test_a_weighted_risk_table_says_so():
    for fit in (
        survfit(BY_SEX, LUNG, weights="age / 7"),
        coxph(BY_SEX, LUNG, weights="age / 7").curves({"sex": 1}),
    ):
        assert next(iter(risk_table(fit.plot(risk_table=True)))).startswith("Weighted number")
    counted = survfit(BY_SEX, LUNG, weights="sex").plot(risk_table=True)
    assert list(risk_table(counted)) == ["Number at risk"]


def test_a_layout_that_is_adjusted_later_is_kept():
    figure, ax = plt.subplots()
    FIT.plot(ax, risk_table=True)
    assert_tidy(figure)
    figure.subplots_adjust(bottom=0.45)
    figure.canvas.draw()
    assert ax.get_position().y0 == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"xscale": "d_m", "xmax": 24}, "meant months, give xmax=730.5"),
        ({"xscale": "d_m", "break_time": 12}, "give break_time=365.25"),
        ({"xscale": 0.01, "xmax": 50000}, "give xmax=500"),
    ],
)
def test_times_in_the_unit_of_the_axis_are_warned_of(options, remedy):
    with pytest.warns(UserWarning, match=remedy):
        FIT.plot(**options)


@pytest.mark.parametrize(
    "options", [{"xmax": 730}, {"xmax": 182.625, "break_time": 30.4375}, {"break_time": 100}]
)
def test_times_in_the_unit_of_the_data_are_not(options):
    assert FIT.plot(xscale="d_m", **options).get_xlabel() == "Time (months)"


@pytest.mark.parametrize(
    "options", [{}, {"method": "extrapolate"}, {"method": "beran", "bandwidth": 5}]
)
def test_quantiles_and_means_follow_the_scale(options):
    fit = survfit(
        f"Surv(time, status) ~ {'age' if 'bandwidth' in options else 'sex'}", LUNG, **options
    )
    names = ["quantile", "lower", "upper"]
    assert_allclose(fit.quantile(0.5, scale="d_w")[names] * 7, fit.quantile(0.5)[names])
    names = ["tau", "rmst", "std_err", "lower", "upper"]
    assert_allclose(fit.rmst(365, scale=7)[names] * 7, fit.rmst(365)[names])


def test_a_scaled_mean_is_that_of_scaled_times():
    years = survfit("Surv(time / 365.25, status) ~ sex", LUNG).rmst(2, start=1, discount=0.03)
    scaled = FIT.rmst(730.5, start=365.25, discount=0.03 / 365.25, scale="d_y")
    pd.testing.assert_frame_equal(scaled, years)


def test_headings_name_the_unit():
    table = FIT.to_table([365.25, 730.5], 0.5, scale="d_y")
    assert list(table) == ["1 year (95% CI)", "2 years (95% CI)", "Median, years (95% CI)"]
    assert table.iloc[0, 2].startswith(f"{270 / 365.25:.3f}")


def dots(ax):
    return sorted(map(tuple, np.round(ax.lines[0].get_xydata(), 9)))


def pairs(x, y):
    return sorted(map(tuple, np.round(pd.concat([x, y], axis=1).dropna().to_numpy(float), 9)))


@pytest.mark.parametrize("na_action", ["omit", "exclude"])
@pytest.mark.parametrize("fit", [coxph, survreg])
def test_each_residual_stands_over_its_own_subject(fit, na_action):
    rows = LUNG.sample(frac=1, random_state=0)
    formula = "Surv(time, status) ~ age + wt.loss + strata(sex)"
    model = fit(formula, rows, subset="age > 45", na_action=na_action)
    residuals = model.residuals("deviance")
    for against, x in [
        (None, model.predict(type="lp")),
        ("wt.loss", rows["wt.loss"]),
        ("log(age)", np.log(rows["age"])),
        ("time", rows["time"]),
        (LUNG["meal.cal"], rows["meal.cal"]),
        (rows["ph.karno"].to_numpy(), rows["ph.karno"]),
    ]:
        assert dots(model.plot_residuals("deviance", against)) == pairs(x, residuals)


def test_schoenfeld_residuals_stand_over_their_events():
    model = coxph("Surv(time, status) ~ age + wt.loss + strata(sex)", LUNG)
    residuals = model.residuals("scaledsch")
    for against, x in ((None, "time"), ("age", "age")):
        panel = model.plot_residuals("scaledsch", against).figure.axes[1]
        assert panel.get_title() == "wt.loss"
        assert dots(panel) == pairs(LUNG[x], residuals["wt.loss"])


def test_residuals_under_a_time_varying_effect():
    model = coxph("Surv(time, status) ~ age + tt(age)", LUNG, tt=lambda x, t: x * np.log(t))
    assert dots(model.plot_residuals(against="age")) == pairs(LUNG["age"], model.residuals())
    assert model.plot_residuals().get_xlabel() == "Observation"
    assert dots(model.plot_residuals("schoenfeld")) == pairs(
        LUNG["time"], model.residuals("schoenfeld")["age"]
    )


def test_categories_get_the_means_of_their_residuals():
    model = coxph("Surv(time, status) ~ age", DEATHS)
    ax = model.plot_residuals("martingale", DEATHS["rx"])
    assert [label.get_text() for label in ax.get_xticklabels()] == ["Obs", "Lev", "Lev+5FU"]
    assert_allclose(ax.lines[1].get_ydata(), model.residuals().groupby(DEATHS["rx"]).mean())
    with pytest.raises(InputError, match=r"against=data\['nodes'\]"):
        model.plot_residuals(against="nodes")
    with pytest.raises(InputError, match="has 3 values"):
        model.plot_residuals(against=[1, 2, 3])


def test_the_hazard_ratio_over_time_is_the_coefficients_exponential():
    model = coxph("Surv(time, status) ~ rx + nodes", DEATHS)
    plain, ratio = (cox_zph(model).plot("nodes", hr=hr) for hr in (False, True))
    assert_allclose(np.exp(plain.lines[1].get_ydata()), ratio.lines[1].get_ydata())
    assert_allclose(
        [line.get_ydata()[0] for line in ratio.lines[2:]], [np.exp(model.coef["nodes"]), 1]
    )
    assert (ratio.get_yscale(), ratio.get_ylabel()) == ("log", "Hazard ratio of nodes")
    with pytest.raises(InputError, match="no single hazard ratio"):
        cox_zph(model).plot("rx", hr=True)


@pytest.mark.parametrize(
    ("reference", "against"),
    [
        (50, lambda line: line | {"age": 50}),
        ({"rx": "Obs"}, lambda line: line | {"rx": "Obs"}),
        ({"rx": "Obs", "age": 50}, lambda line: line | {"rx": "Obs", "age": 50}),
    ],
)
def test_an_effect_is_the_ratio_of_predictions(reference, against):
    model = coxph("Surv(time, status) ~ ns(age, 3) * rx + age * nodes - age", DEATHS)
    ax = model.plot_effect("age", by="rx", reference=reference, newdata={"nodes": 7})
    ages, drawn = curves(ax)["rx=Lev"].get_data()
    line = {"age": ages, "rx": "Lev", "nodes": 7}
    expected = model.predict(line).to_numpy() - model.predict(against(line)).to_numpy()
    known = np.isfinite(drawn)
    assert_allclose(np.log(drawn[known]), expected[known], atol=1e-9)
    assert known.sum() > 100


def test_one_very_wide_interval_ends_in_an_arrow():
    # R gives the one patient with ph.ecog = 3 the interval from 1.2 to 68.
    ax = coxph("Surv(time, status) ~ factor(ph.ecog)", LUNG).plot()
    (arrow,) = [line for line in ax.lines if line.get_marker() == ">"]
    assert arrow.get_xydata().tolist() == [[ax.get_xlim()[1], 4]]
    assert 9.1 < ax.get_xlim()[1] < 20


def test_figures_fit_a_journals_column_with_long_labels():
    arms = {"Obs": "Observation after surgery", "Lev+5FU": "Levamisole and fluorouracil"}
    names = {"differ": "Differentiation of the primary tumour"}
    two = DEATHS.query("rx != 'Lev'").assign(rx=lambda d: d["rx"].cat.remove_unused_categories())
    quoted = {"pvalue": survdiff(BY_ARM, two), "hazard_ratio": coxph(BY_ARM, two)}
    with plt.rc_context(COLUMN):
        for ax in (
            survfit(BY_ARM, two).plot(labels=arms, risk_table=["at_risk", "percent"], **quoted),
            subgroups(BY_ARM, two, "rx", ["sex", "differ"]).plot(labels=arms | names),
            coxph_each(f"{BY_ARM} + factor(differ)", two).plot(counts=True, labels=arms | names),
        ):
            assert_tidy(ax.figure)
            assert ax.figure.get_figwidth() == 3.5
            assert ax.get_position().width > 0.2
