"""The running sums of Fine and Gray's model."""


def sum_first_rows(
    const double[:, ::1] x,
    const Py_ssize_t[::1] rows,
    const double[::1] weights,
    const Py_ssize_t[::1] counts,
    const double[::1] factors,
    double[::1] running,
    double[:, ::1] sums,
):
    """sums[k] = factors[k] times the weighted sum of the first counts[k] of x's `rows`.

    `counts` never falls, and `running` starts at 0.
    """
    cdef Py_ssize_t k, j, i = 0
    with nogil:
        for k in range(counts.shape[0]):
            while i < counts[k]:
                for j in range(x.shape[1]):
                    running[j] += weights[i] * x[rows[i], j]
                i += 1
            for j in range(x.shape[1]):
                sums[k, j] = factors[k] * running[j]
