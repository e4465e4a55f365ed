"""Compares survfit and survdiff with live R on small, awkward, seeded data sets.

python tests/r/differential.py [--cases 1000] [--seed 0] [--keep]

--keep stores the first 150 cases with R's answers, for the test suite.
"""

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from r_judge import ask_r, check, store


def awkward_data(random):
    n = int(random.integers(1, 16))
    time = random.integers(0, random.choice([2, 5, 12]), n) * random.choice([1, 0.1, 1000])
    if random.random() < 0.3:
        time = time + random.integers(0, 4, n) * random.choice([1e-12, 1e-8, 1e-6])
    some = np.arange(n) == random.integers(n)  # keeps the weights from all being 0
    return {
        "time": time.tolist(),
        "status": (random.random(n) < random.choice([0, 0.3, 0.7, 0.7, 1])).astype(int).tolist(),
        "g": random.choice([2, 10, 33], n, p=[0.6, 0.3, 0.1]).tolist(),
        "h": random.choice(["u", "v"], n).tolist(),
        "whole": (random.integers(0, 4, n) + some).tolist(),
        "part": (random.integers(0, 9, n) / 4 + some).tolist(),
        "unit": random.integers(0, max(1, n // 2) + 1, n).tolist(),
    }


def add_entries(data, random):
    """Each unit's rows follow one another, with or without gaps."""
    clock, data["start"] = {}, []
    for row, unit in enumerate(data["unit"]):
        start = clock.get(unit, 0) + int(random.choice([0, 0, 1, 3]))
        clock[unit] = start + int(random.integers(1, 4))
        data["start"].append(start + float(random.choice([0, 0, 0, 1e-10])))
        data["time"][row] = clock[unit]


def awkward_case(seed):
    random = np.random.default_rng(seed)
    data = awkward_data(random)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    if random.random() < 0.15:
        formula = "Surv(time, status) ~ " + pick("g", "h", "g + h", "g + strata(h)")
        args = {"rho": pick(0, 0, 1, 0.5)}
        return {"call": "survdiff", "data": data, "formula": formula, "args": args}
    response = "Surv(time, status)"
    if random.random() < 0.35:
        add_entries(data, random)
        response = "Surv(start, time, status)"
    args = {
        "weights": pick(None, None, "whole", "part"),
        pick("id", "cluster"): pick(None, None, "unit"),
        "robust": pick(None, None, None, None, True, False),
        "stype": pick(1, 1, 2),
        "ctype": pick(1, 1, 2),
        "conf_type": pick("log", "log-log", "plain", "logit", "arcsin"),
        "conf_lower": pick(None, None, None, "peto", "modified"),
        "conf_int": pick(0.95, 0.8),
        "timefix": pick(None, None, None, False),
        "start_time": pick(*[None] * 7, float(np.median(data["time"]))),
    }
    last = max(data["time"])
    if args["robust"] and "start" in data and not (args.get("id") or args.get("cluster")):
        args.pop("id", None)
        args["cluster"] = "unit"  # R insists on one
    if args.get("id") or args.get("cluster"):
        args["start_time"] = None  # survival 3.5-3 can crash when start.time removes a cluster
    return {
        "data": data,
        "formula": f"{response} ~ {pick('1', '1', 'g', 'h + g')}",
        "args": {name: value for name, value in args.items() if value is not None},
        "times": sorted({0, last / 3, last * 0.77, last, last + 1}),
        "tau": max(last * pick(0.77, 1, 2), args["start_time"] or 0),
        "probs": [0, 0.25, 1 / 3, 0.5, 0.75, 1],
        "at_events": True,
    }


def fault_of_r(case, answer):
    """Why R's answer is unusable, if it is."""
    columns = answer.get("columns")
    if not columns:
        return None
    if "NaN" in columns["cumhaz"]:
        return "NaN under ctype=2 where all at risk have weight 0"
    if len(columns["lower"]) != len(columns["time"]):
        return "too many limits under conf.lower='modified' when start.time empties a group"
    if case["args"].get("conf_lower") == "peto" and any(
        error == 0 and 0 < surv < 1
        for error, surv in zip(columns["std_err"], columns["surv"], strict=True)
    ):
        return "no Peto limit where the robust error is 0"
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("error")
    cases = [awkward_case([options.seed, number]) for number in range(options.cases)]
    answers = ask_r(cases)
    outcomes, agreed = Counter(), []
    for number, (case, answer) in enumerate(zip(cases, answers, strict=True)):
        if "error" in answer:
            outcomes[f"R refuses: {answer['error'][0][:70]}"] += 1
            continue
        if fault := fault_of_r(case, answer):
            outcomes[f"R fails: {fault}"] += 1
            continue
        try:
            check(case, answer)
        except Exception as error:
            outcomes["DIFFERENT"] += 1
            print(f"--- case {number}: {case}\n{type(error).__name__}: {error}")
        else:
            outcomes["the same"] += 1
            agreed.append((case, answer))
    for outcome, count in outcomes.most_common():
        print(f"{count:6} {outcome}")
    if options.keep:
        store("r_awkward", *zip(*agreed[:150], strict=True))
    return bool(outcomes["DIFFERENT"])


if __name__ == "__main__":
    sys.exit(main())
