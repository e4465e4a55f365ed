"""From a regression's residuals to the plain values that are drawn."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..._errors import InputError, listed, nearest, shown
from ..._formula.column import Column
from ..._formula.model_frame import check_finite
from ..._formula.syntax import parse
from ..._formula.user_data import read_column
from ..._inference.normal import critical_value
from ..._plotting.residuals import ResidualPanel, plot_residuals
from ..._types import Floats, Ints, divide, sum_by
from .model import Regression
from .residuals import spline_trend

_OF_EVENTS = {"schoenfeld": "Schoenfeld residual", "scaledsch": "Scaled Schoenfeld residual"}
_OF_INFLUENCE = ("dfbeta", "dfbetas", "ldcase", "ldresp", "ldshape")
# A number with no more values than this gets a mean at each, not a smooth.
_FEW_VALUES = 5
_MOST_LEVELS = 50


class _Axis(NamedTuple):
    caption: str
    #: For the rows of the sample; NaN where it is missing.
    values: Floats
    #: The names of the levels, if the values are their codes.
    ticks: list[str]


def draw_residuals(
    model: Regression, found: Any, predictor: Any, kind: str, against: Any, ax: Any
) -> Axes:
    """`found` and the linear `predictor` are as the user gets them. Under tt() it is None."""
    rows, sample = model._user_rows("plot_residuals"), model._sample
    # Each residual's row of the sample. NaN marks a row that was left out.
    behind = rows.arrange(np.arange(len(sample), dtype=np.float64), "").to_numpy()
    kept = ~np.isnan(behind)
    order: Ints = behind[kept].astype(np.intp)
    linear = None if predictor is None else predictor.to_numpy()[kept][np.argsort(order)]
    table = pd.DataFrame(found)
    if kind in _OF_EVENTS:
        order = np.lexsort((rows.places, sample.time, sample.group_of_rows()))
        order = order[sample.event[order]]
    else:
        table = table[kept]
    if against is None:
        in_order = kind in _OF_INFLUENCE or linear is None
        against = "time" if kind in _OF_EVENTS else "index" if in_order else "lp"
    axis = _axis(model, against, linear)
    x, z, panels = axis.values[order], critical_value(model._level), []
    for name, column in table.items():
        if (known := np.isfinite(x) & np.isfinite(y := column.to_numpy())).any():
            title = str(name) if found.ndim > 1 else ""
            own = x[known], y[known], sample.mass[order][known]
            panels.append(_panel(title, *own, z, bool(axis.ticks)))
    if not panels:
        raise InputError(f"There are no {kind} residuals to draw along {axis.caption!r}.")
    usual = kind if kind in (*_OF_INFLUENCE, "matrix") else f"{kind.capitalize()} residual"
    return plot_residuals(panels, axis.caption, _OF_EVENTS.get(kind, usual), axis.ticks, ax)


def _panel(
    title: str, x: Floats, y: Floats, weights: Floats, z: float, coded: bool
) -> ResidualPanel:
    grid, codes = np.unique(x, return_inverse=True)
    if means := coded or len(grid) <= _FEW_VALUES:
        mass = sum_by(codes, weights, len(grid))
        trend = sum_by(codes, weights * y, len(grid)) / mass
        spread = divide(np.sqrt(sum_by(codes, weights**2, len(grid))), mass)
    else:
        grid, trend, spread = spline_trend(x, y, weights)
    scatter = np.sqrt(np.average((y - np.interp(x, grid, trend)) ** 2, weights=weights))
    return ResidualPanel(title, x, y, grid, trend + np.outer([0, -z, z], scatter * spread), means)


def _axis(model: Regression, against: Any, linear: Floats | None) -> _Axis:
    rows = model._user_rows("plot_residuals")
    if not isinstance(against, str):
        return _axis_of(_given_column(against, rows.index).take(rows.places))
    inputs = model._fitted_inputs()
    named = {node.label: column for node, column in inputs.items()}
    own = {
        "time": _Axis(model._about.time_label, model._sample.time, []),
        "index": _Axis("Observation", rows.places.astype(np.float64), []),
    }
    if linear is not None:
        own["lp"] = _Axis("Linear predictor", linear, [])
    if against in named:
        return _axis_of(named[against].named(against))
    if against in own:
        return own[against]
    node = parse(against) if "(" in against else None
    if node is None or not set(node.names()) <= set(named):
        raise InputError(
            f"against={against!r} is not in the model.{nearest(against, [*named, *own])} Choose "
            f"from {listed([*named, *own])}; or give the values, as in against=data[{against!r}]."
        )
    return _axis_of(model._spec.transforms.replay(inputs).column(node))


def _given_column(values: Any, index: Any) -> Column:
    """With a value for each row of the data."""
    if isinstance(values, pd.Series) and not values.index.equals(index):
        if not (values.index.is_unique and index.isin(values.index).all()):
            raise InputError(
                "The index of against= does not match that of the model's data. Give a column of "
                "those data, or an array in their order."
            )
        values = values.reindex(index)
    column = read_column(values, str(getattr(values, "name", None) or "Value"))
    if len(column) != len(index):
        raise InputError(
            f"against={shown(values, 30)} has {len(column):,} values, and the model's data have "
            f"{len(index):,} rows. Give one for each, including any that were dropped."
        )
    return column


def _axis_of(column: Column) -> _Axis:
    if not column.categorical:
        values = column.numbers()
        check_finite(Column(column.label, "number", values[~np.isnan(values)]), "Transform it.")
        return _Axis(column.label, values, [])
    factor = column.as_factor()
    if len(names := factor.level_names()) > _MOST_LEVELS:
        raise InputError(
            f"{column.label!r} has {len(names):,} categories, and {_MOST_LEVELS} fit on an axis. "
            "Merge some."
        )
    return _Axis(column.label, np.where(factor.values < 0, np.nan, factor.values), names)
