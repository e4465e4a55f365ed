"""Multi-state Cox models, against R and, where R is wrong or has no answer, a plain version."""

import gzip
import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from slow_multistate import SlowModel

from pysurvfit import cox_zph, coxph

DATA = Path(__file__).parents[1] / "data"
R = json.loads(gzip.decompress((DATA / "r_multistate_cox.json.gz").read_bytes()))
CASES, NEW, TIMES = R["cases"], pd.DataFrame(R["new"]), R["times"]
EVERY = range(len(CASES))
EFRON, OFFSET, PARTLY_STRATIFIED, SELF_TRANSITION = 2, 4, 6, 16
#: The transitions that have another's baseline.
SHARED = {
    7: {"1:2": "1:4"},
    8: {"1:3": "1:2"},
    12: {"2:4": "1:4", "3:4": "1:4"},
    13: {"2:4": "1:4"},
}
# R 3.8-12's curves are wrong under Efron's ties, an offset, strata on only some transitions, some
# shared baselines, and transitions into the same state. The plain version judges those.
R_CURVES = [
    k for k in EVERY if k not in (EFRON, OFFSET, PARTLY_STRATIFIED, SELF_TRANSITION, 7, 8, 13)
]


def rows_of(number):
    return pd.DataFrame(R["data"][CASES[number]["data"]])


@cache
def fitted(number):
    case = CASES[number]
    return coxph(case["formula"], rows_of(number), id="id", **(case["options"] or {}))


def as_array(curves, states):
    """Times within strata x rows of NEW x states, as R has it."""
    values = curves.predict(TIMES).to_numpy().reshape(len(TIMES), len(states), -1, len(NEW))
    return values.transpose(2, 0, 3, 1).reshape(-1, len(NEW), len(states))


@pytest.mark.parametrize("number", EVERY)
def test_fit_matches_r(number):
    model, case = fitted(number), CASES[number]
    assert list(model.coef.index) == case["names"]
    assert list(model.states) == case["states"]
    assert [model.n, model.n_event] == case["counts"]
    assert_allclose(model.coef, case["coef"], 1e-6, 1e-7)
    assert_allclose(model.vcov, case["var"], 1e-6, 1e-8)
    assert_allclose(model.loglik, case["loglik"], 1e-9)
    assert_allclose(model.tests["statistic"].iloc[1:], case["tests"], 1e-6)
    printed = re.search(r"Concordance= (\S+)  \(se = (\S+) \)", str(model.summary()))
    assert_allclose(list(map(float, printed.groups())), np.round(case["concordance"], 3))
    if case["lp"] is not None and number != OFFSET:  # R forgets the offset
        assert_allclose(model.predict(NEW), case["lp"], 1e-6, 1e-7)


@pytest.mark.parametrize("number", EVERY)
def test_residuals_match_r(number):
    model, expected = fitted(number), CASES[number]["residuals"]
    # With a shared baseline, R puts residuals in the wrong columns or rows.
    for kind in ["score"] if number in SHARED else expected:
        assert_allclose(model.residuals(kind).head(25), expected[kind], 1e-6, 1e-6)
    subjects = model.residuals("dfbeta").groupby(rows_of(number)["id"]).sum()
    if not {"robust", "cluster"} & set(CASES[number]["options"]):
        assert_allclose(subjects.T @ subjects, CASES[number]["var"], 1e-6, 1e-8)


@pytest.mark.parametrize("number", [k for k in EVERY if CASES[k]["zph"] and k not in SHARED])
def test_proportional_hazards_match_r(number):
    table, expected = cox_zph(fitted(number)).table, CASES[number]["zph"]
    assert list(table.index) == expected["terms"]
    assert_allclose(table, expected["table"], 1e-6, 1e-7)


@pytest.mark.parametrize("number", R_CURVES)
def test_curves_match_r(number):
    model, case = fitted(number), CASES[number]
    settings = {"curves": {}, "from_second": {"p0": model.states[1]}}
    if number != 11:  # There R lets more leave a state than are in it.
        settings["direct"] = {"stype": 1}
    if number not in (11, 12):  # Without istate, R forgets the states reached by start.time.
        p0 = case["later"]["p0"]
        settings["later"] = {"start_time": 2, "p0": p0 if "istate" in case["options"] else None}
    for name, options in settings.items():
        found = as_array(model.curves(NEW, **options), model.states)
        assert_allclose(found, case[name]["pstate"], 1e-6, 1e-8, err_msg=name)


@pytest.mark.parametrize("number", [0, 5, 9, 11, 14])
def test_cumulative_hazards_match_r(number):
    model = fitted(number)
    table = model.curves(NEW).transition_hazards()
    found = [
        [own["cumhaz"][own["time"] <= time].iloc[-1] for time in TIMES]
        for _, own in table.groupby(["strata", "to", "from"], sort=False)
    ]
    expected = np.transpose(CASES[number]["curves"]["cumhaz"], (1, 2, 0)).reshape(-1, len(TIMES))
    assert_allclose(found, expected, 1e-6, 1e-9)


def slow_of(number):
    model, data, text = fitted(number), rows_of(number), str(CASES[number]["formula"])
    place = {name: k for k, name in enumerate(model.states)}
    competing = "cause" in data
    rows = pd.DataFrame({
        "start": -1 if competing else data["start"],
        "stop": data["time" if competing else "stop"],
        "origin": 0 if competing else data["from"].map(lambda name: place.get(name, 0)),
        "target": data["cause"].replace(0, -1) if competing else data["to"].map(place).fillna(-1),
        "weight": data["w"] if "weights" in CASES[number]["options"] else 1.0,
        "stratum": data["s"],
        "offset": data["z"] / 2 if number == OFFSET else 0.0,
    })  # fmt: skip
    x = model.model_matrix()
    stratified = ["1:3"] if number == PARTLY_STRATIFIED else model.transitions.index
    stratified = stratified if "strata" in text else ()
    return SlowModel(model, rows.loc[x.index], x.to_numpy(), stratified, SHARED.get(number))


@pytest.mark.parametrize("stype", [1, 2])
@pytest.mark.parametrize("number", [k for k in EVERY if k != EFRON])
def test_curves_match_the_plain_version(number, stype):
    model, slow, new = fitted(number), slow_of(number), NEW.assign(s=[1, 2])
    p0 = np.append([0.7, 0.3], np.zeros(len(model.states) - 2))
    curves = model.curves(new, p0=p0, start_time=1, stype=stype)
    for row, x in enumerate(model.model_matrix(new).to_numpy()):
        steps, offset = slow.steps(slow.coef, row + 1), new["z"][row] / 2 * (number == OFFSET)
        expected = slow.pstate(slow.coef, steps, x, offset, p0, 1, stype == 2)[1:]
        assert_allclose(curves.predict(slow.times).iloc[:, row::2], expected, 1e-9, 1e-12)


@pytest.mark.parametrize(("number", "stype"), [(0, 1), (6, 2), (7, 2), (12, 2), (16, 2)])
def test_standard_errors_are_the_delta_method(number, stype):
    model, slow, new = fitted(number), slow_of(number), NEW.assign(s=2)
    p0, x = np.eye(len(model.states))[0], model.model_matrix(new).to_numpy()
    slow.times = slow.times[slow.times <= 8]
    widths = np.diff(slow.times, prepend=0, append=8)

    def statistic(coef, steps):
        first, second = (slow.pstate(coef, steps, row, 0, p0, exponential=stype == 2) for row in x)
        return np.array([first[-1], widths @ first, second[-1] - first[-1]])

    at_eight, area, difference = slow.std_err(statistic, model.vcov.to_numpy(), 2)
    curves = model.curves(new, p0=p0, stype=stype)
    assert_allclose(curves.summary(8).to_frame()["std_err"][::2], at_eight, 1e-6)
    assert_allclose(curves.rmst(8)["std_err"][::2], area, 1e-6)
    assert_allclose(curves.compare(time=8)["std_err"][::2], difference, 1e-6)


def test_cause_specific_hazards_are_those_of_single_fits():
    corners = pd.read_csv(DATA / "corners.csv")
    model = coxph("Surv(time, factor(cause)) ~ x", corners, ties="efron", robust=False)
    curves = model.curves({"x": 0})
    assert_allclose(curves.summary(10).to_frame()["cumhaz"][1:], [0.242460, 0.173958], atol=5e-7)
    for cause in (1, 2):
        single = coxph(f"Surv(time, cause == {cause}) ~ x", corners).curves({"x": 0})
        assert_allclose(curves[str(cause)].std_chaz, single.std_chaz)


@pytest.mark.parametrize("number", [0, 11, 12])
def test_predictions_start_in_the_first_state(number):
    model, slow = fitted(number), slow_of(number)
    new, p0 = NEW.assign(alive=[2, 5]), np.eye(len(model.states))[0]
    steps, ahead = slow.steps(slow.coef, 1), np.array([7, 0, 3])
    for row, x in enumerate(model.model_matrix(new).to_numpy()):
        for given, since in ((None, 0), ("alive", new["alive"][row])):
            passed = np.searchsorted(slow.times, since + ahead, "right")
            expected = slow.pstate(slow.coef, steps, x, 0, p0, since)[passed]
            assert_allclose(model.predict_survival(new, ahead, given).iloc[row], expected[:, 0])
            assert_allclose(model.predict_risk(new, ahead, given).iloc[row], 1 - expected[:, 0])
            found = model.predict_risk(new, ahead, given, model.states[2]).iloc[row]
            assert_allclose(found, expected[:, 2])
