"""A conditional fit's curves at some points, whose tables are computed many curves at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._errors import check_flag, check_numbers, counted, warn
from ..._estimators.conditional.curves import KernelCurves, data_end
from ..._estimators.conditional.masses import Masses
from ..._estimators.conditional.sheets import Arrays, Sheet, gather, suits_sheets
from ..._estimators.curve import Count, Quantity
from ..._inference.intervals import CALIBRATED, enclosing
from ..._inference.sheet_intervals import sheet_crossings, sheet_limits
from ..._types import Bools, Floats, Ints, read_only, sum_by
from ..curves import QUARTILES, Curves
from ..printout import Block, Note, rows_to_show
from ..summary import (
    COLUMNS,
    Summary,
    in_unit,
    rescaled,
    stack,
    strata_frame,
    summary_columns,
    summary_headings,
)

_SUMMARIES_PRINTED = 20
# Each curve is built afresh when asked for, so of many only the end of all the data is checked.
_MOST_QUESTIONED = 100
# Distant rows keep a kernel's curve a little above 0 after all the near ones have had the event.
_NEARLY_SPENT = 0.01
_NO_TIMES = np.empty(0)
_COUNTS = "Counts are kernel weights, scaled to the effective sample size."


@dataclass(frozen=True, eq=False, repr=False)
class KernelResult(Curves):
    __doc__ = Curves.__doc__

    def _pick(self, picks: list[int]) -> Curves:
        return KernelResult(*self._parts(picks))

    @property
    def _many(self) -> KernelCurves | None:
        """The curves, if sheets can give them and their confidence intervals."""
        curves, kind = self._curves, self._confidence.kind
        if not isinstance(curves, KernelCurves) or kind == "bootstrap" or not suits_sheets(curves):
            return None
        fits = kind != "likelihood" or curves.fit.weighting.masses == Masses.TILTED
        return curves if fits else None

    def _details(self) -> list[Block]:
        ending = self._ending(rows_to_show(len(self)))
        return ["", *map(Note, ending)] if ending else []

    def _ending(self, shown: Ints, why: str = "") -> list[str]:
        """Where the subjects near the printed points run out. Others may be followed for longer."""
        ends = np.array([data_end(self._curves[index]) for index in shown])
        if np.isnan(ends).all():
            return []
        first, last = f"{np.nanmin(ends):.6g}", f"{np.nanmax(ends):.6g}"
        span = f"time {first}" if first == last else f"times from {first} to {last}"
        which = "this point" if len(self) == 1 else "the points shown"
        return [f"The data near {which} end at {span}{why}."]

    def _array(self, name: Count | Quantity) -> Floats:
        if (curves := self._many) is None or not self._confidence.se_fit:
            return super()._array(name)
        return self._column(curves, lambda sheet: getattr(sheet, name))

    def _limit(self, side: int) -> Floats:
        if (curves := self._many) is None:
            if isinstance(self._curves, KernelCurves):
                self._curves.check_stackable()
            return super()._limit(side)
        return self._column(curves, lambda sheet: self._limits_in(sheet, sheet.present)[side > 0])

    def _column(self, curves: KernelCurves, read: Callable[[Sheet], Floats]) -> Floats:
        def both(sheet: Sheet) -> Arrays:
            values = np.broadcast_to(read(sheet), sheet.present.shape)
            return {"listed": sheet.present[:, 1:], "values": values[:, 1:]}

        curves.check_stackable()
        return read_only(_listed(gather(curves, both, curves.most_times))[1]["values"])

    def _limits_in(self, sheet: Sheet, cells: Bools) -> list[Floats]:
        return list(sheet_limits(sheet, self._confidence.kind, self._confidence.level, cells))

    def _values(self, sheet: Sheet, cells: Bools, at: Ints | slice) -> dict[str, Floats]:
        """The columns that follow the counts."""
        values = dict(zip(("lower", "upper"), self._limits_in(sheet, cells), strict=True))
        values["surv"] = sheet.probability
        for name in ("cumhaz", "std_err", "std_chaz"):
            known = self._confidence.se_fit or not name.startswith("std")
            values[name] = getattr(sheet, name) if known else np.full(cells.shape, np.nan)
        return {name: values[name][:, at] for name in COLUMNS[4:]}

    def _at_own_times(self, censored: bool, sheet: Sheet) -> Arrays:
        listed = sheet.present if censored else sheet.drops
        time = np.broadcast_to(sheet.time, listed.shape)
        counts = {"n_event": sheet.n_event, "n_censor": sheet.n_censor}
        if not censored:
            # Each count goes to the first listed time that is not before it.
            cells = np.where(listed, np.arange(listed.size).reshape(listed.shape), listed.size)
            place = np.minimum.accumulate(cells[:, ::-1], axis=1)[:, ::-1].ravel()
            for name, values in counts.items():
                sums = sum_by(place, values.ravel(), listed.size + 1)
                counts[name] = sums[:-1].reshape(listed.shape)
        leading = {"listed": listed, "time": time, "n_risk": sheet.n_risk, **counts}
        columns = {name: values[:, 1:] for name, values in leading.items()}
        return columns | self._values(sheet, listed, slice(1, None))

    def _at_times(self, times: Floats, extend: bool, sheet: Sheet) -> Arrays:
        at = np.searchsorted(sheet.time[1:], times, "right")
        following = np.searchsorted(sheet.time[1:], times) + 1
        points, width = sheet.present.shape
        last = width - 1 - sheet.present[:, ::-1].argmax(axis=1)
        first = np.minimum(sheet.time[sheet.present.argmax(axis=1)], 0)
        columns = {
            "listed": extend | ((following <= last[:, None]) & (times >= first[:, None])),
            "time": np.broadcast_to(times, (points, len(times))),
            "n_risk": np.where(following < width, sheet.n_risk[:, following % width], 0),
        }
        place = np.searchsorted(times, sheet.time) + np.arange(points)[:, None] * (len(times) + 1)
        for name in ("n_event", "n_censor"):
            sums = sum_by(place.ravel(), getattr(sheet, name).ravel(), points * (len(times) + 1))
            columns[name] = sums.reshape(points, -1)[:, :-1]
        cells = np.zeros((points, width), bool)
        cells[:, at] = True
        return columns | self._values(sheet, cells, at)

    def to_frame(self) -> pd.DataFrame:
        if not isinstance(self._curves, KernelCurves) or len(self) == 1:
            return super().to_frame()
        self._check_rows(self._curves.most_times)
        if (curves := self._many) is not None:
            read = partial(self._at_own_times, True)
            sizes, columns = _listed(gather(curves, read, curves.most_times))
        else:
            # In one pass, since each curve is built afresh whenever it is asked for.
            parts = self._confidence.pointwise(self._curves, lambda curve: curve.time)
            sizes, columns = stack(
                summary_columns(p, self._confidence.se_fit, -np.inf) for p in parts
            )
        # Flags stand in for the columns, since a copy of them would double the memory.
        frame = strata_frame(self._groups, sizes, dict.fromkeys(columns, False), variables=True)
        leading = {str(name): values for name, values in frame.items()}
        return pd.DataFrame({**leading, **columns}, copy=False)

    def summary(
        self,
        times: ArrayLike | None = None,
        extend: bool = False,
        censored: bool = False,
        *,
        scale: float | str = 1,
    ) -> Summary:
        at = None if times is None else np.sort(self._times("times", times))
        extend, censored = check_flag("extend", extend), check_flag("censored", censored)
        width = 0 if at is None else len(at)
        if at is None and isinstance(self._curves, KernelCurves):
            width = self._curves.most_times if censored else self._curves.most_drops + 1
        self._check_rows(width)
        if (curves := self._many) is None or (at is not None and (censored or not len(at))):
            found = super().summary(times, extend, censored)
        else:
            if at is None:
                read = partial(self._at_own_times, censored)
                # A column for the drop and one for the censorings that follow it.
                only = None if censored else curves.event_times()
                width = min(2 * width, curves.most_times)
            else:
                read, only = partial(self._at_times, at, extend), at
            sizes, columns = _listed(gather(curves, read, width, only, drops=at is None))
            headings = summary_headings(self._VALUE, self._confidence, False)
            found = Summary(self._about, self._groups, sizes, columns, headings)
        why = ": later, less than one effective subject is at risk"
        ending = self._ending(np.arange(min(len(self), _SUMMARIES_PRINTED)), why)
        counts = [_COUNTS] * self._about.effective
        about = replace(found._about, notes=(*found._about.notes, *ending, *counts))
        return rescaled(replace(found, _about=about, _fixed=True), scale)

    def _swept_crossings(self, curves: KernelCurves, probs: Floats) -> Arrays:
        def read(sheet: Sheet) -> Arrays:
            found, resting = sheet_crossings(
                sheet, self._confidence.kind, self._confidence.level, probs
            )
            sides = dict(zip(("quantile", "lower", "upper"), found, strict=True))
            return {**sides, "resting": resting[:, None]}

        return gather(curves, read, len(probs), _NO_TIMES, drops=True)

    def _question_quantiles(self, quantiles: Floats) -> None:
        """A guided curve goes on falling by distant subjects, once the near ones are gone."""
        if not (self._about.effective and self.method == "guided"):
            return
        ends = np.array([data_end(curve) for curve in self._curves])
        if len(late := np.flatnonzero((quantiles > ends[:, None]).any(axis=1))):
            others = f" and {counted(len(late) - 1, 'other curve')}" * (len(late) > 1)
            warn(
                f"For {self._groups.labels[late[0]]}{others}, a quantile is past the end of the "
                f"data there, at time {ends[late[0]]:g}. It is an extrapolation from subjects who "
                "are unlike these: ask for an earlier quantile, or widen the bandwidth."
            )

    def quantile(self, probs: ArrayLike = QUARTILES, *, scale: float | str = 1) -> pd.DataFrame:
        levels = check_numbers("probs", probs)
        self._check_rows(len(levels))
        if (curves := self._many) is None or not len(levels) or (np.abs(levels - 0.5) > 0.5).any():
            frame = super().quantile(probs)
            self._question_quantiles(frame["quantile"].to_numpy().reshape(len(self), -1))
            return in_unit(frame, scale, self._about)
        inner = levels > 0
        found = self._swept_crossings(curves, np.where(inner, levels, 0.5))
        columns = {name: found[name] for name in ("quantile", "lower", "upper")}
        if len(resting := np.flatnonzero(found["resting"][:, 0])):
            exact = self._pick(resting.tolist()).quantile(levels)
            for name, values in columns.items():
                values[resting] = exact[name].to_numpy().reshape(len(resting), -1)
        for name, values in columns.items():
            known = ~curves.empty()[:, None] & (
                name == "quantile" or self._confidence.kind != "none"
            )
            values[:, ~inner] = np.where(known, 0, np.nan)
        flat = {name: values.ravel() for name, values in columns.items()}
        flat = {"prob": np.tile(levels, len(self)), **flat}
        return in_unit(strata_frame(self._groups, len(levels), flat), scale, self._about)

    @property
    def table(self) -> pd.DataFrame:
        if (curves := self._many) is None or self._subjects():
            return super().table

        def count(sheet: Sheet) -> Arrays:
            return {"n": sheet.n_risk[:, :1], "events": sheet.n_event.sum(axis=1)[:, None]}

        found = gather(curves, count, 1, _NO_TIMES)
        found |= self._swept_crossings(curves, np.array([0.5]))
        columns = {
            name: found[name][:, 0] for name in ("n", "events", "quantile", "lower", "upper")
        }
        table = pd.DataFrame(columns, pd.Index(self._groups.labels, name="strata"))
        if len(resting := np.flatnonzero(found["resting"])):
            table.iloc[resting] = self._pick(resting.tolist()).table.to_numpy()
        return table.rename(columns={"quantile": "median"})

    def _horizon(self, tau: float | None) -> float:
        if tau is None and isinstance(self._curves, KernelCurves):
            return self._curves.last_time()
        return super()._horizon(tau)

    def _open_ends(self, time: float) -> dict[str, float]:
        """A kernel's curve ends with the data near its point; a guide goes on from the others."""
        curves = self._curves
        if isinstance(curves, KernelCurves) and len(curves) > _MOST_QUESTIONED:
            last = curves.last_time()
            return {"": last} if time > last and any(curve.is_open for curve in curves) else {}
        if self.method == "guided" or not self._about.effective:
            return super()._open_ends(time)
        return {
            label: end
            for label, curve in zip(self._groups.labels, curves, strict=True)
            if (end := data_end(curve)) < time
            and curve.at("probability", np.array([end]))[0] > _NEARLY_SPENT
        }

    def rmst(
        self,
        tau: float | None = None,
        *,
        start: float | None = None,
        discount: float = 0,
        scale: float | str = 1,
    ) -> pd.DataFrame:
        if (curves := self._many) is None or start is not None or discount != 0:
            return super().rmst(tau, start=start, discount=discount, scale=scale)
        limit, calibrated = self._horizon(tau), self._confidence.kind == CALIBRATED

        def read(sheet: Sheet) -> Arrays:
            return {"areas": sheet.restricted_mean(limit, calibrated).T}

        means, errors, *corrected = gather(curves, read, 4, _NO_TIMES)["areas"].T
        lower, upper, errors = self._confidence.normal(means, errors)
        if calibrated:
            lower, upper = enclosing(
                means, [self._confidence.normal(*corrected)[:2]], (lower, upper)
            )
        if tau is not None:
            self._question_reach("tau", limit)
        columns = {"std_err": errors, "lower": lower, "upper": upper}
        found = strata_frame(self._groups, 1, {"tau": limit, "rmst": means, **columns})
        return in_unit(found, scale, self._about)


def _listed(found: dict[str, Floats]) -> tuple[list[int], dict[str, Floats]]:
    """Each curve's number of rows, and the listed cells end to end. `found` is emptied."""
    listed = found.pop("listed").astype(bool, copy=False)
    cells = slice(None) if listed.all() else listed.ravel()
    columns = {name: found.pop(name).ravel()[cells] for name in list(found)}
    return listed.sum(axis=1).tolist(), columns


for _name in ("to_frame", "summary", "quantile", "table", "rmst"):
    getattr(KernelResult, _name).__doc__ = getattr(Curves, _name).__doc__
