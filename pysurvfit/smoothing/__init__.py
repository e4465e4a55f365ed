"""Kernel estimates of a density and a distribution function, and their bandwidth rules."""

from ._kde import kde
from ._rules import bw_bcv, bw_nrd, bw_sj, bw_ucv

__all__ = ["bw_bcv", "bw_nrd", "bw_sj", "bw_ucv", "kde"]
