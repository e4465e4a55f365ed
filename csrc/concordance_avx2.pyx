"""The same counts, which setup.py builds with AVX2 and FMA."""

include "concordance.pxi"
