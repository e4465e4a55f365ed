"""subgroups, pool, wald, contrast and the options of tables, against R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import coxph, crr, datasets, pool, subgroups, surv_split, survfit, survreg
from pysurvfit._errors import InputError

R = json.loads((Path(__file__).parents[1] / "data" / "reports.json").read_text())
LUNG = datasets.load("lung")
DEATHS = datasets.load("colon").query("etype == 2")
TWO = DEATHS.query("rx != 'Lev'")
BY_ARM = "Surv(time, status) ~ rx"
RATIO = ["exp_coef", "lower", "upper"]


@pytest.mark.parametrize("robust", [False, True])
def test_subgroups_as_in_r(robust):
    by, formula = ["sex", "age > 65", "differ"], f"{BY_ARM} + nodes + sex + strata(surg)"
    table = subgroups(formula, TWO, "rx", by, robust=robust).table
    for name, expected in zip(by, R["subgroups"][robust], strict=True):
        own = table[(table["variable"] == name) & (table["level"] != "(missing)")]
        assert_allclose(own[RATIO], expected["ratios"], rtol=1e-6)
        assert_allclose(own["p_interaction"], expected["p"], rtol=1e-6)


def test_subgroups_count_everyone():
    table = subgroups(BY_ARM, TWO, "rx", ["differ", "sex"]).table
    assert table.groupby("variable")["n"].sum().tolist() == [len(TWO)] * 3
    missing = table[table["level"] == "(missing)"].iloc[0]
    unknown = TWO[TWO["differ"].isna()]
    treated = unknown[unknown["rx"] == "Lev+5FU"]
    assert missing[["n", "n_event", "n_treated", "n_event_treated"]].tolist() == [
        *(len(unknown), unknown["status"].sum(), len(treated), treated["status"].sum())
    ]


def test_each_of_three_arms_is_set_against_the_control():
    table = subgroups("Surv(time, status) ~ age", DEATHS, "rx", "sex").table
    women = coxph(f"{BY_ARM} + age", DEATHS, subset="sex == 0").table
    assert table["arm"].tolist() == ["Lev", "Lev+5FU"] * 3
    assert_allclose(table[RATIO][2:4], women[RATIO][:2], rtol=1e-6)
    large, small = (coxph(f"{BY_ARM} {sign} sex + age", DEATHS) for sign in "*+")
    assert table["p_interaction"][2] == pytest.approx(large.anova(small)["pvalue"].iloc[-1])


def test_hopeless_subgroups_keep_their_rows():
    group = np.where(TWO["id"] % 2, "$5-$10", "<b>").astype(object)
    group[(TWO["rx"] == "Obs") & (TWO["id"] < 50)] = "one arm"
    group[(TWO["status"] == 0) & (TWO["id"] > 850)] = "spared"
    found = subgroups(BY_ARM, TWO.assign(g=group), "rx", "g")
    table = found.table.set_index("level")
    assert table["note"].iloc[-2:].tolist() == ["an arm has no subjects", "no events"]
    assert table["exp_coef"].isna().tolist() == [False, False, False, True, True]
    assert found.to_table().iloc[-2:, 2].tolist() == ["not estimable"] * 2
    assert "<b>" not in found._repr_html_() + found.to_table()._repr_html_()
    labels = found.plot().get_yticklabels()
    assert not any(label.get_parse_math() for label in labels)
    assert "$5-$10" in [label.get_text().strip() for label in labels]


@pytest.mark.parametrize(
    ("formula", "treatment", "by", "message"),
    [
        (f"{BY_ARM} * sex", "rx", "sex", "no single hazard ratio"),
        (BY_ARM, "age", "sex", "must have 2 to 10 arms"),
        (BY_ARM, "rx", "age", "cut\\(age, 3\\)"),
        (BY_ARM, "rx", "sex + surg", "give a list"),
        (BY_ARM, "rx", "sexx", "Did you mean 'sex'"),
    ],
)
def test_bad_subgroups(formula, treatment, by, message):
    with pytest.raises(InputError, match=message):
        subgroups(formula, TWO, treatment, by)


def test_wald_and_contrast_as_in_r():
    model = coxph(f"{BY_ARM} * sex + ns(age, 3)", DEATHS, robust=True)
    tests = [model.wald("age"), model.wald(["rx", "sex:rx"])]
    assert_allclose([test["statistic"] for test in tests], R["tests"]["wald"], rtol=1e-6)
    assert [test["df"] for test in tests] == [3, 4]
    found = model.contrast({"rx": "Lev+5FU", "sex": 1, "age": 70}, {"rx": "Lev", "age": 50})
    assert_allclose(found.iloc[0, :3], R["tests"]["contrast"], rtol=1e-6)
    with pytest.warns(UserWarning, match="depends on 'sex', and is for sex=1"):
        model.contrast({"rx": "Lev"}, {"rx": "Obs"})
    with pytest.warns(UserWarning, match="is part of 'rx:sex'"):
        model.wald("rx")


@pytest.mark.parametrize("fit", [coxph, survreg, crr])
def test_every_regression_has_wald_and_contrast(fit):
    rows = datasets.load("pbc")
    if fit is crr:
        model = crr("Surv(time, factor(status)) ~ age + factor(edema)", rows, failcode=2)
    else:
        model = fit("Surv(time, status == 2) ~ age + factor(edema)", rows)
    names = ["factor(edema)0.5", "factor(edema)1"]
    coef, variance = model.coef[names], model.vcov.loc[names, names]
    expected = coef @ np.linalg.solve(variance, coef)
    assert model.wald("factor(edema)")["statistic"] == pytest.approx(expected)
    change = np.array([-1, 1])
    margin = 1.959964 * (change @ variance @ change) ** 0.5 * np.array([0, -1, 1])
    found = model.contrast({"edema": 1}, {"edema": 0.5})
    assert_allclose(found.iloc[0, :3], np.exp(change @ coef + margin), rtol=1e-6)


def test_contrasts_that_have_no_ratio_are_refused():
    model = coxph("Surv(time, status) ~ age + strata(sex)", LUNG)
    with pytest.raises(InputError, match="different strata"):
        model.contrast({"sex": 1}, {"sex": 2})
    with pytest.raises(InputError, match="Did you mean 'age'"):
        model.contrast({"agee": 60}, {"age": 50})


def test_a_tables_options():
    model = coxph(f"{BY_ARM} + age", DEATHS)
    table = model.to_table(counts=True, overall=True, digits=3, labels={"rx": "Arm", "Obs": "None"})
    arms = DEATHS.groupby("rx", observed=True)["status"]
    assert table.index[0] == ("Arm", "None")
    assert table["Subjects"].astype(int).tolist() == [*arms.size(), len(DEATHS)]
    assert table["Events"].astype(int).tolist() == [*arms.sum(), DEATHS["status"].sum()]
    assert table.iloc[2, 2] == "{:.3f} ({:.3f}, {:.3f})".format(*model.table[RATIO].iloc[1])
    assert table["Overall p"].tolist() == [f"{model.wald('rx')['pvalue']:.3f}", "", "", ""]


def test_follow_up_as_in_r():
    fit = survfit(BY_ARM, DEATHS)
    assert_allclose(fit.follow_up(), R["follow_up"]["colon"])
    assert_allclose(fit["rx=Lev"].follow_up(scale="d_w") * 7, R["follow_up"]["colon"][1:2])
    causes = survfit("Surv(time, factor(status)) ~ sex", datasets.load("pbc"))
    assert_allclose(causes["2"].follow_up(), np.array(R["follow_up"]["pbc"], float))


def test_follow_up_does_not_end_where_a_row_is_split():
    rows, formula = (
        surv_split("Surv(time, status) ~ rx + id", DEATHS, cut=[500, 1000]),
        "Surv(tstart, time, status) ~ rx",
    )
    assert_allclose(survfit(formula, rows, id="id").follow_up(), R["follow_up"]["colon"])
    with pytest.warns(UserWarning, match="fit with id="):
        survfit(formula, rows).follow_up()


def imputations():
    def filled(values, stride):
        gaps, values = values.isna().to_numpy(), values.to_numpy(copy=True)
        values[gaps] = values[~gaps][stride * np.arange(1, gaps.sum() + 1) % 150]
        return values

    names = ("meal.cal", "wt.loss")
    return [LUNG.assign(**{n: filled(LUNG[n], k) for n in names}) for k in range(1, 6)]


@pytest.mark.parametrize(
    ("name", "fit", "options"),
    [("cox", coxph, {}), ("robust", coxph, {"robust": True}), ("survreg", survreg, {})],
)
def test_pooling_as_in_mice(name, fit, options):
    formula = "Surv(time, status) ~ meal.cal + wt.loss + factor(sex)"
    table = pool(fit(formula, rows, **options) for rows in imputations()).table
    expected = np.array(R["pool"][name])
    columns = ["coef", "std_err", "df", "fmi"]
    assert_allclose(table[columns], expected[:, [0, 1, 2, 6]], rtol=1e-6)
    assert_allclose(np.log(table["pvalue"]), np.log(expected[:, 3]), rtol=1e-6)
    ratios = table[["lower", "upper"]].to_numpy()[:4]
    assert_allclose(np.log(ratios), expected[:4, 4:6], rtol=1e-6)


def test_a_pooled_factors_test_as_in_mice():
    formula = "Surv(time, status) ~ sex + cut(meal.cal, c(0, 700, 1100, Inf))"
    pooled = pool([coxph(formula, rows) for rows in imputations()])
    assert pooled._report(False).rows[1].overall == pytest.approx(R["pool"]["joint"], rel=1e-6)
    table, first = pooled.to_table(counts=True, digits=4), pooled.table.iloc[0]
    assert table.iloc[0, 2] == "{:.4f} ({:.4f}, {:.4f})".format(*first[RATIO])
    assert pd.to_numeric(table["Subjects"][1:]).sum() == pytest.approx(len(LUNG))


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lambda: coxph("Surv(time, status) ~ sex", LUNG), "different terms"),
        (lambda: coxph("Surv(time, status) ~ age + strata(sex)", LUNG), "different strata"),
        (lambda: coxph("Surv(time, status == 1) ~ age", LUNG), "different responses"),
        (lambda: survreg("Surv(time, status) ~ age", LUNG), "different kinds"),
    ],
)
def test_different_models_cannot_be_pooled(second, message):
    with pytest.raises(InputError, match=message):
        pool([coxph("Surv(time, status) ~ age", LUNG), second()])


def test_knots_that_move_between_imputations_are_warned_of():
    with pytest.warns(UserWarning, match="took its knots"):
        pool(coxph("Surv(time, status) ~ ns(meal.cal, 3)", rows) for rows in imputations())
