"""The entry points that build and check data with several rows a subject."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._errors import check_flag, check_number
from .._fitting.preparing.check import check_histories
from .._fitting.preparing.fine_gray import extend_rows
from .._fitting.preparing.merge import merge_frames
from .._fitting.preparing.split import split_rows
from .._results.result import Warnings
from .._results.survcheck import SurvCheck

__all__ = ["SurvCheck", "finegray", "surv_split", "survcheck", "tmerge"]


def surv_split(
    formula: str,
    data: Any,
    cut: Any,
    episode: str | None = None,
    *,
    id: str | None = None,
    start: str | None = None,
    end: str | None = None,
    event: str | None = None,
    zero: float = 0,
) -> pd.DataFrame:
    """Cut every row's follow-up at the same times, as R's `survSplit`.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ ."``. The right side names the columns to keep; "." keeps
        all that no new column replaces. Left truncation (delayed entry) and a categorical status
        are allowed.
    data : frame or dict
        A pandas, Polars or Arrow frame, or a dict of columns. It is not changed.
    cut : float or array_like
        The times to cut at, in any order.
    episode : str, optional
        The name of a new column that is 1 up to the first cut, 2 up to the second, and so on.
    id : str, optional
        The name of a new column that numbers the rows of `data` from 1.
    start, end, event : str, optional
        Names for the response's columns. By default a plain column keeps its name, and the others
        are "tstart", "tstop" and "event".
    zero : float, default 0
        When follow-up starts, if the response has no start times.

    Returns
    -------
    pandas.DataFrame
        A row for each piece (start, end]. The status is 0/1 or categorical, and is censored in all
        but a row's last piece. A row with a missing time is copied whole.

    See Also
    --------
    tmerge : Cuts each subject's follow-up at times of its own.

    References
    ----------
    .. [1] T. Therneau, C. Crowson and E. Atkinson, "Using Time Dependent Covariates and Time
       Dependent Coefficients in the Cox Model", a vignette of R's survival package.

    Examples
    --------
    >>> from pysurvfit import surv_split
    >>> rows = {"time": [72, 411], "status": [1, 1], "age": [69, 64]}
    >>> surv_split("Surv(time, status) ~ .", rows, cut=[90, 180], episode="period")
       age  tstart   time  status  period
    0   69     0.0   72.0       1       1
    1   64     0.0   90.0       0       1
    2   64    90.0  180.0       0       2
    3   64   180.0  411.0       1       3
    """
    names = {"start": start, "end": end, "event": event, "id": id, "episode": episode}
    with Warnings():
        return split_rows(formula, data, cut, check_number("zero", zero), names, sys._getframe(1))


def tmerge(
    data1: Any,
    data2: Any,
    id: Any,
    *,
    tstart: Any = None,
    tstop: Any = None,
    options: Mapping[str, Any] | None = None,
    **terms: str | Sequence[str],
) -> pd.DataFrame:
    """Add events and time-varying covariates to each subject's follow-up, as R's `tmerge`.

    The first call sets the follow-up. Give its result to further calls, which cut the intervals
    wherever something happens.

    Parameters
    ----------
    data1 : frame or dict
        In the first call, a row a subject; afterwards, the last call's result. It is not changed.
    data2 : frame or dict
        The frame in which `id`, `tstart`, `tstop` and the terms are found, in any order of rows.
    id : str or array_like
        The subject to whom each row of `data2` belongs. `data1` has its ids in a column of the same
        name.
    tstart, tstop : str, float or array_like, optional
        In the first call, the follow-up (tstart, tstop]. By default it runs from 0 to the time of
        the first term, which must then be an event.
    options : dict, optional
        - "delay" (0): how long after its time a covariate changes, unless it is known at entry.
        - "na_rm" (True): whether a missing value is skipped, so that the last one carries on.
        - "tdcstart" (missing): the default for `init`.
        - "idname", "tstartname", "tstopname": in the first call, the name of `data1`'s column of
          ids, and names for "tstart" and "tstop".
    **terms : str or list of str
        Each names a column, and says how to fill it. A list applies several terms in turn.

        - ``"tdc(time, value, init)"``: a covariate that is `value` after `time`, and `init`
          before the first. ``"tdc(time)"`` turns from 0 to 1.
        - ``"cumtdc(time, value, init)"``: the sum of the values so far, or their number.
        - ``"event(time, value)"``: `value`, or 1, in the interval that ends at `time`; elsewhere
          0, or the first level of a categorical value.
        - ``"cumevent(time, value)"``: the same, with the sum so far in place of the value.

    Returns
    -------
    pandas.DataFrame
        A row for each interval, with the columns of `data1`, "tstart", "tstop" and the terms.
        ``attrs["tcount"]`` counts each term's times: "early", "late" or in a "gap" of the
        follow-up; "within" an interval, on the "boundary" of two, or on a "leading" or "trailing"
        edge; "tied" with another; with an id that `data1` lacks ("missid"); and those skipped for
        a "missing" time or value.

    See Also
    --------
    survcheck : Checks the result.
    surv_split : Cuts every row at the same times.

    References
    ----------
    .. [1] T. Therneau, C. Crowson and E. Atkinson, "Using Time Dependent Covariates and Time
       Dependent Coefficients in the Cox Model", a vignette of R's survival package.

    Examples
    --------
    >>> from pysurvfit import tmerge
    >>> base = {"id": [1, 2], "time": [185, 60], "status": [1, 0]}
    >>> labs = {"id": [1, 1, 2, 2], "day": [0, 90, 0, 75], "level": [0.9, 1.5, 1.1, 1.3]}
    >>> rows = tmerge(base, base, "id", death="event(time, status)")
    >>> rows = tmerge(rows, labs, "id", level="tdc(day, level)")
    >>> rows
       id  time  status  tstart  tstop  death  level
    0   1   185       1     0.0   90.0      0    0.9
    1   1   185       1    90.0  185.0      1    1.5
    2   2    60       0     0.0   60.0      0    1.1
    >>> rows.attrs["tcount"]
          early late gap within boundary leading trailing tied missid missing
    death     0    0   0      0        0       0        2    0      0       0
    level     0    1   0      1        0       2        0    0      0       0
    """
    ends = {name: end for name, end in (("tstart", tstart), ("tstop", tstop)) if end is not None}
    with Warnings():
        return merge_frames(data1, data2, id, ends, options, terms, sys._getframe(1))


def survcheck(
    formula: str, data: Any, id: Any, istate: Any = None, *, timefix: bool = True
) -> SurvCheck:
    """Count the transitions in subjects' histories and find their faults, as R's `survcheck`.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(tstart, tstop, state) ~ 1"``. Rows in which a term on the right is missing
        are dropped, as in a fit, which shows the gaps that this leaves.
    data : frame or dict
        As for `survfit`.
    id : str or array_like
        The subject to whom each row belongs.
    istate : str or array_like, optional
        The state that each row starts in. By default everyone starts in "(s0)".
    timefix : bool, default True
        Whether times that differ only by rounding are the same time.

    Returns
    -------
    SurvCheck
        With `transitions`, `events`, `flag`, `istate`, and the rows and ids at fault in `problems`.

    See Also
    --------
    tmerge : Builds such histories.

    References
    ----------
    .. [1] T. Therneau, "A package for survival analysis in R", a vignette of R's survival package.

    Examples
    --------
    >>> from pysurvfit import survcheck
    >>> rows = {"id": [1, 1, 2, 2], "start": [0, 5, 0, 4], "stop": [5, 8, 3, 9], "dead": [0, 1] * 2}
    >>> survcheck("Surv(start, stop, dead) ~ 1", rows, id="id").problems
      problem  id  start  stop
    3     gap   2    4.0   9.0
    """
    caller, timefix = sys._getframe(1), check_flag("timefix", timefix)
    with Warnings() as raised:
        return raised.onto(check_histories(formula, data, id, istate, timefix, caller))


def finegray(
    formula: str,
    data: Any,
    etype: str | float | None = None,
    *,
    weights: Any = None,
    subset: Any = None,
    id: Any = None,
    prefix: str = "fg",
    count: str | None = None,
    timefix: bool = True,
) -> pd.DataFrame:
    """Extend competing-risks data, so that a weighted Cox model is Fine and Gray's, as in R.

    A subject with a competing event stays at risk in added rows, whose weights fall with the
    probability of remaining uncensored. Unlike `crr` it takes left truncation and time-varying
    covariates, but the rows can grow as subjects times events.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, factor(cause)) ~ ."``, where the status is categorical and its first
        level is censoring. The right side names the columns to keep. A ``strata()`` term gives
        each stratum its own censoring curve.
    data : frame or dict
        A pandas, Polars or Arrow frame, or a dict of columns. It is not changed.
    etype : str or float, optional
        The cause to model; by default the first.
    weights : str or array_like, optional
        They multiply the new weights. As in R, the censoring curve is not weighted.
    subset : str or array_like, optional
        The rows to use: a condition or a boolean array.
    id : str or array_like, optional
        The subject to whom each row belongs, which ``Surv(start, stop, status)`` needs.
    prefix : str, default "fg"
        The beginning of the new columns' names.
    count : str, optional
        The name of a new column that is 0 in a row of `data`, and numbers those added to it.
    timefix : bool, default True
        Merge times that differ only by rounding, as R does.

    Returns
    -------
    pandas.DataFrame
        The columns kept, and `fgstart`, `fgstop`, `fgstatus` and `fgwt`. Added rows in which no
        event falls are left out. Give `coxph` the subjects as `id`, for the right variance.

    See Also
    --------
    crr : Fits the model directly, in linear time.

    References
    ----------
    .. [1] Geskus, R. B. (2011). Cause-specific cumulative incidence estimation and the Fine and
       Gray model under both left truncation and right censoring. Biometrics 67, 39-49.

    Examples
    --------
    >>> from pysurvfit import coxph, datasets, finegray
    >>> rows = finegray("Surv(time, factor(status)) ~ .", datasets.load("pbc"), etype=2)
    >>> formula = "Surv(fgstart, fgstop, fgstatus) ~ age + bili"
    >>> coxph(formula, rows, weights="fgwt", id="id").table["exp_coef"].round(2).to_dict()
    {'age': 1.05, 'bili': 1.15}
    """
    options = {"etype": etype, "prefix": prefix, "count": count, "timefix": timefix}
    with Warnings():
        extras = {"weights": weights, "id": id}
        return extend_rows(formula, data, extras, subset, options, sys._getframe(1))
