"""coxph_each: against R, and against coxph on each term."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import coxph, coxph_each, datasets
from pysurvfit._errors import InputError

R = json.loads((Path(__file__).parents[1] / "data" / "reports.json").read_text())
LUNG = datasets.load("lung")


def genes(seed, size=120):
    random = np.random.default_rng(seed)
    rows = pd.DataFrame(random.normal(size=(size, 4)), columns=["a", "b", "z", "o"])
    rows["a"] = np.exp(2 * rows["a"]) * 1e6
    rows["b"] = (rows["b"] + 1e5).mask(random.random(size) < 0.3)
    rows["c"] = random.integers(0, 3, size)
    rows["z"] = rows["z"].mask(random.random(size) < 0.1)
    # One level of this has rows only where b is missing.
    rows["g"] = np.where(rows["b"].isna() & (rows["c"] == 1), "r", random.choice(["p", "q"], size))
    rows["start"] = random.integers(0, 5, size)
    rows["stop"] = rows["start"] + np.ceil(random.exponential(9 * np.exp(-0.4 * rows["c"])))
    return rows.assign(
        event=random.random(size) < 0.7, w=random.integers(0, 4, size), site=np.arange(size) % 30
    )


def test_as_in_r():
    terms = "wt.loss + meal.cal + factor(ph.ecog > 0) + log(pat.karno) + strata(sex)"
    table = coxph_each(f"Surv(time, status) ~ {terms}", LUNG, ["age", "ph.karno"]).table
    columns = ["coef", "std_err", "pvalue", "n", "n_event", "adjusted"]
    assert_allclose(table[columns], R["each"], rtol=1e-6)


@pytest.mark.parametrize("response", ["Surv(stop, event)", "Surv(start, stop, event)"])
@pytest.mark.parametrize("adjust", [None, "z + g", "ns(z, 2) + strata(g) + offset(o)"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ties": "breslow", "weights": "w"},
        {"weights": "w", "subset": "site > 3"},
        {"ties": "exact"},
        {"weights": "w / 3", "cluster": "site"},
    ],
)
def test_each_row_is_that_of_coxph(response, adjust, options):
    rows, terms = genes(len(str(adjust))), ["a", "b", "c", "log(a)"]
    found = coxph_each(f"{response} ~ {' + '.join(terms)}", rows, adjust, **options).table
    for term in terms:
        with warnings.catch_warnings(action="ignore"):
            model = coxph(f"{response} ~ {term} + {adjust or 1}", rows, **options)
        expected = [*model.table.loc[term], model.n, model.n_event]
        assert_allclose(found.loc[term].iloc[:-1], expected, rtol=2e-6)


def test_the_table_stands_beside_the_multivariable_one():
    terms = ["age", "factor(sex)", "ns(wt.loss, 3)", "I(ph.ecog > 1)"]
    formula = f"Surv(time, status) ~ {' + '.join(terms)}"
    options = {"counts": True, "overall": True, "digits": 3}
    table = coxph_each(formula, LUNG).to_table(**options)
    assert table.index.equals(coxph(formula, LUNG).to_table().index)
    alone = [coxph(f"Surv(time, status) ~ {term}", LUNG).to_table(**options) for term in terms]
    assert table.equals(pd.concat(alone))


def test_a_dot_is_the_columns_that_are_not_otherwise_used():
    rows = genes(0).drop(columns="start").rename(columns={"a": "hsa-miR-93"})
    formula, options = "Surv(stop, event) ~ . - o + strata(g)", {"weights": "w", "adjust": "z"}
    table = coxph_each(formula, rows, workers=2, **options).table
    assert list(table.index) == ["hsa-miR-93", "b", "c", "site"]
    for other in (rows.to_dict("list"), rows.convert_dtypes(), rows[::-1]):
        assert_allclose(coxph_each(formula, other, **options).table, table, rtol=1e-6)


def test_a_frailty_is_in_every_model():
    rows, frailty = LUNG.rename(columns={"age": "age at entry"}), "frailty(inst, theta = 0.3)"
    found = coxph_each(f"Surv(time, status) ~ sex + {frailty}", rows, ["age at entry"]).table
    expected = coxph(f"Surv(time, status) ~ sex + age + {frailty}", LUNG).coef[["sex"]]
    assert_allclose(found["coef"], expected, rtol=1e-6)


def test_many_blocks_keep_their_order():
    random = np.random.default_rng(1)
    rows = pd.DataFrame(random.normal(size=(500, 700))).add_prefix("g")
    rows["time"] = random.exponential(np.exp(-rows["g650"]))
    table = coxph_each("Surv(time) ~ .", rows, workers=2).table
    assert list(table.index[table["adjusted"] < 1e-3]) == ["g650"]
    assert table.loc["g333", "coef"] == pytest.approx(coxph("Surv(time) ~ g333", rows).coef.iloc[0])


def test_hopeless_columns_keep_their_rows():
    rows = LUNG.assign(constant=3.0, blank=np.nan, word="a", twice=2 * LUNG["age"])
    rows["spared"], rows["unseen"] = rows["status"] == 1, rows["age"].where(rows["status"] == 1)
    rows["ordering"] = -rows["time"].rank(method="dense") / 10
    terms = (
        "constant + blank + word + twice + unseen + as.numeric(spared) + spared + ordering + sex"
    )
    with pytest.warns(UserWarning, match="No coefficient can be estimated|is infinite") as heard:
        each = coxph_each(f"Surv(time, status) ~ {terms}", rows, "age")
    assert "'constant', 'blank', 'word', 'twice', 'unseen'" in " ".join(
        str(w.message) for w in heard
    )
    table = each.table
    assert table["coef"].iloc[:5].isna().all()
    assert table["coef"].iloc[5:7].tolist() == [-np.inf, -np.inf]
    assert table.loc["blank", "n"] == table.loc["unseen", "n_event"] == 0
    assert table["pvalue"].iloc[:7].isna().all()
    assert table.loc["sex", "coef"] == pytest.approx(-0.5132185)
    assert each.to_table().iloc[4:6, 0].tolist() == ["not estimable", "0 (not estimable)"]
    assert each.plot().get_xlabel() == "Hazard ratio"


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("age:sex", "without its main effects"),
        ("time", "both the left and right"),
        ("ifelse(age > 78, 999, age)", "code for a missing value"),
    ],
)
def test_doubtful_terms_are_warned_of(terms, message):
    with pytest.warns(UserWarning, match=f"{message}|infinite|converge") as heard:
        coxph_each(f"Surv(time, status) ~ {terms}", LUNG)
    assert any(re.search(message, str(w.message)) for w in heard)


@pytest.mark.parametrize(
    ("terms", "adjust", "message"),
    [
        ("agee", None, "Did you mean 'age'"),
        ("strata(sex)", None, "no terms to fit"),
        ("age", ".", "Name its terms"),
        ("age", 3, "Name its terms"),
        ("log(ph.ecog)", None, "infinite in 63 rows"),
    ],
)
def test_bad_input(terms, adjust, message):
    with pytest.raises(InputError, match=message):
        coxph_each(f"Surv(time, status) ~ {terms}", LUNG, adjust)
