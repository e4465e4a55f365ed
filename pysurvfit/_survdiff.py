"""The entry point of the log-rank test."""

import sys
from dataclasses import replace
from typing import Any

from ._errors import InputError, check_flag, check_number, warn
from ._fitting.request import written
from ._formula.frame import ModelFrame
from ._formula.frame_reader import FrameReader
from ._formula.prepare import group_rows, main_effects, prepare
from ._formula.reading import is_lazy
from ._inference.logrank import log_rank
from ._results.marginal.survdiff import SurvDiff
from ._results.result import About, Warnings

_MOST_GROUPS = 5000


def survdiff(
    formula: str,
    data: Any = None,
    rho: float = 0,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "omit",
    timefix: bool = True,
) -> SurvDiff:
    """Test whether survival differs between groups, as R's `survdiff`.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ arm + strata(centre)"``. Delayed entry is allowed.
    data : frame or dict, optional
        As for `survfit`.
    rho : float
        Each event counts as S(t)^rho: 0 gives the log-rank test, and 1 Peto and Peto's.
    weights, subset, na_action, timefix
        As for `survfit`. Weights must be whole numbers, and count as rows.

    Returns
    -------
    SurvDiff
        With `statistic`, `df`, `pvalue` and `table`.

    Examples
    --------
    >>> from pysurvfit import datasets, survdiff
    >>> test = survdiff("Surv(time, status) ~ sex", data=datasets.load("lung"))
    >>> round(test.statistic, 3), test.df, round(test.pvalue, 4)
    (10.327, 1, 0.0013)
    """
    power = check_number("rho", rho)
    caller = sys._getframe(1)
    with Warnings() as raised:
        if is_lazy(data):
            from ._formula.engine import count_rows

            data = count_rows(formula, data, caller, {"weights": weights, "subset": subset})
        reader = FrameReader(formula, data, caller)
        frame = reader.read({"weights": weights}, subset, na_action, check_flag("timefix", timefix))
        arguments = {"rho": rho or None, "weights": weights, "subset": subset}
        call = written("survdiff", arguments, frame.formula)
        return raised.onto(_test(frame, power, timefix, call))


def _test(frame: ModelFrame, power: float, timefix: bool, call: str) -> SurvDiff:
    if len(frame.responses) > 1 or "cluster" in frame.extras:
        raise InputError("survdiff takes one Surv() and independent rows, so no cluster().")
    frame = frame.as_counts("survdiff")
    nodes = main_effects(frame)
    arms, arm = group_rows(frame, [node for node in nodes if node not in frame.strata])
    if arm is None or not 2 <= len(arms) <= _MOST_GROUPS:
        raise InputError(
            f"survdiff compares 2 to {_MOST_GROUPS:,} groups, and {frame.formula!r} makes "
            f"{len(arms):,}. Put a grouping variable on the right, outside strata()."
        )
    prepared = prepare(frame, [node for node in nodes if node in frame.strata], timefix)
    sums = log_rank(replace(prepared.sample, cell=arm[prepared.rows]), len(arms), power)
    statistic, df = sums.test()
    if df == 0:
        warn("No event happens while several groups are at risk, so there is nothing to test.")
    name = f"Harrington-Fleming test (rho = {power:g})" if power else "Log-rank test"
    about = About(
        call,
        "survdiff",
        f"{name} of whether all groups have the same survival curve"
        f"{' within each stratum' if frame.strata else ''}.",
        frame.n_dropped,
    )
    return SurvDiff(about, arms.labels, sums, statistic, df)
