"""Log-rank tests in pairs, against survminer and p.adjust."""

import pickle

import numpy as np
import pytest
from competing_data import R, frame
from numpy.testing import assert_allclose

from pysurvfit import pairwise_survdiff, survdiff
from pysurvfit._inference.pairwise import ADJUSTMENTS, adjust_pvalues

FORMULA = "Surv(time, cause > 0) ~ g"


@pytest.mark.parametrize("case", R["pairs"], ids=lambda case: f"{case['data']}-{case['rho']}")
def test_matches_survminer(case):
    rows = frame(case["data"])
    table = pairwise_survdiff(FORMULA, rows, rho=case["rho"]).table
    places = [
        (case["rows"].index(second[2:]), case["columns"].index(first[2:]))
        for first, second in zip(table["first"], table["second"], strict=True)
    ]
    for ours, theirs in (("pvalue", "pvalue"), ("adjusted", "BH")):
        assert_allclose(table[ours], [case[theirs][i][j] for i, j in places], 1e-8, 1e-15)
    within = pairwise_survdiff(f"{FORMULA} + strata(s)", rows, rho=case["rho"]).table
    assert_allclose(np.sort(within["statistic"]), np.sort(case["stratified"]), 1e-8, 1e-12)


@pytest.mark.parametrize("method", ADJUSTMENTS)
def test_adjustments_match_r(method):
    for case in R["adjusted"]:
        assert_allclose(adjust_pvalues(np.array(case["p"], float), method), case[method], 1e-10)


def test_prints_the_triangle_that_r_prints():
    tests = pickle.loads(pickle.dumps(pairwise_survdiff(FORMULA, frame("myeloma"))))
    assert """\
                 Cyclin D-1 Cyclin D-2 Hyperdiploid Low bone disease MAF
Cyclin D-2       0.723      -          -            -                -
Hyperdiploid     0.943      0.723      -            -                -
Low bone disease 0.723      0.988      0.644        -                -
MAF              0.644      0.447      0.523        0.485            -
MMSET            0.328      0.103      0.103        0.103            0.723
Proliferation    0.103      0.038      0.038        0.062            0.485
""" in "\n".join(line.rstrip() for line in repr(tests).splitlines())
    assert "0.527" in repr(tests)
    assert "<table" in tests._repr_html_()


def test_each_pair_is_survdiff_with_entry_weights_and_sparse_strata():
    rows = frame("seed7").assign(s=lambda d: np.where(d["g"] == "c", d["s"] + 1, d["s"]))
    formula, options = "Surv(time / 3, time, cause > 0) ~ g + strata(s)", {"weights": "s", "rho": 1}
    for pair in pairwise_survdiff(formula, rows, **options).table.itertuples():
        both = rows[rows["g"].isin([pair.first[2:], pair.second[2:]])]
        assert pair.statistic == pytest.approx(survdiff(formula, both, **options).statistic)


def test_a_pair_without_events_is_named():
    rows = {"time": [1, 2, 3, 4, 5, 6], "cause": [1, 0, 0, 1, 0, 0], "g": list("abcabc")}
    with pytest.warns(UserWarning, match="g=b and g=c"):
        assert pairwise_survdiff(FORMULA, rows).table["adjusted"].iloc[-1] == 1


def test_bad_input():
    with pytest.raises(ValueError, match="Did you mean 'BH'"):
        pairwise_survdiff(FORMULA, frame("pbc"), "bh")
    with pytest.raises(ValueError, match="2 to 200 groups"):
        pairwise_survdiff("Surv(time, cause > 0) ~ day", frame("pbc").eval("day = time"))
