"""Comparing state probabilities and Turnbull's curve with R's answers and with plain versions."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from r_judge import assert_same, data_of, numbers

from pysurvfit import survfit


def plain_states(rows, states, times, weights):
    """The product of the matrices I + dA. `rows` has start, stop, origin and target (or None)."""
    start, stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
    origin = np.equal.outer(rows["origin"].to_numpy(), states)
    target = np.equal.outer(rows["target"].to_numpy(), states)
    ended = target.any(axis=1)

    def at_risk(t):
        return (weights * (start < t) * (t <= stop)) @ origin

    opening = at_risk(stop[ended].min() if ended.any() else stop.min())
    path = [opening / opening.sum()]
    for t in times:
        now, risk = ended & (stop == t), at_risk(t)
        flows = (origin[now].T * weights[now]) @ target[now] / np.where(risk == 0, 1, risk)[:, None]
        path.append(path[-1] @ (np.eye(len(states)) + flows - np.diag(flows.sum(axis=1))))
    return np.array(path)


def nudged(statistic, weights, units):
    """A statistic and its jackknife error. Imaginary nudges give exact derivatives."""
    slopes = [
        statistic(weights * (1 + 1e-30j * (units == unit))).imag / 1e-30
        for unit in np.unique(units)
    ]
    return statistic(weights), np.sqrt(np.square(slopes).sum(axis=0))


def check_states(case, answer):
    """All of R's numbers, but for the differences that docs/methods/states.md lists."""
    # survival 3.5-3 ignores the clusters of states; test_states.py checks ours by nudging weights.
    args = {name: value for name, value in case["args"].items() if name != "cluster"}
    if "cluster" in case["args"]:
        args["robust"] = True
    fit = survfit(case["formula"], data_of(case), **args)
    states = answer["states"]
    assert list(fit.states) == states
    several_starts = (numbers(answer["p0"]) % 1 > 0).any()
    skipped = {"std_err", "lower", "upper"} if several_starts else set()
    if "weights" in args and "repeated" not in case:
        skipped |= {"n_risk", "n_event", "n_censor"}
    if "id" in args:
        skipped.add("n_censor")
    pairs = [[int(part) - 1 for part in name.split(".")] for name in answer["transitions"] or []]
    if any(origin == target for origin, target in pairs):
        skipped.add("n_event")
    frames = {"columns": fit.to_frame(), "summary": fit.summary(case["times"], True).to_frame()}
    for where, frame in frames.items():
        theirs = {k: numbers(v) for k, v in answer[where].items() if v and k not in skipped}
        assert_same(frame["time"], np.tile(theirs.pop("time"), len(states)), f"{where}: time")
        if "n_censor" in theirs:
            ours = frame["n_censor"].to_numpy().reshape(len(states), -1).sum(axis=0)
            assert_same(ours, theirs.pop("n_censor"), f"{where}: n_censor")
        # Limits at 0 and 1 are a matter of convention, and R's probabilities miss both by rounding.
        if len(theirs.get("lower", frame)) != len(frame):
            del theirs["lower"], theirs["upper"]
        inside = np.abs(theirs["pstate"] - 0.5) < 0.5 - 1e-12
        for name, values in theirs.items():
            rows = inside if name in ("lower", "upper") else slice(None)
            assert_same(frame[name].to_numpy()[rows], values[rows], f"{where}: {name}")
    means = pd.concat([fit.rmst(), fit.rmst(case["tau"])])
    assert_same(means["rmst"], answer["rmst"], "rmst")
    entered = [states[target] for _, target in pairs]
    if entered:
        hazards = numbers(answer["cumhaz"]).reshape(len(entered), -1)
        for state, hazard, (origin, target) in zip(entered, hazards, pairs, strict=True):
            if entered.count(state) == 1 and origin != target:
                assert_same(fit[state].cumhaz, hazard, f"cumhaz of {state}")
    return fit


def plain_chances(left, right, time, surv):
    """Each row's probability under a step curve."""
    time, drops = np.append(time, np.inf), -np.diff(surv, prepend=1, append=0)
    inside = (left[:, None] < time) & (time <= right[:, None])
    return (inside | ((left == right)[:, None] & (left[:, None] == time))) @ drops


def optimality_excess(left, right, weights, chances):
    """How much faster than 1 the mean log-likelihood would rise with mass at the best time.

    By concavity, no curve's mean log-likelihood is higher by more than this.
    """
    ends = np.unique(np.append(left, right))
    times = np.append(ends, np.nextafter(ends, np.inf))[:, None]
    inside = ((left < times) & (times <= right)) | ((left == right) & (left == times))
    return (inside @ (weights / chances)).max() / weights.sum() - 1


def check_turnbull(case, answer):
    """Our likelihood is the maximum, so never below R's. Returns R's shortfall and distance."""
    data = data_of(case)
    fit = survfit(case["formula"], data, conf_type="none", **case["args"])
    data["w"] = data.get(case["args"].get("weights"), 1.0)
    groups = [data] if len(fit) == 1 else [rows for _, rows in data.groupby("g")]
    cuts = np.cumsum(answer["sizes"])[:-1]
    theirs = zip(*(np.split(numbers(answer[k]), cuts) for k in ("time", "surv")), strict=True)
    shortfall = distance = 0
    for curve, rows, (time, surv) in zip(fit, groups, theirs, strict=True):
        left = rows["left"].astype(float).fillna(-np.inf).to_numpy()
        right = rows["right"].astype(float).fillna(np.inf).to_numpy()
        weights = rows["w"].to_numpy(float)
        chances = plain_chances(left, right, curve.time, curve.surv)
        assert optimality_excess(left, right, weights, chances) < 1e-8
        ours = weights @ np.log(chances)
        assert_allclose(curve.loglik, ours, rtol=1e-9, atol=1e-9)
        with np.errstate(divide="ignore"):
            margin = ours - weights @ np.log(plain_chances(left, right, time, surv))
        assert margin > -1e-9 * weights.sum()
        shortfall = max(shortfall, margin / weights.sum())
        ends = np.append(left, right)
        ends = ends[np.isfinite(ends)]
        at_ends = np.append(1, surv)[np.searchsorted(time, ends, "right")]
        distance = max(distance, np.abs(curve.predict(ends).to_numpy().ravel() - at_ends).max())
    return shortfall, distance
