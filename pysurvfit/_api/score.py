"""The entry point of scores."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._errors import check_count, check_flag, shown
from .._fitting.score import fit_score
from .._parallel import Run
from .._results.result import Result, Warnings
from .._results.score import Score

__all__ = ["Score", "score"]

_FOLDS, _SEED = 5, 0


def score(
    fits: Result | Mapping[Any, Result | Callable[[Any, Any, Any], ArrayLike]],
    data: Any = None,
    *,
    times: ArrayLike | None = None,
    state: str | float | None = None,
    folds: int = _FOLDS,
    seed: int = _SEED,
    workers: int | None = None,
    progress: bool | None = None,
) -> Score:
    """Measure how well fits predict survival or a cause's risk, by the Brier score and the AUC.

    Parameters
    ----------
    fits : fit or dict of fits
        Results of `survfit`, `coxph`, `crr`, `survreg` or `load` for the same right-censored
        outcome, with or without left truncation. The dict's keys name them. Beside a fit, an entry
        may be a function ``(train, test, times)`` that trains any other model, and returns
        survival as test rows x times; for a state, it returns that state's probability. `train`
        is a pandas frame of the columns that the fits use. So is `test`, unless it is `data`.
    data : frame or dict, optional
        The rows to score on, with the columns that the formulas name. Without it the fits are
        cross-validated on their own rows: each is fitted again without each fold, and whatever
        it tuned, such as a bandwidth, is tuned afresh.
    times : array_like, optional
        When to score. By default 17 quantiles of the event times, from 5% to 85%.
    state : str, optional
        With a categorical status, the cause or state whose probability is scored. It can be left
        out if the fits predict only one.
    folds : int, default 5
        The number of folds. The rows of one `id` or `cluster` stay in one.
    seed : int, default 0
        Decides the folds, which are the same for all fits.
    workers : int, optional
        Threads for the refits; by default one a core. The result does not depend on it.
    progress : bool, optional
        Show a bar during long work. By default it shows in a terminal or a notebook.

    Returns
    -------
    Score
        With `table`, `by_time`, `compare`, `plot` and `plot_calibration`.

    See Also
    --------
    survfit : Fits curves by group, or for given covariates.

    Notes
    -----
    The Brier score at t is the mean of w (1{Z > t} - S(t | x))^2, where Z is the observed time.
    The inverse probability of censoring weight (IPCW) w is 1/G(t) for a subject alive at t, 1/G(Z-)
    for an earlier event, and 0 otherwise. G is Kaplan-Meier's curve of the censoring, which must
    not depend on the covariates. The AUC is the cumulative/dynamic one, with the same weights. Both
    are as in R's riskRegression. For a cause, subjects with a competing event count as having been
    spared, and the curve without covariates is Aalen and Johansen's.

    A row that a fit cannot predict, for a missing value, an unseen level or a curve that is NaN,
    gets the curve without covariates, and the printout counts it.

    References
    ----------
    .. [1] Graf, Schmoor, Sauerbrei and Schumacher (1999). Assessment and comparison of prognostic
       classification schemes for survival data. Statistics in Medicine 18, 2529-2545.
    .. [2] Gerds and Schumacher (2006). Consistent estimation of the expected Brier score in
       general survival models with right-censored event times. Biometrical Journal 48, 1029-1040.

    Examples
    --------
    >>> from pysurvfit import datasets, score, survfit
    >>> credit = datasets.load("german_credit")
    >>> fit = survfit("Surv(time, status) ~ amount", credit, method="beran")
    >>> table = score({"amount": fit}).table
    >>> bool(table.loc["amount", "gain"] > 0.15)
    True
    """
    folds, seed = check_count("folds", folds, 2), check_count("seed", seed, 0)
    changed = [f"folds={folds}"] * (folds != _FOLDS) + [f"seed={seed}"] * (seed != _SEED)
    if data is not None and changed:
        raise TypeError(
            f"{changed[0]} is for cross-validation, but with data= the fits are scored as they "
            "are. Leave one of them out."
        )
    run = Run(
        None if workers is None else check_count("workers", workers),
        progress is None or check_flag("progress", progress),
        seed,
    )
    given = ["data=..."] * (data is not None) + ["times=..."] * (times is not None)
    given += [f"state={shown(state)}"] * (state is not None)
    call = f"score({', '.join(['...', *given, *changed])})"
    with Warnings() as raised:
        dealt = folds if data is None else None
        return raised.onto(fit_score(fits, data, times, state, dealt, run, call))
