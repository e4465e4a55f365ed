"""From a conditional fit to the plain values of `plot_summary`."""

from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from ..._errors import InputError
from ..._formula.column import Column
from ..._formula.groups import held_at
from ..._formula.model.specification import label_key
from ..._plotting.overview import Bar, Observed, Strongest, plot_overview
from ..._types import Floats, Ints
from ..by_covariate import values_to_show
from ..printout import format_fixed
from .drawing import as_drawn, draw_values
from .effects import Explorer
from .ranking import Ranked, level_names, rank, value_names

_MOST_COLUMNS = 3
_MOST_LEVELS = 4
_MOST_POINTS = 3000


def draw_overview(explorer: Explorer) -> Figure:
    """With strata, it is of the one that the reference names, or else of the largest."""
    maker, covariates = explorer.maker, explorer.maker.covariates
    spec, sample = covariates.spec, covariates.sample
    if not spec.has_strata(explorer.reference):
        largest = max(sample.spans(), key=lambda span: sample.counts[span].sum())
        first = slice(largest.start, largest.start + 1)
        place = {
            n: covariates.inputs[n].take(first) for n in spec.transforms.inputs_of(spec.strata)
        }
        explorer = replace(explorer, reference=place | explorer.reference)
    rankings = rank(maker, explorer.reference)
    if not rankings or np.isnan(rankings[0].covariates[0].importance):
        raise InputError(
            "No covariate can be moved from the reference point within the data. Widen the "
            'bandwidth, use categories="smooth", or give commoner values in newdata.'
        )
    ranked, span = rankings[0].covariates, sample.spans()[rankings[0].group]
    # The rows are in order of time, so even steps keep the shape of the data.
    count = span.stop - span.start
    rows = np.linspace(span.start, span.stop - 1, min(count, _MOST_POINTS)).astype(np.intp)
    strongest = [one for one in ranked[:_MOST_COLUMNS] if not np.isnan(one.importance)]
    held = held_at([label_key(column) for column in explorer.reference.values()])
    remarks = [f"Other covariates are held {held[0].lower()}{held[1:]}."] * (
        len(explorer.reference) > 1
    )
    remarks += [f"{len(rows):,} of {count:,} rows are shown."] * (len(rows) < count)
    return plot_overview(
        [_column(explorer, one, rows) for one in strongest],
        Observed(sample.time[rows], sample.event[rows]),
        [Bar(one.node.label, one.importance, one.direction, one.clear) for one in ranked],
        " ".join(remarks),
    )


def _column(explorer: Explorer, ranked: Ranked, rows: Ints) -> Strongest:
    covariates, node = explorer.maker.covariates, ranked.node
    fitted, movable = covariates.inputs[node], node in covariates.spec.movable
    weights = covariates.sample.effective_weights()
    shown = values_to_show(fitted, weights, movable) if movable else _levels(explorer, ranked)
    if len(shown) > _MOST_LEVELS:
        shown = shown.take(np.array([0, len(shown) // 2, -1]))
    words = {"mark_time": False, "legend": False}
    draw = partial(draw_values, explorer.maker, explorer.reference, node, shown, words)
    own: Floats = fitted.values[rows]
    # Under a term such as cut(age, 3), the data are still best shown as numbers.
    if movable or (
        fitted.kind == "number" and np.isin(own, explorer.levels(node).values).mean() < 0.5
    ):
        own, marked = (as_drawn(explorer, node, v.astype(np.float64)) for v in (own, shown.values))
        return Strongest(node.label, draw, own, marked, _rounded(shown), [])
    places = np.where(np.isin(own, shown.values), np.searchsorted(shown.values, own), len(shown))
    keys = level_names(explorer, node, shown)
    names = keys + ["(others)"] * bool((places == len(shown)).any())
    return Strongest(node.label, draw, places, np.arange(len(shown)), keys, names)


def _rounded(values: Column) -> list[str]:
    if values.kind == "number" and values.missing() is None:
        texts = [format_fixed([v])[0] if v % 1 else f"{v:.0f}" for v in values.values.tolist()]
        if len(set(texts)) == len(texts):
            return texts
    return value_names(values)


def _levels(explorer: Explorer, ranked: Ranked) -> Column:
    """The reference level; and of many others, those with the longest and shortest survival."""
    known = np.flatnonzero(~np.isnan(ranked.areas))
    if len(known) >= _MOST_LEVELS:
        known = known[np.argsort(np.nan_to_num(ranked.gains[known]))[[0, -1]]]
    values = np.append(ranked.values.values[known], explorer.reference[ranked.node].values)
    return replace(ranked.values, values=np.sort(values))
