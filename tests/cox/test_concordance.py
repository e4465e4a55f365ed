"""concordance with time weights, limits, new rows and several models; tests/r/concordance.R."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pysurvfit
from pysurvfit import concordance, coxph, datasets, survreg
from pysurvfit._errors import InputError

FILE = Path(__file__).parents[1] / "data/r_concordance.json.gz"
STORED = json.loads(gzip.decompress(FILE.read_bytes()))
SETS = {name: pd.DataFrame(columns) for name, columns in STORED["sets"].items()}
SETS["lung"] = datasets.load("lung")
OLD, NEW, LIFE = SETS["old"], SETS["new"], "Surv(time, status) ~ "


def compare(ours, theirs):
    for name in ("concordance", "vcov", "count"):
        assert_allclose(np.ravel(getattr(ours, name)), theirs[name], 1e-8, 1e-12, err_msg=name)
    assert_allclose(np.ravel(ours.std_err) ** 2, np.diag(ours.vcov))
    assert f"n= {theirs['n']}\n" in str(ours)


@pytest.mark.parametrize("case", STORED["formulas"], ids=lambda c: f"{c['formula']} {c['options']}")
def test_formulas_against_r(case):
    options = case["options"] or {}
    compare(concordance(case["formula"], SETS[case["data"]], **options), case["found"])


@pytest.mark.parametrize("case", STORED["models"], ids=lambda c: f"{c['formulas']} {c['options']}")
def test_models_against_r(case):
    fit, options = getattr(pysurvfit, case["fun"]), dict(case["options"])
    models = [fit(text, SETS[case["data"]], **dict(case["fitting"])) for text in case["formulas"]]
    if "newdata" in options:
        options["newdata"] = SETS[options["newdata"]]
    compare(concordance(models if len(models) > 1 else models[0], **options), case["found"])


def test_unos_index_does_not_depend_on_the_censoring():
    random = np.random.default_rng(0)
    x = random.normal(size=40_000)
    # The covariate orders early events only, so Harrell's index rises with the censoring.
    life = np.minimum(random.exponential(size=len(x)) * np.exp(-2 * x), 0.2)
    life += (life == 0.2) * random.exponential(size=len(x))
    end = random.exponential(0.7, len(x))
    rows = {"x": x, "life": life, "time": np.minimum(life, end), "status": life < end}
    truth = concordance("Surv(life) ~ x", rows, True, ymax=1).concordance
    uno, harrell = (concordance(LIFE + "x", rows, True, timewt=w, ymax=1) for w in ("n/G2", "n"))
    assert abs(uno.concordance - truth) < 2 * uno.std_err
    assert harrell.concordance - truth > 10 * harrell.std_err


@pytest.mark.parametrize("dist", ["weibull", "gamma", "gompertz", "spline"])
def test_every_kind_of_model_knows_which_way_its_risk_runs(dist):
    models = {"cox": coxph(LIFE + "x", OLD), dist: survreg(LIFE + "x", OLD, dist=dist)}
    for options, rows in (({}, OLD), ({"newdata": NEW}, NEW)):
        wanted, found = concordance(LIFE + "x", rows, True), concordance(models, **options)
        assert found.concordance.to_dict() == dict.fromkeys(models, wanted.concordance)
        assert_allclose(found.vcov, wanted.std_err**2)
        assert found.n_dropped == wanted.n_dropped


def test_models_with_different_strata_have_a_covariance():
    models = [coxph(LIFE + terms, OLD) for terms in ("x", "x + z + strata(s)")]

    def nudged(row, step):
        weights = 1 + step * (OLD.index == row)
        return concordance(models, newdata=OLD, weights=weights).concordance

    few = OLD.index[:3]
    influence = np.array([(nudged(row, 1e-6) - nudged(row, 0)) / 1e-6 for row in few])
    # The influences add up to 0, so all the other rows as one cluster have minus their sum.
    influence = np.vstack([influence, -influence.sum(axis=0)])
    found = concordance(models, cluster=np.minimum(OLD.index, 3))
    assert_allclose(found.vcov, influence.T @ influence, 1e-4)


def test_new_rows_take_weights_clusters_and_a_subset():
    model = coxph(LIFE + "x", OLD, weights="w")
    given = {"weights": "w", "cluster": "site", "subset": "z == 1"}
    found, wanted = (
        concordance(model, newdata=NEW, **given),
        concordance(LIFE + "x", NEW, True, **given),
    )
    assert_allclose([found.concordance, found.std_err], [wanted.concordance, wanted.std_err])
    assert "does not carry over" not in str(found)
    assert "does not carry over" in " ".join(str(concordance(model, newdata=NEW)).split())


def test_the_printout_tests_each_model_against_the_first(lung):
    found = concordance([coxph(LIFE + terms, lung) for terms in ("age", "age + sex")])
    # From R's concordances, and its covariance of 0.0004166083.
    assert "~ age + sex 0.6029 0.0255 0.0526 0.0212 0.013" in " ".join(str(found).split())


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda m: concordance(m, m), TypeError, r"concordance\(\[first, second\]\)"),
        (lambda m: concordance(m, NEW), TypeError, "newdata="),
        (lambda m: concordance(m, weights="w"), TypeError, "own rows are fixed"),
        (lambda m: concordance([m, 3]), TypeError, "is a int"),
        (lambda m: concordance(m, timewt="uno"), InputError, "'n/G2'"),
        (lambda m: concordance(m, ymin=5, ymax=2), InputError, "ymin=5 is after ymax=2"),
        (lambda m: concordance(m, cluster="site"), InputError, "each of the 80 rows"),
        (lambda m: concordance(m, newdata=NEW.drop(columns="status")), InputError, "'status'"),
        (lambda m: concordance(m, newdata=NEW, weights=NEW.w[::-1]), InputError, "indexes"),
        (lambda m: concordance([m, coxph(LIFE + "x", OLD[1:])]), InputError, "80 and 79 rows"),
        (lambda m: concordance([m, coxph("Surv(time) ~ x", OLD)]), InputError, "response"),
        (lambda m: concordance(LIFE + "factor(set)", OLD), InputError, "11 columns from 1 term"),
        (
            lambda m: concordance("Surv(entry, time, status) ~ x", OLD, timewt="n/G2"),
            InputError,
            "censoring times",
        ),
        (
            lambda m: concordance(survreg("Surv(time, status, type = 'left') ~ x", OLD)),
            InputError,
            "left- or interval-censored",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(coxph(LIFE + "x", OLD))


def test_no_pairs_before_ymax():
    with pytest.warns(UserWarning, match="NaN. Check ymin and ymax"):
        assert np.isnan(concordance(LIFE + "x", OLD, ymax=0.5, timewt="S").concordance)


@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("decimals", [2, 15])
def test_pairs_and_their_standard_error_by_brute_force(truncated, decimals):
    random, size = np.random.default_rng(4), 1500
    x, site = random.normal(size=size).round(decimals), 1 * (random.random(size) < 0.2)
    stop, event = random.integers(5, 400, size), random.random(size) < 0.7
    start = np.floor(stop * random.random(size)) * truncated
    outlives = (stop > stop[:, None]) | ((stop == stop[:, None]) & ~event)
    paired = event[:, None] & outlives & (start < stop[:, None]) & (site == site[:, None])
    signs = paired * np.sign(x[:, None] - x)
    somers = signs.sum() / paired.sum()
    influence = ((signs - somers * paired).sum(0) + (signs - somers * paired).sum(1)) / paired.sum()
    left = "Surv(start, stop, event)" if truncated else "Surv(stop, event)"
    found = concordance(f"{left} ~ x + strata(site)", reverse=True)
    assert found.concordance == pytest.approx((1 + somers) / 2, abs=1e-12)
    assert found.std_err == pytest.approx(np.linalg.norm(influence) / 2, rel=1e-10)
