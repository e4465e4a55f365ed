"""The scans of cox.pxi, built for any processor."""

include "cox.pxi"
