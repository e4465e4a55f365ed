"""The same scans, which setup.py builds with AVX2 and FMA."""

include "cox.pxi"
