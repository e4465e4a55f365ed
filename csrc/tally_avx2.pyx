"""The same sums, which setup.py builds with AVX2 and FMA. Import only if lanes.has_avx2()."""

include "kernels.pxi"
include "tally.pxi"
include "tally_rough.pxi"
