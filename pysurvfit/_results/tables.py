"""Curves as a paper's table: estimates with their confidence intervals, as text."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_size, shown
from .._estimators.conditional.curves import data_end
from .._estimators.curve import Curve
from .._estimators.states.aalen_johansen import StateCurve
from .._plotting.time_units import read_scale
from .._types import Floats
from .curves_base import CurveResult

_UNKNOWN, _NOT_REACHED = "NA", "NR"


def curve_table(
    fit: CurveResult[Any], times: Any, quantiles: pd.DataFrame | None, scale: object
) -> pd.DataFrame:
    """A row for each curve; a column for each of `times`, then for each of the `quantiles`."""
    about, confidence = fit._about, fit._confidence
    unit, word = read_scale("scale", scale, about.days)
    columns: dict[str, list[str]] = {}
    if times is not None:
        at = fit._times("times", times)
        if len(at) == 0:
            raise InputError(f"times={shown(times)} cannot be used: give one or more times.")
        check_size((len(at), len(fit)), 30, "Ask for fewer times, or fewer curves, at once.")
        cells = _at_times(fit, at)
        for digits in (10 if unit == 1 else 4, 17):
            names = [_heading(f"{time / unit:.{digits}g}", word) for time in at]
            if len(set(names)) == len(set(at)):
                break
        columns |= dict(zip(names, cells, strict=True))
    if quantiles is not None:
        # A curve that could not be fitted has not "not reached" anything.
        failed = np.array([np.isnan(c.at("probability", c.time[:1])[0]) for c in fit._curves])
        for prob, rows in quantiles.groupby("prob", sort=False):
            values = rows[["quantile", "lower", "upper"]].to_numpy() / unit
            # A share that was asked for twice has two rows for each curve.
            values = values[:: len(values) // len(fit)]
            write = _time_writer(values)
            name = "Median" if prob == 0.5 else f"{100 * rows['prob'].iloc[0]:g}% quantile"
            columns[name + f", {word}" * bool(word)] = [
                _UNKNOWN if bad else _cell(row, write, confidence.kind != "none")
                for row, bad in zip(values, failed, strict=True)
            ]
    headings = fit._groups.headings()
    # The level is not in the columns' name, which pandas neither escapes for LaTeX nor saves.
    level = f" ({100 * confidence.level:g}% CI)" * (confidence.kind != "none")
    columns = {name + level: cells for name, cells in columns.items()}
    table = pd.DataFrame({**headings, **columns}).set_index(list(headings))
    if about.subject or about.caveat:
        caveat = f" ({about.caveat})".replace("%", " percent") * bool(about.caveat)
        table.columns.name = about.value_label + caveat
    return table


def _heading(time: str, unit: str) -> str:
    if not unit:
        return f"Time {time}"
    return f"{time} {unit.removesuffix('s') if time == '1' else unit}"


def _at_times(fit: CurveResult[Any], times: Floats) -> list[list[str]]:
    """For each time, each curve's cell."""
    distinct, back = np.unique(times, return_inverse=True)
    rows = []
    for curve, _, lower, upper, _ in fit._confidence.pointwise(fit._curves, lambda _: distinct):
        values = np.column_stack([curve.at("probability", distinct), lower, upper])
        values[~_known(curve, distinct, fit), 0] = np.nan
        rows.append(
            [
                _UNKNOWN if np.isnan(row[0]) else _cell(row, percent, not np.isnan(row[1:]).all())
                for row in values[back]
            ]
        )
    return [list(column) for column in zip(*rows, strict=True)]


def _known(curve: Curve, times: Floats, fit: CurveResult[Any]) -> Any:
    """Past the end of its data a curve is unknown, unless it has a tail or nobody is left."""
    end = data_end(curve) if fit._about.effective else curve.time[-1]
    if isinstance(curve, StateCurve):
        spent = not curve.is_open
    else:
        spent = fit._VALUE == "surv" and curve.at("probability", np.array([end]))[0] == 0
    started = times >= (-np.inf if curve.sample.start_time is None else curve.origin)
    return started & ((times <= end) | curve.extends | spent)


def _cell(values: Floats, write: Callable[[float], str], with_interval: bool) -> str:
    estimate, lower, upper = map(write, values)
    if with_interval and np.isfinite(values[0]) and np.isnan(values[1]):
        # A lower limit cannot come later than the estimate: the curve fell to 0 and has none.
        return f"{estimate} (CI not estimable)"
    return f"{estimate} ({lower}, {upper})" if with_interval else estimate


def percent(share: float) -> str:
    """Only all or none reads as 100% or 0%."""
    if np.isnan(share):
        return _UNKNOWN
    text = f"{share:z.0%}"
    if text in ("0%", "100%") and abs(share - round(share)) > 1e-12:
        return "<1%" if text == "0%" else ">99%"
    return text


def _time_writer(values: Floats) -> Callable[[float], str]:
    """The same decimals down a column: none for whole times, else three digits of the estimates."""
    finite = np.abs(values[np.isfinite(values)])
    decimals = 0
    if (finite % 1).any():
        decimals = int(np.clip(2 - np.floor(np.log10(np.median(finite[finite > 0]))), 0, 12))
    return lambda time: f"{time:.{decimals}f}" if np.isfinite(time) else _NOT_REACHED
