"""Bias correction for the calibrated confidence intervals, by a local-quadratic fit.

A bandwidth that suits the estimate leaves a bias about as large as its standard error. The
intervals are instead centred on a fit of higher order, with that fit's own, larger variance. Its
weights have both signs, so they enter only to first order, about Beran's curve: no risk sum is then
near 0.

This is the robust bias correction of Calonico, Cattaneo and Farrell (2018), applied to a
product-limit curve. Coordinates are observations x covariates.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from ..._kernels.shapes import KERNELS
from ..._kernels.smoother import Smoother
from ..._kernels.spread import robust_spread, weighted_quantile
from ..._sample import Sample
from ..._types import Bools, Floats, Ints, blocks, blockwise, column_ranges, divide, sum_by
from ..curve import StepCurve
from ..product_limit import ProductLimitCurve
from ..risk import RiskSums, at_risk_spans, risk_sums, robust_variance
from .local import unequally_sampled

#: The fall that is credited to a curve before its first event, so that 0/0 has its limit.
SEED = 1e-9
#: Bias of about 0.3 of a standard error is left, from higher orders and the choice of the
#: bandwidth.
INFLATION = 1 + 0.3**2
#: Lighter risk sets have no squares to speak of.
LEAST_WEIGHT = 1e-100

# A covariate counts as smoothed away from this many spreads on, or from this weight of a mismatch.
_WIDE, _LENIENT = 2, np.exp(-1 / 2)
# With more covariates than this, their products would cost more than they correct.
_MOST_CROSSED = 3


@dataclass(frozen=True, eq=False)
class Corrector:
    """One stratum's local-quadratic fit, in the coordinates of the stratum's own kernel."""

    smoother: Smoother
    #: (j, -1) is covariate j's offset from the point, times unit[j], or 1 where levels differ.
    #: (a, b) is the product of two such terms, which come first.
    terms: Ints
    unit: Floats
    #: The share by which each term's variance is raised, to shrink its correction.
    ridge: Floats

    def design(self, x: Floats, point: Floats) -> Floats:
        """A row of ones, and a row for each term."""
        design = np.ones((len(self.terms) + 1, len(x)))
        for row, (first, second) in zip(design[1:], self.terms, strict=True):
            if second >= 0:
                row[:] = design[first + 1] * design[second + 1]
            elif self.smoother.scale[first] < 0:
                row[:] = x[:, first] != point[first]
            else:
                row[:] = (x[:, first] - point[first]) * self.unit[first]
        return design

    def coefficients(self, moments: Floats, squares: Floats) -> Floats:
        """For each A'KA, given by its lower triangle, the c that makes the weights k (A c)."""
        total = moments[:, :1, 0]
        means, raw = moments[:, 1:, 0] / total, np.tril(moments[:, 1:, 1:]) / total[:, None]
        size = np.sqrt(np.einsum("pjj->pj", raw))
        size[size < LEAST_WEIGHT] = 1
        system = raw + np.tril(raw, -1).swapaxes(1, 2) - means[:, :, None] * means[:, None, :]
        system /= size[:, :, None] * size[:, None, :]
        # Half a row's worth of ridge keeps the fit sane where it rests on a few rows or values.
        half_row, variances = squares[:, None] / total**2 / 2, np.einsum("pjj->pj", system)
        variances += variances * (self.ridge + half_row) + 1e-3 * half_row
        slopes = np.linalg.solve(system, (means / size)[:, :, None])[:, :, 0] / size
        return np.column_stack([1 + np.sum(slopes * means, axis=1), -slopes])

    def curve(
        self, sample: Sample, x: Floats, point: Floats, held: float, tilt: Floats | None
    ) -> CorrectedCurve:
        """With a `tilt` for each row's weight, every row drops the curve.

        A time with fewer than `held` effective rows at risk does not.
        """
        (anchor,), _ = self.smoother.locate(x, point[None])
        kernel = self.smoother.weights(x, point, anchor) * sample.mass

        def moments(x: Floats, kernel: Floats) -> Floats:
            design = self.design(x, point)
            return np.asarray((design * kernel) @ design.T)

        total = np.sum([moments(x[rows], kernel[rows]) for rows in blocks(len(x))], axis=0)
        squares = np.sum(kernel**2 / sample.counts)
        (coef,) = self.coefficients(total[None], np.array([squares]))
        floor = max(held * squares / kernel.sum(), LEAST_WEIGHT)
        if tilt is not None:
            sample, kernel = replace(sample, event=np.ones(len(sample), bool)), kernel * tilt
        signed = blockwise(lambda x, kernel: kernel * (coef @ self.design(x, point)), x, kernel)
        return CorrectedCurve(sample, kernel, signed, floor)


def plan_correction(
    sample: Sample, x: Floats, smoother: Smoother, linear: bool, drops: Bools, size: float
) -> Corrector:
    """`x` has the rows' coordinates, of which a curve sees `size`; `linear` fits have slopes."""
    numbers, kernel, weights = len(smoother.bandwidth), smoother.kernel, sample.effective_weights()
    x = x[:, : numbers + len(smoother.mismatch)]
    spread = np.array([robust_spread(column, weights) for column in x.T[:numbers]])
    widths = smoother.bandwidth if smoother.bandwidth.ndim == 1 else np.ones(numbers)
    varying = column_ranges(x) > 0
    used = np.append(widths < _WIDE * kernel.rescale * spread, smoother.mismatch < _LENIENT)
    # A rule may smooth away a covariate that plainly matters, if an event model carries it.
    if len(idle := np.flatnonzero(varying & ~used)):
        residuals = _residuals(replace(sample, event=drops))
        for j in idle:
            used[j] = _matters(sample, residuals, x[:, j], spread[j] if j < numbers else None)
    used &= varying
    if not kernel.compact:
        # Heavy tails would not keep a polynomial local.
        widths, kernel = widths / kernel.rescale, KERNELS["gaussian"]
        dims = int(used[:numbers].sum())
        # A quadratic costs more variance with each covariate, which a wider window gives back.
        wanted = min(0.8 + dims / 10, 1.1) * widths
        # A very wide one would not be local. This bound shrinks at the quadratic's own best rate.
        events = max(size * np.average(drops, weights=sample.counts), 1)
        most = 1.5 * spread * events ** (-1 / (dims + 8))
        widths = np.where(used[:numbers], np.minimum(wanted, most), widths)

    columns = np.flatnonzero(varying)
    numeric = np.flatnonzero(columns < numbers)
    crossed = numeric[used[columns[numeric]]]
    terms = [(j, -1) for j in columns] + [(a, a) for a in numeric]
    terms += combinations(crossed, 2) if len(crossed) <= _MOST_CROSSED else []
    unused = np.zeros(len(terms), bool)
    unused[: len(columns)] = ~used[columns] & ~(linear & (columns < numbers))
    unused[len(columns) :][: len(numeric)] = ~used[columns[numeric]]
    # Unused covariates may hide a faint effect, but hardly all do: they share two terms' worth.
    ridge = unused * max(unused.sum() - 1.5, 0) / 2
    # In full, a category's correction is exact matching. Two thirds leave a bias within INFLATION.
    ridge[: len(columns)][columns >= numbers] += 1 / 2
    return Corrector(
        Smoother(kernel, widths, mismatch=smoother.mismatch),
        np.array(terms, np.intp).reshape(-1, 2),
        np.append(divide(1, spread), 1),
        ridge,
    )


def _residuals(sample: Sample) -> Floats:
    """Each row's weight times its martingale residual about the curve without covariates."""
    sums = risk_sums(sample, sample.weights)
    first, last = at_risk_spans(sample, sums.time, sums.bounds)
    cumhaz = np.append(0, sums.nelson_aalen())
    return np.asarray(sample.mass * (sample.event - cumhaz[last + 1] + cumhaz[first]))


def _matters(sample: Sample, residuals: Floats, x: Floats, spread: float | None) -> bool:
    """Whether score tests, of a line and a parabola or of the levels, are clearly significant."""
    squares = residuals**2 / sample.counts
    if spread is None:
        codes, count = x.astype(np.intp), int(x.max()) + 1
        variances = sum_by(codes, squares, count)
        statistic = divide(sum_by(codes, residuals, count) ** 2, variances).sum()
        freedom = max(int(np.count_nonzero(variances)) - 1, 1)
    else:
        middle = weighted_quantile(x, [0.5], sample.effective_weights())
        shapes = np.clip((x - middle) / spread, -2, 2) ** np.array([[1], [2]])
        shapes -= np.average(shapes, axis=1, weights=sample.mass)[:, None]
        statistic, freedom = divide((shapes @ residuals) ** 2, shapes**2 @ squares).sum(), 2
    return bool(statistic > freedom + 2 * np.sqrt(2 * freedom))


def log_changes(sums: RiskSums, change: RiskSums) -> Floats:
    """The derivative of each log(1 - D/R), as the masses move by those summed in `change`."""

    def slope(events: Floats, at_risk: Floats, more_events: Floats, more_risk: Floats) -> Floats:
        return divide(more_risk * divide(events, at_risk) - more_events, at_risk - events)

    return blockwise(slope, sums.events, sums.at_risk, change.events, change.at_risk)


class CorrectedCurve(StepCurve):
    """The product-limit curve on `kernel` masses, moved to first order towards `signed` ones."""

    def __init__(self, sample: Sample, kernel: Floats, signed: Floats, floor: float) -> None:
        sums = risk_sums(sample, kernel)
        super().__init__(sample, sums, kernel)
        self._signed, self._live = signed, sums.at_risk > floor
        self._sums = replace(sums, events=sums.events * self._live)
        self._plain = ProductLimitCurve(sample, self._sums)
        self._base = self._plain.probability
        self._changes = log_changes(self._sums, risk_sums(sample, signed)) * self._live
        self._sampled = unequally_sampled(sample)

    @property
    def _squares(self) -> Floats:
        return self._signed**2 / self.sample.counts

    @property
    def _shares(self) -> Floats:
        at_risk = risk_sums(self.sample, self._squares).at_risk
        return divide(at_risk, self._sums.at_risk**2 * self._live)

    @cached_property
    def effective_size(self) -> float:
        return float(self.size**2 / self._squares.sum())

    @cached_property
    def centre(self) -> Floats:
        return np.clip(self._base * (1 + np.cumsum(self._changes)), 0, 1)

    @cached_property
    def probability(self) -> Floats:
        # Half a row on each side keeps bands and ratios, which transform it, off 0 and 1.
        return (self.centre + self.inverse_size / 2) / (1 + self.inverse_size)

    @cached_property
    def std_err(self) -> Floats:
        return np.sqrt(self.inverse_size * self.probability * (1 - self.probability))

    @cached_property
    def inverse_size(self) -> Floats:
        """1/n for the n uncensored rows that would estimate the curve as well, times INFLATION."""
        base, spread = self._base, self._base * self._variance(1.0)
        if (ended := base == 0).any():
            # The limit of S times Greenwood's sum, as the last factor goes to 0.
            last = int(ended.argmax())
            spread[ended] = np.append(1, base)[last] * self._shares[last]
        found = (spread + SEED / self.effective_size) / (1 - base + SEED)
        if self._sampled and (events := self.row_mass @ self.sample.event):
            # The jackknife sees no variance before the first near event, so one is allowed for.
            found = np.maximum(found, self._squares @ self.sample.event / events / self.size)
        return INFLATION * found

    def _variance(self, factors: Floats | float) -> Floats:
        """That of the running sum of the factors' logarithms, each times one of `factors`."""
        sums = self._sums
        usual = self._shares
        usual *= factors**2 * divide(sums.events, sums.at_risk - sums.events)
        if not self._sampled:
            return np.cumsum(usual, out=usual)
        left, hazard = sums.at_risk - sums.events, divide(sums.events, sums.at_risk)
        sound = self._live & (left > 1e-5 * sums.at_risk)
        slope, rows = factors * divide(1, left * sound), replace(self.sample, weights=self._signed)
        return robust_variance(rows, sums, slope, slope * hazard) + np.cumsum(usual * ~sound)

    def areas(self, tau: float, start: float | None = None) -> tuple[float, Floats]:
        """The area is corrected like the curve, but not clipped; its parts are the kernel's own."""
        area, after = self._plain.areas(self.time[-1] if np.isinf(tau) else tau, start)
        return area + float(after @ self._changes), after

    def area_variance(self, areas: Floats) -> float:
        return float(INFLATION * self._variance(areas)[-1])
