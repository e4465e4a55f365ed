"""Moving covariates away from a reference point, to see what the curve does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._errors import InputError, check_choice
from ..._estimators.conditional.curves import FEWEST_ROWS
from ..._formula.column import Column
from ..._formula.model.specification import Inputs
from ..._formula.syntax import Node
from ..._kernels.spread import standard_deviation, weighted_quantile
from ..._types import Floats, Ints
from .maker import CurveMaker

_GRID = 50
# A grid leaves out this share of the rows at each end, where single rows would set its length.
_TRIM = 0.01
_MOST_LEVELS = 100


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
        check_one_row(self.reference)

    @property
    def covariates(self) -> list[Node]:
        """The inputs that are not those of the strata."""
        spec = self.maker.covariates.spec
        stratifying = spec.transforms.inputs_of(spec.strata)
        return [node for node in spec.inputs if node not in stratifying]

    def find(self, names: str | Sequence[str] | None, categories: bool = False) -> list[Node]:
        """Those with these names; by default all the numeric ones, and any `categories`."""
        nodes = self.covariates if categories else self.maker.covariates.spec.movable
        if not (known := {node.label: node for node in nodes}):
            raise InputError(
                f"This fit has no {'' if categories else 'numeric '}covariate to move. To compare "
                "categories, use plot(by=) or curves(newdata)."
            )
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

    def levels(self, node: Node) -> Column:
        """A value for each level that a covariate makes: under cut(age, 3), a middle age for each.

        Of very many it takes the commonest, and it leaves out those that only a few subjects have.
        """
        covariates = self.maker.covariates
        column, spec = covariates.inputs[node], covariates.spec
        values, places = np.unique(column.values, return_inverse=True)
        counts = np.bincount(places, covariates.sample.counts, len(values))
        usable = spec.sift(self.moved({node: values}), np.zeros(len(values), np.intp)).kept
        level = self._level_of(node, values[usable])
        usable, level = usable[level >= 0], level[level >= 0]
        sizes = np.bincount(level, counts[usable])
        commonest = np.argsort(-sizes, kind="stable")[:_MOST_LEVELS]
        enough = commonest[sizes[commonest] >= min(FEWEST_ROWS, sizes.max(initial=0))]
        middles = [own[len(own) // 2] for own in (usable[level == one] for one in enough)]
        return replace(column, values=values[np.sort(np.array(middles, np.intp))])

    def _level_of(self, node: Node, values: Floats) -> Ints:
        """Codes that are alike where the categorical terms are; -1 where one is missing."""
        spec = self.maker.covariates.spec
        evaluator = spec.transforms.replay(self.moved({node: values}))
        terms = [term for term in spec.categorical if node in spec.transforms.inputs_of([term])]
        columns = [evaluator.column(term) for term in terms] or [evaluator.column(node)]
        codes = np.column_stack([column.as_factor().values for column in columns])
        level = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
        return np.where((codes < 0).any(axis=1), -1, level)

    def moves(self, node: Node, shifts: Floats) -> tuple[Column, Floats]:
        """Where a covariate is moved to, and the shifts made. A category takes its other levels."""
        if node in self.maker.covariates.spec.movable:
            values, made = self._shifted(node, shifts)
            return replace(self.reference[node], values=values), made
        levels = self.levels(node)
        level = self._level_of(node, np.append(self.reference[node].values, levels.values))
        others = levels.take(level[1:] != level[0])
        return others, np.full(len(others), np.nan)

    def _shifted(self, node: Node, shifts: Floats) -> tuple[Floats, Floats]:
        """The values after the shifts, which stop at the data's edge, and the shifts made."""
        centre, unit = self.centre(node), self.deviation(node)
        wanted = centre + shifts * unit
        if unit == 0:
            return wanted, shifts
        values, _ = self.maker.covariates.known_values(node)
        low, high = min(values.min(), centre), max(values.max(), centre)
        within = np.clip(wanted, low, high)
        if np.isin(values, (low, high)).all():
            # An indicator has no values in between, and a rare one's deviation is tiny.
            within = np.select([shifts < 0, shifts > 0], [low, high], centre)
        return within, np.where(within == wanted, shifts, (within - centre) / unit)
