"""The conditional designs of coverage.py: Weibull lifetimes and exponential censoring.

A point is a row of covariates and a time at which the true curve there is at one of `LEVELS`.
Cox curves are measured only where their model is right.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from coverage_designs import Design, normals, observed, uniforms
from scipy.special import expit

import pysurvfit

KERNEL = ("beran", "kiosse", "iglesias", "gebauer")
FREE = (*KERNEL, "guided")
LEVELS = np.array([0.8, 0.6, 0.4])


@dataclass(frozen=True)
class Truth:
    rows: int
    covariates: Callable
    #: From the covariates, to the Weibull rate and shape, and to the rate of censoring.
    hazard: Callable
    censoring: Callable
    points: dict

    def draw(self, random, rows):
        x = pd.DataFrame(self.covariates(random, rows))
        rate, shape = self.hazard(x)
        life = (random.exponential(size=rows) / rate) ** (1 / shape)
        return x.assign(**observed(life, random.exponential(size=rows) / self.censoring(x)))

    @cached_property
    def newdata(self):
        return pd.DataFrame(self.points)

    @cached_property
    def hazards(self):
        """The rate, the shape and the rate of censoring at each point, as columns."""
        hazards = (*self.hazard(self.newdata), self.censoring(self.newdata))
        return [np.broadcast_to(part, len(self.newdata))[:, None] for part in hazards]

    @cached_property
    def times(self):
        rate, shape, _ = self.hazards
        return (-np.log(LEVELS) / rate) ** (1 / shape)

    @cached_property
    def tilted(self):
        """The times at which what `gebauer` tends to is at the levels."""
        large = self.draw(np.random.default_rng(0), 400_000)
        terms = pd.get_dummies(
            pd.concat([large[list(self.points)], self.newdata]), drop_first=True, dtype=float
        ).to_numpy()
        design = np.column_stack([np.ones(len(large)), large.time, terms[: len(large)]])
        coef = np.zeros(design.shape[1])
        for _ in range(10):
            fitted = expit(design @ coef)
            information = (design.T * (fitted * (1 - fitted))) @ design
            coef += np.linalg.solve(information, design.T @ (large.status.to_numpy() - fitted))
        ends = np.append(0, np.geomspace(1e-7, 200, 40_000))
        time, (rate, shape, censoring) = (ends[1:] + ends[:-1]) / 2, self.hazards
        prob = expit(coef[0] + coef[1] * time + (terms[len(large) :] @ coef[2:])[:, None])
        leaving = rate * shape * time ** (shape - 1) * prob + censoring * (1 - prob)
        at_risk = np.exp(-rate * time**shape - censoring * time)
        mass = np.cumsum(at_risk * leaving * np.diff(ends), axis=1)
        return np.array([np.interp(1 - LEVELS, row / row[-1], ends[1:]) for row in mass])

    def trial(self, method, seed, **options):
        data = self.draw(np.random.default_rng([2, seed]), self.rows)
        formula = f"Surv(time, status) ~ {' + '.join(self.points)}"
        if method == "cox":
            model = pysurvfit.coxph(formula, data)
            curves = pysurvfit.survfit(model, newdata=self.newdata, **options)
        else:
            options |= {"categories": "smooth"} if method in KERNEL else {}
            curves = pysurvfit.survfit(
                formula, data, method=method, newdata=self.newdata, **options
            )
        wanted = self.tilted if method == "gebauer" else self.times
        times = np.unique(wanted)
        table = curves.summary(times, extend=True).to_frame()
        table = table.iloc[
            (np.arange(len(wanted))[:, None] * len(times) + np.searchsorted(times, wanted)).ravel()
        ]
        return table.surv, table.lower, table.upper, np.tile(LEVELS, len(wanted))


def design(name, methods, *truth):
    return Design(f"{name}, n = {truth[0]}", methods, Truth(*truth).trial)


def with_levels(random, rows):
    levels = {"g": random.choice(["a", "b"], rows), "h": random.choice(["p", "q", "r"], rows)}
    return {"x": random.random(rows), **levels}


LINE = {"x": [0.05, 0.25, 0.5, 0.75, 0.95]}

DESIGNS = [
    design(
        "sloped, 15% censored", FREE, 100, uniforms("x"),
        lambda d: (0.3 + 2 * d.x, 1), lambda d: 0.2, LINE,
    ),
    design(
        "faint slope", (*FREE, "cox"), 200, uniforms("x"),
        lambda d: (np.exp(0.6 * d.x), 1), lambda d: 0.5, LINE,
    ),
    design(
        "wavy", FREE, 400, uniforms("x"),
        lambda d: (np.exp(1.2 * np.sin(12 * d.x)), 1), lambda d: 0.2 + 0.6 * d.x,
        {"x": [0.03, 0.13, 0.25, 0.39, 0.65]},
    ),
    design(
        "U-shaped, 65% censored", FREE, 600, uniforms("x"),
        lambda d: (0.4 + 4 * (d.x - 0.5) ** 2, 2), lambda d: 1, LINE,
    ),
    design(
        "three of noise", (*FREE, "cox"), 300, uniforms("xuvw"),
        lambda d: (np.exp(2 * d.x - 1), 1), lambda d: 0.4,
        {"x": [0.1, 0.3, 0.5, 0.9], "u": [0.5, 0.3, 0.8, 0.4],
         "v": [0.5, 0.7, 0.3, 0.5], "w": [0.5, 0.4, 0.6, 0.2]},
    ),
    design(
        "two normal, 55% censored", (*FREE, "cox"), 500, normals("xz"),
        lambda d: (np.exp(0.7 * d.x - 0.4 * d.z), 1.5), lambda d: 0.9,
        {"x": [0, 1, -1, 1.6, 0.5], "z": [0, 0, -1, 0, -1.5]},
    ),
    design(
        "interaction", FREE, 600, uniforms("xz"),
        lambda d: (np.exp(6 * (d.x - 0.5) * (d.z - 0.5)), 1), lambda d: 0.3,
        {"x": [0.5, 0.2, 0.8, 0.05, 0.9], "z": [0.5, 0.2, 0.25, 0.5, 0.9]},
    ),
    design(
        "categories", (*FREE, "cox"), 300, with_levels,
        lambda d: (np.exp(d.x + 0.5 * (d.g == "a")), 1), lambda d: 0.5,
        {"x": [0.1, 0.5, 0.5, 0.9], "g": list("abab"), "h": list("pqrp")},
    ),
    design(
        "crossing curves", FREE, 2000, uniforms("x"),
        lambda d: (1, 0.7 + 2 * d.x), lambda d: 0.15, LINE,
    ),
    design(
        "log-linear, 10% censored", ("cox",), 2000, normals("xz"),
        lambda d: (np.exp(0.5 * d.x), 0.8), lambda d: 0.1,
        {"x": [0, 2, -2], "z": [0, 1, -2]},
    ),
]  # fmt: skip
