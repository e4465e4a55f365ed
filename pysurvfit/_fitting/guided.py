"""method="guided"."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError, check_choice, check_number, counted, listed, shown, warn
from .._estimators.conditional.guided.correction import INDEX
from .._estimators.conditional.guided.curves import GuidedCurves, fit_guided
from .._formula.model.covariates import Covariates, prepare_covariates
from .._results.conditional.guided import INDEX_NAME, Guided, GuidedMaker
from .._sample import Sample
from .._types import Bools, Floats
from .conditional import shown_at
from .request import Request

_FEW_EVENTS = 20
_RARE_LEVEL = 5
_NARROWEST = 0.02


def fit_guided_curves(request: Request) -> Guided:
    newdata, frame = request.options.get("newdata"), request.read()
    covariates = prepare_covariates(frame, request.timefix, smoothed=True)
    covariates.check_repeatable()
    inputs = covariates.reference() if newdata is None else covariates.spec.read(newdata)
    names = [node.label for node in (*covariates.spec.numeric, *covariates.spec.categorical)]
    precisions = _precisions(
        request.options.get("bandwidth", "cv"), names, len(covariates.spec.numeric)
    )
    sample = _with_codes(covariates)
    _question(sample, covariates, names)
    request.confidence_kind()  # A wrong conf_type is refused before the long work.
    fit = fit_guided(sample, len(covariates.spec.numeric), request.run, precisions)
    about = request.about(frame, effective=bool(fit.correction.precisions))
    points, groups = covariates.spec.labelled_points(inputs)
    curves = GuidedCurves(fit, points)
    maker = GuidedMaker(fit, covariates, about, request.confidence(curves, sample, curves.refit))
    return shown_at(Guided, maker, inputs, curves, groups, usual=newdata is None)


def _with_codes(covariates: Covariates) -> Sample:
    sample = covariates.sample
    assert sample.covariates is not None
    codes = [key.values[sample.cell] for key in covariates.spec.cells.keys]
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
    raw, events = sample.covariates, round(float(sample.counts @ sample.event))
    assert raw is not None
    if not names:
        raise InputError("method='guided' needs covariates. Name some, or use method='km'.")
    if not events:
        raise InputError("There are no events, so there is nothing to fit. Check the status.")
    if events < max(_FEW_EVENTS, len(names)):
        warn(
            f"With {counted(events, 'event')} for {counted(len(names), 'covariate')}, the effects "
            "are heavily shrunk, and what is left of them may be chance. Check the fit with score."
        )
    varies = raw.min(axis=0) < raw.max(axis=0)
    if not varies.all():
        warn(f"{listed(np.array(names)[~varies])} is constant, and so has no effect. Leave it out.")
    some, numbers = raw[:: 1 + len(raw) // 20_000], len(covariates.spec.numeric)
    for one, other in _repeats(some, varies)[:1]:
        warn(f"{names[other]!r} repeats {names[one]!r}, so they share one effect. Leave one out.")
    for place, key in enumerate(covariates.spec.cells.keys, numbers):
        sizes = np.bincount(raw[:, place].astype(np.intp), sample.counts, len(key.levels))
        if rare := [
            name for name, n in zip(key.level_names(), sizes, strict=True) if n < _RARE_LEVEL
        ]:
            warn(
                f"Fewer than {_RARE_LEVEL} rows have {key.label} {listed(rare, 5)}, so curves "
                "there are mostly those of the other levels. Merge rare levels."
            )
