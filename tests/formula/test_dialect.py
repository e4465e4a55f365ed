"""R's expressions and formula algebra. The expected values are R's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import Surv, survfit
from pysurvfit._formula.evaluate import Evaluator
from pysurvfit._formula.syntax import parse
from pysurvfit._formula.user_data import UserData

NA = np.nan
ROWS = {"x": [1, 2, 3, None], "a.b": [4, 0, -1, 9], "g": ["u", "v", None, "u"]}


def evaluate(text):
    return Evaluator(UserData(ROWS), None).column(parse(text))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I(x^2)", [1, 4, 9, NA]),
        ("-x^2", [-1, -4, -9, NA]),
        ("2^3^2", [512]),
        ("2^-1 * 4", [2]),
        ("-1:2", [-1, 0, 1, 2]),
        ("a.b %% 3 * 2", [2, 0, 4, 0]),
        ("a.b %/% 2", [2, 0, -1, 4]),
        ("x == 2", [0, 1, 0, NA]),
        ("!x == 2", [1, 0, 1, NA]),
        ("x > 1 & a.b >= 0", [0, 1, 0, NA]),
        ("x > 2 | a.b > 5", [0, 0, 1, 1]),
        ("x > 1 & a.b < 0", [0, 0, 1, 0]),
        ("TRUE | FALSE & FALSE", [1]),
        ("!x %in% c(1, 3)", [0, 1, 0, 1]),
        ("x %in% c(2, NA)", [0, 1, 0, 1]),
        ("g %in% c('v', 'w')", [0, 1, 0, 0]),
        ('g != "u"', [0, 1, NA, 0]),
        ("factor(x) == 2", [0, 1, 0, NA]),
        ("as.numeric(factor(a.b))", [3, 2, 1, 4]),
        ("ifelse(is.na(x), 0, log(x, 2))", [0, 1, np.log2(3), 0]),
        ("pmin(x, a.b, 2)", [1, 0, -1, NA]),
        ("x - mean(x, na.rm = T)", [-1, 0, 1, NA]),
        ("np.sqrt(abs(a.b))", [2, 0, 1, 3]),
        ("round(c(.15, .25, .35, .45, -.15, Inf), 1)", [0.1, 0.2, 0.3, 0.4, -0.1, np.inf]),
        ("round(c(0.5, 1.5, 2.5, NA))", [0, 2, 2, NA]),
        ("round(c(150, 250, 251), -2)", [200, 200, 300]),
        ("ordered(x, levels = c(3, 2, 1)) > 2", [1, 0, 0, NA]),
        ("2 <= ordered(x, levels = c(3, 2, 1))", [1, 1, 0, NA]),
        ("as.numeric(relevel(factor(a.b), ref = 2))", [3, 1, 2, 4]),
        ("as.numeric(relevel(factor(a.b), ref = '4'))", [1, 3, 2, 4]),
        ("as.numeric(as.Date('2020-01-03 01:00') - as.Date('2020-01-01 23:00'))", [2]),
        ("floor(log(c(1000, 1e15), 10))", [3, 15]),
        ("log(2^29, base = 2) == 29", [1]),
        ("max(seq(0, 0.3, 0.1)) == 0.3", [1]),
        ("factor(x, exclude = NULL) == 1", [1, 0, 0, 0]),
        ("factor(x, exclude = NULL) != 1", [0, 1, 1, 1]),
        ("as.numeric(factor(x, levels = c(NA, 3, 1)))", [2, NA, 1, NA]),
        ("as.numeric(factor(c('NA', 'EU', NA), exclude = NA))", [2, 1, NA]),
        ("np.where(x > 1, 5, 6)", [6, 5, 5, NA]),
        ("np.where(x > 1, 'a', 'b') == 'a'", [0, 1, 1, NA]),
        ("as.numeric(ifelse(x > 1, as.Date('1970-01-03'), '1970-01-09'))", [8, 2, 2, NA]),
        ("as.numeric(pmin('1970-01-02', as.Date('1970-01-03')))", [1]),
        ("as.numeric(c(NA, as.Date('1970-01-03')))", [NA, 2]),
        ("as.numeric(as.Date('1969-12-31 12:00'))", [-1]),
        ("as.numeric(difftime('2020-01-15', '2020-01-01'), units = 'weeks')", [2]),
    ],
)
def test_expressions(text, expected):
    assert_allclose(evaluate(text).numbers(), expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cut(x, c(1, 2, 5))", [None, "(1,2]", "(2,5]", None]),
        ("cut(x, c(1, 2, 5), include.lowest = TRUE)", ["[1,2]", "[1,2]", "(2,5]", None]),
        (
            "cut(x, c(1, 2, 3), right = FALSE, include.lowest = TRUE)",
            ["[1,2)", *["[2,3]"] * 2, None],
        ),
        ("cut(x, c(-Inf, 1.5, Inf), labels = c('lo', 'hi'))", ["lo", "hi", "hi", None]),
        ("cut(a.b * 1000, 2)", ["(-1.01e+03,4e+03]"] * 3 + ["(4e+03,9.01e+03]"]),
        ("factor(x, levels = c(3, 1), labels = c('c', 'a'))", ["a", None, "c", None]),
        ("factor(g, exclude = NULL)", ["u", "v", "NA", "u"]),
        ("factor(x, exclude = c(2, NA), ordered = NULL)", ["1", None, "3", None]),
        ("interaction(g, a.b > 0)", ["u.TRUE", "v.FALSE", None, "u.TRUE"]),
    ],
)
def test_factors(text, expected):
    column = evaluate(text)
    assert [[*column.level_names(), None][code] for code in column.values] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("as.numeric(difftime('2020-01-15', '2020-01-01', units='weeks'), units='days')", "once"),
        ("relevel(x, ref = 2)", "position.*in quotes"),
        ("relevel(factor(x), ref = 0)", "position.*in quotes"),
        ("c('1.1', '1.10') == 1.1", "both '1.1' and '1.10'"),
        ("cut(x, 2, wrong = NULL)", "unexpected keyword argument 'wrong'"),
    ],
)
def test_what_would_not_mean_the_same_as_in_r_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        evaluate(text)


def labels(side, data):
    return list(survfit(f"Surv(time, status) ~ {side}", data).table.index)


def test_groups_are_ordered_as_in_r():
    rows = {
        "time": [1, 2, 3, 4],
        "status": [1] * 4,
        "n": [10, 2, 10, 2],
        "f": pd.Categorical(["z", "a", "a", "a"], ["z", "unused", "a"]),
    }
    assert labels("n + f", rows) == ["n=2, f=a", "n=10, f=z", "n=10, f=a"]
    assert labels("strata(f, n)", rows) == ["f=z, n=10", "f=a, n=2", "f=a, n=10"]
    assert labels(". - f", rows) == labels("n - 1", rows) == ["n=2", "n=10"]
    assert labels("relevel(f, 'a')", rows)[0] == 'relevel(f, "a")=a'
    assert labels("(n>5)", rows) == ["n > 5=FALSE", "n > 5=TRUE"]


def test_odd_names_and_the_dot():
    rows = {"fu time": [1, 2], "fu.stat": [1, 1], "hsa-miR-93-5p": ["lo", "hi"]}
    for side in (".", "`hsa-miR-93-5p`", "Q('hsa-miR-93-5p')"):
        fit = survfit(f"Surv(`fu time`, event = fu.stat) ~ {side}", rows)
        assert list(fit.table.index) == ["hsa-miR-93-5p=hi", "hsa-miR-93-5p=lo"]
    with pytest.raises(ValueError, match="`hsa-miR-93-5p`, in backticks"):
        survfit("Surv(`fu time`) ~ I(hsa-miR)", rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ifelse(x > 1, as.Date('2020-01-01'), 0)", "'0' does not hold dates"),
        ("pmin(x, as.Date('2020-01-01'))", "'x' does not hold dates"),
        ("c(1, as.Date('2020-01-01'))", "'1' does not hold dates"),
        ("sd(as.Date(c('2020-01-01', '2020-01-02')))", "holds dates"),
        ("x %in% as.Date('1970-01-01'):3", "holds dates"),
        (
            "difftime('2020-02-01', '2020-01-01', units='weeks') > "
            "difftime('2020-01-09', '2020-01-01')",
            "not in days",
        ),
        ("np.mean(x > 1)", "x > 1 has missing values"),
    ],
)
def test_values_that_cannot_be_mixed(text, message):
    with pytest.raises(ValueError, match=message):
        evaluate(text)


cutoff = 0


def test_the_scope_around_a_comprehension_comes_before_globals(lung):
    cutoff, formula, subset = 70, "Surv(time, status) ~ 1", "age > cutoff"
    fits = [survfit(formula, rows, subset=subset) for rows in [lung]]
    fits += map(lambda rows: survfit(formula, rows, subset=subset), [lung])  # noqa: C417
    assert [fit.n_risk[0] for fit in fits] == [(lung["age"] > cutoff).sum()] * 2


def test_the_callers_scope(lung):
    limit, lifetimes = 60, Surv(lung["time"], lung["status"])
    expected = survfit(lifetimes, subset=lung["age"] > limit).surv
    assert_allclose(survfit("lifetimes ~ 1", lung, subset="age > limit").surv, expected)
    formula = "Surv(lung$time, lung['status']) ~ 1"
    assert_allclose(survfit(formula, subset="lung.age > limit").surv, expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Surv(time, status) ~ sexx", "no column 'sexx'.*Did you mean 'sex'"),
        ("Surv(time, status ~ sex", "'~' is unexpected"),
        ("Surv(time, status) ~ sex +", "a name or a value is missing"),
        ("Surv(time, status = 2) ~ 1", "unexpected keyword argument 'status'"),
        ("time ~ sex", "must be a call of Surv"),
        ("~ sex", "no response"),
        ("Surv(time, status) ~ sex * ph.ecog", r"Write sex \+ ph.ecog"),
        ("Surv(time, status) ~ age^2", r"I\(age\^2\)"),
        ("Surv(time, status) ~ age / 10", "inside I"),
        ("Surv(time, status) ~ 'sex'", "backticks"),
        ("Surv(time, status) ~ lgo(age)", "function 'lgo'"),
        ("Surv(time, status) ~ I(sex == c(1, 2))", "%in%"),
        ("Surv(time, status) ~ I(50 < age < 60)", "cannot be chained"),
        ("Surv(time, status) ~ " + "(" * 400 + "sex" + ")" * 400, "levels of nesting"),
        ("Surv(time, status) ~ " + "sex + " * 400 + "1", "150 terms"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_formulas(lung, formula, message):
    with pytest.raises(ValueError, match=message):
        survfit(formula, lung)
