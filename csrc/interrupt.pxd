# Calls that let Ctrl-C raise KeyboardInterrupt inside a long loop.

from cpython.exc cimport PyErr_CheckSignals


cdef inline int allow_interrupt(Py_ssize_t step) except -1 nogil:
    """For loops whose steps are all short."""
    if step & 0x1FFFF == 0x1FFFF:
        with gil:
            PyErr_CheckSignals()
    return 0


cdef inline int allow_interrupt_after(double* work, double operations) except -1 nogil:
    """For steps of any size. `work` counts the operations since the last look."""
    work[0] += operations
    if work[0] > 2e7:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0
