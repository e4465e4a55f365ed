"""Kernel estimates of a density and a distribution function, and their bandwidth rules."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._errors import InputError, check_choice, check_numbers, counted, is_duration, shown
from ._formula.user_data import Aligner
from ._kernels.given import read_bandwidth
from ._kernels.rules import RULES, apply_rule
from ._kernels.shapes import find_kernel
from ._kernels.smoother import Smoother
from ._results.density import Density, as_matrix, read_variables
from ._types import Floats

__all__ = ["bw_bcv", "bw_nrd", "bw_sj", "bw_ucv", "kde"]


def kde(
    x: Any, bandwidth: Any = "nrd", kernel: str = "gaussian", *, weights: ArrayLike | None = None
) -> Density:
    """Estimate the density and the distribution function of uncensored data.

    Parameters
    ----------
    x : array_like, frame or dict
        The values of one variable, or a column for each of several.
    bandwidth : str, float, dict, sequence or matrix, default "nrd"
        A rule: "nrd", "SJ" (or "SJ-ste"), "SJ-dpi" (or "plugin"), "ucv" (or "cv") or "bcv". Or
        the bandwidths, as for `survfit`. With d variables a rule is applied to each alone, and
        then widened to shrink as n^(-1/(d + 4)).
    kernel : str, default "gaussian"
        One of the ten that `survfit` takes. A bandwidth is the Gaussian's standard deviation and
        a compact kernel's half-width, whereas R's is always the standard deviation.
    weights : array_like, optional
        Integer frequency weights. With other weights the only rule is "nrd".

    Returns
    -------
    Density
        With `density(points)`, `cdf(points)`, `bandwidth` and `plot()`.

    See Also
    --------
    bw_nrd, bw_sj, bw_ucv, bw_bcv : The rules on their own.
    pysurvfit.survfit : With ``method="smooth"``, the density of censored lifetimes.

    References
    ----------
    .. [1] Wand, M. P. and Jones, M. C. (1994). Kernel Smoothing. CRC Press.

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> ages = smoothing.kde(datasets.load("german_credit")["age"])
    >>> ages.density([25, 50]).round(4), ages.cdf(35).round(3)
    (array([0.0393, 0.0116]), array([0.565]))
    """
    shape, aligner = find_kernel(kernel), Aligner()
    aligner.check(x.iloc[:, 0] if isinstance(x, pd.DataFrame) and x.size else x, "x")
    aligner.check(weights, "weights")
    columns = read_variables("x", x)
    days = tuple(map(is_duration, columns.values()))
    names, rows = tuple(columns), as_matrix("x", columns, days)
    if rows.size == 0 or not np.isfinite(rows).all():
        raise InputError(f"x={shown(x)} is empty or has an infinite value. Give finite numbers.")
    mass = np.ones(len(rows)) if weights is None else check_numbers("weights", weights)
    if len(mass) != len(rows) or not 0 <= mass.min() <= mass.max() < np.inf or not mass.any():
        raise InputError(
            f"weights={shown(weights)} cannot be used: give {counted(len(rows), 'finite number')}, "
            "none below 0 and not all 0."
        )
    rows, mass = rows[mass > 0], mass[mass > 0]
    rule = check_choice("bandwidth", bandwidth, RULES) if isinstance(bandwidth, str) else None
    if rule is None:
        widths = read_bandwidth(bandwidth, names)
        if np.isinf(widths).any():
            raise InputError("An infinite bandwidth leaves no density. Give a finite one.")
    else:
        counts = None if weights is None else _as_counts(mass, rule)
        pairs = zip(names, rows.T, strict=True)
        widths = np.array([apply_rule(rule, *pair, counts, shape, len(names)) for pair in pairs])
    return Density(names, rows, mass, Smoother(shape, widths), rule, days)


def _as_counts(weights: Floats, rule: str) -> Floats:
    if not (weights % 1).any():
        return weights
    if rule != "nrd":
        raise InputError(
            f"bandwidth={rule!r} counts pairs of rows, so it needs whole weights. Use 'nrd', or "
            "give the bandwidth."
        )
    return weights * float(weights.sum() / (weights @ weights))


def _of_one_variable(rule: str, x: ArrayLike, kernel: str) -> float:
    return apply_rule(rule, "x", check_numbers("x", x, days=True), None, find_kernel(kernel))


def bw_nrd(x: ArrayLike, kernel: str = "gaussian") -> float:
    """The normal reference bandwidth, R's `bw.nrd`.

    For the Gaussian kernel it is 1.06 min(sd, IQR/1.34) n^(-1/5), with the sd if the IQR is 0.
    It is quick and steady, but smooths too much where the density has several peaks.

    Parameters
    ----------
    x : array_like
        The values of one variable. Durations are read as days.
    kernel : str, default "gaussian"
        The kernel that the bandwidth is for: one of the ten that `survfit` takes.

    Returns
    -------
    float
        The Gaussian's standard deviation, or a compact kernel's half-width.

    See Also
    --------
    bw_sj : A rule that adapts to the density's shape.
    kde : The estimate itself.

    References
    ----------
    .. [1] Wand, M. P. and Jones, M. C. (1994). Kernel Smoothing. CRC Press.

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> round(smoothing.bw_nrd(datasets.load("german_credit")["age"]), 5)
    2.98052
    """
    return _of_one_variable("nrd", x, kernel)


def bw_sj(
    x: ArrayLike, kernel: str = "gaussian", *, method: Literal["ste", "dpi"] = "ste"
) -> float:
    """Sheather and Jones's bandwidth, R's `bw.SJ`: solve-the-equation, or direct plug-in.

    Parameters
    ----------
    x : array_like
        The values of one variable. Durations are read as days.
    kernel : str, default "gaussian"
        The kernel that the bandwidth is for: one of the ten that `survfit` takes.
    method : {"ste", "dpi"}, default "ste"
        Solve the equation for the bandwidth, or plug a pilot estimate into it directly.

    Returns
    -------
    float
        The Gaussian's standard deviation, or a compact kernel's half-width.

    See Also
    --------
    bw_nrd, bw_ucv, bw_bcv : Other rules.
    kde : The estimate itself.

    References
    ----------
    .. [1] Sheather, S. J. and Jones, M. C. (1991). A reliable data-based bandwidth selection
       method for kernel density estimation. Journal of the Royal Statistical Society B 53, 683-690.

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> round(smoothing.bw_sj(datasets.load("german_credit")["amount"], method="dpi"))
    253
    """
    return _of_one_variable(f"SJ-{check_choice('method', method, ('ste', 'dpi'))}", x, kernel)


def bw_ucv(x: ArrayLike, kernel: str = "gaussian") -> float:
    """The bandwidth by least-squares (unbiased) cross-validation, R's `bw.ucv`.

    It warns if the best score is at an end of the range searched, as on heavily tied data.

    Parameters
    ----------
    x : array_like
        The values of one variable. Durations are read as days.
    kernel : str, default "gaussian"
        The kernel that the bandwidth is for: one of the ten that `survfit` takes.

    Returns
    -------
    float
        The Gaussian's standard deviation, or a compact kernel's half-width.

    See Also
    --------
    bw_bcv, bw_sj : Rules that vary less between samples.
    kde : The estimate itself.

    References
    ----------
    .. [1] Wand, M. P. and Jones, M. C. (1994). Kernel Smoothing. CRC Press.

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> round(smoothing.bw_ucv(datasets.load("pbc")["alk.phos"].dropna()))
    81
    """
    return _of_one_variable("ucv", x, kernel)


def bw_bcv(x: ArrayLike, kernel: str = "gaussian") -> float:
    """The bandwidth by biased cross-validation, R's `bw.bcv`.

    It warns if the best score is at an end of the range searched.

    Parameters
    ----------
    x : array_like
        The values of one variable. Durations are read as days.
    kernel : str, default "gaussian"
        The kernel that the bandwidth is for: one of the ten that `survfit` takes.

    Returns
    -------
    float
        The Gaussian's standard deviation, or a compact kernel's half-width.

    See Also
    --------
    bw_nrd, bw_sj, bw_ucv : Other rules.
    kde : The estimate itself.

    References
    ----------
    .. [1] Wand, M. P. and Jones, M. C. (1994). Kernel Smoothing. CRC Press.

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> round(smoothing.bw_bcv(datasets.load("german_credit")["amount"]))
    299
    """
    return _of_one_variable("bcv", x, kernel)
