"""Kernels and bandwidth rules."""

from ._rules import bw_nrd

__all__ = ["bw_nrd"]
