# The variance of state probabilities under left truncation or clustering. Part of states.pyx.

cdef enum:
    AHEAD = 12  # how many rows early a cluster is fetched from memory


cdef inline void shift(
    double* total, Py_ssize_t size, double* z, Py_ssize_t a, double change
) noexcept nogil:
    """Add to z[a], and keep `total` in step."""
    cdef Py_ssize_t b
    cdef double before = total[a * size + a]
    for b in range(size):
        total[a * size + b] = total[b * size + a] = total[b * size + a] + change * z[b]
    total[a * size + a] = before + change * z[a] + change * (z[a] + change)
    z[a] += change


cdef inline void carry_total(
    const Move* moves, Py_ssize_t count, double* total, Py_ssize_t size, double* flow
) noexcept nogil:
    """Take both sides of `total` through one distinct time."""
    cdef Py_ssize_t a
    carry_rows(moves, count, total, size, size, True, flow)
    if count:
        for a in range(size):
            carry(moves, count, total + a, total + a + size * (size >> 1), size, flow)


cdef int sum_afresh(Influences influences, double* total, double* peak) except -1 nogil:
    cdef Py_ssize_t cluster, a, b, size = 2 * influences.states
    cdef double* z
    memset(total, 0, size * size * sizeof(double))
    for cluster in range(influences.clusters):
        z = influences.current(cluster)
        allow_interrupt_after(&influences.work, size * size)
        for a in range(size):
            for b in range(size):
                total[a * size + b] += z[a] * z[b]
    for a in range(size):
        peak[a] = total[a * size + a]
    return 0


cdef inline bint has_shrunk(
    double* total, Py_ssize_t size, Py_ssize_t a, double* peak, bint empty
) noexcept nogil:
    """Whether total[a, a] has lost digits to cancellation. If `empty`, it is known to be 0."""
    cdef Py_ssize_t b
    if empty and peak[a] != 0:
        peak[a] = 0
        for b in range(size):
            total[a * size + b] = total[b * size + a] = 0
    return not empty and total[a * size + a] < 1e-5 * peak[a]


cdef inline void note_peak(
    const double* total, Py_ssize_t size, Py_ssize_t a, double* peak
) noexcept nogil:
    peak[a] = max(peak[a], total[a * size + a])


def clustered_std_err(
    Influences influences,
    const double[:, ::1] pstate,
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const Py_ssize_t[::1] entry_order,
    const Py_ssize_t[::1] origin,
    const Py_ssize_t[::1] target,
    const double[::1] weight,
    const Py_ssize_t[::1] cluster,
    double[:, ::1] products,
    double[:, ::1] std_err,
):
    """Standard errors for any histories, without visiting each cluster at each time.

    Every time maps all z by the same linear map, so the sum of their outer products, which is kept
    in the 2K x 2K `products`, follows the map too. A row is at risk at the times first..last, and
    rows come in order of `last`.
    """
    cdef Py_ssize_t t, a, i, count, entered = 0, left = 0, n = first.shape[0]
    cdef Py_ssize_t states = influences.states, size = 2 * states
    cdef Py_ssize_t present[MOST_STATES]
    cdef double peak[2 * MOST_STATES]
    cdef double* total = &products[0, 0]
    cdef const Move* moves
    cdef double* z
    cdef double jump
    cdef bint stale
    with nogil:
        memset(present, 0, sizeof(present))
        sum_afresh(influences, total, peak)
        for t in range(pstate.shape[1]):
            while entered < n and first[entry_order[entered]] <= t:
                i = entry_order[min(entered + AHEAD, n - 1)]
                prefetch(&first[i])
                prefetch(&cluster[i])
                prefetch(&origin[i])
                prefetch(&weight[i])
                i = entry_order[entered]
                z = influences.current(cluster[i])
                shift(total, size, z, states + origin[i], weight[i])
                note_peak(total, size, states + origin[i], peak)
                present[origin[i]] += 1
                entered += 1
            moves = influences.moves + influences.bounds[t]
            count = influences.bounds[t + 1] - influences.bounds[t]
            carry_total(moves, count, total, size, influences.flow)
            influences.pass_time()
            for a in range(states):
                note_peak(total, size, a, peak)
            while left < n and last[left] == t:
                influences.expect(cluster[min(left + AHEAD, n - 1)])
                z = influences.current(cluster[left])
                if target[left] != origin[left]:
                    jump = weight[left] * lever_of(moves, origin[left])
                    shift(total, size, z, origin[left], -jump)
                    shift(total, size, z, target[left], jump)
                    note_peak(total, size, origin[left], peak)
                    note_peak(total, size, target[left], peak)
                shift(total, size, z, states + origin[left], -weight[left])
                note_peak(total, size, states + origin[left], peak)
                present[origin[left]] -= 1
                left += 1
            stale = False
            for a in range(states):
                stale |= has_shrunk(total, size, a, peak, not 0 < pstate[a, t] < 1)
                stale |= has_shrunk(total, size, states + a, peak, present[a] == 0)
            if stale:
                sum_afresh(influences, total, peak)
            for a in range(states):
                std_err[a, t] = std_err_of(total[a * size + a], pstate[a, t])
