"""Sums of kernel weights at many points, built for any processor."""

include "kernels.pxi"
include "tally.pxi"
include "tally_rough.pxi"
