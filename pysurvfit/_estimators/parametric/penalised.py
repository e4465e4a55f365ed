"""The maximum of a parametric likelihood with penalised terms, and the search for their thetas.

The likelihood need not be concave, so the search begins and ends with a `climb`, whose steps are
safe. See Therneau and Grambsch (2000), Modeling Survival Data, section 5.8.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._sample import Penalty
from ..._types import Floats
from ..optimiser import Maximum
from ..penalised import Objective
from ..penalty_search import PenalisedMaximum, maximise_penalised, nearest_root
from .climb import climb
from .likelihood import Likelihood

_MOST_SWEEPS = 10
_DF_ACCURACY = 1e-6


def _first_strengths(
    likelihood: Likelihood, ranges: Floats, penalties: Sequence[Penalty]
) -> Floats:
    """A theta that is still to be found starts where the penalty and the data weigh alike."""
    information, strengths = np.abs(climb(likelihood, ranges, 0)[0].information.diagonal()), []
    for term in penalties:
        assert term.matrix is not None
        strengths.append(
            term.strength(term.tuning.value)
            if term.tuning.method == "fixed"
            else information[term.columns].sum() / (np.trace(term.matrix) or 1)
        )
    return np.array(strengths)


@dataclass(frozen=True, eq=False)
class _Problem:
    likelihood: Likelihood
    ranges: Floats
    max_iter: int
    penalties: Sequence[Penalty]

    def solve(self, strengths: Floats, init: Floats | None) -> tuple[Objective, Maximum, Floats]:
        """With `climb`'s results."""
        matrix = np.zeros((self.likelihood.size,) * 2)
        for term, strength in zip(self.penalties, strengths, strict=True):
            matrix[term.columns, term.columns] = strength * term.matrix
        found, step = climb(self.likelihood, self.ranges, self.max_iter, init, matrix)
        at = found.coef, self.likelihood(found.coef)
        return Objective(*at, None, self.penalties, strengths.copy()), found, step

    def approach_df(self, strengths: Floats, first: Floats) -> tuple[Floats, Floats, bool]:
        """The strengths that meet each df, the estimates there, and whether the search ended.

        Against a strong effect a penalty raises the scale, which strengthens the penalty in turn,
        until the maximum vanishes. The usual search can overshoot that edge. This one starts from
        weak penalties, and begins each fit at the last one that had degrees of freedom to spare.
        """
        places = [k for k, term in enumerate(self.penalties) if term.tuning.method == "df"]
        strengths = strengths.copy()
        strengths[places] = first[places] / 100
        start = self.solve(strengths, None)[0].coef

        def surplus(place: int, log: float) -> float:
            nonlocal start
            strengths[place], term = math.exp(log), self.penalties[place]
            objective = self.solve(strengths, start)[0]
            if (gap := objective.spread().df(term.columns) - term.tuning.value) > -_DF_ACCURACY:
                start = objective.coef
            return gap if abs(gap) > _DF_ACCURACY else 0.0

        for _ in range(_MOST_SWEEPS):
            before = strengths.copy()
            for k in places:
                limits = math.log(first[k]) - 16, math.log(first[k]) + 16
                log = nearest_root(partial(surplus, k), math.log(strengths[k]), limits, 1e-8)
                strengths[k] = math.exp(log)
            if len(places) <= 1 or np.allclose(strengths, before, rtol=1e-6, atol=0):
                return strengths, start, True
        return strengths, start, False


def climb_penalised(
    likelihood: Likelihood,
    ranges: Floats,
    max_iter: int,
    init: Floats | None,
    penalties: Sequence[Penalty],
) -> tuple[PenalisedMaximum, Floats]:
    """As `climb`, with the penalties of a design."""
    problem = _Problem(likelihood, ranges, max_iter, penalties)
    guess = _first_strengths(likelihood, ranges, penalties)
    first = problem.solve(guess, init)[1]
    sizes = np.append(ranges, np.ones(likelihood.size - len(ranges)))
    events = float(likelihood.sample.mass @ likelihood.sample.event)
    search = maximise_penalised(
        likelihood, first.coef, sizes, max_iter, penalties, events, likelihood.run
    )
    objective, found, step = problem.solve(search.objective.strengths, search.objective.coef)
    if max_iter and any(
        term.tuning.method == "df"
        and abs(objective.spread().df(term.columns) - term.tuning.value) > 100 * _DF_ACCURACY
        for term in penalties
    ):
        strengths, start, settled = problem.approach_df(objective.strengths, guess)
        objective, found, step = problem.solve(strengths, start)
        search = replace(search, settled=settled)
    found = replace(found, iterations=first.iterations + search.maximum.iterations)
    spread = objective.spread(found.used)
    return replace(search, maximum=found, objective=objective, spread=spread), step
