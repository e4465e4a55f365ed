"""The sums of varying.pxi, built for any processor."""

include "kernels.pxi"
include "varying.pxi"
