"""Compares state probabilities and Turnbull's curve with live R, on real and on awkward data.

python tests/r/state_cases.py [--cases 500] [--seed 0] [--keep]

--keep stores the real cases and the first 60 awkward ones of each kind, for the test suite.
"""

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from r_judge import ask_r, store
from state_judge import check_states, check_turnbull

from pysurvfit import datasets

CAUSE = "factor(ifelse(pstat == 1, 1, 2 * death), c(0, 1, 2), c('censor', 'pcm', 'death'))"
RISKS = f"Surv(ifelse(pstat == 1, ptime, futime), {CAUSE})"
HISTORY = "Surv(start, stop, factor(state))"
INTERVAL2 = "Surv(left, right, type='interval2')"


def illness_and_death():
    """The first 400 of mgus2, with a row before progression and a row after it."""
    rows = []
    for one in datasets.load("mgus2").head(400).itertuples():
        who = (one.id, one.sex, 1 + one.id % 7 / 4)
        if one.pstat:
            ill = one.ptime - 0.1 * (one.ptime == one.futime)
            rows += [(*who, 0, ill, 1, "well"), (*who, ill, one.futime, 2 * one.death, "1")]
        else:
            rows.append((*who, 0, one.futime, 2 * one.death, "well"))
    names = ("id", "sex", "w", "start", "stop", "state", "now")
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def real_states():
    history = illness_and_death()
    calls = [
        ("mgus2", f"{RISKS} ~ 1", {}),
        ("mgus2", f"{RISKS} ~ sex", {}),
        ("mgus2", f"{RISKS} ~ sex", {"conf_type": "log-log", "subset": "age > 80"}),
        ("mgus2", f"{RISKS} ~ 1", {"weights": "age / 70", "conf_type": "logit"}),
        ("mgus2", f"{RISKS} ~ 1", {"id": "id", "conf_type": "plain"}),
        ("mgus2", f"{RISKS} ~ 1", {"start_time": 60, "conf_int": 0.9}),
        ("mgus2", f"{RISKS} ~ 1", {"weights": "age", "robust": True, "subset": "age < 55"}),
        ("mgus2", f"Surv(age, age + ptime / 12, {CAUSE}) ~ 1", {"id": "id", "subset": "id < 300"}),
        ("pbc", "Surv(time, factor(status)) ~ 1", {"conf_type": "arcsin"}),
        ("pbc", "Surv(time, status, type='mstate') ~ trt", {}),
        ("aml", "Surv(time, factor(status)) ~ x", {}),
        ("cgd", "Surv(tstart, tstop, factor(status)) ~ treat", {"id": "id"}),
        ("heart", "Surv(start, stop, factor(event)) ~ surgery", {"id": "id"}),
        (history, f"{HISTORY} ~ 1", {"id": "id"}),
        (history, f"{HISTORY} ~ sex", {"id": "id", "istate": "now"}),
        (history, f"{HISTORY} ~ 1", {"id": "id", "weights": "w"}),
        (history, f"{HISTORY} ~ 1", {"id": "id", "subset": "sex == 'F'"}),
    ]
    return [
        {"data": data, "formula": formula, "args": args, "times": [60, 100, 200], "tau": 120}
        for data, formula, args in calls
    ]


def awkward_states(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    histories, late, mixed = pick(True, False), pick(0, 0, 3), pick(False, False, True)
    unit, rows = pick(1, 0.1, 1000), []
    for subject in range(random.integers(2, 12)):
        clock, now = int(random.integers(late + 1)), int(random.integers(1, 3)) if mixed else 9
        who = (subject, subject // 2, pick(2, 2, 10), pick(1, 2, 3), pick(0.25, 1.5, 2.75))
        for _ in range(random.integers(1, 5) if histories else 1):
            stop, state = clock + int(random.integers(1, 4)), pick(0, 1, 2, 3)
            rows.append((*who, clock * unit, stop * unit + pick(0, 0, 0, 1e-12), state, now))
            clock, now = stop, state or now
    names = ("id", "unit", "g", "whole", "part", "start", "stop", "state", "now")
    rows = [rows[i] for i in random.permutation(len(rows))]
    data = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
    args = {
        "id": "id" if histories else pick(None, None, "id"),
        "cluster": pick(None, None, None, "unit"),
        "weights": pick(None, None, "whole", "part"),
        "istate": "now" if mixed else pick(None, "now"),
        "conf_type": pick("log", "log-log", "plain", "logit", "arcsin"),
    }
    independent = not (args["id"] or args["cluster"])
    if independent:  # survival 3.5-3 can crash when start.time removes a subject
        args["start_time"] = pick(None, None, 2 * unit)
    last = max(data["stop"])
    return {
        "data": data,
        "formula": f"Surv({'start, ' * histories}stop, factor(state, c(0, 1, 2, 3))) ~ "
        + pick("1", "1", "g"),
        "args": {name: value for name, value in args.items() if value is not None},
        "times": [2.5 * unit, 3.5 * unit, last + 4 * unit],
        "tau": max(3.3 * unit, last * pick(0.77, 2)),
        **({"repeated": "whole"} if independent and args["weights"] == "whole" else {}),
    }


def interval_case(left, right, formula=f"{INTERVAL2} ~ 1", args=None, **columns):
    ends = {"left": left, "right": right}
    data = {k: [float(x) if np.isfinite(x) else None for x in v] for k, v in ends.items()}
    data |= {name: np.asarray(values).tolist() for name, values in columns.items()}
    return {"data": data, "formula": formula, "args": args or {}}


def real_intervals():
    """Turnbull's example from R's help page, and lung as seen at visits or only from above."""
    time, code = np.repeat([1, 2, 3, 4], 3), np.tile([1, 0, 2], 4)
    counts = np.array([12, 3, 2, 6, 2, 4, 2, 0, 2, 3, 3, 5])
    time, code, counts = (column[counts > 0] for column in (time, code, counts))
    lung = datasets.load("lung")
    days, died = lung["time"].to_numpy(float), lung["status"].to_numpy() == 2
    gap = np.where(np.arange(len(days)) % 2, 60, 90)
    visit = np.ceil(days / gap) * gap
    seen = (np.where(died, visit - gap, days), np.where(died, visit, np.inf))
    exact = died | (days < 100)
    return [
        interval_case(
            np.where(code == 2, -np.inf, time),
            np.where(code == 0, np.inf, time),
            "Surv(time, time, code, type='interval') ~ 1",
            {"weights": "counts"},
            time=time,
            code=code,
            counts=counts,
        ),
        interval_case(*seen),
        interval_case(*seen, f"{INTERVAL2} ~ g", g=lung["sex"]),
        interval_case(*seen, args={"weights": "part"}, part=lung["age"] / 60),
        interval_case(days, np.where(died, days, np.inf)),
        interval_case(
            np.where(exact, days, -np.inf),
            days,
            "Surv(right, exact, type='left') ~ 1",
            exact=exact,
        ),
    ]


def awkward_intervals(seed):
    random = np.random.default_rng(seed)
    n = random.integers(2, 16)
    left = random.integers(0, random.choice([3, 6, 20]), n).astype(float)
    kind = random.choice(4, n, p=random.dirichlet(np.ones(4)))
    right = np.select([kind == 0, kind == 3], [np.inf, left + random.integers(1, 5, n)], left)
    left[kind == 2] = -np.inf
    weights = [{}, {}, {"weights": "whole"}, {"weights": "part"}][random.integers(4)]
    columns = {"whole": random.integers(1, 4, n), "part": random.integers(1, 9, n) / 4}
    formula = f"{INTERVAL2} ~ {random.choice(['1', '1', 'g'])}"
    return interval_case(left, right, formula, weights, g=random.integers(0, 2, n), **columns)


def turnbull_outcome(case, answer):
    shortfall, distance = check_turnbull(case, answer)
    if shortfall > 1e-3:
        return "R's mean log-likelihood is short by over 0.001"
    return f"the same to {10 ** np.ceil(np.log10(max(distance, 1e-4))):g}"


def states_outcome(case, answer):
    check_states(case, answer)
    return "the same"


def compare(name, cases, outcome):
    """The cases that pass with R's answers, and how many do not."""
    outcomes, agreed = Counter(), []
    for case, answer in zip(cases, ask_r(cases, "states.R"), strict=True):
        if "error" in answer:
            outcomes[f"R refuses: {answer['error'][0][:70]}"] += 1
            continue
        try:
            outcomes[outcome(case, answer)] += 1
            agreed.append((case, answer))
        except Exception as error:
            outcomes["DIFFERENT"] += 1
            print(f"--- {case['formula']} {case['args']} {str(case['data'])[:900]}\n{error!r:.700}")
    for text, count in outcomes.most_common():
        print(f"{name:20}{count:6} {text}")
    return agreed, outcomes["DIFFERENT"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=500)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("error")
    seeds = [[options.seed, number] for number in range(options.cases)]
    jobs = {
        "r_states": (real_states(), states_outcome),
        "r_awkward_states": (list(map(awkward_states, seeds)), states_outcome),
        "r_intervals": (real_intervals(), turnbull_outcome),
        "r_awkward_intervals": (list(map(awkward_intervals, seeds)), turnbull_outcome),
    }
    failures = 0
    for name, (cases, outcome) in jobs.items():
        agreed, different = compare(name, cases, outcome)
        failures += different
        if options.keep:
            store(name, *zip(*agreed[:60], strict=True))
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
