"""The same sums, which setup.py builds with AVX-512."""

include "kernels.pxi"
include "tally.pxi"
include "tally_rough.pxi"
