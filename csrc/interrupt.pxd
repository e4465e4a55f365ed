from cpython.exc cimport PyErr_CheckSignals


cdef inline int allow_interrupt(Py_ssize_t step) except -1 nogil:
    """Call at each step of a long loop: now and then it lets Ctrl-C raise KeyboardInterrupt."""
    if step & 0x1FFFF == 0x1FFFF:
        with gil:
            PyErr_CheckSignals()
    return 0
