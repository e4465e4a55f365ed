"""A multi-state Cox model's tables, plots and tests, and what it does with awkward input."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from vignette_steps import mgus_with_causes

from pysurvfit import cox_zph, coxph, load, survfit

MGUS = mgus_with_causes().head(500)
FORMULA, NEW = "Surv(etime, event) ~ age + sex", {"age": [60, 80], "sex": "F"}
STAYS = "Surv(start, stop, to) ~ x"


def histories(size=40):
    """Well, and then perhaps ill; most die. The well never return."""
    random = np.random.default_rng(1)
    x, first, second = random.normal(size=size), *random.exponential(size=(2, size))
    ill = np.arange(size) % 2 == 0
    well = {"start": 0.0, "stop": first, "state": "well", "to": np.where(ill, "ill", "dead")}
    later = {"start": first, "stop": first + second, "state": "ill", "to": "dead"}
    rows = [pd.DataFrame({"id": range(size), "x": x, **part}) for part in (well, later)]
    rows = pd.concat([rows[0], rows[1][ill]], ignore_index=True)
    return rows.assign(to=pd.Categorical(rows["to"], ["none", "dead", "ill", "well"]))


def single(cause, terms="age + sex"):
    return coxph(f"Surv(etime, event == '{cause}') ~ {terms}", MGUS, ties="breslow", robust=True)


def test_tables_and_contrasts_are_those_of_the_single_models():
    terms = {"pcm": "sex * age", "death": "sex + ns(hgb, 2)"}
    model = coxph(["Surv(etime, event) ~ sex", "1:2 ~ sex * age", "1:3 ~ ns(hgb, 2)"], MGUS)
    table, ratios = (
        model.to_table(counts=True),
        model.contrast({"sex": "M", "age": 70}, {"sex": "F"}),
    )
    for cause, own in terms.items():
        rows = table[table.index.get_level_values("term").str.endswith(f"({cause})")]
        assert (
            rows.to_numpy().tolist() == single(cause, own).to_table(counts=True).to_numpy().tolist()
        )
    expected = single("pcm", terms["pcm"]).contrast({"sex": "M", "age": 70}, {"sex": "F"})
    assert_allclose(ratios.loc["pcm"], expected, 1e-6)
    assert_allclose(model.wald("hgb"), single("death", terms["death"]).wald("hgb"), 1e-6)


def test_likelihood_ratio_tests_add_up_over_the_causes():
    model = coxph(FORMULA, MGUS)
    parts = [
        coxph(f"Surv(etime, event == '{own}') ~ age + sex", MGUS, ties="breslow").anova()
        for own in ("pcm", "death")
    ]
    columns = ["loglik", "statistic", "df"]
    assert_frame_equal(model.anova()[columns], (parts[0] + parts[1])[columns], rtol=1e-6)
    common = coxph([FORMULA, "0:0 ~ sex / common"], MGUS)
    assert_allclose(common.anova(model).iloc[1, 1:3], [2 * (model.loglik[1] - common.loglik[1]), 1])
    with pytest.raises(ValueError, match="clusters or sampling weights"):
        coxph(FORMULA, MGUS, cluster="dxyr").anova()


def test_plots_name_the_transitions():
    model = coxph(FORMULA, MGUS)
    axes = cox_zph(model).plot("sex_1:3", hr=True)
    assert " ".join(axes.get_ylabel().split()).endswith("sex, M vs F (death)")
    legend = model.plot(by="sex").get_legend()
    assert [text.get_text() for text in legend.get_texts()][:2] == ["sex=F, pcm", "sex=M, pcm"]
    figure = model.curves(NEW).plot(risk_table=True).figure
    assert any(
        "all rows" in text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text"))
    )
    with pytest.raises(ValueError, match="come from a model"):
        model.curves(NEW).plot(pvalue=True)


def test_the_bootstrap_agrees_with_the_delta_method():
    model = coxph(FORMULA, MGUS)
    drawn = survfit(model, NEW, conf_type="bootstrap", n_boot=60)["death"].rmst(120)
    assert_allclose(drawn["std_err"], model.curves(NEW)["death"].rmst(120)["std_err"], 0.25)


def test_forecast_counts_every_cause():
    model, rows = coxph(FORMULA, MGUS), MGUS.head(100)
    found = model.forecast(rows, 60, given=12).iloc[0]
    assert_allclose(found["expected"], model.predict_risk(rows, 60, given=12).sum())
    assert found["lower"] < found["expected"] - 5 < found["expected"] + 5 < found["upper"]


def test_predictions_start_where_the_subjects_do(tmp_path):
    model = coxph(STAYS, histories(), id="id", istate="state")
    assert model.states == ("dead", "ill", "well")
    curves = model.curves({"x": 1}).predict(1)
    model.save(tmp_path / "model")
    for own in (model, load(tmp_path / "model")):
        assert_allclose(own.predict_survival({"x": 1}, 1), curves[["x=1, well"]])
        assert_allclose(own.predict_risk({"x": 1}, 1, state="ill"), curves[["x=1, ill"]])


def test_a_dropped_row_still_says_which_state_follows():
    rows = histories()
    rows["to"] = rows["to"].cat.set_categories(["none", "dead", "ill"])
    blank = coxph(STAYS, rows.assign(x=rows["x"].mask(rows.index == 0)), id="id")
    left_out = coxph(STAYS, rows[1:], id="id", istate="state")
    assert blank.transitions.set_index(["from", "to"]).loc["ill", "dead"].item() == 20
    assert_allclose(sorted(blank.coef), sorted(left_out.coef))


def test_a_term_may_be_known_in_one_state_only():
    rows = histories()
    rows = (
        rows.assign(onset=rows["start"], kind=rows["id"] % 4)
        .where(rows["state"] == "ill")
        .combine_first(rows)
    )
    formulas = [STAYS, "'ill':'dead' ~ onset + strata(kind)"]
    model = coxph(formulas, rows, id="id", istate="state", robust=False)
    alone = coxph("Surv(start, stop, to == 'dead') ~ x + onset + strata(kind)", rows.dropna())
    assert (model.n, model.n_dropped, alone.n) == (60, 0, 20)
    assert_allclose(model.coef_matrix["2:1"], alone.coef, 1e-6)


@pytest.mark.filterwarnings("ignore:For .* past the end of follow-up")
def test_many_rows_are_predicted_as_single_ones_are():
    rows = histories(1500)
    late = (rows["stop"] > 3) & (rows["to"] == "dead")
    rows["stop"] = rows["stop"].mask(late, np.ceil(rows["stop"]))  # so that some times are tied
    model = coxph(STAYS, rows, id="id", istate="state")
    new, times = rows.head(70), [2, 0.1, 9]
    for given in (None, 0.5):
        together = model.predict_risk(new, times, given, "ill")
        apart = [model.predict_risk(new[k : k + 10], times, given, "ill") for k in range(0, 70, 10)]
        assert_frame_equal(together, pd.concat(apart), rtol=1e-12)


def test_row_order_and_units_do_not_matter():
    formulas = [FORMULA, "1:2 + 1:3 ~ 1 / shared"]
    model, moved = coxph(formulas, MGUS), coxph(formulas, MGUS[::-1].assign(age=MGUS["age"] * 1e6))
    assert_allclose(
        moved.predict_risk({"age": 6e7, "sex": "F"}, 99),
        model.predict_risk({"age": 60, "sex": "F"}, 99),
    )


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (FORMULA, {"subset": "event != 'pcm'"}, "no events into or out of 'pcm'"),
        ([FORMULA, "2:3 ~ hgb"], {}, "no events for 2:3"),
        ([FORMULA, "1:2 ~ -hgb"], {}, "removes 'hgb'"),
        (FORMULA, {"subset": "event != 'pcm' | sex == 'F'"}, r"In 1:2 .*no events at 'M'"),
        (
            "Surv(etime, event) ~ age",
            {"subset": "event != 'pcm' | id < 100"},
            "Fewer than 5 events",
        ),
        (
            [FORMULA, "1:2 ~ ifelse(pstat == 1, NA, hgb)"],
            {},
            "Every event from .* to 'pcm' has a missing",
        ),
    ],
)
def test_warnings(formula, options, message):
    with pytest.warns(UserWarning, match=f"{message}|no events into") as said:
        model = coxph(formula, MGUS, **options)
    assert re.search(message, str(said[0].message))
    assert_allclose(model.curves({**NEW, "hgb": 12, "pstat": 0}).predict(100).sum(axis=1), 2)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ([FORMULA, "1:'pmc' ~ hgb"], {}, "not a state. Did you mean 'pcm'"),
        ([FORMULA, "1:7 ~ hgb"], {}, "7 is not a state"),
        ([FORMULA, "~ hgb"], {}, "does not name its transitions"),
        ([FORMULA, "1:2 ~ hgb / init(1)"], {}, "is not an option"),
        ([FORMULA, "1:2 ~ offset(hgb)"], {}, "first formula"),
        ([FORMULA, "1:0 ~ 1 / shared", "1:2 ~ strata(sex)"], {}, "but not their strata"),
        (["Surv(etime, death) ~ age", "1:2 ~ sex"], {}, "list of formulas is for a multi-state"),
        ("Surv(etime, death) ~ age", {"istate": "sex"}, "istate= is for a multi-state"),
        (FORMULA + " + pspline(hgb)", {}, "for one kind of event"),
        (FORMULA + " + hgb", {"na_action": "fail"}, "missing: 'hgb'"),
        (FORMULA, {"subset": "event == 'censor'"}, "no events"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(ValueError, match=message):
        coxph(formula, MGUS, **options)


def test_a_lazy_frame_is_refused():
    with pytest.raises(ValueError, match=r"multi-state model.*in memory"):
        coxph(FORMULA, pl.from_pandas(MGUS).lazy())


def test_histories_that_survcheck_rejects():
    rows = histories()
    gap = rows.assign(start=rows["start"].mask(rows.index == 40, rows["start"] + 1e-3))
    with pytest.raises(ValueError, match=r"id 0 has a gap.*istate="):
        coxph(STAYS, gap, id="id")
    with pytest.warns(UserWarning, match=r"id 0 has a gap.*not at risk then"):
        assert coxph(STAYS, gap, id="id", istate="state").n_event == 60
    with pytest.raises(ValueError, match="id 0 overlap"):
        coxph(STAYS, pd.concat([rows, rows[:1]]), id="id")
    with pytest.raises(ValueError, match="leads to the state 'ill'"):
        coxph(STAYS, rows.assign(state="well"), id="id", istate="state")
    with pytest.raises(ValueError, match="id= must say"):
        coxph(STAYS, rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"newdata": None}, "depend on 'age', 'sex'"),
        ({"p0": "ill"}, "p0='ill' is not known"),
        ({"p0": [1, 1, 0]}, "add up to 1"),
        ({"start_time": 1000}, "not before the last time"),
    ],
)
def test_curves_refuse(options, message):
    with pytest.raises(ValueError, match=message):
        coxph(FORMULA, MGUS).curves(**{"newdata": NEW, **options})
