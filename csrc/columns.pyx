"""Passes over whole columns, for which NumPy would need several."""

from libc.stdint cimport int64_t

from prefetch cimport prefetch

cdef enum:
    LANES = 8  # running extremes, so that no comparison waits for the one before
    AHEAD = 16  # rows by which a row's place is fetched early


def float_extremes(const double[::1] values):
    """The least and the greatest of one or more values. Both are NaN if any value is."""
    cdef Py_ssize_t i, k, n = values.shape[0]
    cdef const double* given = &values[0]
    cdef double[LANES] least, greatest, total
    cdef double value
    with nogil:
        for k in range(LANES):
            least[k], greatest[k], total[k] = given[0], given[0], 0
        for i in range(n // LANES):
            for k in range(LANES):
                value = given[LANES * i + k]
                least[k] = least[k] if least[k] < value else value
                greatest[k] = greatest[k] if greatest[k] > value else value
                total[k] += value
        for i in range(n - n % LANES, n):
            least[0], greatest[0] = min(least[0], given[i]), max(greatest[0], given[i])
            total[0] += given[i]
        for k in range(1, LANES):
            least[0], greatest[0] = min(least[0], least[k]), max(greatest[0], greatest[k])
            total[0] += total[k]
        # Infinities of both signs make the total NaN too.
        if total[0] != total[0]:
            for i in range(n):
                if given[i] != given[i]:
                    least[0] = greatest[0] = given[i]
                    break
    return least[0], greatest[0]


def integer_extremes(const int64_t[::1] values):
    """The least and the greatest of one or more values."""
    cdef Py_ssize_t i
    cdef const int64_t* given = &values[0]
    cdef int64_t least = given[0], greatest = given[0]
    with nogil:
        for i in range(values.shape[0]):
            least, greatest = min(least, given[i]), max(greatest, given[i])
    return least, greatest


def put_rows(const double[:, ::1] columns, const Py_ssize_t[::1] places, double[:, ::1] x):
    """x[places] = columns.T"""
    cdef Py_ssize_t i, j, n = places.shape[0], p = x.shape[1]
    cdef double* row
    if p == 0:
        return
    with nogil:
        for i in range(n):
            row = &x[places[min(i + AHEAD, n - 1)], 0]
            prefetch(row)
            prefetch(row + p - 1)
            row = &x[places[i], 0]
            for j in range(p):
                row[j] = columns[j, i]
