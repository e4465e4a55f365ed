"""`plot(by=)`: a model's curves at a few values of one covariate, with the others held."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._errors import InputError, check_choice
from .._estimators.conditional.curves import FEWEST_ROWS
from .._formula.column import Column
from .._formula.groups import Groups, held_at
from .._formula.model.specification import Inputs, Specification
from .._formula.syntax import Node, parse
from .._kernels.spread import weighted_quantile
from .._plotting.options import FUNS
from .._sample import Sample
from .._types import Bools, Floats
from .curves_base import CurveResult
from .drawing import draw_curves, last_supported, options_for
from .states.drawing import draw_states
from .states.groups import StateGroups

_PERCENTILES = (0.1, 0.5, 0.9)
# A number with no more values than this is drawn at each of them.
_FEW_VALUES = 5
_OF_THE_ROWS = "it describes the observed rows, so plot the curves from survfit"


def find_covariate(by: object, spec: Specification) -> Node:
    """By its name, or by that of a term made from it alone, such as "log(bili)"."""
    known = {node.label: node for node in spec.needs}
    if not known:
        raise InputError("by= names a covariate, and this model has none. Leave it out.")
    if isinstance(by, str) and by not in known and "(" in by:
        inner = [node for node in known.values() if node in parse(by).walk()]
        by = inner[0].label if len(inner) == 1 else by
    return known[str(check_choice("by", by, known))]


def values_to_show(column: Column, weights: Floats | None, movable: bool) -> Column:
    """A covariate's levels, or its 10th, 50th and 90th percentiles."""
    known = np.ones(len(column), bool) if (gaps := column.missing()) is None else ~gaps
    values = column.values[known]
    distinct = np.unique(values)
    if movable and len(distinct) > _FEW_VALUES:
        counts = None if weights is None else weights[known]
        distinct = np.unique(weighted_quantile(values.astype(np.float64), _PERCENTILES, counts))
    return replace(column, values=distinct)


def with_values(point: Inputs, node: Node, values: Column) -> Inputs:
    """The point, once for each of the values."""
    rows = np.zeros(len(values), np.intp)
    return {**{name: column.take(rows) for name, column in point.items()}, node: values}


def followed_until(shown: Column, fitted: Column, sample: Sample) -> list[float]:
    """For each value, until when more than a few of the rows nearest to it are still followed."""
    own, values = fitted.values.astype(np.float64), shown.values.astype(np.float64)
    nearest = np.searchsorted((values[1:] + values[:-1]) / 2, own)
    if (gaps := fitted.missing()) is not None:
        nearest[gaps] = -1
    ends = []
    for place in range(len(values)):
        rows = np.flatnonzero(nearest == place)
        rows = rows[np.argsort(-sample.time[rows])]
        ends.append(last_supported(sample.time[rows], np.cumsum(sample.counts[rows])))
    return ends


def in_tails(grid: Floats, values: Floats) -> Bools:
    """The points of the grid that have only a few of the values beyond them."""
    ordered, few = np.sort(values), min(FEWEST_ROWS, (len(values) + 1) // 2)
    return np.asarray((grid < ordered[few - 1]) | (grid > ordered[-few]))


def draw_by(
    fit: CurveResult[Any],
    by: Node,
    words: Mapping[str, Any],
    ax: Any,
    supported: Sequence[float] | None = None,
) -> Axes:
    """The legend names what differs between the curves, and the title what they share."""
    states = isinstance(fit._groups, StateGroups) and fit.method == "cox"
    keys = fit._groups.keys[: -1 if states else None]
    moved = [key for key in keys if np.ptp(key.values) or key.label == by.label]
    remark = held_at([key for key in keys if key not in moved])
    if states:
        fit = replace(fit, _groups=StateGroups((*moved, fit._groups.keys[-1]), rounded=True))
        return draw_states(fit, {"conf_int": True, **words}, False, ax, remark)
    if moved:
        fit = replace(fit, _groups=Groups(tuple(moved), rounded=True))
    # Under a term such as strata(age > 60), many values make one curve.
    labels = np.array(fit._groups.labels)
    firsts = np.sort(np.unique(labels, return_index=True)[1]).tolist()
    if supported is not None:
        supported = [np.max(np.compress(labels == labels[i], supported)) for i in firsts]
    fit = fit._pick(firsts) if len(firsts) < len(fit) else fit
    refused: dict[str, str] = {}
    funs: tuple[str, ...] = FUNS
    if fit._VALUE != "surv":
        refused = dict.fromkeys(("mark_time", "risk_table"), _OF_THE_ROWS)
        refused["median"], funs = "an incidence need not reach one half", ("pct",)
    return draw_curves(fit, options_for(fit, words, refused, funs), ax, remark, supported)
