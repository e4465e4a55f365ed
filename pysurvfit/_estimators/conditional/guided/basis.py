"""Basis for the additive Cox predictor: linear, rank and sine columns for each numeric covariate
(Solin and Särkkä, 2020), dummies for each category, and products for a few pairs.

It holds no rows. `raw` is subjects x covariates, and a block is subjects x one effect's columns.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from statistics import NormalDist

import numpy as np

from ...._ordering import sort_values
from ...._types import Floats, Ints, blockwise, sum_by
from .missing import JointScores

_KNOTS = np.array([0, 0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975, 1])
# Sines on a wider interval than the ranks' own, so that they leave the ends free (Solin and
# Särkkä, 2020). With these variances they make a Gaussian process of the given length.
_MARGIN = 0.25
_FREQUENCIES = np.arange(1, 9) * np.pi / (1 + 2 * _MARGIN)
_ROWS_FOR_MISSING = 10_000
# A category with more levels says nothing of other covariates, and if missing is taken as average.
_MOST_LEVELS_LINKED = 30


def _spectrum(length: float) -> Floats:
    variances = np.exp(-((length * _FREQUENCIES) ** 2) / 2)
    return np.asarray(variances / variances.sum())


#: Each column's share of an effect's variance, if the effect is linear, linear in the ranks,
#: mildly nonlinear or wavy. The columns are the value, its rank, and the sines of that.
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
    #: Outliers are winsorised at these, and the rest centred and scaled.
    fence: tuple[float, float]
    mean: float
    deviation: float
    #: The probability that its effect follows its ranks, given its skewness alone.
    skew: float
    #: If it may be missing: its columns and contrasts, as quadratics in its score.
    expansion: Floats = field(default_factory=lambda: np.empty((0, 0)))
    shapes = NUMERIC_SHAPES
    n_scores = 1

    @classmethod
    def of(cls, values: Floats, counts: Floats, distinct: Floats) -> Number:
        rows, ordered = sort_values(values)
        upto = np.cumsum(counts[rows])
        spared = min(max(2, (upto[-1] + 1e-6) // 100), upto[-1] / 4)
        low, high = ordered[np.searchsorted(upto, [spared + 0.5, upto[-1] - spared - 0.5])]
        if low == high:
            low, high = distinct[[0, -1]]
        fence = float(2 * low - high), float(2 * high - low)
        tame, ranks = values.clip(*fence), Ranks.of(values, counts)
        # Dividing by a power of 2 is exact, and keeps the squares of tiny values from vanishing.
        unit = 2.0 ** np.frexp(high - low)[1]
        covariance = np.cov(tame / unit, ranks(values), aweights=counts, ddof=0)
        agreement = covariance[0, 1] ** 2 / (covariance[0, 0] * covariance[1, 1])
        # A normal covariate's squared correlation with its ranks is 0.95.
        skew = float(np.clip(2.5 * (0.95 - agreement), 0, 0.6))
        mean, deviation = np.average(tame, weights=counts), unit * covariance[0, 0] ** 0.5
        return cls(ranks, fence, float(mean), float(deviation), skew)

    def with_expansion(self, values: Floats, counts: Floats) -> Number:
        some = slice(None, None, 1 + len(values) // _ROWS_FOR_MISSING)
        values, root = values[some], np.sqrt(counts[some, None])
        design = self.scores(values) ** np.arange(3) * root
        wanted = np.hstack([self.columns(values), self.contrasts(values)]) * root
        return replace(self, expansion=np.linalg.lstsq(design, wanted)[0])

    def scores(self, values: Floats) -> Floats:
        """The normal quantiles of the ranks, so that a normal covariate keeps its shape."""
        return np.interp(values, self.ranks.knots, self._normal_knots)[:, None]

    @cached_property
    def _normal_knots(self) -> Floats:
        return np.array(list(map(NormalDist().inv_cdf, self.ranks.shares.clip(1e-4, 1 - 1e-4))))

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

    def trend(self, coef: Floats) -> float:
        """About how much the effect rises with a standard deviation."""
        return float(self.expansion[1, :-2] @ coef)

    def expected(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The means of the columns and of the contrasts, from the moments of the score."""
        mean = mean.clip(*self._normal_knots[[0, -1]])
        found = np.hstack([mean**0, mean, mean**2 + variance]) @ self.expansion
        return found[:, :-2], found[:, -2:]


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

    @property
    def n_scores(self) -> int:
        return int(self.shapes.shape[1]) * (len(self.levels) <= _MOST_LEVELS_LINKED)

    def columns(self, values: Floats) -> Floats:
        if len(self.levels) > 2:
            # A level that the guide never saw is taken as the average one.
            dummies = values[:, None] == self.levels
            return np.asarray((dummies - self.shares) * dummies.any(axis=1, keepdims=True))
        upper = np.interp(values, self.levels, np.arange(len(self.levels)))
        return np.asarray(2 * (upper - self.shares[1:].sum())[:, None])

    def contrasts(self, values: Floats) -> Floats:
        return self.columns(values)

    def scores(self, values: Floats) -> Floats:
        return self.columns(values)

    def trend(self, coef: Floats) -> float:
        """Half the rise from the first of two levels to the second. More levels have no order."""
        return float(coef[0]) if len(self.levels) == 2 else 0.0

    def expected(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """The means of the columns, which are its contrasts, within what the levels give."""
        if self.n_scores:
            ends = self.columns(self.levels)
            mean = mean.clip(ends.min(axis=0), ends.max(axis=0))
        else:
            mean = np.zeros((len(mean), len(self.levels)))
        return mean, mean


Covariate = Number | Category


@dataclass(frozen=True, eq=False)
class GuideBasis:
    """The columns of each covariate, and then the products for each pair that acts together.

    The formula's covariates come first, and then an indicator for each of the `flagged` ones,
    which says whether it is missing.
    """

    covariates: tuple[Covariate, ...]
    pairs: tuple[tuple[int, int], ...] = ()
    flagged: tuple[int, ...] = ()
    #: None if no covariate may be missing.
    joint: JointScores | None = None

    @classmethod
    def of(cls, raw: Floats, numbers: int, counts: Floats, gaps: bool = False) -> GuideBasis:
        """`raw` has so many numeric covariates, and then the codes of the categorical ones.

        With `gaps`, a value may be NaN, here or in new rows.
        """
        covariates: list[Covariate] = []
        flags: dict[int, Covariate] = {}
        for place, values in enumerate(np.ascontiguousarray(raw.T)):
            mass = counts
            if gaps and (missing := np.isnan(values)).any():
                flags[place] = Category.of(1.0 * missing, counts, np.array([0.0, 1]))
                values, mass = values[~missing], counts[~missing]
            if not len(values):
                values, mass = np.zeros(1), np.ones(1)
            distinct = np.unique(values)
            if place < numbers and len(distinct) > 2:
                number = Number.of(values, mass, distinct)
                covariates.append(number.with_expansion(values, mass) if gaps else number)
            else:
                covariates.append(Category.of(values, mass, distinct))
        basis = cls((*covariates, *flags.values()), (), tuple(flags))
        if not gaps:
            return basis
        some = slice(None, None, 1 + len(raw) // _ROWS_FOR_MISSING)
        return replace(basis, joint=JointScores.of(basis.scores(raw[some]), counts[some]))

    @property
    def n_given(self) -> int:
        """How many of the covariates are the formula's."""
        return len(self.covariates) - len(self.flagged)

    def owner(self, place: int) -> int:
        """The formula's covariate that this one is, or is the indicator of."""
        return place if place < self.n_given else self.flagged[place - self.n_given]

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
        return _end_to_end(shapes.shape[1] for shapes in self.shapes())

    def score_spans(self) -> list[slice]:
        return _end_to_end(covariate.n_scores for covariate in self.covariates[: self.n_given])

    def scores(self, raw: Floats) -> Floats:
        """What `joint` is the distribution of; NaN where the covariate is."""
        parts = []
        for covariate, values in zip(self.covariates, raw.T, strict=False):
            if covariate.n_scores:
                parts.append(covariate.scores(np.nan_to_num(values)))
                parts[-1][np.isnan(values)] = np.nan
        return np.hstack([np.empty((len(raw), 0)), *parts])

    def matrix(self, raw: Floats) -> Floats:
        return np.ascontiguousarray(np.vstack([block.T for block in Encoded(self, raw).blocks()]).T)


def _end_to_end(sizes: Iterable[int]) -> list[slice]:
    return [slice(first, last) for first, last in pairwise(accumulate(sizes, initial=0))]


class Encoded:
    """Some rows' covariates in the guide's terms.

    Where one is missing, each of its columns is the column's mean given the subject's other
    covariates. That is regression calibration (Prentice, 1982).
    """

    def __init__(self, basis: GuideBasis, raw: Floats) -> None:
        self.basis, self.values = basis, np.ascontiguousarray(raw.T)
        #: By covariate: the rows that lack it, and their expected columns and contrasts.
        self._expected: dict[int, tuple[Ints, Floats, Floats]] = {}
        if basis.joint is None:
            return
        gaps = np.isnan(self.values)
        self.values = np.vstack([np.where(gaps, 0, self.values), gaps[list(basis.flagged)]])
        if not len(rows := np.flatnonzero(gaps.any(axis=0))):
            return
        mean, variance = basis.joint.given_known(basis.scores(raw[rows]))
        for place, own in enumerate(basis.score_spans()):
            if len(lacking := np.flatnonzero(gaps[place, rows])):
                moments = mean[lacking, own], variance[lacking, own]
                self._expected[place] = rows[lacking], *basis.covariates[place].expected(*moments)

    def contrasts(self, place: int) -> Floats:
        found = self.basis.covariates[place].contrasts(self.values[place])
        if place in self._expected:
            rows, _, expected = self._expected[place]
            found[rows] = expected
        return found

    def columns(self, place: int) -> Floats:
        found = self.basis.covariates[place].columns(self.values[place])
        if place in self._expected:
            rows, expected, _ = self._expected[place]
            found[rows] = expected
        return found

    def coordinate(self, place: int) -> Floats:
        """For the kernel: a rank, or a level's code. A missing level has a code of its own."""
        covariate, values = self.basis.covariates[place], self.values[place]
        if isinstance(covariate, Number):
            found = covariate.ranks(values)
        else:
            # A number between its two values counts as the nearer.
            found = np.rint(np.interp(values, covariate.levels, np.arange(len(covariate.levels))))
        if place in self._expected:
            rows, _, expected = self._expected[place]
            if isinstance(covariate, Number):
                found[rows] = (0.5 + expected[:, 0] / 12**0.5).clip(0, 1)
            else:
                found[rows] = len(covariate.levels)
        return found

    def blocks(self) -> Iterator[Floats]:
        yield from map(self.columns, range(len(self.values)))
        for pair in self.basis.pairs:
            one, other = (self.contrasts(place).T for place in pair)
            yield (one[:, None] * other).reshape(-1, one.shape[1]).T
