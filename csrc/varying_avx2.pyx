"""The same sums, which setup.py builds with AVX2 and FMA."""

include "kernels.pxi"
include "varying.pxi"
