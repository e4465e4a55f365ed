"""Messy files, read with plain pandas, and the remedies that their messages suggest.

Each remedy is taken out of the message and run, and must give the clean data's answer.
"""

import ast
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import datasets, survfit

TIMES = [100, 300, 600]
LUNG = datasets.load("lung")
CLEAN = pd.DataFrame(
    {
        "time": LUNG["time"] + 0.5,
        "dead": LUNG["status"] - 1.0,
        "age": LUNG["age"] + 0.5,
        "arm": LUNG["sex"].map({1: "Control", 2: "Drug"}),
        "w": 1.0 + LUNG.index % 2,
    }
)
ODD_ROWS = CLEAN.index % 40 == 3


def message_of(formula, data, **options):
    """The error or the first warning."""
    with pytest.raises((ValueError, UserWarning)) as caught:
        survfit(formula, data, **options)
    return str(caught.value)


def calls(name, message):
    """The calls of a function that the message tells the reader to write."""
    found = []
    for match in re.finditer(rf"(?:[Ww]rite|or|and) (?={re.escape(name)}\()", message):
        rest = message[match.end() :]
        ends = (i + 1 for i, letter in enumerate(rest) if letter == ")")
        found.append(next(rest[:i] for i in ends if rest[:i].count("(") == rest[:i].count(")")))
    assert found, message
    return found


def reading_options(message):
    """The arguments for read_csv that the message suggests."""
    given = re.search(r"read the file with ((\w+=(\[.*?'\]|'.')(, )?)+)", message)
    assert given, message
    call = ast.parse(f"f({given[1]})", mode="eval").body
    return {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}


def curves(formula, data, **options):
    return survfit(formula, data, **options).predict(TIMES).to_numpy()


def reread(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False)), **options)


USES = {
    "time": ("time", "Surv(time, dead) ~ 1", {}),
    "group": ("arm", "Surv(time, dead) ~ arm", {}),
    "comparison": ("arm", "Surv(time, arm == 'Drug') ~ 1", {}),
    "weights": ("w", "Surv(time, dead) ~ 1", {"weights": "w"}),
    "subset": ("age", "Surv(time, dead) ~ 1", {"subset": "age > 60"}),
    "cut": ("age", "Surv(time, dead) ~ cut(age, c(0, 60, 99))", {}),
}
MARKS = [".", ".a", "?", "--", "#DIV/0!", "\\N", "[Not Available]", "n.a."]
BLANKS = [" ", "\xa0", "NULL", "#N/A"]


@pytest.mark.parametrize("mark", MARKS + BLANKS)
@pytest.mark.parametrize(("column", "formula", "options"), USES.values(), ids=USES)
def test_missing_marks(mark, column, formula, options):
    messy = CLEAN.astype({column: object})
    messy.loc[ODD_ROWS, column] = mark
    arguments = {}
    if mark in MARKS:
        message = message_of(formula, reread(messy), **options)
        assert repr(mark) in message
        arguments = reading_options(message)
    expected = curves(formula, CLEAN[~ODD_ROWS], **options)
    assert_allclose(curves(formula, reread(messy, **arguments), **options), expected)


@pytest.mark.parametrize("mark", [*MARKS, " "])
def test_missing_marks_in_a_covariate(mark):
    options = {"method": "beran", "bandwidth": 5, "newdata": {"age": [55, 70]}}
    messy = reread(CLEAN.assign(age=CLEAN["age"].astype(object).mask(ODD_ROWS, mark)))
    (term,) = calls("as.numeric", message_of("Surv(time, dead) ~ age", messy, **options))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*is not a number")
        found = curves(f"Surv(time, dead) ~ {term}", messy, **options)
    assert_allclose(found, curves("Surv(time, dead) ~ age", CLEAN[~ODD_ROWS], **options))


@pytest.mark.parametrize("column", ["time", "age"])
@pytest.mark.parametrize(
    "write",
    [
        lambda x: f"{x}".replace(".", ","),
        lambda x: f"{x * 100:,.1f}",
        lambda x: f"{x * 100:,.1f}".translate(str.maketrans(",.", ".,")),
    ],
    ids=["decimal comma", "thousands", "both"],
)
def test_commas(column, write):
    scale = 1 if write(1.5) == "1,5" else 100
    formula, options = "Surv(time, dead) ~ age", {"method": "beran", "bandwidth": 500}
    clean = CLEAN[["time", "dead", "age"]].round().astype(int)
    messy = clean.assign(**{column: CLEAN[column].map(write)})
    arguments = reading_options(message_of(formula, reread(messy), **options))
    expected = curves(formula, clean.assign(**{column: CLEAN[column] * scale}), **options)
    assert_allclose(curves(formula, reread(messy, **arguments), **options), expected)


@pytest.mark.parametrize("column", ["time", "age"])
@pytest.mark.parametrize("cell", ["<5", "> 89", "≤5"])
def test_a_detection_limit_is_not_called_missing(column, cell):
    messy = reread(CLEAN.assign(**{column: CLEAN[column].astype(object).mask(ODD_ROWS, cell)}))
    message = message_of("Surv(time, dead) ~ age", messy, method="beran")
    assert f"{cell!r} is a censored value" in message
    assert "na_values" not in message
    assert "Write as.numeric" not in message


@pytest.mark.parametrize("pad", [" {} ", "{}\xa0", "\ufeff{}"])
def test_padded_numbers(pad):
    messy = CLEAN.assign(**{name: CLEAN[name].map(pad.format) for name in ("time", "dead", "w")})
    formula = "Surv(time, dead) ~ 1"
    assert_allclose(
        curves(formula, reread(messy), weights="w"), curves(formula, CLEAN, weights="w")
    )


@pytest.mark.parametrize("change", ["{} ".format, "\xa0{}".format, str.upper])
def test_spellings_of_groups(change):
    messy = reread(CLEAN.assign(arm=CLEAN["arm"].mask(ODD_ROWS, CLEAN["arm"].map(change))))
    messy = messy.rename(columns={"arm": "study arm"})
    message = message_of("Surv(time, dead) ~ `study arm`", messy)
    (term,) = calls("tolower" if change is str.upper else "trimws", message)
    expected = curves("Surv(time, dead) ~ arm", CLEAN)
    assert_allclose(curves(f"Surv(time, dead) ~ {term}", messy), expected)


@pytest.mark.parametrize("mark", [None, "?", "Unknown", "[Not Available]", " ", "9"])
@pytest.mark.parametrize(
    ("name", "censored", "events"),
    [
        ("vital status", ["LIVING"], ["DECEASED"]),
        ("OS_STATUS", ["0:LIVING"], ["1:DECEASED"]),
        ("DFS", ["0:DiseaseFree"], ["1:Recurred/Progressed"]),
        ("s", ["1=Alive"], ["0=Dead"]),
        ("s", ["Alive", "alive ", "Lost to follow-up"], ["Dead", "dead", "Died\xa0"]),
        ("s", ["Active"], ["Churned"]),
        ("CNSR", [1, 2], [0]),
        ("CNSR", [1], [0]),
        ("s", [0], [1]),
        ("s", [1], [2]),
        ("s", ["No"], ["Yes"]),
    ],
)
def test_statuses(name, censored, events, mark):
    size = len(CLEAN)
    cells = np.where(CLEAN["dead"], np.resize(events, size), np.resize(censored, size))
    cells = pd.Series(cells, dtype=object).mask(ODD_ROWS & (mark is not None), mark)
    messy = reread(pd.DataFrame({"days": CLEAN["time"], name: cells}))
    clean = CLEAN if mark is None else CLEAN[~ODD_ROWS]
    if name == "CNSR" and mark == "9":
        clean = CLEAN.assign(dead=CLEAN["dead"].mask(ODD_ROWS, 0))
    left = f"Surv(days, `{name}`)"
    if not (name == "s" and events[0] in (1, 2, "Yes") and mark in (None, " ")):
        (left,) = calls("Surv", message_of(f"{left} ~ 1", messy))
    assert_allclose(curves(f"{left} ~ 1", messy), curves("Surv(time, dead) ~ 1", clean))


def test_a_categorical_status_in_the_wrong_order():
    data = CLEAN.assign(s=pd.Categorical(np.where(CLEAN["dead"], "DECEASED", "LIVING")))
    (left,) = calls("Surv", message_of("Surv(time, s) ~ 1", data, method="weibull"))
    expected = curves("Surv(time, dead) ~ 1", CLEAN)
    assert_allclose(curves(f"{left} ~ 1", data), expected)
    (left,) = calls("Surv", message_of("Surv(time, s) ~ 1", data))
    assert survfit(f"{left} ~ 1", data).states == ("(s0)", "DECEASED")


def test_several_kinds_of_event():
    pbc = datasets.load("pbc")
    first, second, states = calls("Surv", message_of("Surv(time, status) ~ 1", pbc))
    for left, code in ((first, 1), (second, 2)):
        assert survfit(f"{left} ~ 1", pbc).n_event.sum() == (pbc["status"] == code).sum()
    assert survfit(f"{states} ~ 1", pbc).states == ("(s0)", "1", "2")


ADMIT = pd.Timestamp("2018-01-01") + pd.to_timedelta(LUNG.index * 3, "D")
LAST = ADMIT + pd.to_timedelta(LUNG["time"].to_numpy(), "D")
LAYOUTS = ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d%b%Y", "%d-%b-%y", "%b %d, %Y", "%Y/%m/%d"]


def dated(layout):
    if layout is None:
        return LUNG.assign(admit=ADMIT, last=LAST)
    return reread(LUNG.assign(admit=ADMIT.strftime(layout), last=LAST.strftime(layout)))


@pytest.mark.parametrize("layout", [None, "%Y-%m-%d", "%d%b%Y:%H:%M:%S", *LAYOUTS])
def test_two_dates_for_a_lifetime(layout):
    data, expected = dated(layout), curves("Surv(time, status) ~ 1", LUNG)
    (left,) = calls("Surv", message_of("Surv(admit, last, status) ~ 1", data))
    assert_allclose(curves(f"{left} ~ 1", data), expected)
    if layout is not None:
        days = message_of("Surv(last - admit, status) ~ 1", data).split("Write ")[1].rstrip(".")
        assert_allclose(curves(f"Surv({days}, status) ~ 1", data), expected)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_subset_by_date(layout):
    data, formula = dated(layout), "Surv(time, status) ~ 1"
    (date,) = calls("as.Date", message_of(formula, data, subset="admit > '2019-06-01'"))
    expected = curves(formula, LUNG[pd.Timestamp("2019-06-01") < ADMIT])
    assert_allclose(curves(formula, data, subset=f"{date} > '2019-06-01'"), expected)


def test_dates_with_a_missing_mark():
    messy = dated("%d/%m/%Y")
    messy.loc[ODD_ROWS, "last"] = "."
    message = message_of("Surv(admit, last, status) ~ 1", reread(messy))
    (left,) = calls("Surv", message)
    found = curves(f"{left} ~ 1", reread(messy, **reading_options(message)))
    assert_allclose(found, curves("Surv(time, status) ~ 1", LUNG[~ODD_ROWS]))


def test_day_and_month_are_not_guessed():
    data = {"a": ["01/02/2020"], "b": ["01/03/2020"], "s": [1]}
    message = message_of("Surv(a, b, s) ~ 1", data)
    assert re.search("if the day comes first.*if the month does", message)
    assert [survfit(f"{left} ~ 1", data).time[0] for left in calls("Surv", message)] == [29, 1]
