"""The median follow-up, by the reverse Kaplan-Meier method (Schemper and Smith, 1996)."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import needs_rows, warn
from .._estimators.marginal.km import kaplan_meier
from .._formula.groups import Groups
from .._inference.normal import TRANSFORMS
from .._plotting.time_units import read_scale
from .._sample import Sample
from .curves import Curves
from .curves_base import CurveResult
from .stored_counts import CountedSample


def median_follow_up(
    fit: CurveResult[Any], samples: Mapping[str, Sample], scale: object
) -> pd.DataFrame:
    """A row for each group's sample."""
    if any(isinstance(sample, CountedSample) for sample in samples.values()):
        raise needs_rows("follow_up", loaded=True)
    unit, confidence = read_scale("scale", scale, fit._about.days)[0], fit._confidence
    kind = confidence.kind if confidence.kind in (*TRANSFORMS, "none") else "log"
    confidence, names = replace(confidence, kind=kind, picks=None), ["median", "lower", "upper"]
    if any(map(_may_be_split, samples.values())):
        warn(
            "Most censored rows stop where another starts, and each counts as the end of a "
            "subject's follow-up. If subjects have several rows, fit with id=."
        )
    elif any(map(_enter_late, samples.values())):
        warn(
            "Subjects enter at different times, so this median is a time on the curves' scale, "
            "such as an age, and not a length of follow-up. For that, fit the time since entry, "
            "as in Surv(stop - start, status)."
        )
    curves = (
        Curves(fit._about, kaplan_meier(_reversed(sample)), Groups(), confidence)
        for sample in samples.values()
    )
    rows = [[own._overview[name][0] / unit for name in names] for own in curves]
    return pd.DataFrame(rows, pd.Index(list(samples), name="strata"), names)


def _reversed(sample: Sample) -> Sample:
    """Its events are the censorings, but for those after which a subject's next row starts."""
    leaves = ~sample.event if sample.continues is None else ~(sample.event | sample.continues)
    plain = {field.name: getattr(sample, field.name) for field in fields(Sample)}
    return replace(Sample(**plain), event=leaves)


def _may_be_split(sample: Sample) -> bool:
    if sample.start is None or sample.continues is not None:
        return False
    stops = sample.time[~sample.event]
    return bool(np.isin(stops, sample.start).sum() > len(stops) / 2)


def _enter_late(sample: Sample) -> bool:
    """Whether more rows start late than those that carry on an earlier one."""
    if sample.start is None:
        return False
    first = max(sample.start.min(), -np.inf if sample.start_time is None else sample.start_time)
    carried = 0 if sample.continues is None else sample.counts @ sample.continues
    return bool(sample.counts @ (sample.start > first) > carried)
