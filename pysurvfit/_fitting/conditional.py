"""Methods that give a curve for any values of the covariates."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from .._errors import check_choice, warn
from .._estimators.conditional.bandwidths import Levels
from .._estimators.conditional.curves import KernelCurves
from .._estimators.conditional.fit import EachStratum, fit_kernel_method
from .._estimators.conditional.masses import Weighting
from .._formula.groups import Groups
from .._formula.model.covariates import prepare_covariates
from .._formula.model.specification import Inputs
from .._inference.lack_of_fit import misfit_note
from .._inference.sheet_intervals import KernelIntervals
from .._results.conditional.fit import Conditional
from .._results.conditional.local_linear import LocalLinear
from .._results.conditional.maker import CurveMaker
from .._results.result import About
from .._sample import Sample
from .request import Request

CALIBRATION = (
    "Limits allow for the bias of smoothing, so they may be uneven about the curve. They assume "
    "that it has no feature much narrower than the bandwidth."
)

_COUNTS = "Counts are kernel weights, scaled to the effective sample size."
_FROZEN = "Once at most one effective row is left at risk, the curve is held flat."


def fit_conditional(
    weighting: Weighting, request: Request, explain: Callable[[About, Sample], About] | None = None
) -> Conditional:
    newdata = request.options.pop("newdata", None)
    categories = request.options.pop("categories", "match")
    check_choice("categories", categories, ("match", "smooth"))
    frame = request.read(covariates=True)
    covariates = prepare_covariates(frame, request.timefix, smoothed=categories == "smooth")
    covariates.check_repeatable()
    if covariates.spec.smoothed:
        names = tuple(node.label for node in covariates.spec.categorical)
        codes = np.column_stack([key.values for key in covariates.spec.cells.keys])
        request.options["levels"] = Levels(names, codes.astype(np.float64))
    if not (covariates.spec.numeric or covariates.spec.smoothed) and request.conf_type is None:
        # Nothing is smoothed, so there is no bias to allow for.
        request = replace(request, method=replace(request.method, calibration=""))
    inputs = covariates.reference() if newdata is None else covariates.spec.read(newdata)
    sample = covariates.sample
    given, labels = request.options.get("bandwidth"), covariates.spec.groups.labels
    if covariates.spec.strata and isinstance(given, Mapping) and set(given) == set(labels):
        request.options["bandwidth"] = EachStratum(given[label] for label in labels)
    fit = fit_kernel_method(
        sample, weighting, request.run, covariates.spec.timed, **request.options
    )
    for label, stratum in zip(covariates.spec.groups.labels, fit.strata, strict=True):
        for message in stratum.model.warnings if stratum.model else ():
            warn(f"In {label}: {message}" if covariates.spec.strata else message)

    models = [(stratum.model, stratum.sample) for stratum in fit.strata if stratum.model]
    notes = tuple(filter(None, (_COUNTS, _FROZEN * fit.signed, misfit_note(models, "beran"))))
    about = request.about(frame, notes, effective=True)
    if explain is not None:
        about = explain(about, sample)
    points, groups = covariates.spec.labelled_points(inputs)
    curves = KernelCurves(fit, points)
    confidence = KernelIntervals(**vars(request.confidence(curves, sample, curves.refit)))
    maker = CurveMaker(fit, covariates, about, confidence)
    result = LocalLinear if weighting.signed else Conditional
    return shown_at(result, maker, inputs, curves, groups, usual=newdata is None)


def shown_at[ResultT: Conditional](
    result: type[ResultT],
    maker: CurveMaker,
    inputs: Inputs,
    curves: KernelCurves,
    groups: Groups,
    usual: bool,
) -> ResultT:
    """The fit, which answers as these curves. If `usual`, the user did not choose them."""
    about, covariates = maker.about, maker.covariates
    if usual and inputs:
        modes = " and most frequent categories" if covariates.spec.categorical else ""
        where = f"Shown at the covariates' medians{modes}; pass newdata= for other values."
        about = replace(about, notes=(where, *about.notes))
    about = maker.cautioned(about, curves, groups)
    one_row = all(len(column) == 1 for column in inputs.values())
    reference = inputs if one_row else covariates.reference()
    return result(about, curves, groups, maker.confidence_for(curves), maker, reference)


def explain_observed_time(about: About, sample: Sample) -> About:
    share = np.average(~sample.event, weights=sample.weights)
    percent = f"{share:.0%}" if 0.01 <= share <= 0.99 or share in (0, 1) else f"{share:.2%}"
    verdict = (
        "so this is NOT the lifetime's survival: the curve also drops at censored rows"
        if share
        else "so here it is the lifetime too; with censoring it would not be"
    )
    return replace(
        about,
        estimand=f"{about.estimand} {percent} of the rows are censored, {verdict}. For the "
        'lifetime use method="iglesias" or "beran".',
        value_label="P(observed time > t), tilted" if share else "P(observed time > t)",
        subject="observed time",
        caveat=f"{percent} censored; lifetime: use iglesias or beran",
    )
