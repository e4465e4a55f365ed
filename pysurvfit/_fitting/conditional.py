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
from .._formula.model.covariates import KernelSpecification, prepare_covariates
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
    "The confidence intervals allow for the bias of smoothing, so they may be asymmetric. They "
    "assume that the curve has no feature much narrower than the bandwidth."
)
_FROZEN = "Once at most one effective subject is left at risk, the curve is held flat."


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
    # No other method describes the observed time, so none is offered in its place.
    misfit = misfit_note(models, "" if explain else "beran")
    about = request.about(frame, (misfit,) if misfit else (), effective=True)
    about = replace(about, background=(*about.background, *[_FROZEN] * fit.signed))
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
        where = f"Shown at {_usual_point(covariates.spec)}; pass newdata= for others."
        about = replace(about, notes=(where, *about.notes))
    about = maker.cautioned(about, curves, groups)
    one_row = all(len(column) == 1 for column in inputs.values())
    reference = inputs if one_row else covariates.reference()
    return result(about, curves, groups, maker.confidence_for(curves), maker, reference)


def _usual_point(spec: KernelSpecification) -> str:
    if not spec.categorical:
        return "the covariates' medians"
    several = "levels" if spec.smoothed else "combination"
    levels = f"the commonest {several if len(spec.categorical) > 1 else 'level'}"
    return f"the medians and {levels}" if spec.numeric else levels


def explain_observed_time(about: About, sample: Sample) -> About:
    share = np.average(~sample.event, weights=sample.weights)
    percent = f"{share:.0%}" if 0.01 <= share <= 0.99 or share in (0, 1) else f"{share:.2%}"
    verdict = (
        f"With {percent} censored, this is NOT the lifetime's survival: for that, use "
        'method="iglesias" or "beran".'
        if share
        else "Nothing is censored, so here it is the lifetime's survival too."
    )
    return replace(
        about,
        estimand=f"{about.estimand} {verdict}",
        background=(
            "The observed time is the earlier of the event and censoring.",
            *about.background,
        ),
        value_label="P(observed time > t)",
        subject="observed time",
        caveat=f"{percent} censored" if share else "",
    )
