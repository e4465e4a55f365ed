"""Conditional logistic regression, against R (tests/r/concordance.R) and a closed form."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from pysurvfit import basehaz, clogit, concordance, cox_zph, load, score, survfit
from pysurvfit._errors import InputError

FILE = Path(__file__).parents[1] / "data/r_concordance.json.gz"
STORED = json.loads(gzip.decompress(FILE.read_bytes()))
INFERT = pd.DataFrame(STORED["sets"]["infert"])
FORMULA = "case ~ spontaneous + induced + strata(stratum)"


@pytest.mark.parametrize("case", STORED["clogit"], ids=lambda c: f"{c['formula']} {c['options']}")
def test_against_r(case):
    rows = pd.DataFrame(STORED["sets"][case["data"]])
    model = clogit(case["formula"], rows, **dict(case["options"]))
    assert list(model.coef.index) == case["names"]
    ours = {
        "coef": model.coef,
        "vcov": model.vcov.to_numpy().ravel(),
        "loglik": model.loglik,
        "tests": model.tests["statistic"],
        "lp": model.predict().head(6),
        "expected": model.predict(type="expected").head(6),
        "concordance": concordance(model).concordance,
    }
    for name, values in ours.items():
        assert_allclose(values, case[name], 1e-6, err_msg=name)


def test_matched_pairs_give_the_ratio_of_the_discordant_counts():
    exposed = [1, 0] * 12 + [0, 1] * 4 + [1, 1] * 7 + [1, 0]
    rows = {"pair": [k // 2 for k in range(48)], "exposed": exposed}
    rows["case"] = ["yes", "no"] * 23 + ["no", "no"]
    model = clogit("case ~ exposed + strata(pair)", rows)
    assert_allclose(model.table[["exp_coef", "std_err"]], [[3, (1 / 12 + 1 / 4) ** 0.5]], 1e-6)
    assert model.to_table().columns[0] == "Odds ratio (95% CI)"
    assert model.plot().get_xlabel() == "Odds ratio"
    text = " ".join(str(model.summary()).split())
    assert text.startswith('Call: clogit("case ~ exposed + strata(pair)")')
    assert "Lacking a case or a control: 1 of 24 matched sets" in text
    assert "hazard" not in text.lower()


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.curves(),
        lambda model: model.curves(stype=1),
        lambda model: model.adjusted_curves("induced"),
        lambda model: model.predict_survival(INFERT, 1),
        lambda model: model.forecast(INFERT, 1),
        lambda model: model.predict(type="survival"),
        survfit,
        basehaz,
        cox_zph,
    ],
)
def test_there_is_no_time(call):
    with pytest.raises(InputError, match="clogit"):
        call(clogit(FORMULA, INFERT))


def test_it_cannot_be_scored_as_a_model_of_lifetimes():
    with pytest.raises(InputError, match="cannot be scored"):
        score(clogit(FORMULA, INFERT))


def test_each_set_expects_the_cases_that_it_has():
    assert_allclose(clogit(FORMULA, INFERT).residuals(collapse=INFERT.stratum), 0, atol=1e-12)


def test_a_saved_model_still_has_odds_ratios(tmp_path):
    model = clogit(FORMULA, INFERT)
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.to_table().columns[0] == "Odds ratio (95% CI)"
    assert_allclose(loaded.predict(INFERT), model.predict())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(stratum, case) ~ induced", {}, "use coxph"),
        ("factor(case) ~ induced + strata(stratum)", {}, "Say which level is a case"),
        ("case ~ induced + strata(subject)", {}, "No matched set has both"),
        ("induced ~ case + strata(stratum)", {}, "not clear which rows are cases"),
        (FORMULA, {"weights": "1 + induced"}, "method='efron'"),
        (FORMULA + " + cluster(education)", {}, "method='efron'"),
        (FORMULA, {"method": "exakt"}, "Did you mean 'exact'"),
    ],
)
def test_errors(formula, options, message):
    with pytest.raises(InputError, match=message):
        clogit(formula, INFERT.assign(subject=INFERT.index), **options)


def test_a_formula_without_sets_is_questioned():
    with pytest.warns(UserWarning, match="one matched set"):
        clogit("case ~ induced", INFERT)
