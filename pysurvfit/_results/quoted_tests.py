"""The test that a plot quotes, of whether its curves differ."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import InputError
from .._estimators.curve import Curve
from .._estimators.marginal.dikta import PresmoothedCurve
from .._estimators.marginal.grama import TailCurve
from .._estimators.marginal.km import KaplanMeierCurve
from .._estimators.marginal.parametric import ParametricCurve
from .._estimators.marginal.smooth import SmoothCurve
from .._inference.logrank import log_rank, upper_tail
from .._inference.rank_weights import LOG_RANK
from .._ordering import sort_rows
from .._sample import IntervalSample, Sample
from .annotations import stated_pvalue
from .result import About

# The curves of separate groups of rows, under censoring that says nothing of the lifetime.
_OF_OWN_ROWS = (KaplanMeierCurve, TailCurve, ParametricCurve, SmoothCurve, PresmoothedCurve)


def no_test(test: str, why: str) -> InputError:
    return InputError(
        f"pvalue=True quotes {test}, but {why}. Leave it out, or give a test's result, or the "
        "text to show, as in pvalue='p = 0.03'."
    )


def log_rank_text(curves: Sequence[Curve], about: About) -> str:
    test = "the log-rank test"
    if any(isinstance(curve.sample, IntervalSample) for curve in curves):
        raise no_test(test, "that needs exact times of events, and these are intervals")
    if about.effective or not all(isinstance(curve, _OF_OWN_ROWS) for curve in curves):
        raise no_test(
            test, f"that compares plain groups of rows, and these curves are from {about.method!r}"
        )
    sample = pooled_arms([curve.sample for curve in curves], test, takes_weights=True)
    name = "Log-rank" if sample.whole else "Weighted log-rank"
    return quoted(name, *log_rank(sample, len(curves), LOG_RANK).test())


def quoted(name: str, statistic: float, df: int) -> str:
    if not df:
        return f"{name}: nothing to test"
    return f"{name} {stated_pvalue(upper_tail(statistic, df))}"


def pooled_arms[SampleT: Sample](
    samples: Sequence[SampleT], test: str, takes_weights: bool = False
) -> SampleT:
    """The groups' rows as one group, in which `cell` is the arm."""
    if len(samples) < 2:
        raise no_test(test, "a panel has one group, and nothing to compare it with")
    whole = all(sample.whole or (sample.mass == sample.counts).all() for sample in samples)
    if not (whole or takes_weights):
        raise no_test(test, "that takes weights as counts of rows, and these are sampling weights")
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(sample, name) for sample in samples])
        for name in ("time", "event", "start", "origin", "target", "cluster", "subject")
        if getattr(samples[0], name, None) is not None
    }
    arrays["weights"] = np.concatenate([sample.mass for sample in samples])
    if not whole:
        arrays["repeats"] = np.concatenate([sample.counts for sample in samples])
    arrays["cell"] = np.repeat(np.arange(len(samples)), list(map(len, samples)))
    if _dependent(arrays):
        raise no_test(test, "that needs independent rows, and these come in clusters")
    order, _, bounds = sort_rows(arrays["time"], None, 1, timefix=False)
    unused: dict[str, Any] = dict.fromkeys(samples[0]._arrays())
    ordered = {n: values[order] for n, values in arrays.items() if n not in ("cluster", "subject")}
    return replace(samples[0], bounds=bounds, whole=whole, **(unused | ordered))


def _dependent(arrays: dict[str, Any]) -> bool:
    """A subject's rows may follow one another, so long as just one of them ends in an event.

    That does not hold under sampling weights, which come with `repeats`.
    """
    units = arrays.get("cluster", arrays.get("subject"))
    if units is None:
        return False
    if "cluster" not in arrays and "start" in arrays and "repeats" not in arrays:
        units = units[arrays["event"]]
    return len(np.unique(units)) < len(units)
