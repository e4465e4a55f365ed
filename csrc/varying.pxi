# The sums of a Cox model whose columns change with time, a risk set at a time. Include kernels.pxi
# first. A column's values are adjacent, so that each loop runs along a risk set and is vectorised.

from libc.math cimport INFINITY, log


cdef inline double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    cdef double[LANES] sums
    cdef double total = 0
    cdef Py_ssize_t i, lane, whole = size - size % LANES
    if whole:
        for lane in range(LANES):
            sums[lane] = a[lane] * b[lane]
        for i in range(1, size // LANES):
            for lane in range(LANES):
                sums[lane] += a[i * LANES + lane] * b[i * LANES + lane]
        for lane in range(LANES):
            total += sums[lane]
    for i in range(whole, size):
        total += a[i] * b[i]
    return total


cdef inline double exponentiate(double* eta, Py_ssize_t size, double* total) noexcept nogil:
    """Replace eta by exp(eta - top), and return top, its largest. It has LANES places to spare."""
    cdef double[LANES] lanes
    cdef double[LANES] sums
    cdef double top = -INFINITY
    cdef Py_ssize_t i, lane, rounds = (size + LANES - 1) // LANES
    for lane in range(LANES):
        eta[size + lane] = lanes[lane] = -INFINITY
        sums[lane] = 0
    for i in range(rounds):
        for lane in range(LANES):
            lanes[lane] = max(lanes[lane], eta[i * LANES + lane])
    for lane in range(LANES):
        top = max(top, lanes[lane])
    for i in range(rounds):
        for lane in range(LANES):
            lanes[lane] = eta[i * LANES + lane] - top
        lane_exp(1, lanes, eta + i * LANES)
        for lane in range(LANES):
            sums[lane] += eta[i * LANES + lane]
    total[0] = 0
    for lane in range(LANES):
        total[0] += sums[lane]
    return top


def sum_risk_sets(
    const double[:, ::1] fixed,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] heads,
    double[:, ::1] varying,
    const double[::1] coef,
    bint efron,
    double[:, ::1] scratch,
    double[:, ::1] expected,
    double[:, ::1] squares,
    double[:, ::1] steps,
    double[:, :, ::1] sums,
):
    """Return these risk sets' log likelihood, less the events' part from the fixed columns.

    `fixed` has each observation's weight as an event, its log risk without the varying columns,
    and its f fixed columns. Set s has those from starts[s], and bounds[s]:bounds[s + 1] of the q
    `varying` columns z, which are centred in place on its first. Its events are among its first
    heads[s].

    With E for an observation's expected events at a time, E and then E z are added to the 1 + q
    rows of `expected`, and E z z' to the lower triangle of `squares`. For the f + q columns v,
    sums[s] gets r v over the risk set, r v over the events, and w v over the events. steps[s] gets
    the log hazard at z = 0, and the sums of w/R^2, w k/R^2 and w k^2/R^2 over Efron's shares k.
    """
    cdef Py_ssize_t s, i, j, k, size, count, f = fixed.shape[0] - 2, q = varying.shape[0]
    cdef double* risk = &scratch[0, 0]
    cdef double* weighed = &scratch[1, 0]
    cdef const double* observed
    cdef const double* column
    cdef double* own
    cdef double centre, slope, level, top, total, tied, weight, share, inverse, step, spared
    cdef double loglik = 0
    with nogil:
        for s in range(starts.shape[0]):
            size, observed = bounds[s + 1] - bounds[s], &fixed[0, starts[s]]
            column, level = &fixed[1, starts[s]], 0
            memcpy(risk, column, size * sizeof(double))
            for k in range(q):
                own, slope = &varying[k, bounds[s]], coef[k]
                centre = own[0]
                level += slope * centre
                for i in range(size):
                    own[i] -= centre
                    risk[i] += slope * own[i]
            top = exponentiate(risk, size, &total)

            tied = weight = count = 0
            for i in range(heads[s]):
                weighed[i] = risk[i] if observed[i] != 0 else 0
                tied += weighed[i]
                count += observed[i] != 0
                weight += observed[i]
            for j in range(f + q):
                if j < f:
                    column = &fixed[2 + j, starts[s]]
                else:
                    column = &varying[j - f, bounds[s]]
                sums[s, 0, j] = dot(risk, column, size)
                sums[s, 1, j] = dot(weighed, column, heads[s])
                sums[s, 2, j] = dot(observed, column, heads[s])
            for k in range(q):
                loglik += coef[k] * sums[s, 2, f + k]

            if not efron:
                count = 1
            weight /= count
            step = spared = steps[s, 1] = steps[s, 2] = steps[s, 3] = 0
            for i in range(count):
                share = i / <double>count
                inverse = 1 / (total - share * tied)
                loglik += weight * (log(inverse) - top)
                step += weight * inverse
                spared += weight * inverse * share
                inverse *= weight * inverse
                steps[s, 1] += inverse
                steps[s, 2] += inverse * share
                steps[s, 3] += inverse * share * share
            steps[s, 0] = log(step) - top - level

            for i in range(heads[s]):
                risk[i] -= weighed[i] * (spared / step)
            own = &expected[0, starts[s]]
            for i in range(size):
                risk[i] *= step
                own[i] += risk[i]
            for k in range(q):
                own, column = &expected[1 + k, starts[s]], &varying[k, bounds[s]]
                for i in range(size):
                    weighed[i] = risk[i] * column[i]
                    own[i] += weighed[i]
                for j in range(k + 1):
                    squares[k, j] += dot(weighed, &varying[j, bounds[s]], size)
    return loglik
