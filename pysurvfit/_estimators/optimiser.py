"""Newton-Raphson with step halving: the one maximiser of a likelihood.

It maximises l(b) - b'Pb/2 over p coefficients b, where the p x p penalty P is optional. The step
is (I + P)^-1 (U - Pb), for the score U and the information I. A step that does not raise the
objective is shortened by 1/2, then by 1/3, and so on. It stops when a whole step changes the
objective by at most `tolerance` of its size. These are the rules of R's coxph, so unconverged
fits agree with R's too. See Therneau and Grambsch (2000), Modeling Survival Data, sections 3.1,
3.4 (infinite coefficients) and 5.8 (penalties).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core import widest_cox as cox
from .._errors import InputError, counted, listed
from .._parallel import SERIAL, Run
from .._types import Bools, Floats

# A column repeats earlier ones if they leave it less than this share of its size.
_SINGULAR = 2e-12
# The likelihood of an infinite coefficient flattens out, while its steps stay this long or more.
_RUNAWAY = 0.1


class Derivatives(NamedTuple):
    loglik: float
    score: Floats
    information: Floats
    #: The size of the terms that each diagonal element is a difference of.
    magnitude: Floats
    #: Where sparse coefficients follow the p others, the information is what is left for those p,
    #: and this gives Newton's step for all from its inverse.
    solve: Callable[[Floats], Floats] | None = None

    def step(self, variance: Floats) -> Floats:
        return variance @ self.score if self.solve is None else self.solve(variance)

    def penalised(self, coef: Floats, penalty: Floats | None) -> Derivatives:
        if penalty is None:
            return self
        slope = penalty @ coef
        curvature = self.information + penalty, self.magnitude + penalty.diagonal()
        return Derivatives(self.loglik - float(coef @ slope) / 2, self.score - slope, *curvature)

    @property
    def finite(self) -> bool:
        return math.isfinite(self.loglik + self.information.sum())


type Likelihood = Callable[[Floats], Derivatives]


@dataclass(frozen=True, eq=False)
class Maximum:
    """Columns that are not `used` are aliased, and have coefficient and variance 0."""

    init: Floats
    coef: Floats
    #: With the penalty, and its inverse.
    information: Floats
    variance: Floats
    used: Bools
    infinite: Bools
    #: At `init` and at `coef`, without the penalty.
    loglik: tuple[float, float]
    score_test: float
    iterations: int
    converged: bool

    def problems(self, names: list[str]) -> Iterator[str]:
        """What the user must be told of aliasing, infinite coefficients and convergence."""
        if aliased := [names[j] for j in np.flatnonzero(~self.used)]:
            cubic = any(name.startswith(("cr(", "cc(")) for name in aliased)
            remedy = (
                'Add constraints = "center".' if cubic else "Drop the term, or its unused levels."
            )
            yield (
                f"No coefficient can be estimated for {listed(aliased)}: among the rows that "
                "are compared, that is constant, or follows from earlier columns. It is NaN, and "
                f"predictions take it as 0. {remedy}"
            )
        if infinite := listed(names[j] for j in np.flatnonzero(self.infinite)):
            yield (
                f"The coefficient is infinite for {infinite}: the likelihood keeps rising, as when "
                "a group has no events. The value shown is only where the steps stopped, and its "
                "Wald test means nothing. Merge levels; a likelihood-ratio test, if shown, still "
                "holds."
            )
        if not self.converged:
            yield (
                f"The fit did not converge in {counted(self.iterations, 'iteration')}, so its "
                "coefficients are not the maximum."
            ) + ("" if infinite else " Raise max_iter, or look for outliers.")


def invert(matrix: Floats, magnitude: Floats | None = None) -> tuple[Floats, Bools]:
    """The inverse of a variance or an information, less the columns that repeat earlier ones."""
    sizes = np.array(matrix.diagonal() if magnitude is None else magnitude)
    inverse, used = np.empty(matrix.shape), np.empty(len(matrix), bool)
    cox.invert(np.ascontiguousarray(matrix), sizes, _SINGULAR, inverse, used.view(np.uint8))
    return inverse, used


def maximise(
    likelihood: Likelihood,
    init: Floats,
    ranges: Floats,
    max_iter: int,
    run: Run = SERIAL,
    *,
    penalty: Floats | None = None,
    guess: Floats | None = None,
    tolerance: float = 1e-9,
    settled: float = math.inf,
) -> Maximum:
    """`ranges` are those of the columns: times them, a step is a change in the linear predictor.

    The tests refer to `init`, but the steps start from `guess` if that is better. They go on
    while one that is not running away is longer than `settled`.
    """

    def objective(coef: Floats) -> Derivatives:
        return likelihood(coef).penalised(coef, penalty)

    with np.errstate(all="ignore"):
        coef, start = init, (best := objective(init))
        if not start.finite:
            raise InputError(
                "The risks overflow before the first step. Check the offset, which must be on the "
                "scale of the linear predictor, and init."
            )
        first, used = variance, live = invert(start.information, start.magnitude)
        if guess is not None:
            found = objective(trial := np.where(used, guess, init))
            if found.finite and found.loglik > start.loglik:
                coef, best = trial, found
                variance, live = invert(found.information, found.magnitude * used)
        step = ahead = best.step(variance)
        score_test = float(start.score @ (step if best is start else start.step(first)))
        idle = max_iter == 0 or (not used.any() and start.solve is None)
        iterations, halvings, converged = 0, 0, idle
        for iterations in run.in_turn(int, range(1, 1 if converged else max_iter + 1), "Fitting"):  # noqa: B007
            found = objective(trial := coef + step)
            flat = abs(found.loglik - best.loglik) <= tolerance * abs(found.loglik)
            if not (found.finite and (flat or found.loglik > best.loglik)):
                halvings += 1
                step = step / (halvings + 1)
                continue
            variance, live = invert(found.information, found.magnitude * used)
            coef, best = trial, found
            step = ahead = found.step(variance)
            if converged := flat and not halvings and _is_settled(step * ranges, settled):
                break
            halvings = 0
    moving = (np.abs(ahead) * ranges > _RUNAWAY)[: len(used)] & (iterations > 0)
    flattened = converged | (variance.diagonal() > 1000 * first.diagonal())
    if (lost := used & ~live).any():
        variance = variance + np.diag(lost * first.diagonal() / _SINGULAR)
    loglik = start.loglik, best.loglik
    if penalty is not None:
        before, after = (float(b @ penalty @ b) / 2 for b in (init, coef))
        loglik = loglik[0] + before, loglik[1] + after
    found_at = init, coef, best.information, variance, used, lost | (moving & flattened), loglik
    return Maximum(*found_at, score_test, iterations, converged)


def _is_settled(change: Floats, settled: float) -> bool:
    return not settled < float(np.abs(change).max()) <= _RUNAWAY
