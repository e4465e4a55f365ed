"""method="guided"."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._abridge import abridged
from .._errors import InputError, check_choice, check_number, counted, listed, shown, warn
from .._estimators.conditional.guided.competing import fit_competing
from .._estimators.conditional.guided.correction import INDEX
from .._estimators.conditional.guided.curves import GuidedCurves
from .._estimators.conditional.guided.fit import fit_guided
from .._estimators.states.guided import GuidedStateCurves
from .._formula.competing import censoring_note, question_first_level
from .._formula.model.covariates import Covariates, prepare_covariates
from .._formula.model_frame import ModelFrame
from .._results.conditional.guide import INDEX_NAME, covariate_names
from .._results.conditional.guided import Guided, GuidedMaker
from .._results.conditional.guided_incidence import GuidedIncidence
from .._sample import Sample, StateSample
from .._types import Bools, Floats
from .conditional import shown_at
from .request import Request

_FEW_EVENTS = 20
_RARE_LEVEL = 5
_NARROWEST = 0.02
_FEW_CLUSTERS = 20
_MANY_DROPPED = 0.1
_INCIDENCE = (
    "Guided estimate of each cause's cumulative incidence, given the covariates. Each "
    "cause-specific hazard has a flexible Cox model as its guide, which a kernel corrects."
)


def fit_guided_curves(request: Request) -> Guided | GuidedIncidence:
    options = request.options
    frame = request.read({name: options.get(name) for name in ("id", "cluster")}, any_response=True)
    if frame.responses[0].kind != "states":
        frame.responses[0].require_lifetimes()
    covariates = prepare_covariates(frame, request.timefix, smoothed=True)
    covariates.check_repeatable()
    spec, newdata = covariates.spec, options.get("newdata")
    inputs = covariates.reference() if newdata is None else spec.read(newdata)
    names, sample = covariate_names(spec), _with_codes(covariates)
    precisions = _precisions(options.get("bandwidth", "cv"), names, len(spec.numeric))
    _question(sample, covariates, names)
    settings = len(spec.numeric), request.run, precisions, spec.keeps_missing
    points, groups = spec.labelled_points(inputs)
    notes = _missing_notes(frame)
    if isinstance(sample, StateSample):
        _question_causes(sample, frame, len(names))
        request.confidence_kind("there are competing risks")
        incidence = GuidedStateCurves(fit_competing(sample, *settings), points)
        notes = (censoring_note(frame.responses[0].status), *notes)
        about = request.about(
            frame, notes, estimand=_INCIDENCE, value_label="Probability of the state"
        )
        confidence = request.confidence(incidence, sample, incidence.refit)
        result = GuidedIncidence(
            about, incidence.fit, spec, confidence, inputs, newdata is not None
        )
        result.curves()  # It warns now of points that are far from the data.
        return result
    _question_events(sample, sample.event, len(names), "")
    request.confidence_kind()  # A wrong conf_type is refused before the long work.
    fit = fit_guided(sample, *settings)
    about = request.about(frame, notes, effective=bool(fit.correction.precisions))
    curves = GuidedCurves(fit, points)
    maker = GuidedMaker(fit, covariates, about, request.confidence(curves, sample, curves.refit))
    return shown_at(Guided, maker, inputs, curves, groups, usual=newdata is None)


def _missing_notes(frame: ModelFrame) -> tuple[str, ...]:
    """What was done about missing covariates, or what could be."""
    whole = frame if frame.keeps_missing or frame.asked is None else frame.asked
    terms = (column for node, column in whole.variables.items() if node not in whole.strata)
    gaps = {column.label: mask for column in terms if (mask := column.missing()) is not None}
    if not gaps:
        return ()
    lacking = np.logical_or.reduce(list(gaps.values()))
    if frame.keeps_missing:
        return (
            f"{counted(frame.count(lacking), 'row')} with missing values of {abridged(gaps)} "
            f"{'is' if frame.count(lacking) == 1 else 'are'} kept. The guide infers what it can "
            "from the other covariates.",
        )
    if frame.n_dropped <= _MANY_DROPPED * len(whole):
        return ()
    return (
        f"{lacking.mean():.0%} of the rows were dropped for missing covariates. "
        'na_action="keep" fits and predicts them too.',
    )


def _with_codes(covariates: Covariates) -> Sample:
    sample = covariates.sample
    assert sample.covariates is not None
    codes = [
        key.map_levels(range(len(key.levels)))[sample.cell] for key in covariates.spec.cells.keys
    ]
    raw = np.column_stack([sample.covariates, *codes]) if codes else sample.covariates
    return replace(sample, covariates=raw, cell=None)


def _precisions(bandwidth: Any, names: list[str], numbers: int) -> dict[int, float] | None:
    """From bandwidths as shares of the ranks; None if they are to be chosen."""
    if isinstance(bandwidth, str):
        check_choice("bandwidth", bandwidth, ("cv",))
        return None
    places = {INDEX_NAME: INDEX} | {name: place for place, name in enumerate(names)}
    if not isinstance(bandwidth, Mapping):
        bandwidth = dict.fromkeys(names[:numbers] or [INDEX_NAME], bandwidth)
    precisions = {}
    for name, width in bandwidth.items():
        place = places[check_choice("bandwidth", name, places)]
        if isinstance(width, float) and width == np.inf:
            continue
        if not _NARROWEST <= check_number("bandwidth", width, 0) <= 2:
            raise InputError(
                f"For method='guided' a bandwidth is a share of the rows, not in the covariate's "
                f"units, and {shown(width)} is not from {_NARROWEST} to 2. Give such as 0.2, "
                "np.inf for no correction, or leave it out."
            )
        precisions[place] = 1 / (12 * width**2)
    return precisions


def _repeats(raw: Floats, varies: Bools) -> list[list[int]]:
    """The pairs of columns that lie on a line. A handful of rows may do so by chance."""
    if len(raw) <= 5:
        return []
    with np.errstate(all="ignore"):
        alike = np.abs(np.corrcoef(raw.T).reshape(len(varies), -1)) > 1 - 1e-9
    return list(np.argwhere(np.triu(alike, 1) & varies & varies[:, None]).tolist())


def _question(sample: Sample, covariates: Covariates, names: list[str]) -> None:
    """Data that give a sensible curve, but not the one that the user may think."""
    raw = sample.covariates
    assert raw is not None
    if not names:
        raise InputError("method='guided' needs covariates. Name some, or use method='km'.")
    if not sample.event.any():
        raise InputError("There are no events, so there is nothing to fit. Check the status.")
    varies = np.fmin.reduce(raw) < np.fmax.reduce(raw)
    if (idle := ~varies & ~np.isnan(raw).any(axis=0)).any():
        warn(f"{listed(np.array(names)[idle])} is constant, and so has no effect. Leave it out.")
    some, numbers = raw[:: 1 + len(raw) // 20_000], len(covariates.spec.numeric)
    for one, other in _repeats(some, varies)[:1]:
        warn(f"{names[other]!r} repeats {names[one]!r}, so they share one effect. Leave one out.")
    for place, key in enumerate(covariates.spec.cells.keys, numbers):
        codes = np.nan_to_num(raw[:, place] + 1).astype(np.intp)
        sizes = np.bincount(codes, sample.counts, len(key.levels) + 1)[1:]
        if rare := [
            name for name, n in zip(key.level_names(), sizes, strict=True) if n < _RARE_LEVEL
        ]:
            warn(
                f"Fewer than {_RARE_LEVEL} rows have {key.label} {listed(rare, 5)}, so curves "
                "there are mostly those of the other levels. Merge rare levels."
            )


def _question_events(sample: Sample, event: Bools, covariates: int, whose: str) -> None:
    if (events := round(float(sample.counts @ event))) < max(_FEW_EVENTS, covariates):
        warn(
            f"With {counted(events, 'event')}{whose} for {counted(covariates, 'covariate')}, the "
            "effects are heavily shrunk, and what is left of them may be chance. Check the fit "
            "with score."
        )
    if sample.cluster is not None and (count := len(np.unique(sample.cluster))) < _FEW_CLUSTERS:
        warn(
            f"With only {counted(count, 'cluster')}, the confidence intervals may be too narrow. "
            "If they are a few centres, make them a covariate or strata() instead."
        )


def _question_causes(sample: StateSample, frame: ModelFrame, covariates: int) -> None:
    question_first_level(frame.responses[0].status)
    if sample.subject is not None and sample.start is not None:
        last = np.full(sample.subject.max() + 1, -np.inf)
        np.maximum.at(last, sample.subject, sample.time)
        if (early := sample.event & (sample.time < last[sample.subject])).any():
            raise InputError(
                f"Follow-up goes on after {counted(int(early.sum()), 'event')}, but guided curves "
                "take competing risks, in which the first event ends it. Keep each subject's rows "
                "up to the first event, or fit the transitions with coxph."
            )
    for place, state in enumerate(sample.states[1:], 1):
        if (event := sample.target == place).any():
            _question_events(sample, event, covariates, f" of cause {state!r}")
        else:
            warn(f"The cause {state!r} has no events, so its risk is 0 for everyone.")
