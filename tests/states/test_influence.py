"""Residuals, pseudo values and transition hazards, against R and against nudged weights."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from r_judge import data_of, numbers, stored
from state_judge import plain_states

from pysurvfit import Surv, datasets, pseudo, survfit
from pysurvfit._errors import InputError

LIFE = "Surv(time, status) ~ sex"
RISKS = "Surv(time, factor(status)) ~ trt"
STATES = ["a", "b", "c"]
TIMES = [0.5, 2.0, 3.5, 20.0]


@pytest.mark.parametrize(("case", "answer"), stored("r_influence"))
def test_against_r(case, answer):
    fit, step = survfit(case["formula"], data_of(case), **case["args"]), case["step"]
    calls = {"residuals": fit.residuals}
    # R's weighted pseudo values change with the scale of the weights.
    if "pseudo" in answer and "weights" not in case["args"]:
        calls["pseudo"] = lambda *arguments: pseudo(fit, *arguments)
    for name, call in calls.items():
        assert answer[name]["pstate"]
        for kind, theirs in answer[name].items():
            # R fails on some ties, and its residuals of the hazards of states are NaN.
            if theirs is not None and not (kind == "cumhaz" and "cumhaz" in answer):
                found = call(case["times"], kind).to_numpy()
                sums = (1.5 + np.sin(np.arange(1, len(found) + 1))) @ np.nan_to_num(found)
                ours = np.append(found[::step], sums)
                assert_allclose(ours, numbers(theirs), rtol=1e-8, atol=1e-9, err_msg=kind)
    if "cumhaz" in answer:
        table = fit.transition_hazards().groupby(["from", "to"], sort=False)["cumhaz"]
        ours = np.concatenate([values.to_numpy()[::step] for _, values in table])
        assert_allclose(ours, numbers(answer["cumhaz"]), atol=1e-9)


def histories(seed):
    """Late entries, tied times, returns to a state, and weights that are not counts."""
    random, made = np.random.default_rng(seed), []
    for subject in range(14):
        clock, now, weight = subject % 3 == 2, random.choice(STATES[:2]), random.uniform(0.3, 3)
        for _ in range(random.integers(1, 4)):
            stop = clock + random.integers(1, 3)
            target = random.choice(["none", *(state for state in STATES if state != now)])
            made.append((100 - subject, float(clock), float(stop), now, target, weight))
            clock, now = stop, now if target == "none" else target
    rows = pd.DataFrame(made, columns=["id", "start", "stop", "origin", "target", "w"])
    rows["state"] = pd.Categorical(rows["target"], ["none", *STATES])
    return rows.sample(frac=1, random_state=seed)


def plain(rows, kind, weights):
    """A value for each column of the table of residuals."""
    slots = np.unique(rows["stop"])
    if kind != "cumhaz":
        path = plain_states(rows, STATES, slots, weights)
        if kind == "pstate":
            return path[np.searchsorted(slots, TIMES, "right")].T.ravel()
        edges = np.minimum.outer(TIMES, np.concatenate([[0], slots, [np.inf]]))
        return (np.diff(edges) @ path).T.ravel()
    start, stop, values = rows["start"].to_numpy(), rows["stop"].to_numpy(), []
    for (target, origin), moves in rows.query("target != 'none'").groupby(["target", "origin"]):
        here, there = (rows["origin"] == origin).to_numpy(), (rows["target"] == target).to_numpy()
        steps = {
            t: weights
            @ (here & there & (stop == t))
            / (weights @ (here & (start < t) & (t <= stop)))
            for t in set(moves["stop"])
        }
        values += [sum(step for t, step in steps.items() if t <= time) for time in TIMES]
    return np.array(values)


def derivatives(statistic, weights, ids):
    return np.array(
        [statistic(weights + 1e-30j * (ids == one)).imag / 1e-30 for one in pd.unique(ids)]
    )


@pytest.mark.parametrize("kind", ["pstate", "cumhaz", "rmst"])
@pytest.mark.parametrize("seed", range(4))
def test_histories_against_nudged_weights(seed, kind):
    rows = histories(seed)
    fit = survfit("Surv(start, stop, state) ~ 1", rows, id="id", istate="origin", weights="w")
    weights, ids = rows["w"].to_numpy(), rows["id"].to_numpy()
    slopes = derivatives(lambda w: plain(rows, kind, w), weights, ids)
    found = fit.residuals(TIMES, kind)
    assert found.index.tolist() == pd.unique(ids).tolist()
    assert_allclose(found, slopes, atol=1e-12)
    own = rows.groupby("id", sort=False)["w"].first().to_numpy()
    estimate = plain(rows, kind, weights)
    with pytest.warns(UserWarning, match="enter after events have begun"):
        values = pseudo(fit, TIMES, kind)
    assert_allclose(values, estimate + own.sum() * slopes, atol=1e-11)
    if kind == "cumhaz":
        table = fit.transition_hazards()
        last = table.groupby(["from", "to"], sort=False).last()
        assert last.index.tolist() == found.columns.droplevel("time").unique().tolist()
        assert_allclose(last["cumhaz"], estimate[3::4])
        assert_allclose(
            last["std_chaz"], np.linalg.norm(own[:, None] * slopes, axis=0)[3::4], atol=1e-8
        )


@pytest.mark.parametrize("kind", ["pstate", "cumhaz", "rmst"])
@pytest.mark.parametrize("options", [{}, {"stype": 2, "ctype": 2}, {"start_time": 60}])
def test_survival_against_small_changes_of_weight(lung, options, kind):
    rows = lung.head(40).assign(time=lambda d: d["time"] // 60 * 60 + 30, w=lambda d: d["age"] / 70)

    def estimate(weights):
        fit = survfit("Surv(time, status) ~ 1", rows, weights=weights, **options)
        if kind == "rmst":
            return fit.rmst(400)["rmst"].item()
        return fit.summary([400]).to_frame()["surv" if kind == "pstate" else kind].item()

    found = survfit("Surv(time, status) ~ 1", rows, weights="w", **options).residuals(400, kind)[
        400
    ]
    for row in np.flatnonzero(rows["time"] >= 60)[::6]:
        nudge = 1e-5 * (np.arange(len(rows)) == row)
        slope = (estimate(rows["w"] + nudge) - estimate(rows["w"] - nudge)) / 2e-5
        assert found[row] == pytest.approx(slope, rel=1e-6, abs=1e-8)
    assert found.isna().tolist() == (rows["time"] < options.get("start_time", 0)).tolist()


def test_without_censoring_pseudo_values_are_the_outcomes():
    time, cause = np.array([3, 1, 4, 1, 5, 9, 2]), np.array([1, 2, 2, 1, 1, 2, 1])
    fit = survfit(Surv(time))
    assert_allclose(pseudo(fit, [4, 1, 9]), time[:, None] > [4, 1, 9], atol=1e-14)
    assert_allclose(pseudo(fit, 4.5, "RMST")[4.5], np.minimum(time, 4.5))
    risks = survfit(Surv(time, pd.Categorical(cause, [0, 1, 2])))
    assert_allclose(pseudo(risks, 4)["2", 4], (time <= 4) & (cause == 2), atol=1e-14)


@pytest.mark.parametrize("formula", [LIFE, "Surv(time, factor(status)) ~ 1"])
def test_a_whole_weight_is_repeated_rows(lung, formula):
    counts = 1 + lung["age"] % 3
    repeated = pseudo(survfit(formula, lung.loc[lung.index.repeat(counts)]), [200, 500])
    weighted = pseudo(survfit(formula, lung, weights=counts), [200, 500])
    assert_frame_equal(weighted, repeated.groupby(level=0).first(), check_index_type=False)


def test_rows_keep_the_users_order_and_labels(lung):
    formula = "Surv(time, status) ~ ph.ecog"
    rows = lung.set_axis([f"p{i}" for i in lung.index]).sample(frac=1, random_state=0)
    found = pseudo(survfit(formula, rows, subset="age > 55"), [300])
    assert found.index.equals(rows.index[rows["age"] > 55])
    assert found[300].isna().equals(rows["ph.ecog"].isna()[found.index])
    alone = rows[(rows["age"] > 55) & (rows["ph.ecog"] == 1)].sort_index()
    assert_frame_equal(found.loc[alone.index], pseudo(survfit(formula, alone), [300]))


def test_some_of_the_curves():
    fit = survfit(RISKS, pbc := datasets.load("pbc"))
    whole = pseudo(fit, [1000, 2000])
    assert whole.columns.names == ["state", "time"]
    assert_frame_equal(pseudo(fit["2"], [1000, 2000]), whole["2"])
    assert_frame_equal(pseudo(fit["trt=1"]["2"], [1000, 2000]), whole["2"][pbc["trt"] == 1])
    hazards = fit.transition_hazards()
    assert list(hazards) == ["strata", "from", "to", "time", "cumhaz", "std_chaz"]
    picked = hazards.query("strata == 'trt=2' and to == '1'").reset_index(drop=True)
    assert_frame_equal(fit["trt=2", "1"].transition_hazards(), picked)
    assert fit["(s0)"].transition_hazards().empty
    assert fit["(s0)"].residuals(1000, "cumhaz").shape[1] == 0
    assert survfit(RISKS, pbc, se_fit=False).transition_hazards()["std_chaz"].isna().all()


@pytest.mark.parametrize("size", [50, 12_000])
def test_later_changes_to_the_data_do_not_reach_the_fit(size):
    random = np.random.default_rng(0)
    data = {
        "time": random.exponential(size=size),
        "status": random.random(size) < 0.7,
        "sex": random.choice([-129, 128], size),
        "w": random.uniform(1, 2, size),
    }
    expected = pseudo(survfit(LIFE, pd.DataFrame(data, copy=True), weights="w"), 1)
    fit = survfit(LIFE, data, weights="w")
    for column in data.values():
        column[:] = column[0]
    assert_frame_equal(pseudo(fit, 1), expected, check_index_type=False)
    assert_frame_equal(pseudo(pickle.loads(pickle.dumps(fit)), 1), pseudo(fit, 1))


def test_a_large_fit_counts_its_censorings_when_asked():
    random = np.random.default_rng(0)
    rows = pd.DataFrame(
        random.integers(0, [30_000, 2, 3], (20_000, 3)), columns=["time", "status", "sex"]
    )
    expected = (1 - rows["status"]).groupby([rows["sex"], rows["time"]]).sum()
    assert survfit(LIFE, rows).n_censor.tolist() == expected.tolist()
    assert survfit(LIFE, rows)["sex=1"].n_censor.tolist() == expected[1].tolist()
    weighted = survfit(LIFE, rows, weights=np.ones(len(rows)))
    for name in ("surv", "std_err", "n_risk", "n_event"):
        assert_allclose(getattr(survfit(LIFE, rows), name), getattr(weighted, name), rtol=1e-12)


def test_a_lambda_in_the_formula_still_pickles(lung):
    old = lambda age: age > 60  # noqa: E731, F841
    fit = survfit("Surv(time, status) ~ old(age)", lung)
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).residuals(300), fit.residuals(300))


def test_refusals(lung):
    fit, heart = survfit(LIFE, lung), datasets.load("heart")
    crossing = survfit("Surv(start, stop, event) ~ transplant", heart, id="id")
    for call, message in [
        (lambda: pseudo(fit, []), "one or more finite times"),
        (lambda: pseudo(fit, np.inf), "finite times"),
        (lambda: pseudo(fit, -1, "rmst"), "before the start"),
        (lambda: pseudo(fit, 100, "rmsst"), "Did you mean 'rmst'"),
        (lambda: pseudo(survfit(LIFE, lung, method="weibull"), 100), "not for method='weibull'"),
        (lambda: pseudo(survfit(Surv([1, 2], [2, 3], type="interval2")), 1), "interval-censored"),
        (lambda: pseudo(crossing, 100), r"id \d+ has rows in several groups"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
    with pytest.raises(TypeError, match="a DataFrame"):
        pseudo(lung, 100)
