"""A Cox model's survival curves along a path of covariates, or over part of the follow-up.

The cumulative hazard adds up r dH(t) over the path's legs, each with its own risk r and stratum.
Its variance is that of curves.py, summed in the same way. Arrays have an entry for each of the
curve's times. See Therneau and Grambsch (2000), Modeling Survival Data, section 10.2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._errors import check_size
from ..._sample import Points, Sample
from ..._types import Floats, Ints, sum_by
from ..curve import Count, CurveSet, Quantity
from ..risk import RiskSums
from .baseline import Baselines
from .curves import SubjectCurve

_MOST_CURVES_KEPT = 64


@dataclass(frozen=True, eq=False)
class CovariatePath:
    """Each leg holds a point over (start, stop] of the model's time, shown `shift` later."""

    points: Points
    start: Floats
    stop: Floats
    shift: Floats
    #: Where the curve begins, if that is not the outset.
    origin: float | None

    def starts_after(self, observed: RiskSums) -> bool:
        """Whether its stratum's follow-up has ended before it begins."""
        return bool(self.start[0] >= observed.time[observed.bounds[self.points.group[0] + 1] - 1])


class PathCurve(SubjectCurve):
    def __init__(self, baselines: Baselines, path: CovariatePath, censor: bool) -> None:
        self.baselines, self.path = baselines, path
        sums, spans = baselines.observed, []
        for stratum, start, stop in zip(path.points.group, path.start, path.stop, strict=True):
            first, last = sums.bounds[stratum : stratum + 2]
            ends = first + np.searchsorted(sums.time[first:last], [start, stop], "right")
            spans.append(np.arange(*ends))
        listed, leg = np.concatenate(spans), np.repeat(range(len(spans)), list(map(len, spans)))
        self._size = float(sums.events[listed].sum() + sums.censored[listed].sum())
        if not censor:
            listed, leg = listed[sums.events[listed] > 0], leg[sums.events[listed] > 0]
        columns = [own[listed] for own in (sums.time, sums.events, sums.censored, sums.at_risk)]
        columns[0] += path.shift[leg]
        #: The times that have events, and each one's leg and step of the baseline.
        self._drops = np.flatnonzero(columns[1])
        self._leg, self._step = leg[self._drops], baselines.step_of_time[listed[self._drops]]
        if not len(listed):  # A curve needs one time, at which nothing happens.
            columns = [np.array([own]) for own in (path.origin or 0.0, 0.0, 0.0, 0.0)]
        time, events, censored, at_risk = columns
        observed = RiskSums(time, events, censored, at_risk, np.array([0, len(time)], np.intp))
        super().__init__(self._rows(), observed)
        self._risk = baselines.parameters.risk(path.points)
        self.initial = np.nan if np.isnan(self._risk).any() or path.starts_after(sums) else 1.0

    def _rows(self) -> Sample:
        """Those that are at risk along the path, in the curve's time."""
        path, fitted = self.path, replace(self.baselines.fit.sample, covariates=None)
        entry = np.full(len(fitted), -np.inf) if fitted.start is None else fitted.start
        parts = []
        for stratum, start, stop in zip(path.points.group, path.start, path.stop, strict=True):
            own = np.arange(*fitted.bounds[stratum : stratum + 2])
            parts.append(own[(fitted.time[own] > start) & (entry[own] < stop)])
        rows, leg = np.concatenate(parts), np.repeat(range(len(parts)), list(map(len, parts)))
        found = replace(
            fitted._take(rows, np.array([0, len(rows)], np.intp)), start_time=path.origin
        )
        if np.isinf(path.stop).all():
            return found
        return replace(
            found,
            time=np.minimum(found.time, path.stop[leg]) + path.shift[leg],
            event=found.event & (found.time <= path.stop[leg]),
            start=np.maximum(entry[rows], path.start[leg]) + path.shift[leg],
        )

    @property
    def size(self) -> float:
        return self._size

    def _running(self, steps: Floats) -> Floats:
        """The sums of the baseline's steps along the path, each times its leg's risk."""
        found = np.zeros((len(self.time), *steps.shape[1:]))
        found[self._drops] = (steps.T * self._risk[self._leg]).T
        return np.cumsum(found, axis=0) * self.initial

    @cached_property
    def cumhaz(self) -> Floats:
        return self._running(self.baselines.hazards.hazard[self._step])

    @cached_property
    def probability(self) -> Floats:
        return np.exp(-self._running(self.baselines.parameters.steps[self._step]))

    def _on_coef(self) -> Floats:
        """The loadings of each step, for a risk of 1, on the coefficients' errors."""
        source = self.baselines
        x = (self.path.points.x - source.parameters.centre)[self._leg]
        slopes = source.hazards.hazard[self._step, None] * x - source.slopes[self._step]
        return np.asarray(slopes @ source.fit.variance_root)

    @cached_property
    def std_chaz(self) -> Floats:
        with np.errstate(over="ignore"):
            own = self._running(self.baselines.variances[self._step] * self._risk[self._leg])
            return np.asarray(np.sqrt(own + np.square(self._running(self._on_coef())).sum(axis=1)))

    def _loadings(self, weights: Floats) -> Floats:
        later = np.cumsum((weights * self.probability)[::-1])[::-1]
        on_step, errors = later[self._drops] * self._risk[self._leg], self.baselines.variances**0.5
        of_steps = sum_by(self._step, on_step, len(errors)) * errors
        return -np.append(of_steps, on_step @ self._on_coef())


@dataclass(frozen=True, eq=False)
class PathCurves(CurveSet):
    """A curve for each path, built when it is asked for. It lists censoring times if `censor`."""

    baselines: Baselines
    paths: Sequence[CovariatePath]
    censor: bool

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, index: int) -> PathCurve:  # type: ignore[override]
        if (curve := self._kept.get(index)) is None:
            curve = PathCurve(self.baselines, self.paths[index], self.censor)
            if len(self) <= _MOST_CURVES_KEPT:
                self._kept[index] = curve
        return curve

    @cached_property
    def _kept(self) -> dict[int, PathCurve]:
        return {}

    @property
    def dependence(self) -> str:
        return "they share the model's coefficients"

    def one_event(self) -> None:
        return None

    def stacked(self, name: Count | Quantity) -> Floats:
        remedy = "Use predict(times) or summary(times), or fewer rows of newdata."
        check_size((len(self), int(np.diff(self.baselines.observed.bounds).max())), 1, remedy)
        return super().stacked(name)

    def refit(self, sample: Sample) -> PathCurves:
        return replace(self, baselines=self.baselines.refit(sample))


def from_time(points: Points, start_time: float | None) -> list[CovariatePath]:
    """A path for each point. As in R, it counts the events at `start_time` itself."""
    start = np.array([-np.inf if start_time is None else np.nextafter(start_time, -np.inf)])
    stop, shift, rows = np.array([np.inf]), np.zeros(1), np.arange(len(points))[:, None]
    return [CovariatePath(points.take(row), start, stop, shift, start_time) for row in rows]


def along(
    points: Points, start: Floats, stop: Floats, rows: Ints, since: float | None
) -> CovariatePath:
    """The path of some rows. As in R, each leg is shown from where the one before it ended."""
    start, stop = start[rows], stop[rows]
    shift = np.append(0, np.cumsum(stop[:-1] - start[1:]))
    origin = float(start[0]) or None
    if since is not None and since > start[0]:
        start, origin = np.clip(np.nextafter(since - shift, -np.inf), start, stop), since
    return CovariatePath(points.take(rows), start, stop, shift, origin)
