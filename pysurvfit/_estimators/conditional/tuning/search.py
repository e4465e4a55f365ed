"""The search for the bandwidths with the least loss, on a lattice that no unit can move.

It is a coordinate search with shrinking steps, over a vector with a bandwidth for each covariate.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from ...._types import Floats
from .problem import Problem
from .rough import MARGIN

Loss = Callable[[Floats], float]

# A position p is a Gaussian bandwidth of 2^p spreads. From _AWAY on the covariate is smoothed away.
_LOWEST, _AWAY = -9.0, 3.0
_SCAN = np.arange(_AWAY, -6, -1)
_STEPS = (1, 1 / 2, 1 / 4, 1 / 8)


def widest(problem: Problem) -> Floats:
    """Gaussian bandwidths under which the covariates make no difference."""
    widths = np.maximum(8 * np.ptp(problem.rows.x, axis=0), 16)
    return np.where(problem.varying & ~problem.nominal, widths, np.inf)


def narrowest(problem: Problem) -> Floats:
    """Gaussian bandwidths that already match the covariates' distinct values exactly."""
    gaps = [np.diff(np.unique(x)).min(initial=1e9) for x in problem.rows.x.T]
    return np.where(problem.nominal, 1 / 2, np.maximum(np.array(gaps) / 4, 2**_LOWEST))


def minimise(
    problem: Problem, loss: Loss, toll: Floats | float = 0, rough: Loss | None = None
) -> Floats:
    """One bandwidth for all, then each alone over its whole range, then ever smaller steps.

    Each covariate that is not smoothed away adds the share `toll` to the loss. A quicker, `rough`
    loss decides wherever its error cannot matter.
    """
    top, floor = widest(problem), narrowest(problem)
    fixed = np.full(len(top), np.nan) if problem.fixed is None else problem.fixed
    free = problem.varying & np.isnan(fixed)
    axes = np.flatnonzero(free)

    def widths(position: Floats) -> Floats:
        gaussian = np.where(position >= _AWAY, top, np.maximum(2**position, floor))
        return np.where(np.isnan(fixed), gaussian * problem.method.kernel.rescale, fixed)

    @cache
    def known(measure: Loss, *bandwidths: float) -> float:
        return measure(np.array(bandwidths))

    def cost(measure: Loss, position: Floats) -> float:
        return known(measure, *widths(position)) * (1 + float(np.sum(toll * (position < _AWAY))))

    def under(position: Floats, share: float, other: Floats) -> bool:
        """Whether the cost at one position is under a share of that at another."""
        if rough is not None:
            one, two = cost(rough, position), share * cost(rough, other)
            if abs(one - two) > MARGIN * two or np.array_equal(widths(position), widths(other)):
                return one < two
        return cost(loss, position) < share * cost(loss, other)

    best = np.full(len(top), _AWAY)

    def attempt(position: Floats) -> bool:
        nonlocal best
        # A gain that could be rounding error must not decide.
        better = under(position, 1 - 1e-9, best)
        best = position if better else best
        return better

    def moved(axis: int, place: float) -> Floats:
        return np.where(np.arange(len(best)) == axis, min(place, _AWAY), best)

    def scan(position_at: Callable[[float], Floats]) -> None:
        tried: list[Floats] = []
        for place in _SCAN:
            attempt(position := position_at(place))
            if place < 0 and any(under(earlier, 1 / 1.1, position) for earlier in tried):
                return  # The variance has taken over.
            tried.append(position)

    def stage(plan: tuple[int, float]) -> None:
        axis, step = plan
        if axis < 0:
            scan(lambda place: np.where(free, place, _AWAY))
        elif step == 0:
            scan(lambda place: moved(axis, place))
        else:
            for direction in (step, -step):
                while attempt(moved(axis, best[axis] + direction)):
                    pass

    plans = [(-1, 0.0), *((int(axis), step) for step in (0, *_STEPS) for axis in axes)]
    list(problem.method.run.in_turn(stage, plans, "Bandwidth"))
    return widths(best)


def for_all_rows(problem: Problem, widths: Floats, share: float) -> Floats:
    """Bandwidths that suit a share of the rows, shrunk at the optimal rate to suit them all."""
    if share == 1:
        return widths
    # An effect too weak for a part to see may be plain in the whole, so none is ruled out.
    ceiling = 2 ** (_AWAY - 1) * problem.method.kernel.rescale
    floor = narrowest(problem) * problem.method.kernel.rescale
    dims = max(int(np.sum(widths < ceiling / 2)), 1)
    shrunk = np.maximum(np.minimum(widths, ceiling) * share ** (1 / (dims + 4)), floor)
    return np.where(problem.varying & np.isfinite(widths), shrunk, np.inf)
