"""Rows with several lifetimes each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._errors import counted, shown
from ..._ordering import sort_rows
from ..._sample import Rows, Sample
from ..._types import Bools, Floats
from ..risk import RiskSums, risk_sums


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

    def sums(self, time: Floats, event: Bools) -> RiskSums:
        sample = self.lifetimes(time, event)
        return risk_sums(sample, sample.weights)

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


def joined(groups: Sequence[Pairs]) -> Pairs:
    """Single groups, end to end."""
    if len(groups) == 1:
        return groups[0]
    parts = [group._arrays() for group in groups]
    arrays: dict[str, Any] = {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
    return Pairs(bounds=np.cumsum([0, *map(len, groups)], dtype=np.intp), **arrays)


def step_at(time: Floats, surv: Floats, at: Floats) -> Floats:
    """A curve that starts at 1 and takes the values `surv` from the times `time`."""
    return np.append(1.0, surv)[np.searchsorted(time, at, "right")]


def just_before(times: Floats) -> Floats:
    """`x > just_before(t)` is `x >= t`."""
    with np.errstate(under="ignore"):
        return np.nextafter(times, -np.inf)


def just_after(times: Floats) -> Floats:
    """`just_after(x) > t` is `x >= t`."""
    return -just_before(-times)
