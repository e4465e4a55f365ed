"""Bandwidth rules for one variable."""

from numpy.typing import ArrayLike

from .._errors import InputError, check_numbers
from .._types import Floats
from ._kernels import KERNELS, Kernel, find_kernel
from ._spread import robust_spread


def normal_reference(
    values: Floats, counts: Floats | None, kernel: Kernel, rate: float = 1 / 5
) -> float:
    """R's bw.nrd, rescaled to the kernel and shrinking as n^-rate; 0 for constant values."""
    total = len(values) if counts is None else counts.sum()
    rescale = kernel.roughness / KERNELS["gaussian"].roughness
    return float(1.06 * robust_spread(values, counts) * total**-rate * rescale)


def bw_nrd(x: ArrayLike, kernel: str = "gaussian") -> float:
    """The normal reference bandwidth, R's `bw.nrd`.

    Examples
    --------
    >>> from pysurvfit import datasets, smoothing
    >>> round(smoothing.bw_nrd(datasets.load("german_credit")["age"]), 5)
    2.98052
    """
    values = check_numbers("x", x)
    if len(values) < 2 or values.min() == values.max():
        raise InputError("x has no spread, so no bandwidth follows from it. Give one yourself.")
    return normal_reference(values, None, find_kernel(kernel))
