"""The validated arrays that estimators are given."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any, Literal, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ._errors import counted, shown
from ._ordering import break_ties, sort_rows
from ._types import Bools, Floats, Ints

# The fields that say how much a row counts and with which others, not what was observed.
_BOOKKEEPING = ("weights", "repeats", "cluster", "subject")
#: The strength of penalty that stands for a frailty whose variance is 0.
NO_VARIANCE = 2.0**40


def _rows_of(array: NDArray[Any], rows: Ints | slice) -> NDArray[Any]:
    # For a matrix, `take` is several times as fast as indexing.
    return array[rows] if isinstance(rows, slice) else array.take(rows, axis=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """Rows sorted by group. Every array field but `bounds` has one entry a row, or is None.

    Group g has the rows bounds[g]:bounds[g + 1]. A row stands for `repeats` identical rows of
    data, whose weights add up to `weights`; None means 1. The arrays are never written to.
    """

    bounds: Ints
    weights: Floats | None = None
    repeats: Floats | None = None
    cluster: Ints | None = None
    subject: Ints | None = None
    #: Whether the user's weights are counts: whole, and each standing for that many rows.
    whole: bool = True

    def __len__(self) -> int:
        return int(self.bounds[-1])

    @property
    def n_groups(self) -> int:
        return len(self.bounds) - 1

    @property
    def n_records(self) -> float:
        """How many rows of the user's data these stand for."""
        return len(self) if self.repeats is None else float(self.repeats.sum())

    @property
    def mass(self) -> Floats:
        """The weights, with ones where none were given."""
        return np.ones(len(self)) if self.weights is None else self.weights

    @property
    def counts(self) -> Floats:
        """How many independent observations each row stands for."""
        if self.whole:
            return self.mass
        return np.ones(len(self)) if self.repeats is None else self.repeats

    @property
    def clusters(self) -> Ints | None:
        """Each row's independent unit; None if every row is its own."""
        return self.subject if self.cluster is None else self.cluster

    @property
    def lone(self) -> bool:
        """Whether there is just one independent unit, which shows no spread when resampled."""
        counted = self.mass > 0
        if self.clusters is None:
            return bool(self.counts[counted].sum() == 1)
        units = self.clusters[counted]
        return bool((units == units[:1]).all())

    def with_sampling_weights(self) -> Self:
        """Each row as one observation, even if its weight is whole."""
        return self if self.weights is None else replace(self, whole=False)

    def clusters_span_groups(self) -> bool:
        if self.clusters is None:
            return False
        group, home = self.group_of_rows(), np.zeros(self.clusters.max() + 1, np.intp)
        home[self.clusters] = group
        return bool((home[self.clusters] != group).any())

    def effective_weights(self) -> Floats | None:
        """The weights, scaled so that they add up to the effective number of rows."""
        if self.weights is None or self.whole:
            return self.weights
        return self.weights * float(self.weights.sum() / (self.weights**2 / self.counts).sum())

    def group_of_rows(self) -> Ints:
        return np.repeat(np.arange(self.n_groups), np.diff(self.bounds))

    def spans(self) -> list[slice]:
        return [slice(first, last) for first, last in pairwise(self.bounds.tolist())]

    def groups(self) -> Iterator[Self]:
        return (self.group(g) for g in range(self.n_groups))

    def group(self, g: int) -> Self:
        if self.n_groups == 1:
            return self
        first, last = self.bounds[g : g + 2]
        return self._take(slice(first, last), np.array([0, last - first], np.intp))

    def where(self, keep: Bools) -> Self:
        """The kept rows, in the same groups."""
        rows = np.flatnonzero(keep)
        return self._take(rows, np.searchsorted(rows, self.bounds))

    def pooled(self) -> Self:
        """Identical rows as one, in an order that the user's order of rows has no part in.

        Random steps start from here, so that they see a weight of 2 and a repeated row alike.
        """
        arrays = self._arrays()
        keys = [
            column
            for name, array in arrays.items()
            if name not in _BOOKKEEPING
            for column in array.reshape(len(self), -1).T
        ]
        keys += [arrays[name] for name in ("cluster", "subject") if name in arrays]
        if not self.whole:
            keys.append(self.mass / self.counts)
        starts = np.zeros(len(self) + 1, bool)
        starts[self.bounds] = True
        order, starts = break_ties(starts[:-1], keys)
        first = np.flatnonzero(starts)
        repeats = np.ones(len(self)) if self.repeats is None else self.repeats
        return replace(
            self._take(order[first], np.searchsorted(first, self.bounds)),
            weights=np.add.reduceat(self.mass[order], first),
            repeats=np.add.reduceat(repeats[order], first),
        )

    def _arrays(self) -> dict[str, NDArray[Any]]:
        return {
            field.name: array
            for field in fields(self)
            if field.name != "bounds" and isinstance(array := getattr(self, field.name), np.ndarray)
        }

    def _take(self, rows: Ints | slice, bounds: Ints) -> Self:
        taken: dict[str, Any] = {
            name: _rows_of(array, rows) for name, array in self._arrays().items()
        }
        return replace(self, bounds=bounds, **taken)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample(Rows):
    """Right-censored lifetimes, sorted by time within each group."""

    # `time` comes first, so that pooling keeps the rows in order of time.
    time: Floats
    event: Bools
    #: Entry times: a row is at risk on (start, time].
    start: Floats | None = None
    #: Whether another row of the same subject and group starts where this one ends.
    continues: Bools | None = None
    #: The numeric covariates, a column each, and their names.
    covariates: Floats | None = None
    names: tuple[str, ...] = ()
    #: A code for the row's combination of categorical covariates.
    cell: Ints | None = None
    #: The event model's design matrix.
    design: Floats | None = None
    #: What a Cox model adds to each row's log hazard ratio.
    offset: Floats | None = None
    #: Which of the fitted rows each is, where a bootstrap sample must know.
    row: Ints | None = None
    #: Where the curves begin, if the user said so.
    start_time: float | None = None

    @property
    def last_times(self) -> Floats:
        """Where each group's follow-up ends."""
        return self.time[self.bounds[1:] - 1]


@dataclass(frozen=True, eq=False, kw_only=True)
class StateSample(Sample):
    """Stays in states. A row is in `origin` until its time, and then in `target`."""

    #: Places in `states`. The two are equal where the row is censored.
    origin: Ints
    target: Ints
    states: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class IntervalSample(Sample):
    """Lifetimes that end in (time, end], or at `time` if the two are equal.

    Without `event` a lifetime ends after its time; with `earlier`, at or before it.
    """

    end: Floats
    earlier: Bools

    def ends(self) -> tuple[Floats, Floats]:
        """Each row's interval, with infinite ends where it is open."""
        return np.where(self.earlier, -np.inf, self.time), np.where(self.event, self.end, np.inf)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pairs(Rows):
    """A column for each lifetime; there may be more than two. Weights are whole.

    Estimators get them pooled, so each group is sorted by the first time, then by the second.
    """

    time: Floats
    event: Bools
    #: When each lifetime would have been censored, if that is known.
    limit: Floats | None = None

    @property
    def dims(self) -> int:
        return int(self.time.shape[1])

    @property
    def size(self) -> float:
        return float(self.mass.sum())

    @property
    def complete(self) -> Bools:
        """The rows in which nothing is censored."""
        return np.asarray(self.event.all(axis=1))

    def lifetimes(self, time: Floats, event: Bools) -> Sample:
        """The sample of one time and status for each row."""
        group = self.group_of_rows() if self.n_groups > 1 else None
        rows, ordered, bounds = sort_rows(time, group, self.n_groups, timefix=False)
        repeats = None if self.repeats is None else self.repeats[rows]
        return Sample(
            bounds=bounds, time=ordered, event=event[rows], weights=self.mass[rows], repeats=repeats
        )

    def margin(self, k: int) -> Sample:
        return self.lifetimes(self.time[:, k], self.event[:, k])

    def separate_censoring(self) -> str | None:
        """Evidence that a pair's two lifetimes do not share one censoring time, if there is any."""
        early = (~self.event & (self.time < self.time[:, ::-1])).any(axis=1)
        if not early.any():
            return None
        row = int(early.argmax())
        example = ", ".join(
            shown(time) + ("" if event else "+")
            for time, event in zip(self.time[row], self.event[row], strict=True)
        )
        return (
            f"in {counted(int(self.mass[early].sum()), 'pair')}, such as ({example}), one lifetime "
            "is censored while the other is still followed"
        )


class PointDesign(Protocol):
    """The event model's design matrix away from the data."""

    @property
    def additive(self) -> bool:
        """Whether no term mixes the time with a covariate."""

    def matrix(self, times: Floats, points: Ints) -> Floats:
        """A row for each pair of a time and a point's number."""

    def take(self, points: Ints) -> PointDesign: ...


@dataclass(frozen=True, eq=False)
class Points:
    """Rows at which a fit is to predict: points x columns, and each one's stratum."""

    x: Floats
    group: Ints
    offset: Floats | None = None

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Ints) -> Self:
        arrays = {name: a[rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False, kw_only=True)
class KernelPoints(Points):
    """With each one's combination of categories, its `cell`. A cell of -1 has no rows."""

    cell: Ints
    design: PointDesign | None

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), design=self.design and self.design.take(rows))


@dataclass(frozen=True)
class Tuning:
    """How a term's theta is chosen."""

    method: Literal["fixed", "df", "aic", "caic", "marginal"]
    #: theta itself if it is fixed, or the degrees of freedom that are wanted.
    value: float = 0.0


@dataclass(frozen=True, eq=False)
class Penalty:
    """The log likelihood loses `strength` times b'Pb/2, or for a gamma frailty sum(e^b - 1 - b).

    The strength is theta/(1 - theta) for a spline, theta for a ridge and 1/theta for a frailty.
    """

    label: str
    #: The term's coefficients b. Those of a sparse frailty come after the design's.
    columns: slice
    kind: Literal["spline", "ridge", "gamma", "gaussian"]
    tuning: Tuning
    #: P. A frailty has none, since it is the identity.
    matrix: Floats | None = None
    sparse: bool = False
    #: The weight of each group's events, for a gamma frailty's marginal likelihood.
    events: Floats | None = None

    @property
    def is_frailty(self) -> bool:
        return self.matrix is None

    def strength(self, theta: float) -> float:
        if self.is_frailty:
            return 1 / max(theta, 1 / NO_VARIANCE)
        return theta / (1 - theta) if self.kind == "spline" else theta

    def theta(self, strength: float) -> float:
        if self.is_frailty:
            return 1 / strength if strength < NO_VARIANCE else 0.0
        return strength / (1 + strength) if self.kind == "spline" else strength
