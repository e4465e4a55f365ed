"""Counts and areas where rows enter late, or curves start late."""

import pickle

import numpy as np
import pandas as pd
import pytest
import slow
from numpy.testing import assert_allclose
from state_judge import nudged, plain_states

from pysurvfit import Surv, datasets, survfit

# A moves from "before" to "after" at 2, B at 4; C enters late, and E has two rows in one group.
ROWS = pd.DataFrame(
    [
        ("A", 0, 2, 0, "before"),
        ("A", 2, 8, 1, "after"),
        ("B", 0, 4, 0, "before"),
        ("B", 4, 6, 2, "after"),
        ("C", 1, 5, 1, "before"),
        ("E", 0, 1, 0, "before"),
        ("E", 1, 7, 1, "before"),
    ],
    columns=["who", "start", "stop", "cause", "g"],
).assign(dead=lambda rows: rows["cause"] > 0)
BY_GROUP = "Surv(start, stop, dead) ~ g"
STATES = "Surv(start, stop, factor(cause)) ~ g"


def risk_table(*panels):
    """The counts under the ticks at 0, 1, 2, ... for each row of the tables."""
    rows = {}
    for ax in panels:
        for text in ax.texts:
            if text.xycoords != "axes fraction":
                rows.setdefault((id(ax), text.xyann[1]), {})[text.xy[0]] = float(text.get_text())
    return list(rows.values())


def assert_counts(tables, groups):
    for table, group in zip(tables, groups, strict=True):
        rows = ROWS[ROWS["g"] == group]
        assert {0, 2, 4} <= set(table)
        for t, count in table.items():
            assert (
                count == (((rows["start"] < t) | (rows["start"] == 0)) & (t <= rows["stop"])).sum()
            )


@pytest.mark.parametrize("method", ["km", "exponential", "smooth"])
def test_a_risk_table_counts_a_mover_once(method):
    fit = survfit(BY_GROUP, ROWS, method=method)
    assert_counts(risk_table(fit.plot(risk_table=True)), ["after", "before"])
    assert_counts(risk_table(fit["g=after"].plot(risk_table=True)), ["after"])


def test_risk_tables_of_states():
    fit = survfit(STATES, ROWS, id="who")
    assert_counts(risk_table(fit.plot(risk_table=True)), ["after", "before"])
    panels = fit.plot(stacked=True, risk_table=True).figure.axes
    assert_counts(risk_table(*panels), ["after", "before"])


def test_a_tick_is_the_time_that_it_shows():
    (table,) = risk_table(survfit(Surv(np.arange(1, 8) / 10)).plot(risk_table=True))
    assert table[0.3] == 5


@pytest.mark.parametrize("formula", [BY_GROUP, STATES])
def test_a_summary_says_where_it_counts_those_yet_to_enter(formula):
    fit = survfit(formula, ROWS, id="who")
    assert "at time 2 it is 2, but the number at risk then is 0" in " ".join(
        str(fit.summary(2)).split()
    )
    assert "next time" not in str(fit.summary(5))
    summary = survfit(formula, ROWS, id="who", entry=True).summary([0, 2, 3], extend=True)
    counts = summary.to_frame().groupby(["strata", "time"])[["n_risk", "n_enter"]].sum()
    assert counts["n_risk"].tolist() == [0, 0, 1, 3, 4, 3]
    assert counts["n_enter"].tolist() == [0, 1, 0, 3, 1, 0]
    assert "n.enter" in str(summary)
    assert "next time" not in str(summary)


@pytest.mark.parametrize(
    ("options", "entered"),
    [
        ({}, {0: 3, 1: 2, 2: 1, 4: 1}),
        ({"id": "who"}, {0: 3, 1: 1}),
        ({"id": "who", "weights": [2] * 7}, {0: 6, 1: 2}),
        ({"id": "who", "start_time": 3}, {3: 4}),
    ],
)
def test_who_enters_when(options, entered):
    fit = survfit("Surv(start, stop, dead) ~ 1", ROWS, entry=True, **options)
    assert {t: n for t, n in zip(fit.time, fit.n_enter, strict=True) if n} == entered
    assert not pickle.loads(pickle.dumps(fit)).n_enter.flags.writeable


@pytest.mark.parametrize("conf_type", ["log", "log-log", "bootstrap"])
@pytest.mark.parametrize("status", ["event", "factor(event * (1 + surgery))"])
def test_entries_only_add_rows_and_balance_the_counts(status, conf_type):
    heart = datasets.load("heart").sample(frac=1, random_state=0)
    formula, options = f"Surv(start, stop, {status}) ~ transplant", {"id": "id", "n_boot": 9}
    usual, fit = (
        survfit(formula, heart, entry=entry, conf_type=conf_type, **options)
        for entry in (False, True)
    )
    table, plain = fit.to_frame(), usual.to_frame()
    keys = [name for name in ("strata", "state", "time") if name in table]
    pd.testing.assert_frame_equal(plain[keys].merge(table)[plain.columns], plain)
    counts = table.groupby(["strata", "time"])[["n_risk", "n_enter", "n_event", "n_censor"]].sum()
    for _, rows in counts.groupby("strata"):
        present = (rows["n_enter"] - rows["n_event"] - rows["n_censor"]).cumsum()
        assert [*rows["n_risk"], 0] == [0, *present]
    assert counts["n_enter"].sum() == 103 + 69


def test_entries_must_be_asked_for_and_possible(lung):
    for formula in (BY_GROUP, STATES):
        with pytest.raises(AttributeError, match="entry=True"):
            _ = survfit(formula, ROWS, id="who").n_enter
    with pytest.raises(ValueError, match=r"Write Surv\(start, stop, status\)"):
        survfit("Surv(time, status) ~ 1", lung, entry=True)


def test_the_table_has_the_printouts_n():
    formula, heart = "Surv(start, stop, event) ~ 1", datasets.load("heart")
    fit = survfit(formula, heart, id="id")
    heading, cells = (line.split() for line in str(fit).splitlines()[2:4])
    assert (heading[:2], cells[1:3]) == (["records", "n"], ["172", "103"])
    assert fit.table.loc["all", ["n", "n_max", "subjects"]].tolist() == [172, 103, 103]
    assert "n is the most at risk at once: n_max in .table" in str(fit)
    assert survfit(formula, heart).table["n_max"].item() == 103
    assert survfit(STATES, ROWS, id="who")["1"].table["subjects"].tolist() == [2, 4]


@pytest.mark.parametrize("conf_type", ["log", "log-log", "plain", "logit", "arcsin"])
def test_an_empty_state_has_limits_of_0(conf_type):
    fit = survfit(Surv([1, 1, 2, 3], [0, 1, 2, 1], type="mstate"), conf_type=conf_type)
    for table, count in ((fit.to_frame(), 2), (fit.summary([0.5, 1, 3]).to_frame(), 4)):
        empty = table.loc[table["pstate"] == 0, ["std_err", "lower", "upper"]]
        assert_allclose(empty, np.zeros((count, 3)), atol=1e-12)


def test_the_mean_from_the_start_time_is_that_of_r_3_8(lung):
    fit = survfit("Surv(time, status) ~ 1", lung, start_time=200)
    whole, late = fit.rmst(500).iloc[0], fit.rmst(500, start=200).iloc[0]
    assert [whole["start"], late["start"]] == [0, 200]
    assert [whole["rmst"], late["rmst"]] == pytest.approx([403.28, 203.28], abs=0.005)
    assert late["std_err"] == pytest.approx(whole["std_err"])


def test_an_area_without_censoring_is_a_mean():
    time = np.arange(1.0, 21) ** 1.5
    lived = time.clip(10, 60) - 10
    for robust in (False, True):
        found = survfit(Surv(time), robust=robust).rmst(60, start=10).iloc[0]
        assert [found["rmst"], found["std_err"]] == pytest.approx(
            [lived.mean(), lived.std() / 20**0.5]
        )


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("1", {}),
        ("1", {"method": "grama", "threshold": 0.2}),
        ("1", {"method": "grama", "threshold": 0.6}),
        ("1", {"method": "grama", "threshold": 1.5}),
        ("1", {"method": "smooth", "bandwidth": 0.1}),
        ("1", {"method": "exponential"}),
        ("1", {"method": "weibull"}),
        ("x", {"method": "dikta"}),
        ("x", {"method": "jensen"}),
        ("x", {"method": "cheng"}),
        ("x", {"method": "beran", "bandwidth": 1}),
    ],
)
def test_every_curves_area_from_a_start(terms, options):
    def fitted(**more):
        fit = survfit(f"Surv(time, status) ~ {terms}", slow.random_rows(0, 200), **options, **more)
        return fit[0]

    fit, times = fitted(), np.linspace(0.4, 1.2, 4001)
    found = fit.rmst(1.2, start=0.4).iloc[0]
    assert found["rmst"] == pytest.approx(np.trapezoid(fit.predict(times).iloc[:, 0], times), 1e-3)
    pd.testing.assert_frame_equal(fit.rmst(1.2, start=0).drop(columns="start"), fit.rmst(1.2))
    # Over a short span the area is the curve's value, and so is its error.
    short, point = fit.rmst(0.9 + 1e-4, start=0.9).iloc[0], fit.summary(0.9).to_frame().iloc[0]
    assert short["std_err"] * 1e4 == pytest.approx(point["std_err"], 1e-3)
    drawn = fitted(conf_type="bootstrap", n_boot=100).rmst(1.2, start=0.4).iloc[0]
    assert drawn["std_err"] == pytest.approx(found["std_err"], 0.25)


def test_the_remaining_life_under_an_exponential_curve():
    found = survfit(Surv([1, 2, 3]), method="exponential").rmst(np.inf, start=2).iloc[0]
    # theta exp(-2/theta) at theta = 2, whose slope is 2/e and whose own error is 2/sqrt(3).
    assert [found["rmst"], found["std_err"]] == pytest.approx([2 / np.e, 4 / np.e / 3**0.5])


def test_the_time_in_a_state_from_a_start():
    fit = survfit("Surv(start, stop, factor(cause)) ~ 1", ROWS, id="who")
    rows = ROWS.assign(origin="(s0)", target=ROWS["cause"].astype(str))
    times = np.arange(1, 9)

    def area(weights):
        return np.array([0.5, 1, 0.25]) @ plain_states(rows, list(fit.states), times, weights)[5:8]

    expected = nudged(area, np.ones(len(rows)), rows["who"].to_numpy())
    assert_allclose(fit.rmst(7.25, start=5.5)[["rmst", "std_err"]].T, expected, atol=1e-12)
    late = survfit("Surv(start, stop, factor(cause)) ~ 1", ROWS, id="who", start_time=3)
    assert set(late.rmst()["start"]) == {3}
    assert "counted from time 3" in str(late)
    with pytest.raises(ValueError, match="start=1 cannot be used: give a time from 3"):
        late.rmst(start=1)


@pytest.mark.parametrize("start", [-1, 5, np.nan, [1, 2]])
def test_a_start_outside_the_span_is_refused(start):
    with pytest.raises(ValueError, match="start="):
        survfit(Surv([1, 2, 3, 4])).rmst(4, start=start)
