"""The kernel loops, built for any processor."""

include "kernels.pxi"
include "weights.pxi"
include "sweep.pxi"
include "stretches.pxi"
include "corrected.pxi"

cdef extern from "processor.h":
    int processor_has_avx2()

POINTS_PER_SWEEP = LANES


def has_avx2():
    """Whether this processor can run the lanes_avx2 module."""
    return processor_has_avx2() != 0
