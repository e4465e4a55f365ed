"""The kernel loops, built for any processor."""

include "kernels.pxi"
include "weights.pxi"
include "sweep.pxi"
include "stretches.pxi"
include "corrected.pxi"
include "local_linear.pxi"

cdef extern from "processor.h":
    int processor_has_avx2()
    int processor_has_avx512()

POINTS_PER_SWEEP = LANES


def vector_units():
    """The endings of the modules that this processor can run, the widest first."""
    return ["_avx512"] * processor_has_avx512() + ["_avx2"] * processor_has_avx2()
