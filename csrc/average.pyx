"""Averages of kernel curves, built for any processor."""

include "kernels.pxi"
include "average.pxi"
