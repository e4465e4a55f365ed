"""The sweep over the grid of event times, built for any processor."""

include "pair_sweep.pxi"
