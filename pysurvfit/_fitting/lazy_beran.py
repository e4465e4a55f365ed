"""Beran's curves on a lazy frame: its engine weighs the rows, and sums the weights by time."""

from collections.abc import Mapping
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np

from .._errors import InputError, check_choice, shown
from .._estimators.conditional.beran import beran
from .._estimators.conditional.fit import EachStratum, KernelFit, Stratum, fit_kernel_method
from .._estimators.conditional.summed import SampledStratum, no_bootstrap
from .._estimators.conditional.tuning.problem import Estimator, pose
from .._estimators.conditional.tuning.search import for_all_rows
from .._formula.call_reader import split_specials
from .._formula.lazy.call import LazyCall
from .._formula.lazy.rows import SAMPLE_ROWS, LazyRows
from .._formula.model.covariates import Covariates, prepare_covariates
from .._formula.prepare import prepare
from .._inference.intervals import CALIBRATED
from .._inference.sheet_intervals import KernelIntervals
from .._kernels.shapes import find_kernel
from .._parallel import Run
from .._results.conditional.fit import Conditional
from .._results.conditional.maker import SummedMaker
from .._sample import Sample
from .._types import Floats, Ints
from .conditional import shown_at
from .lazy_sums import KernelSums
from .request import Request

# A stratum with fewer rows than this in the sample is tuned on those of all strata.
_FEWEST_DRAWN = 200
_MOST_BORROWED = 5000
_FROM_A_SAMPLE = (
    f"The curves use all rows. A seeded sample of about {SAMPLE_ROWS:,} gave the covariates' "
    "medians and spreads{}."
)


def fit_lazy_beran(formula: object, data: Any, caller: FrameType, request: Request) -> Conditional:
    """The request has no reader yet."""
    arguments = {"weights": request.weights, "subset": request.subset}
    call = LazyCall.read(formula, data, caller, arguments, request.run)
    options = request.options
    newdata = options.pop("newdata", None)
    _refuse_what_needs_rows(request)
    terms, strata = split_specials(call.terms, {})
    by = [node for node in terms.variables if node in strata]
    variables = [node for node in terms.variables if node not in strata]
    settings = request.na_action, request.timefix
    rows = LazyRows(call, by, variables, *settings, group_categories=True)
    request = replace(request, reader=rows.frame)
    frame, drawn = request.read(), rows.draw(request.run.seed)
    frame = replace(rows.with_covariates(frame, drawn, strata), terms=terms)
    covariates = prepare_covariates(frame, request.timefix)
    order = prepare(frame, by, request.timefix).rows
    kinds = replace(covariates.sample, weights=rows.mass[order], whole=rows.whole)

    drawn, sample = drawn.sorted_like(kinds, order)
    x = [drawn.column(node).numbers() for node in covariates.spec.numeric]
    x_drawn = np.reshape(x, (len(x), len(sample))).T.copy()
    sample = replace(sample, covariates=x_drawn, names=kinds.names)
    inputs = {
        node: drawn.evaluator.column(node).take(drawn.rows) for node in frame.transforms.inputs
    }
    covariates = replace(covariates, sample=sample, inputs=inputs)
    wanted = covariates.reference() if newdata is None else covariates.spec.read(newdata)
    points, groups = covariates.spec.labelled_points(wanted)
    if not covariates.spec.numeric and request.conf_type is None:
        request = replace(request, method=replace(request.method, calibration=""))

    tuned = _tune(covariates, kinds, drawn.share, request)
    outlines = zip(_outline(rows, kinds, order).groups(), tuned.strata, strict=True)
    fit = replace(tuned, strata=tuple(Stratum(own, s.smoother, None) for own, s in outlines))
    correctors = tuned.corrector if request.confidence_kind() == CALIBRATED else None
    on_engine = KernelSums(rows, kinds, order, fit, sample, correctors)
    curves = on_engine(points)
    rows.leave_scope()

    chosen = ", and the bandwidth, which is scaled to the full size" * bool(fit.rule)
    sampled = [_FROM_A_SAMPLE.format(chosen)] * (drawn.share < 1 and bool(covariates.spec.numeric))
    weights = call.weights.label if call.weights else ""
    about = request.about(frame, tuple(sampled), effective=True, summed=True, weights=weights)
    confidence = KernelIntervals(**vars(request.confidence(curves, kinds, curves.refit)))
    maker = SummedMaker(fit, covariates, about, confidence, on_engine)
    return shown_at(Conditional, maker, wanted, curves, groups, usual=newdata is None)


def _refuse_what_needs_rows(request: Request) -> None:
    options = request.options
    if request.confidence_kind() == "bootstrap":
        raise no_bootstrap()
    categories = check_choice("categories", options.pop("categories", "match"), ("match", "smooth"))
    signed = "kernel" in options and find_kernel(options["kernel"]).signed
    if categories == "smooth" or signed:
        option = f"kernel={shown(options['kernel'])}" if signed else "categories='smooth'"
        raise InputError(
            f"{option} does not run on a lazy frame. Leave it out, or collect the frame, or a "
            "sample of it, first."
        )


def _outline(rows: LazyRows, kinds: Sample, order: Ints) -> Sample:
    """Each kind as two halves, one at its least covariates and one at its greatest."""
    ends = [[rows.summary(end, n)[order] for n in rows.covariates] for end in ("least", "greatest")]
    size = len(rows.covariates)
    x = np.reshape(ends, (2, size, len(kinds))).transpose(2, 0, 1).reshape(2 * len(kinds), size)
    both = kinds._take(np.arange(len(kinds)).repeat(2), 2 * kinds.bounds)
    assert both.repeats is not None
    return replace(both, covariates=x, weights=both.mass / 2, repeats=both.repeats / 2)


def _tune(covariates: Covariates, kinds: Sample, share: float, request: Request) -> KernelFit:
    """The fit to the sample, with bandwidths for all rows."""
    options, labels = dict(request.options), covariates.spec.groups.labels
    given = options.get("bandwidth")
    if covariates.spec.strata and isinstance(given, Mapping) and set(given) == set(labels):
        options["bandwidth"] = EachStratum(given[label] for label in labels)
    sample = covariates.sample if share == 1 else _for_tuning(covariates.sample, request.run.seed)
    fit = fit_kernel_method(sample, beran, request.run, **options)
    strata = []
    for group, (stratum, own) in enumerate(zip(fit.strata, kinds.groups(), strict=True)):
        smoother, rule = stratum.smoother, options.get("bandwidth", fit.rule)
        rule = rule[group] if isinstance(rule, EachStratum) else rule
        if share < 1 and isinstance(rule, str):
            part = stratum.sample.counts.sum() / own.counts.sum()
            smoother = replace(smoother, bandwidth=_for_all_rows(stratum, rule, part, request.run))
        sizes = Stratum(own, smoother, None).cell_sizes()
        strata.append(SampledStratum(stratum.sample, smoother, None, sizes=sizes))
    return replace(fit, strata=tuple(strata))


def _for_tuning(drawn: Sample, seed: int) -> Sample:
    """Identical rows were drawn together, and would predict each other, so each stands once."""
    assert drawn.repeats is not None
    prob = drawn.repeats / np.quantile(drawn.repeats, 0.9)
    lone = replace(drawn, weights=drawn.mass / drawn.repeats, repeats=np.ones(len(drawn)))
    lone = lone.where(np.random.default_rng(seed).random(len(drawn)) < prob)
    everyone = np.argsort(lone.time, kind="stable")[:: 1 + len(lone) // _MOST_BORROWED]
    spans = (np.arange(span.start, span.stop) for span in lone.spans())
    parts = [own if len(own) >= _FEWEST_DRAWN else everyone for own in spans]
    return lone._take(np.concatenate(parts), np.cumsum([0, *map(len, parts)]))


def _for_all_rows(stratum: Stratum, rule: str, part: float, run: Run) -> Floats:
    """Bandwidths that suit a `part` of the rows, scaled as the rule itself would scale them."""
    widths, method = (
        stratum.smoother.bandwidth,
        Estimator(beran, stratum.smoother.kernel, False, run),
    )
    problem = pose(stratum.sample, method, None, None) if len(widths) and rule != "nrd" else None
    if problem is None:
        return np.asarray(widths * part ** (1 / 5))
    spread = np.where(problem.varying, problem.spread, 1)
    return np.where(problem.varying, for_all_rows(problem, widths / spread, part) * spread, widths)
