"""The same loops, which setup.py builds with AVX2 and FMA."""

include "kernels.pxi"
include "weights.pxi"
include "sweep.pxi"
include "stretches.pxi"
include "corrected.pxi"
include "local_linear.pxi"
