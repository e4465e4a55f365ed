"""The counts of concordance.pxi, built for any processor."""

include "concordance.pxi"
