"""R's stored answers: its own data sets, and 500 small ones that cross the options."""

import warnings

import pytest
import r_judge
from cox_judge import REAL, faults_of_r, flat, our_answers
from numpy.testing import assert_allclose

STORED = r_judge.stored("r_cox")


def compare(case, answer):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        model, ours = our_answers(case)
    assert bool(raised) == answer["warned"], case
    assert list(model.coef.index) == answer["names"]
    for name in answer["values"].keys() - faults_of_r(case):
        theirs = r_judge.numbers(answer["values"][name])
        # The variance of an infinite coefficient is the inverse of next to nothing.
        tight = name in ("coef", "vcov", "loglik") and not raised
        tolerance = {"rtol": 1e-8, "atol": 1e-10} if tight else {"rtol": 1e-6, "atol": 1e-8}
        found = flat(ours[name]())
        if name == "curve11_surv":
            # Where all at risk fail, R's bisection stops short of 0, or its power is NaN.
            theirs[(found == 0) & ~(theirs > 1e-7)] = 0
        assert_allclose(found, theirs, **tolerance, err_msg=f"{name} of {case}")


@pytest.mark.parametrize(("case", "answer"), STORED[: len(REAL)], ids=[row[1] for row in REAL])
def test_real_data(case, answer):
    compare(case, answer)


@pytest.mark.parametrize("part", range(10))
def test_small_data(part):
    assert len(STORED) == len(REAL) + 500
    for case, answer in STORED[len(REAL) + part :: 10]:
        compare(case, answer)
