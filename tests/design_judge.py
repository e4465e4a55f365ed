"""Seeded random formulas. Run it to store the model matrices of R 4.5 for them afresh."""

import numpy as np
import pandas as pd
import r_judge

COUNT = 400
#: The ways to write each variable. A formula uses one of each.
SPELLINGS = [
    ["x", "I(x^2)", "poly(x, 2)", "ns(x, 3)", "bs(x, df = 4)", "scale(x)"],
    ["z", "log(z)", "cut(z, 3)", "I(z > 2)"],
    ["a", "C(a, contr.sum)", "C(a, helmert)", "C(a, contr.treatment(3, base = 2))", "C(a, SAS)"],
    ["b", "b", "C(b, sum)", 'relevel(b, "v")'],
    ["o", "C(o, treatment)", "C(o, contr.poly, 1)", "C(o, contr.SAS)"],
    ["factor(k)", "k", "C(factor(k), contr.helmert, 2)", "C(factor(k), base = 3)"],
]


def rows():
    random, size = np.random.default_rng(0), 150
    levels = {"a": "pqr", "b": "uv", "g": "st", "o": ["low", "mid", "high"], "k": [1, 2, 5, 10]}
    frame = pd.DataFrame({name: random.choice(list(own), size) for name, own in levels.items()})
    return frame.assign(
        o=pd.Categorical(frame["o"], levels["o"], ordered=True),
        x=random.normal(size=size).round(3),
        z=random.uniform(1, 3, size).round(3),
        time=random.permutation(size) + 1,
        status=random.integers(0, 2, size),
    )


def side(seed):
    random = np.random.default_rng(seed)
    variables = [str(random.choice(spellings)) for spellings in SPELLINGS]

    def term(depth):
        if depth == 0 or random.random() < 0.25:
            return str(random.choice(variables))
        operator = random.choice(["+", "+", "*", "*", ":", "/", "%in%", "^"])
        if operator == "^":
            return "({} + {} + {})^2".format(term(depth - 1), *random.choice(variables, 2, False))
        return f"({term(depth - 1)} {operator} {term(depth - 1)})"

    endings = ["", "", "", " - 1", " + 0", " + strata(g)", f" + {term(0)} * strata(g)"]
    endings.append(f" - {term(0)}:{term(0)} + z:k")
    return f"{term(2)} + {term(1)}{random.choice(endings)}"


if __name__ == "__main__":
    sides = [side(seed) for seed in range(COUNT)]
    answers = r_judge.ask_r({"rows": rows().to_dict("list"), "sides": sides}, "random_designs.R")
    r_judge.store("r_random_designs", sides, answers)
