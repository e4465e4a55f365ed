"""How far, and which way, each covariate moves a conditional curve (Gebauer, 2015, table 3.1).

One covariate at a time is moved from a reference point. The importance of a move is the area
between the two curves, the integral of |S(t | moved) - S(t | reference)| up to the last time. The
direction compares restricted means, and only for as long as the curves have data.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._abridge import shorten_apart
from ..._estimators.conditional.curves import FEWEST_ROWS, data_end
from ..._estimators.curve import Curve
from ..._formula.column import Column
from ..._formula.model.specification import Inputs, label_key
from ..._formula.syntax import Node
from ..._inference.normal import critical_value
from ..._types import Floats
from .effects import Explorer
from .maker import CurveMaker
from .printout import smoothed_away

_ONE_EACH_WAY = np.array([-1.0, 1.0])
# A move that goes the other way, by this share of the larger one, breaks a trend.
_REVERSAL = 0.25
_LONGEST_LEVEL = 18
_UNCLEAR, _IGNORED = "unclear", "none (smoothed away)"
_HEDGE = " (uncertain)"


class Ranked(NamedTuple):
    """One covariate's moves, with an entry for each in all but the last field."""

    node: Node
    values: Column
    #: In standard deviations; NaN for levels.
    shifts: Floats
    areas: Floats
    #: The changes in the restricted mean; NaN where the data cannot say.
    gains: Floats
    direction: str

    @property
    def clear(self) -> bool:
        return self.direction not in (_UNCLEAR, _IGNORED) and not self.direction.endswith(_HEDGE)

    @property
    def importance(self) -> float:
        return float(np.fmax.reduce(self.areas, initial=np.nan))


class Ranking(NamedTuple):
    group: int
    stratum: str
    #: The most important first.
    covariates: list[Ranked]


def rank(
    maker: CurveMaker, reference: Inputs, shifts: Floats | None = None, directions: bool = True
) -> list[Ranking]:
    """A ranking for each stratum, or for the one that the reference names."""
    explorer, spec = Explorer(maker, reference), maker.covariates.spec
    # A covariate that is missing at the reference point has nowhere to be moved from.
    nodes = [n for n in explorer.covariates if not directions or reference[n].missing() is None]
    if not nodes:
        return []
    moves = [explorer.moves(n, _ONE_EACH_WAY if shifts is None else shifts) for n in nodes]
    # The first point is the reference; then come each covariate's moves.
    bounds = np.cumsum([1, *(len(values) for values, _ in moves)])
    columns = {node: np.repeat(reference[node].values, bounds[-1]) for node in nodes}
    numeric = np.ones(bounds[-1], bool)
    for node, (values, _), first, last in zip(nodes, moves, bounds, bounds[1:], strict=False):
        columns[node] = columns[node].astype(np.result_type(columns[node], values.values))
        columns[node][first:last], numeric[first:last] = values.values, node in spec.movable
    curves, groups = maker.at(explorer.moved(columns))
    numeric = np.resize(numeric, len(curves))
    if not directions:
        maker.cautioned(maker.about, curves, groups, among=numeric)
    # Matching a rare level leaves a curve that is noise, and would win the ranking.
    known = ~curves.empty() & (numeric | ~curves.barely_reached())
    rankings = []
    for start in range(0, len(curves), bounds[-1]):
        group = int(curves.points.group[start])
        stratum, base, ranked = maker.fit.strata[group], curves[start], []
        ignored = [] if maker.fit.weighting.signed else smoothed_away(stratum)
        for node, (values, made), first in zip(nodes, moves, bounds + start, strict=False):
            own = [curves[k] if known[k] else None for k in range(first, first + len(values))]
            last = stratum.sample.time[-1]
            areas = np.array([np.nan if c is None else _area(base, c, last) for c in own])
            gains, evidence = np.full(len(own), np.nan), 0.0
            if directions and known[start]:
                gains, evidence = _compare(base, own, node in spec.movable)
            direction = _UNCLEAR
            if evidence > 0.5:
                direction = _direction(explorer, node, values, gains) + _HEDGE * (evidence <= 1)
            if _only_in(ignored, node, maker):
                direction = _IGNORED
            ranked.append(Ranked(node, values, made, areas, gains, direction))
        ranked.sort(key=lambda one: -np.nan_to_num(one.importance))
        rankings.append(Ranking(group, spec.groups.labels[group], ranked))
    return rankings


def importance_frame(rankings: Sequence[Ranking], maker: CurveMaker) -> pd.DataFrame:
    spec = maker.covariates.spec
    rows = [
        (ranking.stratum, one.node.label, shift, area, None if one.node in spec.movable else name)
        for ranking in rankings
        for one in ranking.covariates
        for shift, area, name in zip(one.shifts, one.areas, value_names(one.values), strict=True)
    ]
    frame = pd.DataFrame(rows, columns=["strata", "covariate", "shift", "area", "level"])
    unused = ["strata"] * (not spec.strata) + ["level"] * bool(frame["level"].isna().all())
    return frame.drop(columns=unused)


def _only_in(terms: Sequence[str], node: Node, maker: CurveMaker) -> bool:
    """Whether the covariate enters the kernel through no terms but these."""
    spec = maker.covariates.spec
    own = [
        term.label
        for term in (*spec.numeric, *spec.categorical)
        if node in spec.transforms.inputs_of([term])
    ]
    return set(own) <= set(terms)


def value_names(values: Column) -> list[str]:
    """Each value as it is written in labels."""
    key = label_key(values)
    names = key.level_names()
    return [names[code] for code in key.values]


def level_names(explorer: Explorer, node: Node, values: Column) -> list[str]:
    """Short names for some values of a category, which tell them from its other levels."""
    names = value_names(values)
    every = list(dict.fromkeys([*names, *value_names(explorer.levels(node))]))
    short = dict(zip(every, shorten_apart(every, _LONGEST_LEVEL), strict=True))
    return [short[name] for name in names]


def _area(one: Curve, other: Curve, last: float) -> float:
    times = np.union1d(one.time, other.time)
    gaps = np.abs(one.at("probability", times) - other.at("probability", times))
    return float(gaps @ np.diff(times, append=last))


def _compare(base: Curve, moved: Sequence[Curve | None], ordered: bool) -> tuple[Floats, float]:
    """Each move's change in the restricted mean, and their range over its margin of error."""
    curves = [base, *(curve for curve in moved if curve is not None)]
    gains, ends = np.full(len(moved), np.nan), [_supported_until(curve) for curve in curves]
    if len(curves) < 2 or np.isnan(ends).any():
        return gains, 0
    means, errors = np.array([curve.restricted_mean(min(ends)) for curve in curves]).T
    gains[[curve is not None for curve in moved]] = means[1:] - means[0]
    # The curves share subjects, so treating them as independent errs on the side of doubt.
    pairs = 1 if ordered else math.comb(len(curves), 2)
    margin = critical_value(1 - 0.05 / pairs) * np.hypot(*errors[[means.argmax(), means.argmin()]])
    return gains, float(np.ptp(means) / margin) if margin > 0 else 0


def _direction(explorer: Explorer, node: Node, values: Column, gains: Floats) -> str:
    what = "times" if explorer.maker.about.subject else "survival"
    if node not in explorer.maker.covariates.spec.movable:
        every, changes = np.append(values.values, explorer.reference[node].values), [*gains, 0]
        ends = every[[np.nanargmax(changes), np.nanargmin(changes)]]
        longest, shortest = level_names(explorer, node, replace(values, values=ends))
        return f"longest {what} at {longest}, shortest at {shortest}"
    down, up = np.nan_to_num(gains)
    if down * up > 0 and min(abs(down), abs(up)) > _REVERSAL * max(abs(down), abs(up)):
        return f"{'shortest' if up > 0 else 'longest'} {what} at middle values"
    return f"{'longer' if up > down else 'shorter'} {what} at higher values"


def _supported_until(curve: Curve) -> float:
    """While a few effective subjects are at risk, or failing that, one."""
    times = curve.time[curve.n_risk >= FEWEST_ROWS]
    return float(times[-1]) if len(times) else data_end(curve)
