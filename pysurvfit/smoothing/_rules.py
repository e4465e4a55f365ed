"""Bandwidth rules for one variable."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._errors import InputError, check_choice, check_numbers
from .._types import Floats
from ._kernels import Kernel, find_kernel
from ._pairs import cross_validation, sheather_jones
from ._spread import robust_spread

_GAUSSIAN_RULES: dict[str, Callable[[Floats, Floats | None], float]] = {
    "SJ": partial(sheather_jones, solve=True),
    "SJ-ste": partial(sheather_jones, solve=True),
    "SJ-dpi": partial(sheather_jones, solve=False),
    "ucv": partial(cross_validation, biased=False),
    "bcv": partial(cross_validation, biased=True),
}
# R's names, and then those of survfit for the same ideas.
_GAUSSIAN_RULES |= {"plugin": _GAUSSIAN_RULES["SJ-dpi"], "cv": _GAUSSIAN_RULES["ucv"]}
RULES = ("nrd", *_GAUSSIAN_RULES)


def normal_reference(
    values: Floats, counts: Floats | None, kernel: Kernel, rate: float = 1 / 5
) -> float:
    """R's bw.nrd, rescaled to the kernel and shrinking as n^-rate; 0 for constant values."""
    total = len(values) if counts is None else counts.sum()
    return float(1.06 * robust_spread(values, counts) * total**-rate * kernel.rescale)


def apply_rule(
    rule: str, name: str, values: Floats, counts: Floats | None, kernel: Kernel, dims: int = 1
) -> float:
    """The bandwidth for one of a density's `dims` variables."""
    if not np.isfinite(values).all():
        raise InputError(f"{name} has an infinite value. Leave it out.")
    if len(values) < 2 or values.min() == values.max():
        raise InputError(
            f"{name} has no spread, so no bandwidth follows from it. Give one yourself."
        )
    if rule == "nrd":
        return normal_reference(values, counts, kernel, 1 / (dims + 4))
    total = len(values) if counts is None else counts.sum()
    slower = total ** (1 / 5 - 1 / (dims + 4))
    return float(_GAUSSIAN_RULES[rule](values, counts) * kernel.equivalent(dims) * slower)


def _of_one_variable(rule: str, x: ArrayLike, kernel: str) -> float:
    return apply_rule(rule, "x", check_numbers("x", x, days=True), None, find_kernel(kernel))


def bw_nrd(x: ArrayLike, kernel: str = "gaussian") -> float:
    """The normal reference bandwidth, R's `bw.nrd`.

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

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> round(smoothing.bw_sj(datasets.load("german_credit")["amount"], method="dpi"))
    253
    """
    return _of_one_variable(f"SJ-{check_choice('method', method, ('ste', 'dpi'))}", x, kernel)


def bw_ucv(x: ArrayLike, kernel: str = "gaussian") -> float:
    """The bandwidth by least-squares (unbiased) cross-validation, R's `bw.ucv`.

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> round(smoothing.bw_ucv(datasets.load("pbc")["alk.phos"].dropna()))
    81
    """
    return _of_one_variable("ucv", x, kernel)


def bw_bcv(x: ArrayLike, kernel: str = "gaussian") -> float:
    """The bandwidth by biased cross-validation, R's `bw.bcv`.

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> round(smoothing.bw_bcv(datasets.load("german_credit")["amount"]))
    299
    """
    return _of_one_variable("bcv", x, kernel)
