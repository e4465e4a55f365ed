"""A likelihood with penalised terms: its derivatives, variances and degrees of freedom.

The objective is l(b) less each term's penalty. With the information I and the penalties' second
derivative P, the variance is V = (I + P)^-1, the sampling variance is V I V, and a term's
effective degrees of freedom are the trace of V^-1 (V I V) over its own block (Gray 1992, JASA 87).

After the p coefficients of the design may come q sparse ones, the effects of many groups, whose
q x q block of I is never formed. Newton's steps are found by conjugate gradients from products
with it. As in R, variances take it as diagonal (Therneau and Grambsch 2000, Modeling Survival
Data, section 9.6), and `exact_spread` shows what that costs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from .._sample import Penalty
from .._types import Bools, Floats
from .optimiser import Derivatives, invert

_MOST_GRADIENT_STEPS = 500


class SparseBlock(Protocol):
    """The information that concerns the q sparse coefficients."""

    @property
    def crossed(self) -> Floats:
        """Its q x p block."""

    @property
    def diagonal(self) -> Floats:
        """That of its q x q block."""

    @property
    def bound(self) -> Floats:
        """A diagonal matrix that is no smaller than the q x q block."""

    def times(self, values: Floats) -> Floats:
        """The product of the q x q block with a vector."""


@dataclass(frozen=True, eq=False)
class PenalisedVariance:
    """The variance of the p coefficients, and of the q sparse ones."""

    variance: Floats
    #: The penalties' part in it: what it has beyond the sampling variance.
    excess: Floats
    sparse_variance: Floats
    sparse_df: float

    @property
    def sampling_variance(self) -> Floats:
        return self.variance - self.excess

    def df(self, columns: slice) -> float:
        if columns.start >= len(self.variance):
            return self.sparse_df
        inverse, used = invert(self.variance[columns, columns])
        return max(float(used.sum() - np.vdot(inverse, self.excess[columns, columns])), 0.0)


@dataclass(frozen=True, eq=False)
class Objective:
    """A likelihood's derivatives at `coef`, under penalties of these strengths."""

    coef: Floats
    found: Derivatives
    block: SparseBlock | None
    penalties: Sequence[Penalty]
    strengths: Floats

    @cached_property
    def _parts(self) -> tuple[float, Floats, Floats, Floats]:
        """The penalties' value, slope, p x p curvature, and curvature on the sparse diagonal."""
        size = len(self.found.information)
        value, slope = 0.0, np.zeros(len(self.coef))
        matrix, diagonal = np.zeros((size, size)), np.zeros(len(self.coef))
        for term, strength in zip(self.penalties, self.strengths.tolist(), strict=True):
            own, coef = term.columns, self.coef[term.columns]
            if term.kind == "gamma":
                slope[own], diagonal[own] = strength * np.expm1(coef), strength * np.exp(coef)
                value += float(np.sum(slope[own] - strength * coef))
                continue
            if term.matrix is None:
                slope[own], diagonal[own] = strength * coef, strength
            else:
                slope[own], matrix[own, own] = term.matrix @ coef * strength, term.matrix * strength
            value += float(coef @ slope[own]) / 2
        return value, slope, matrix + np.diag(diagonal[:size]), diagonal[size:]

    @property
    def penalty(self) -> float:
        return self._parts[0]

    @property
    def curvature(self) -> Floats:
        return self._parts[2]

    @cached_property
    def _information(self) -> Floats:
        return self.found.information + self.curvature

    def _reduced(self, shifts: Floats) -> Floats:
        """The information on the p coefficients, if the others follow them by these q x p."""
        assert self.block is not None
        return np.asarray(self._information - self.block.crossed.T @ shifts)

    def _shifts(self, diagonal: Floats) -> Floats:
        assert self.block is not None
        return np.asarray(self.block.crossed / (diagonal + self._parts[3])[:, None])

    def _inverse(self, information: Floats, used: Bools | bool) -> tuple[Floats, Bools]:
        return invert(information, (self.found.magnitude + self.curvature.diagonal()) * used)

    def derivatives(self) -> Derivatives:
        loglik, score = self.found.loglik - self.penalty, self.found.score - self._parts[1]
        magnitude = self.found.magnitude + self.curvature.diagonal()
        if self.block is None:
            return Derivatives(loglik, score, self._information, magnitude)
        shifts = self._shifts(self.block.bound)
        solve = partial(self._newton_step, score, shifts)
        return Derivatives(loglik, score, self._reduced(shifts), magnitude, solve)

    def _newton_step(self, score: Floats, shifts: Floats, variance: Floats) -> Floats:
        block, size, own = self.block, len(variance), self._parts[3]
        assert block is not None

        def times(values: Floats) -> Floats:
            dense, sparse = values[:size], values[size:]
            first = self._information @ dense + sparse @ block.crossed
            return np.append(first, block.crossed @ dense + block.times(sparse) + own * sparse)

        def roughly_solve(values: Floats) -> Floats:
            dense = variance @ (values[:size] - values[size:] @ shifts)
            return np.append(dense, values[size:] / (block.bound + own) - shifts @ dense)

        return _conjugate_gradients(times, roughly_solve, score, 1e-3)

    def spread(self, used: Bools | bool = True) -> PenalisedVariance:
        if self.block is None:
            variance = self._inverse(self._information, used)[0]
            return PenalisedVariance(
                variance, variance @ self.curvature @ variance, np.zeros(0), 0.0
            )
        diagonal = self.block.diagonal
        safe = self._reduced(self._shifts(self.block.bound))
        # Where a few large groups make the diagonal far too small, its bound is nearer the truth.
        rest = self._reduced(self._shifts(diagonal)) - safe / 10
        if (self._inverse(rest, used)[1] != self._inverse(safe, used)[1]).any():
            diagonal = self.block.bound
        return self._spread(self._shifts(diagonal), diagonal, used)

    def exact_spread(self, used: Bools) -> PenalisedVariance:
        """With the exact variance of the p coefficients, at the cost of p solutions."""
        block, own = self.block, self._parts[3]
        assert block is not None
        shifts = np.zeros_like(block.crossed)
        for j in np.flatnonzero(used):
            shifts[:, j] = _conjugate_gradients(
                lambda values: block.times(values) + own * values,
                lambda values: values / (block.bound + own),
                block.crossed[:, j],
                1e-8,
            )
        return self._spread(shifts, block.diagonal, used)

    def _spread(self, shifts: Floats, diagonal: Floats, used: Bools | bool) -> PenalisedVariance:
        variance, own = self._inverse(self._reduced(shifts), used)[0], self._parts[3]
        excess = variance @ (self.curvature + shifts.T * own @ shifts) @ variance
        shared = np.einsum("ij,ij->i", shifts @ variance, shifts)
        df = float(np.sum(diagonal / (diagonal + own) - own * shared))
        return PenalisedVariance(variance, excess, 1 / (diagonal + own) + shared, max(df, 0.0))


def _conjugate_gradients(
    times: Callable[[Floats], Floats],
    roughly_solve: Callable[[Floats], Floats],
    target: Floats,
    accuracy: float,
) -> Floats:
    """Unlike SciPy's, it measures the residual in a norm that no column's unit can change."""
    solution, residual = np.zeros(len(target)), target
    direction = roughly_solve(residual)
    first = size = float(residual @ direction)
    for _ in range(_MOST_GRADIENT_STEPS):
        if not size > accuracy**2 * first:
            break
        moved = times(direction)
        if not (curvature := float(direction @ moved)) > 0:
            break
        solution += size / curvature * direction
        residual = residual - size / curvature * moved
        rough = roughly_solve(residual)
        before, size = size, float(residual @ rough)
        direction = rough + size / before * direction
    return solution
