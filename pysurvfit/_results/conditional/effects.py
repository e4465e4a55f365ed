"""Moving covariates away from a reference point, to see what the curve does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._errors import InputError, check_choice
from ..._estimators.curve import Curve
from ..._formula.model.specification import Inputs
from ..._formula.syntax import Node
from ..._kernels.spread import standard_deviation, weighted_quantile
from ..._types import Floats
from .maker import CurveMaker

_GRID = 50
# A grid leaves out this share of the rows at each end, where single rows would set its length.
_TRIM = 0.01


def check_one_row(point: Inputs) -> None:
    if (size := max(map(len, point.values()), default=1)) > 1:
        raise InputError(
            f"newdata has {size:,} rows, and the covariates are moved from one point. Give one row."
        )


@dataclass(frozen=True, eq=False)
class Explorer:
    maker: CurveMaker
    reference: Inputs

    def __post_init__(self) -> None:
        if not self.maker.covariates.spec.movable:
            raise InputError(
                "This fit has no numeric covariate to move. To compare categories, use "
                "curves(newdata)."
            )
        check_one_row(self.reference)

    def find(self, names: str | Sequence[str] | None) -> list[Node]:
        """The covariates with these names; by default all that can be moved."""
        known = {node.label: node for node in self.maker.covariates.spec.movable}
        if names is None:
            return list(known.values())
        wanted = list(names) if isinstance(names, list | tuple) and names else [names]
        return list(dict.fromkeys(known[str(check_choice("covariate", n, known))] for n in wanted))

    def centre(self, node: Node) -> float:
        if self.reference[node].missing() is not None:
            raise InputError(
                f"{node.label!r} is missing at the reference point, so it cannot be moved from "
                "there. Give it a value in newdata."
            )
        return float(self.reference[node].values[0])

    def deviation(self, node: Node) -> float:
        return standard_deviation(*self.maker.covariates.known_values(node))

    def grid(self, node: Node) -> Floats:
        """Evenly spaced values over the bulk of a covariate's data, or all if it has only a few."""
        values, counts = self.maker.covariates.known_values(node)
        distinct = np.unique(values)
        if len(distinct) <= 10:
            return distinct
        low, high = weighted_quantile(values, [_TRIM, 1 - _TRIM], counts)
        if low == high:
            low, high = distinct[[0, -1]]
        return np.linspace(float(low), float(high), _GRID)

    def moved(self, values: Mapping[Node, Floats]) -> Inputs:
        """The reference point, once for each of the values that replace its own."""
        size = len(next(iter(values.values())))
        return {
            node: replace(column, values=values[node])
            if node in values
            else column.take(np.zeros(size, np.intp))
            for node, column in self.reference.items()
        }

    def importance(self, shifts: Floats) -> pd.DataFrame:
        covariates, nodes = self.maker.covariates, self.find(None)
        # The first point is the reference; then come each covariate's moves.
        size = 1 + len(nodes) * len(shifts)
        values = {node: np.full(size, self.centre(node)) for node in nodes}
        made = np.empty((len(nodes), len(shifts)))
        for place, node in enumerate(nodes):
            first = 1 + place * len(shifts)
            values[node][first : first + len(shifts)], made[place] = self._shifted(node, shifts)
        curves, groups = self.maker.at(self.moved(values))
        self.maker.cautioned(self.maker.about, curves, groups)
        tables = []
        for first in range(0, len(curves), size):
            stratum = int(curves.points.group[first])
            base, last = curves[first], self.maker.fit.strata[stratum].sample.time[-1]
            areas = [_area_between(base, curves[first + k], last) for k in range(1, size)]
            by_node = np.reshape(areas, made.shape)
            order = np.argsort(-np.nan_to_num(by_node).max(axis=1), kind="stable")
            columns = {
                "covariate": np.repeat([nodes[place].label for place in order], len(shifts)),
                "shift": made[order].ravel(),
                "area": by_node[order].ravel(),
            }
            strata = (
                {"strata": covariates.spec.groups.labels[stratum]} if covariates.spec.strata else {}
            )
            tables.append(pd.DataFrame({**strata, **columns}))
        return pd.concat(tables, ignore_index=True)

    def _shifted(self, node: Node, shifts: Floats) -> tuple[Floats, Floats]:
        """The values after the shifts, which stop at the data's edge, and the shifts made."""
        centre, unit = self.centre(node), self.deviation(node)
        wanted = centre + shifts * unit
        if unit == 0:
            return wanted, shifts
        values, _ = self.maker.covariates.known_values(node)
        within = np.clip(wanted, min(values.min(), centre), max(values.max(), centre))
        return within, np.where(within == wanted, shifts, (within - centre) / unit)


def _area_between(one: Curve, other: Curve, last: float) -> float:
    times = np.union1d(one.time, other.time)
    gaps = np.abs(one.at("probability", times) - other.at("probability", times))
    return float(gaps @ np.diff(times, append=last))
