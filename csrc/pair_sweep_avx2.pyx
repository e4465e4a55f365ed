"""The same sweep, which setup.py builds with AVX2 and FMA."""

include "pair_sweep.pxi"
