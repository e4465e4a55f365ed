"""A Cox model on some rows of a sample that is already sorted."""

from dataclasses import replace

import numpy as np

from ..._sample import Sample
from ..._types import Bools, Floats
from .fit import CoxFit, CoxSettings, centre_columns, fit_cox


def fit_rows(sample: Sample, x: Floats, rows: Bools, settings: CoxSettings) -> CoxFit:
    """The model with the design `x`, which is left as it is, on some rows that have an event."""
    part = replace(sample, covariates=x).where(rows)
    part = replace(part, bounds=np.unique(part.bounds))
    assert part.covariates is not None
    return fit_cox(part, centre_columns(part.covariates, part), settings, np.zeros(x.shape[1]))
