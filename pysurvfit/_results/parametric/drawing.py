"""From parametric models to the plain values that are drawn beside their data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..._errors import check_number
from ..._estimators.marginal.parametric import observed_sums
from ..._estimators.marginal.turnbull import TurnbullCurve
from ..._estimators.parametric.curves import RegressionCurve
from ..._estimators.parametric.fit import ParametricFit
from ..._formula.groups import Groups, cross
from ..._formula.model.specification import Inputs, Specification, label_key
from ..._inference.normal import critical_value
from ..._plotting.naming import plain_names
from ..._plotting.options import read_options
from ..._plotting.parametric import (
    NOT_IN_A_COMPARISON,
    NOT_ON_PAPER,
    Overlay,
    Paper,
    PaperGroup,
    plot_overlays,
    plot_paper,
)
from ..._sample import IntervalSample, Points, Sample
from ..._types import Floats, Ints
from .curves import ParametricCurveSource, as_one_group

_MOST_ON_PAPER, _MOST_PANELS = 12, 6
_MOST_POINTS, _GRID = 1000, 300
_PAPERS = {
    True: {"extreme": "Weibull", "normal": "Lognormal", "logistic": "Log-logistic"},
    False: {"extreme": "Extreme value", "normal": "Normal"},
}


def _groups(inputs: Inputs, most: int) -> tuple[Groups, Ints] | None:
    """The combinations of the inputs, and each row's, if there are at most so many."""
    if not inputs or any(len(np.unique(column.values)) > most for column in inputs.values()):
        return None
    groups, codes = cross([label_key(column) for column in inputs.values()])
    return (replace(groups, rounded=True), codes) if len(groups) <= most else None


def _plotting_positions(rows: Sample) -> Floats:
    """Times above survival: the middle of each drop, or its end if it lies in an interval."""
    if not rows.event.any():
        return np.zeros((2, 0))
    if isinstance(rows, IntervalSample):
        curve = TurnbullCurve(rows)
        times, drops, exact = curve.cells.right, curve.masses, curve.cells.left == curve.cells.right
        surv = 1 - np.cumsum(drops)
    else:
        sums = observed_sums(rows)
        times, surv, exact = sums.time, sums.product_limit(), np.ones(len(sums.time), bool)
        drops = -np.diff(surv, prepend=1)
    surv = surv + drops / 2 * exact
    points = np.array([times, surv])[:, (drops > 1e-12) & (surv > 1e-9) & np.isfinite(times)]
    # Thinned towards the middle, where they crowd.
    ranks = np.geomspace(1, max(points.shape[1], 1), _MOST_POINTS // 2).astype(np.intp) - 1
    many = points.shape[1] > _MOST_POINTS
    return points[:, np.union1d(ranks, points.shape[1] - 1 - ranks)] if many else points


def _at_the_mean(fit: ParametricFit) -> tuple[Sample, Points]:
    """The rows with their times moved to the same probability at their stratum's mean point."""
    sample, points, own = fit.sample, fit.points, fit.settings.distribution
    eta, spans = fit.parameters.eta(points), sample.spans()

    def mean(values: Floats) -> Floats:
        return np.array([np.average(values[span], 0, sample.mass[span]) for span in spans])

    def moved(times: Floats) -> Floats:
        found = np.empty(len(times))
        for stratum, (span, target) in enumerate(zip(spans, mean(eta), strict=True)):
            lifetime = fit.parameters.lifetime(stratum)
            z = lifetime.index(times[span], eta[span])
            found[span] = own.to_time(lifetime.at_index(z, target).value)
        return found

    names = [name for name in ("time", "start", "end") if vars(sample).get(name) is not None]
    times: dict[str, Any] = {name: moved(getattr(sample, name)) for name in names}
    offset = None if points.offset is None else mean(points.offset)
    return replace(sample, **times), Points(mean(points.x), np.arange(len(spans)), offset)


def draw_probability(
    source: ParametricCurveSource, inputs: Inputs, words: Mapping[str, Any], ax: Axes | None
) -> Axes:
    options, fit, spec = read_options(words, NOT_ON_PAPER), source.fit, source.spec
    own, sample, remark = fit.settings.distribution, fit.sample, ""
    if found := _groups(inputs, _MOST_ON_PAPER):
        groups, codes = found
        points = fit.points.take(np.unique(codes, return_index=True)[1])
    else:
        groups, codes, (sample, points) = spec.groups, sample.group_of_rows(), _at_the_mean(fit)
        remark = ", with times adjusted to the mean covariates" * bool(spec.inputs)
    curves, dots = [], []
    for g in range(len(groups)):
        rows = as_one_group(sample, codes == g)
        curve = RegressionCurve(
            fit.parameters, points.take(np.array([g])), rows, observed_sums(rows)
        )
        times, surv = _plotting_positions(rows)
        # Under left truncation the estimate is conditional on survival to the first entry.
        reached = 1 if rows.start is None else curve.survival(rows.start.min(keepdims=True))
        curves.append(curve)
        dots.append(np.array([times, 1 - surv * reached]))
    y = own.to_y(
        np.concatenate([*(part[0] for part in dots), np.median(sample.time, keepdims=True)])
    )
    y = y[np.isfinite(y)]
    first, last = np.array([y.min(), y.max()]) + np.array([-0.06, 0.06]) * (np.ptp(y) or 10)
    if options.xmax is not None:
        last = own.to_y(np.array(check_number("xmax", options.xmax, float(own.to_time(first)))))
    grid, z = own.to_time(np.linspace(first, last, _GRID)), critical_value(source.level)
    drawn = [
        PaperGroup(
            part, np.array([grid, *(1 - s for s in (c.survival(grid), *c.link_limits(grid, z)))])
        )
        for part, c in zip(dots, curves, strict=True)
    ]
    lifetime, name = curves[0].lifetime, _PAPERS[own.logged].get(own.link, own.title)
    same = name.replace("-", "").lower() == own.title.replace("-", "").lower()
    title = f"{name} probability plot" if same else f"{own.title} fit on {name} paper"
    paper = Paper(
        own.standard(lifetime.alpha).quantile,
        lambda z: -np.expm1(lifetime.log_survival_at(z)),
        own.logged,
        (source.about.time_label, "Probability of the event (%)"),
        title + remark,
    )
    return plot_paper(drawn, plain_names(groups.labels), paper, options, ax)


def draw_comparison(
    fits: Mapping[str, tuple[ParametricFit, float]],
    spec: Specification,
    inputs: Inputs,
    caption: str,
    words: Mapping[str, Any],
    ax: Any,
) -> Axes:
    """Each fit comes with its AIC. A panel's curves are the means of its subjects' own."""
    options, first = read_options(words, NOT_IN_A_COMPARISON), next(iter(fits.values()))[0]
    sample, points = first.sample, first.points
    categorical = {node: column for node, column in inputs.items() if node not in spec.movable}
    groups, codes = (
        _groups(inputs, _MOST_PANELS)
        or _groups(categorical, _MOST_PANELS)
        or (Groups(), np.zeros(len(sample), np.intp))
    )
    latest = sample.end if isinstance(sample, IntervalSample) else sample.time
    opening = min(0.0, sample.time.min()) if sample.start is None else sample.start.min()
    last = latest.max() if options.xmax is None else check_number("xmax", options.xmax, opening)
    options.check_breaks(last - opening)
    options.question_unit(latest.max() - opening, latest.max(), extends=True)
    panels = []
    for g, label in enumerate(groups.labels):
        rows, members = as_one_group(sample, codes == g), np.flatnonzero(codes == g)
        entry = opening if rows.start is None else rows.start.min()
        sums, grid = observed_sums(rows), np.linspace(entry, max(last, entry), _GRID)
        steps = np.array([np.append(entry, sums.time), np.append(1, sums.product_limit())])
        # Evenly through the linear predictor, a few thousand subjects stand for all.
        members = members[np.argsort(first.parameters.eta(points)[members])]
        every = 1 + len(members) // (2 * _MOST_POINTS)
        members, curves = members[every // 2 :: every], []
        for fit, _ in fits.values():
            surv = fit.parameters.probabilities(points.take(members), grid)[..., 0]
            mean = np.average(surv, 0, sample.mass[members])
            curves.append(mean if rows.start is None else mean / mean[0])
        panels.append(Overlay(label * bool(groups.keys), steps, np.array([grid, *curves])))
    notes = {name: f" (AIC {aic:.1f})" for name, (_, aic) in fits.items()}
    data = "Turnbull" if isinstance(sample, IntervalSample) else "Kaplan-Meier"
    captions = options.time_caption(caption), "Survival probability"
    return plot_overlays(panels, notes, data, captions, options, ax)
