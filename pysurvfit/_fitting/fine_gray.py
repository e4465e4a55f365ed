"""From a call of crr to its model."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._errors import InputError, counted, listed, warn
from .._estimators.cox.fine_gray import CauseSample, fit_fine_gray
from .._estimators.cox.fit import centre_columns
from .._formula.call_reader import CallReader
from .._formula.competing import censoring_note
from .._formula.model.regression import Specials
from .._formula.model_frame import ModelFrame
from .._parallel import Run, check_separate_fits
from .._results.cox.fine_gray import FineGrayModel
from .._results.regression.rows import UserRows
from .._results.result import Origin, remembering
from .cox import warn_of_faults
from .regression import RegressionData, arranged, describe_regression, saved_rows

_SMALL_STRATUM = 20


def fit_cause(
    data: RegressionData,
    rows: UserRows,
    cause: int,
    call: str,
    max_iter: int,
    level: float,
    run: Run,
) -> FineGrayModel:
    """`cause` is a level of the status."""
    status, names = data.frame.responses[0].status, data.spec.design.names
    codes, states = status.values[data.rows], status.level_names()
    event = codes == cause
    if not event.any():
        seen = [states[code] for code in np.unique(codes[codes > 0])]
        raise InputError(
            f"None of the {counted(len(codes), 'row')} enters the state {states[cause]!r}, so "
            f"there is nothing to fit. They enter {listed(seen) or 'none'}: check failcode, and "
            "any subset."
        )
    sample = CauseSample(**{**vars(data.sample), "event": event}, competing=(codes > 0) & ~event)
    _check_strata(sample)
    assert sample.covariates is not None
    centring = centre_columns(sample.covariates, sample)
    fit = fit_fine_gray(sample, centring, max_iter, np.zeros(len(names)), run)
    warn_of_faults(fit, data.spec)
    estimand = (
        f"Fine and Gray's model of the cumulative incidence of {states[cause]!r}. exp(coef) is a "
        "ratio of subdistribution hazards: above 1, the incidence rises with that column. It is "
        "not a ratio of rates among those still at risk, which coxph gives."
    )
    about = describe_regression(data.frame, data.spec, call, "crr", estimand)
    within = " within a stratum" if sample.n_groups > 1 else ""
    competing = counted(int(np.count_nonzero(sample.competing)), "competing event")
    note = (
        f"{censoring_note(status)} With {competing}, censoring{within} is assumed not to depend on "
        "the covariates."
    )
    notes = note if sample.competing.any() else censoring_note(status), *about.notes
    about = replace(about, notes=notes, value_label=f"Cumulative incidence of {states[cause]}")
    return FineGrayModel(about, data.spec, level, data.inputs, rows, fit, states[cause])


def with_origin(
    model: FineGrayModel, reader: CallReader, data: RegressionData, cause: int, timefix: bool
) -> FineGrayModel:
    source = saved_rows(reader, data, model._centre, timefix)
    refit = partial(_refit, data.specials, cause, model._fit.settings.max_iter, timefix)
    return remembering(model, Origin(source, refit))


def _refit(
    specials: Specials, cause: int, max_iter: int, timefix: bool, frame: ModelFrame, run: Run
) -> FineGrayModel:
    data = arranged(frame, specials, frame.transforms.replay(frame.transforms.inputs), timefix, run)
    rows = UserRows(data.rows, pd.RangeIndex(len(frame)), False)
    return fit_cause(data, rows, cause, "", max_iter, 0.95, run)


def _check_strata(sample: CauseSample) -> None:
    check_separate_fits(sample.n_groups)
    size = sample.counts.sum() / sample.n_groups
    censored = not (sample.event | sample.competing).all()
    if sample.n_groups > 1 and size < _SMALL_STRATUM and censored and sample.competing.any():
        warn(
            f"The strata have {size:.3g} subjects on average, too few for each to have its own "
            "censoring curve, so the fit may be biased. Merge them, or use cluster()."
        )
