"""Input that R's rules would misread: each gives the right answer, a warning or an error."""

import pickle
import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from pysurvfit import Surv, screen, survdiff, survfit
from pysurvfit._formula.syntax import parse


def rows(**columns):
    size = len(next(iter(columns.values())))
    return {"t": list(range(1, size + 1)), "d": [1] * size, **columns}


def printed(result):
    return " ".join(str(result).split())


def with_stray(lung, cell="."):
    return lung.assign(age=lung["age"].astype(str).mask(lung.index == 5, cell))


# Warnings in printouts


@pytest.mark.parametrize("method", ["km", "grama", "weibull", "beran", "dikta", "jensen", None])
def test_a_warning_is_printed_once(lung, method):
    lung["arm"] = np.where(lung["sex"] == 1, "<a>", "<A>")
    formula = "Surv(time, status) ~ arm"
    with pytest.warns(UserWarning, match="differ only in") as caught:
        fit = survfit(formula, lung, method=method) if method else survdiff(formula, lung)
    assert len(caught) == 1
    assert printed(pickle.loads(pickle.dumps(fit))).count(f"Warning: {caught[0].message}") == 1
    assert fit._repr_html_().count("differ only in") == 1
    assert "<a>" not in fit._repr_html_()


def test_screen_prints_its_warnings(lung):
    with pytest.warns(UserWarning, match="not a number"):
        found = screen("Surv(time, status) ~ as.numeric(age)", with_stray(lung))
    assert printed(found).count("'.' is not a number") == 1


def test_later_curves_keep_the_warnings_of_the_data_but_not_of_other_points(lung):
    formula, data = "Surv(time, status) ~ as.numeric(age)", with_stray(lung)
    with pytest.warns(UserWarning, match="not a number|far from"):
        fit = survfit(formula, data, method="beran", bandwidth=5, newdata={"age": 110})
    assert printed(fit).count("age=110:") == 1
    later = printed(fit.curves({"age": 60}))
    assert "'.' is not a number" in later
    assert "age=110" not in later


@pytest.mark.filterwarnings("ignore:.*negative")
def test_threads_keep_their_own_warnings():
    together = Barrier(2, timeout=10)

    def fit(first):
        def wait(values):
            together.wait()
            return values

        return printed(survfit("Surv(t, d) ~ wait(g)", {"t": [first, 5], "d": [1, 1], "g": [1, 1]}))

    with ThreadPoolExecutor(2) as pool:
        negative, clean = pool.map(fit, [-1, 1])
    assert "down to -1" in negative
    assert "Warning" not in clean


# Numbers that came as text


@pytest.mark.parametrize("cell", [".", "?", "[Not Available]", "nan", "61,5", "<40", "sixty"])
@pytest.mark.parametrize("method", ["beran", "kiosse", "iglesias", "jensen", "dikta", "screen"])
def test_a_covariate_of_text_numbers_is_refused(lung, method, cell):
    call, options = (screen, {}) if method == "screen" else (survfit, {"method": method})
    with pytest.raises(ValueError, match=rf"{re.escape(cell)}.*as.numeric\(age\).*factor\(age\)"):
        call("Surv(time, status) ~ age", with_stray(lung, cell), **options)


def test_so_is_one_in_the_event_model_or_without_a_stray_cell(lung):
    with pytest.raises(ValueError, match=r"'\.'.*as.numeric\(age\)"):
        survfit("Surv(time, status) ~ 1", with_stray(lung), method="dikta", event_model="age")
    with pytest.raises(ValueError, match=r"as.numeric\(age\)"):
        survfit("Surv(time, status) ~ age", lung.astype({"age": str}), method="beran")


@pytest.mark.parametrize(
    "levels",
    [["1", "2"], ["0", "1", "2", "3"], ["<65", ">=65"], ["10 mg", "20 mg"], ["18-25", "26-40"]],
)
def test_usual_codes_stay_categories(lung, levels):
    lung["g"] = np.resize(levels, len(lung))
    fit = survfit("Surv(time, status) ~ g", lung, method="beran", newdata={"g": levels[0]})
    own = survfit("Surv(time, status) ~ 1", lung[lung["g"] == levels[0]])
    assert_allclose(fit.predict([200, 400]), own.predict([200, 400]))


@pytest.mark.parametrize(
    "term", ["as.numeric(x)", "as.integer(x)", "I(x + 0)", "as.numeric(as.character(f))"]
)
def test_text_used_as_numbers_has_their_median_and_takes_new_ones(term):
    def data(x):
        return rows(x=list(map(str, x)), f=pd.Categorical(list(map(str, x))))

    name, formula = "f" if "(f)" in term else "x", f"Surv(t, d) ~ {term}"
    fit = survfit(formula, data(range(8, 13)), method="beran", bandwidth=2)
    assert list(fit.table.index) == [f"{name}=10"]
    eight = {**data(range(1, 9)), "d": [1, 1, 0, 1, 1, 1, 0, 1]}
    fit = survfit(formula, eight, method="beran", bandwidth=2)
    at = 4 if "integer" in term else 4.5
    weights = np.exp(-(((np.arange(1, 9) - at) / 2) ** 2) / 2)
    expected = np.prod([1 - weights[i] / weights[i:].sum() for i in (0, 1, 3)])
    for given in (4.5, "4.5"):
        assert fit.predict([4], {name: given}).iloc[0, 0] == pytest.approx(expected)


def test_text_used_as_dates_has_their_median_and_takes_new_ones():
    data = rows(day=["30/01/2020", "01/02/2020", "03/02/2020"])
    formula = "Surv(t, d) ~ as.numeric(as.Date(day, '%d/%m/%Y'))"
    fit = survfit(formula, data, method="beran", bandwidth=2)
    assert list(fit.table.index) == ["day=2020-02-01"]
    plain = survfit("Surv(t, d) ~ x", rows(x=[0, 2, 4]), method="beran", bandwidth=2)
    assert_allclose(fit.predict([1], {"day": "31/01/2020"}), plain.predict([1], {"x": 1}))


def test_as_numeric_drops_stray_cells():
    data = rows(x=["2.5", "[Not Available]", "7", "9"])
    with pytest.warns(UserWarning, match=r"'\[Not Available\]' is not a number"):
        fit = survfit("Surv(as.numeric(x), d) ~ 1", data)
    assert (list(fit.time), fit.n_dropped) == ([2.5, 7, 9], 1)
    with pytest.warns(UserWarning, match="decimal=','"):
        survfit("Surv(t, d) ~ 1", rows(w=["1", "2,5"]), weights="as.numeric(w)")


def test_stray_times_are_reported_beside_an_event_model(lung):
    lung["time"] = lung["time"].astype(str).mask(lung.index == 5, "?")
    with pytest.warns(UserWarning, match=r"'\?' is not a number"):
        assert survfit("Surv(as.numeric(time), status) ~ age", lung, method="dikta").n_dropped == 1


def test_text_numbers_are_not_ordered_as_text():
    data = rows(x=["9", "10", "70"])
    with pytest.raises(ValueError, match=r"letter by letter.*as.numeric\(x\)"):
        survfit("Surv(t, d) ~ 1", data, subset="x > '50'")
    assert list(survfit("Surv(t, d) ~ 1", data, subset="as.numeric(x) > '50'").time) == [3]
    assert list(survfit("Surv(t, d) ~ 1", rows(x=["40", "70"]), subset="x > '50'").time) == [2]


# Text constants, blanks and spellings

FRAMES = pytest.mark.parametrize("frame", [dict, pl.LazyFrame], ids=["memory", "lazy"])


@FRAMES
@pytest.mark.parametrize(
    ("formula", "subset"),
    [
        ("Surv(t, s == 'dead') ~ 1", None),
        ("Surv(t, 'dead' != s) ~ 1", None),
        ("Surv(t, d) ~ I(s %in% c('Alive', 'dead'))", None),
        ("Surv(t, d) ~ factor(s, levels = c('Alive', 'dead'))", None),
        ("Surv(t, d) ~ 1", "s != 'dead'"),
    ],
)
def test_a_constant_that_matches_nothing(frame, formula, subset):
    with pytest.warns(UserWarning, match="is 'dead'.*'Alive', 'Dead'. Did you mean 'Dead'"):
        survfit(formula, frame(rows(s=["Dead", "Alive", "Dead"])), subset=subset)


@FRAMES
def test_near_spellings(frame):
    data = frame(rows(s=["Dead", "dead", "Dead "]))
    with pytest.warns(UserWarning, match="also has 'dead', 'Dead '"):
        assert survfit("Surv(t, s == 'Dead') ~ 1", data).n_event.sum() == 1
    for status in ("s %in% c('Dead', 'dead', 'Dead ')", "tolower(trimws(s)) == 'dead'"):
        assert survfit(f"Surv(t, {status}) ~ 1", data).n_event.sum() == 3


def test_an_unknown_status_is_not_quietly_censored():
    data = rows(s=["Dead", "Unknown", "Alive"])
    with pytest.warns(UserWarning, match="'Unknown', which is compared like any other"):
        survfit("Surv(t, s == 'Dead') ~ 1", data)
    assert list(survfit("Surv(t, d) ~ 1", data, subset="s == 'Dead'").time) == [1]


def test_a_declared_category_without_rows_is_no_misspelling():
    data = rows(s=pd.Categorical(["Alive"], ["Alive", "Dead"]))
    assert survfit("Surv(t, s == 'Dead') ~ 1", data).n_event.sum() == 0


@pytest.mark.parametrize("blank", ["", " ", "\xa0", "\u200b"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(t, s == 'Dead') ~ 1", {}),
        ("Surv(t, d) ~ s", {}),
        ("Surv(t, d) ~ factor(s)", {}),
        ("Surv(t, d) ~ 1", {"id": "s"}),
        ("Surv(t, d) ~ 1", {"subset": "s >= 'A'"}),
    ],
)
def test_blank_text_is_missing(blank, formula, options):
    fit = survfit(formula, rows(s=["Dead", blank, "Alive"]), **options)
    assert (fit.n_dropped, sorted(fit.time)) == (1, [1, 3])


def test_a_formula_may_provide_for_blanks():
    data = rows(cause=["cancer", "", "heart"])
    for status in ("cause != ''", "!is.na(cause)", "!cause %in% ''"):
        assert list(survfit(f"Surv(t, {status}) ~ 1", data).n_event) == [1, 0, 1]
    assert survfit("Surv(t, d) ~ ifelse(x > 1, 'late', '')", rows(x=[1, 2, 3])).n_dropped == 0
    assert survfit("Surv(t, factor(cause)) ~ 1", data).states == ("(s0)", "cancer", "heart")


@pytest.mark.parametrize(
    "other", ["Contrôle ", "contrôle", "Contrôle\xa0", unicodedata.normalize("NFD", "Contrôle")]
)
def test_groups_that_look_alike_stay_apart_with_a_warning(other):
    data = rows(g=["Contrôle", other, "Contrôle"])
    with pytest.warns(UserWarning, match="differ only in spacing, case or Unicode form"):
        assert len(survfit("Surv(t, d) ~ g", data)) == 2
    with pytest.warns(UserWarning, match="differ only"):
        survfit("Surv(t, d) ~ 1", data, cluster="g")


# The status


@pytest.mark.parametrize(
    "status",
    [
        ["A", "B"],
        ["Dead", "Relapse", "Alive"],
        ["Dead", "Dead of disease", "Alive"],
        [-1, 1],
        ["Dead", "No answer", "Alive"],
    ],
)
def test_no_event_is_guessed(status):
    with pytest.raises(ValueError, match=r"\(1 row\).*Surv\(t, s == \.\.\.\)") as caught:
        survfit("Surv(t, s) ~ 1", rows(s=status))
    assert str(caught.value).count("==") == 1


@FRAMES
def test_the_values_of_a_status_are_counted(frame):
    with pytest.raises(ValueError, match=r"'0' \(2 rows\), '1' \(1 row\).*'\?' looks like a mark"):
        survfit("Surv(t, s) ~ 1", frame({"t": [1] * 4, "s": ["0", "0", "1", "?"]}))


def test_a_status_that_is_readable_but_likely_reversed():
    with pytest.warns(UserWarning, match=r"0 is the event.*Surv\(t, CNSR == 0\)"):
        survfit("Surv(t, CNSR) ~ 1", rows(CNSR=[0, 1]))
    with pytest.warns(UserWarning, match="0 is the event"):
        survfit(Surv([1, 2], pd.Series([0, 1], name="CNSR")))
    assert list(survfit("Surv(t, 1 - CNSR) ~ 1", rows(CNSR=[0, 1])).n_event) == [1, 0]


# Dates, near ties and syntax


@pytest.mark.parametrize("layout", ["'%m/%d/%y'", "format = '%m/%d/%y'", "'%D'"])
def test_dates_with_a_format(layout):
    data = rows(a=["3/1/95", "4/2/95", "1/9/96", " "], b=["3/7/95", "4/2/96", "2/9/96", "NA"])
    formula = f"Surv(as.Date(b, {layout}) - as.Date(a, {layout}), d) ~ 1"
    assert list(survfit(formula, data).time) == [6, 31, 366]
    data["b"][0] = "2/30/95"
    with pytest.raises(ValueError, match="b has '2/30/95'"):
        survfit(formula, data)


@pytest.mark.parametrize(
    "date",
    [
        "as.Date(43833, origin = '1899-12-30')",
        "as.Date(20200103, '%Y%m%d')",
        "as.Date('03JAN2020', '%d%b%Y')",
        "as.Date('9999-12-31') - 2914632",
    ],
)
def test_other_spellings_of_a_date(date):
    assert list(survfit(f"Surv({date} - as.Date('2020-01-01')) ~ 1").time) == [2]


def test_text_dates_are_ordered_only_with_the_year_first():
    subset = "day > '2019-06-01'"
    fit = survfit("Surv(t, d) ~ 1", rows(day=["2019-01-25", "2019-12-15"]), subset=subset)
    assert list(fit.time) == [2]
    for days in (["25/01/2019", "15/12/2019"], ["2019/01/25"], ["2019-1-25"], ["2019-01-25", "?"]):
        with pytest.raises(ValueError, match=r"letter by letter.*as.Date\(day"):
            survfit("Surv(t, d) ~ 1", rows(day=days), subset=subset)


@pytest.mark.parametrize(
    "formula",
    ["Surv(x, d) ~ 1", "Surv(x, d) ~ t", "Surv(x, x + 1, d) ~ 1", "Surv(x, d) + Surv(t, d) ~ 1"],
)
def test_merging_many_distinct_times_warns(formula):
    data = rows(x=[1e-9, 2e-9, 3e-9, 4e-9])
    with pytest.warns(UserWarning, match="timefix=False"):
        survfit(formula, data)
    assert "timefix merged" not in printed(survfit(formula, data, timefix=False))


def test_merging_rounding_errors_or_a_few_of_many_times_does_not():
    rng = np.random.default_rng(0)
    entry, months = rng.uniform(0, 2020, 2000), rng.integers(1, 13, 2000) / 12
    assert len(survfit(Surv(entry + months - entry)).time) == 12
    assert 299_000 < len(survfit(Surv(rng.exponential(size=300_000))).time) < 300_000


@pytest.mark.parametrize(
    ("text", "value"),
    [(r"'a\nb'", "a\nb"), (r"'\x41\101\t\\\''", "AA\t\\'"), (r"'\u00e9\U{1F600}'", "é\U0001f600")],
)
def test_escapes(text, value):
    assert parse(text).value == parse(parse(text).text).value == value


def test_an_unknown_escape_is_refused():
    with pytest.raises(ValueError, match=r"\\d is not an escape"):
        parse(r"'C:\data'")


def test_a_package_stays_in_the_text():
    node = parse("splines::ns(age, stats::median(age))")
    assert node.text == "splines::ns(age, stats::median(age))"
    assert (node.name, node.args[1].name) == ("ns", "median")
