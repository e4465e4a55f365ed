"""The guide's columns, and the shapes that an effect may take in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...._ordering import sort_values
from ...._types import Floats, blockwise, sum_by

_KNOTS = np.array([0, 0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975, 1])
# Sines on a wider interval than the ranks' own, so that they leave the ends free (Solin and
# Särkkä, 2020). With these variances they make a Gaussian process of the given length.
_MARGIN = 0.25
_FREQUENCIES = np.arange(1, 9) * np.pi / (1 + 2 * _MARGIN)


def _spectrum(length: float) -> Floats:
    variances = np.exp(-((length * _FREQUENCIES) ** 2) / 2)
    return np.asarray(variances / variances.sum())


#: Each column's share of an effect's variance, if the effect is straight, straight in the ranks,
#: gently bent or wavy. The columns are the value, its rank, and the sines of that.
NUMERIC_SHAPES = np.array(
    [
        [1, 0, *(0 * _FREQUENCIES)],
        [0, 1, *(0 * _FREQUENCIES)],
        [0.5, 0.5, *_spectrum(0.35)],
        [0.05, 0.05, *(2 * _spectrum(0.16))],
    ]
)
MILD_CURVATURE = NUMERIC_SHAPES[2]


@dataclass(frozen=True, eq=False)
class Ranks:
    """A smooth distribution function. Raw ranks would carry the sample's noise into the curves."""

    knots: Floats
    shares: Floats

    @classmethod
    def of(cls, values: Floats, mass: Floats) -> Ranks:
        rows, ordered = sort_values(values)
        upto = np.append(0, np.cumsum(mass[rows])) / mass.sum()
        knots = np.unique(ordered[np.searchsorted(upto[1:], _KNOTS - 1e-9).clip(0, len(rows) - 1)])
        below, through = (upto[np.searchsorted(ordered, knots, side)] for side in ("left", "right"))
        return cls(knots, (below + through) / 2)

    def __call__(self, values: Floats) -> Floats:
        return blockwise(self._ramps, np.ravel(values)).reshape(np.shape(values))

    def _ramps(self, values: Floats) -> Floats:
        """`np.interp`, whose search is slow among so few knots."""
        low, high = self.knots[:-1, None], self.knots[1:, None]
        climbed = np.minimum(np.maximum(values, low), high) - low
        slopes = np.diff(self.shares) / np.diff(self.knots)
        return np.asarray(self.shares[0] + np.einsum("k,kn->n", slopes, climbed))


@dataclass(frozen=True, eq=False)
class Number:
    """A numeric covariate with at least three values."""

    ranks: Ranks
    #: Wild values are moved in to these, and the rest centred and scaled.
    fence: tuple[float, float]
    mean: float
    deviation: float
    #: The chance that its effect follows its ranks, given its skewness alone.
    skew: float
    shapes = NUMERIC_SHAPES

    @classmethod
    def of(cls, values: Floats, counts: Floats, distinct: Floats) -> Number:
        rows, ordered = sort_values(values)
        upto = np.cumsum(counts[rows])
        spared = min(max(2, upto[-1] // 100), upto[-1] / 4)
        low, high = ordered[np.searchsorted(upto, [spared + 0.5, upto[-1] - spared - 0.5])]
        if low == high:
            low, high = distinct[[0, -1]]
        fence = float(2 * low - high), float(2 * high - low)
        tame, ranks = values.clip(*fence), Ranks.of(values, counts)
        covariance = np.cov(tame, ranks(values), aweights=counts, ddof=0)
        agreement = covariance[0, 1] ** 2 / (covariance[0, 0] * covariance[1, 1])
        # A normal covariate's squared correlation with its ranks is 0.95.
        skew = float(np.clip(2.5 * (0.95 - agreement), 0, 0.6))
        return cls(ranks, fence, np.average(tame, weights=counts), covariance[0, 0] ** 0.5, skew)

    def columns(self, values: Floats) -> Floats:
        rank, found = self.ranks(values), np.empty((2 + len(_FREQUENCIES), len(values)))
        found[0] = (values.clip(*self.fence) - self.mean) / self.deviation
        found[1] = 12**0.5 * (rank - 0.5)
        twice_cosine = 2 * np.cos(_FREQUENCIES[0] * (rank + _MARGIN))
        found[2] = np.sqrt(2 - twice_cosine**2 / 2)
        for k in range(3, len(found)):
            found[k] = twice_cosine * found[k - 1] - (found[k - 2] if k > 3 else 0)
        return found.T

    def contrasts(self, values: Floats) -> Floats:
        return trend_and_curvature(self.ranks(values))


def trend_and_curvature(rank: Floats) -> Floats:
    """Legendre's first two polynomials, with variance 1."""
    trend = 12**0.5 * (rank - 0.5)
    return np.array([trend, (trend**2 - 1) / 0.8**0.5]).T


@dataclass(frozen=True, eq=False)
class Category:
    """A categorical covariate, or a number with one or two values."""

    levels: Floats
    shares: Floats
    skew = 0.0

    @classmethod
    def of(cls, values: Floats, counts: Floats, distinct: Floats) -> Category:
        totals = sum_by(np.searchsorted(distinct, values), counts, len(distinct))
        return cls(distinct, totals / totals.sum())

    @property
    def shapes(self) -> Floats:
        """Under these, balanced levels give an effect with variance 1."""
        count = len(self.levels)
        return np.ones((1, 1)) if count <= 2 else np.full((1, count), count / (count - 1))

    def columns(self, values: Floats) -> Floats:
        if len(self.levels) > 2:
            # A level that the guide never saw is taken as the average one.
            dummies = values[:, None] == self.levels
            return np.asarray((dummies - self.shares) * dummies.any(axis=1, keepdims=True))
        upper = np.interp(values, self.levels, np.arange(len(self.levels)))
        return np.asarray(2 * (upper - self.shares[1:].sum())[:, None])

    def contrasts(self, values: Floats) -> Floats:
        return self.columns(values)


Covariate = Number | Category


@dataclass(frozen=True, eq=False)
class GuideBasis:
    """The columns of each covariate, and then the products for each pair that acts together."""

    covariates: tuple[Covariate, ...]
    pairs: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, raw: Floats, numbers: int, counts: Floats) -> GuideBasis:
        """`raw` has so many numeric covariates, and then the codes of the categorical ones."""
        covariates: list[Covariate] = []
        for place, values in enumerate(np.ascontiguousarray(raw.T)):
            distinct = np.unique(values)
            kind = Number if place < numbers and len(distinct) > 2 else Category
            covariates.append(kind.of(values, counts, distinct))
        return cls(tuple(covariates))

    def shapes(self) -> list[Floats]:
        found = [covariate.shapes for covariate in self.covariates]
        for pair in self.pairs:
            parts = [self.covariates[place] for place in pair]
            trends = (
                np.array([1, 0]) if isinstance(c, Number) else c.shapes[0] * 0 + 1 for c in parts
            )
            plain = np.outer(*trends).ravel()
            found.append(np.array([plain] if plain.all() else [plain, 0.5 + 0 * plain], np.float64))
        return found

    def spans(self) -> list[slice]:
        ends = np.cumsum([0, *(shapes.shape[1] for shapes in self.shapes())]).tolist()
        return [slice(first, last) for first, last in pairwise(ends)]

    def blocks(self, raw: Floats) -> Iterator[Floats]:
        values = np.ascontiguousarray(raw.T)
        for covariate, x in zip(self.covariates, values, strict=True):
            yield covariate.columns(x)
        for pair in self.pairs:
            one, other = (self.covariates[place].contrasts(values[place]).T for place in pair)
            yield (one[:, None] * other).reshape(-1, len(raw)).T

    def matrix(self, raw: Floats) -> Floats:
        return np.ascontiguousarray(np.vstack([block.T for block in self.blocks(raw)]).T)
