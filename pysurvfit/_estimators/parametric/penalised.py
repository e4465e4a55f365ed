"""The maximum of a parametric likelihood with penalised terms, and the search for their thetas.

The likelihood need not be concave, so the search begins and ends with a `climb`, whose steps are
safe. See Therneau and Grambsch (2000), Modeling Survival Data, section 5.8.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._sample import Penalty
from ..._types import Floats
from ..penalised import Objective
from ..penalty_search import PenalisedMaximum, maximise_penalised
from .climb import climb
from .likelihood import Likelihood


def _first_penalty(likelihood: Likelihood, ranges: Floats, penalties: Sequence[Penalty]) -> Floats:
    """A theta that is still to be found starts where the penalty and the data weigh alike."""
    matrix = np.zeros((likelihood.size,) * 2)
    information = np.abs(climb(likelihood, ranges, 0)[0].information.diagonal())
    for term in penalties:
        assert term.matrix is not None
        matrix[term.columns, term.columns] = term.matrix * (
            term.strength(term.tuning.value)
            if term.tuning.method == "fixed"
            else information[term.columns].sum() / (np.trace(term.matrix) or 1)
        )
    return matrix


def climb_penalised(
    likelihood: Likelihood,
    ranges: Floats,
    max_iter: int,
    init: Floats | None,
    penalties: Sequence[Penalty],
) -> tuple[PenalisedMaximum, Floats]:
    """As `climb`, with the penalties of a design."""
    first = climb(likelihood, ranges, max_iter, init, _first_penalty(likelihood, ranges, penalties))
    sizes = np.append(ranges, np.ones(likelihood.size - len(ranges)))
    events = float(likelihood.sample.mass @ likelihood.sample.event)
    search = maximise_penalised(
        likelihood, first[0].coef, sizes, max_iter, penalties, events, likelihood.run
    )
    chosen = search.objective
    found, step = climb(likelihood, ranges, max_iter, chosen.coef, chosen.curvature)
    objective = Objective(found.coef, likelihood(found.coef), None, penalties, chosen.strengths)
    found = replace(found, iterations=first[0].iterations + search.maximum.iterations)
    spread = objective.spread(found.used)
    return replace(search, maximum=found, objective=objective, spread=spread), step
