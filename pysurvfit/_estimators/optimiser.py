"""Newton's method on a partial likelihood, with R's steps and its rule for stopping."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._core import widest_cox as cox
from .._errors import InputError
from .._parallel import Run
from .._types import Bools, Floats
from .cox.likelihood import Derivatives

_TOLERANCE = 1e-9
# A column repeats earlier ones if they leave it less than this share of its size.
_SINGULAR = 2e-12


@dataclass(frozen=True, eq=False)
class Maximum:
    """Columns that are not `used` are aliased, and have coefficient and variance 0."""

    init: Floats
    coef: Floats
    variance: Floats
    used: Bools
    infinite: Bools
    loglik: tuple[float, float]
    score_test: float
    iterations: int
    converged: bool


def invert(matrix: Floats, magnitude: Floats | None = None) -> tuple[Floats, Bools]:
    """The inverse of a variance or an information, less the columns that repeat earlier ones."""
    sizes = np.array(matrix.diagonal() if magnitude is None else magnitude)
    inverse, used = np.empty(matrix.shape), np.empty(len(matrix), bool)
    cox.invert(np.ascontiguousarray(matrix), sizes, _SINGULAR, inverse, used.view(np.uint8))
    return inverse, used


def maximise(
    likelihood: Callable[[Floats], Derivatives],
    init: Floats,
    ranges: Floats,
    max_iter: int,
    run: Run,
) -> Maximum:
    """`ranges` are those of the columns, by which a coefficient is seen to run away."""
    with np.errstate(all="ignore"):
        start = best = likelihood(init)
        if not _is_finite(start):
            raise InputError(
                "The risks overflow before the first step. Check the offset, which must be a log "
                "hazard ratio, and init."
            )
        first, used = variance, live = invert(start.information, start.magnitude)
        coef, step = init, first @ start.score
        score_test = float(start.score @ step)
        iterations, halvings, converged = 0, 0, max_iter == 0 or not used.any()
        for iterations in run.in_turn(int, range(1, 1 if converged else max_iter + 1), "Cox model"):  # noqa: B007
            found = likelihood(trial := coef + step)
            sound = _is_finite(found)
            flat = sound and abs(found.loglik - best.loglik) <= _TOLERANCE * abs(found.loglik)
            if not (flat or (sound and found.loglik > best.loglik)):
                halvings += 1
                step = step / (halvings + 1)
                continue
            variance, live = invert(found.information, found.magnitude * used)
            coef, best, step = trial, found, variance @ found.score
            if converged := flat and not halvings:
                break
            halvings = 0
    # The likelihood of an infinite coefficient flattens out, while its steps stay as long.
    moving = (np.abs(variance @ best.score) * ranges > 0.1) & (iterations > 0)
    flattened = converged | (variance.diagonal() > 1000 * first.diagonal())
    if (lost := used & ~live).any():
        variance = variance + np.diag(lost * first.diagonal() / _SINGULAR)
    infinite = lost | (moving & flattened)
    loglik = start.loglik, best.loglik
    return Maximum(init, coef, variance, used, infinite, loglik, score_test, iterations, converged)


def _is_finite(found: Derivatives) -> bool:
    return math.isfinite(found.loglik + found.information.sum())
