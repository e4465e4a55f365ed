"""The same loops, which setup.py builds with AVX2 and FMA."""

include "kernels.pxi"
include "average.pxi"
