"""The likelihood of interval-censored times, climbed by EM and iterative convex minorant steps.

Row i has its event in one of the cells first[i]:stop[i], and the weights add up to 1. Cell j lies
between the edges j and j + 1.
"""

from libc.math cimport fabs, log1p

from interrupt cimport allow_interrupt_after


cdef struct Rows:
    Py_ssize_t count
    Py_ssize_t cells
    const Py_ssize_t* first
    const Py_ssize_t* stop
    const double* weight
    double* prob
    double* effort


cdef inline int after_pass(Rows rows) except -1 nogil:
    return allow_interrupt_after(rows.effort, 4.0 * (rows.count + rows.cells))


cdef int find_probs(Rows rows, const double* mass, double* high, double* low) except -1 nogil:
    """Each row's probability. The running sum keeps its rounding in `low`, for the tiny ones."""
    cdef Py_ssize_t i, j, a, b
    cdef double added
    high[0] = low[0] = 0
    for j in range(rows.cells):
        high[j + 1] = high[j] + mass[j]
        added = high[j + 1] - high[j]
        low[j + 1] = low[j] + ((high[j] - (high[j + 1] - added)) + (mass[j] - added))
    for i in range(rows.count):
        a, b = rows.first[i], rows.stop[i]
        rows.prob[i] = (high[b] - high[a]) + (low[b] - low[a])
    return after_pass(rows)


cdef int find_slopes(Rows rows, double* slope, double* curvature) except -1 nogil:
    """The log-likelihood's first and minus its second derivative in P(T <= edge)."""
    cdef Py_ssize_t i, j
    cdef double inverse, ratio
    for j in range(rows.cells + 1):
        slope[j] = curvature[j] = 0
    for i in range(rows.count):
        inverse = 1 / rows.prob[i]
        ratio = rows.weight[i] * inverse
        slope[rows.stop[i]] += ratio
        slope[rows.first[i]] -= ratio
        curvature[rows.stop[i]] += ratio * inverse
        curvature[rows.first[i]] += ratio * inverse
    return after_pass(rows)


cdef double em_step(Py_ssize_t cells, const double* slope, double* mass) noexcept nogil:
    """Returns how far the masses were from the optimality conditions before the step."""
    cdef Py_ssize_t j
    cdef double derivative = 0, gap = 0
    for j in range(cells):
        derivative -= slope[j]
        gap = max(gap, derivative - 1)
        # A smaller derivative may be all rounding, and must not empty a cell that a row needs.
        mass[j] *= max(derivative, 1e-9)
    return gap


cdef void minorant_target(
    Py_ssize_t cells,
    const double* below,
    double* slope,
    double* curvature,
    Py_ssize_t* ends,
    double* target,
) noexcept nogil:
    """A diagonal Newton step for `below`, made monotone by pooling adjacent violators."""
    cdef Py_ssize_t j, pool, pools = 0
    cdef double level, heft
    # The pools' levels and weights overwrite the slopes and curvatures that have been read.
    ends[0] = 0
    for j in range(1, cells):
        heft = curvature[j]
        level = below[j] + slope[j] / heft
        while pools and slope[pools] >= level:
            heft += curvature[pools]
            level += (slope[pools] - level) * (curvature[pools] / heft)
            pools -= 1
        pools += 1
        slope[pools], curvature[pools], ends[pools] = level, heft, j
    target[0], target[cells] = 0, below[cells]
    for pool in range(1, pools + 1):
        for j in range(ends[pool - 1] + 1, ends[pool] + 1):
            target[j] = min(max(slope[pool], 0), below[cells])


cdef double step_length(Rows rows, const double* change) except -1 nogil:
    """Armijo's rule, on the gain itself, which is known far more exactly than the likelihood."""
    cdef Py_ssize_t i
    cdef double relative, promised, gain, length = 1
    while length > 1e-3:
        after_pass(rows)
        promised = gain = 0
        for i in range(rows.count):
            relative = length * (change[rows.stop[i]] - change[rows.first[i]]) / rows.prob[i]
            if relative < -0.999:
                gain = -1
                break
            promised += rows.weight[i] * relative
            if fabs(relative) < 1e-3:
                gain += rows.weight[i] * relative * (1 - relative * (0.5 - relative / 3))
            else:
                gain += rows.weight[i] * log1p(relative)
        if gain > 0 and gain > 0.1 * promised:
            return length
        length /= 2
    return 0


def climb(
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] stop,
    const double[::1] weight,
    double[::1] mass,
    double[::1] prob,
    double[:, ::1] work,
    Py_ssize_t[::1] ends,
    Py_ssize_t rounds,
    double tolerance,
):
    """Improve `mass` for some rounds, or until no cell's derivative is above 1 + tolerance.

    Returns that excess, and leaves each row's probability in `prob`. `work` has five rows, and
    like `ends` a place for each edge.
    """
    cdef double effort = 0
    cdef Rows rows = Rows(
        first.shape[0], mass.shape[0], &first[0], &stop[0], &weight[0], &prob[0], &effort
    )
    cdef double* below = &work[0, 0]
    cdef double* change = &work[1, 0]
    cdef double* slope = &work[2, 0]
    cdef double* curvature = &work[3, 0]
    cdef double* target = &work[4, 0]
    cdef Py_ssize_t j
    cdef double length, gap = 0
    with nogil:
        while True:
            find_probs(rows, &mass[0], below, change)
            find_slopes(rows, slope, curvature)
            for j in range(rows.cells):
                target[j] = mass[j]
            gap = em_step(rows.cells, slope, target)
            if gap <= tolerance or rounds == 0:
                break
            rounds -= 1
            find_probs(rows, target, below, change)
            for j in range(rows.cells):
                mass[j] = target[j]
            find_slopes(rows, slope, curvature)
            minorant_target(rows.cells, below, slope, curvature, &ends[0], target)
            for j in range(rows.cells + 1):
                change[j] = target[j] - below[j]
            length = step_length(rows, change)
            for j in range(rows.cells):
                mass[j] = (1 - length) * mass[j] + length * (target[j + 1] - target[j])
    return gap


def add_information(
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] stop,
    const double[::1] weight,
    const double[::1] prob,
    const Py_ssize_t[::1] knot,
    const double[::1] share,
    double[:, ::1] information,
):
    """It is about P(T <= knot). Edge j lies `share[j]` of the way on from `knot[j]`."""
    cdef Py_ssize_t i, j, k, a, b
    cdef Py_ssize_t[4] places
    cdef double[4] slopes
    cdef double scale
    with nogil:
        for i in range(first.shape[0]):
            a, b, scale = first[i], stop[i], weight[i] / (prob[i] * prob[i])
            places[0], places[1], places[2], places[3] = knot[a], knot[a] + 1, knot[b], knot[b] + 1
            slopes[0], slopes[1], slopes[2], slopes[3] = (
                share[a] - 1, -share[a], 1 - share[b], share[b]
            )
            if knot[a] == knot[b]:
                # Cancelled here, or a narrow row's huge terms would drown the sums.
                slopes[0], slopes[1] = share[a] - share[b], share[b] - share[a]
                slopes[2] = slopes[3] = 0
            elif knot[a] + 1 == knot[b]:
                slopes[1], slopes[2] = slopes[1] + slopes[2], 0
            for j in range(4):
                for k in range(4):
                    information[places[j], places[k]] += scale * slopes[j] * slopes[k]
