"""The score of Gray's (1988) test and its variance, in the notation of his section 2."""

from libc.math cimport fabs, isfinite, pow

from interrupt cimport allow_interrupt_after

# The rows of the work space, with an entry for each group.
cdef enum:
    AT_RISK, SURV, INCIDENCE, OWN, OTHER, SIZE, LOADING, LATER


def add_strata(
    const double[::1] time,
    const signed char[::1] kind,
    const double[::1] mass,
    const Py_ssize_t[::1] arm,
    const Py_ssize_t[::1] strata,
    double rho,
    double[:, ::1] state,
    double[:, ::1] remaining,
    double[::1] score,
    double[:, ::1] variance,
):
    """Add to `score` and to the lower triangle of `variance`. `state` has eight rows.

    `kind` is 0 for censoring, 1 for the cause and 2 for any other; `mass` is whole. Returns the
    lowest value of one minus the pooled incidence at which groups were compared.
    """
    cdef Py_ssize_t g, a, b
    cdef double lowest = 1, work = 0
    cdef bint adding
    with nogil:
        for g in range(strata.shape[0] - 1):
            a, b = strata[g], strata[g + 1]
            remaining[:, :] = 0
            # The variance at each time needs an integral to the end, which a first sweep finds.
            for adding in range(2):
                sweep(
                    &time[a], &kind[a], &mass[a], &arm[a], b - a, rho, adding,
                    state, remaining, score, variance, &lowest, &work,
                )
    return lowest


cdef int sweep(
    const double* time,
    const signed char* kind,
    const double* mass,
    const Py_ssize_t* arm,
    Py_ssize_t rows,
    double rho,
    bint adding,
    double[:, ::1] state,
    double[:, ::1] remaining,
    double[::1] score,
    double[:, ::1] variance,
    double* lowest,
    double* work,
) except -1 nogil:
    """remaining[r, k] rises to c_kr at the end or, if `adding`, falls from there to 0."""
    cdef Py_ssize_t arms = score.shape[0], first = 0, last, i, k, r, present
    cdef double* at_risk = &state[AT_RISK, 0]
    cdef double* surv = &state[SURV, 0]
    cdef double* incidence = &state[INCIDENCE, 0]
    cdef double* own = &state[OWN, 0]
    cdef double* other = &state[OTHER, 0]
    cdef double* size = &state[SIZE, 0]
    cdef double* loading = &state[LOADING, 0]
    cdef double* later = &state[LATER, 0]
    cdef double free = 1, events, sizes, exposed, weight, step, hazard, after, ratio, spread
    for k in range(arms):
        at_risk[k] = incidence[k] = own[k] = other[k] = 0
        surv[k] = 1
    for i in range(rows):
        at_risk[arm[i]] += mass[i]
    while first < rows:
        allow_interrupt_after(work, arms * arms * (arms + 10.0))
        last, events, sizes, exposed, present = first, 0, 0, 0, 0
        while last < rows and time[last] == time[first]:
            own[arm[last]] += mass[last] * (kind[last] == 1)
            other[arm[last]] += mass[last] * (kind[last] == 2)
            last += 1
        for k in range(arms):
            size[k] = at_risk[k] / surv[k] if at_risk[k] > 0 else 0
            present += at_risk[k] > 0
            events += own[k]
            sizes += size[k]
            exposed += size[k] * (1 - incidence[k])
        if present < 2:
            break
        step, weight, hazard = events / sizes, 0, 0
        if events > 0:
            lowest[0] = min(lowest[0], free)
            weight = pow(free, rho)
            # Once the pooled incidence has reached 1, neither of these need exist.
            if fabs(free) > 1e-10:
                hazard = step / free
            if not isfinite(weight) or (hazard == 0 and rho != 0):
                weight = 0
        free -= step
        for r in range(arms):
            if at_risk[r] == 0:
                continue
            after = surv[r] * (at_risk[r] - own[r] - other[r]) / at_risk[r]
            ratio = free / after if after > 0 else 0
            if events > 0:
                for k in range(arms):
                    loading[k] = weight * size[k] * ((k == r) - size[r] / sizes)
                    remaining[r, k] += loading[k] * (-hazard if adding else hazard)
            if adding and events > 0:
                score[r] += weight * (own[r] - events * size[r] * (1 - incidence[r]) / exposed)
                for k in range(arms):
                    later[k] = loading[k] + (1 - ratio) * remaining[r, k]
                spread = step / size[r] * untied(events, sizes * surv[r])
                add_square(later, spread, arms, &variance[0, 0])
            if adding and other[r] > 0:
                spread = ratio * ratio * other[r] / (size[r] * size[r])
                spread *= untied(other[r], at_risk[r])
                add_square(&remaining[r, 0], spread, arms, &variance[0, 0])
            incidence[r] += own[r] / size[r]
            surv[r], own[r], other[r] = after, 0, 0
        for i in range(first, last):
            at_risk[arm[i]] -= mass[i]
        first = last
    return 0


cdef inline double untied(double events, double at_risk) noexcept nogil:
    """The hypergeometric factor by which tied events lower a variance."""
    return 1 - (events - 1) / (at_risk - 1) if events > 1 else 1


cdef inline void add_square(
    const double* vector, double factor, Py_ssize_t size, double* total
) noexcept nogil:
    cdef Py_ssize_t a, b
    for a in range(size):
        for b in range(a + 1):
            total[a * size + b] += factor * vector[a] * vector[b]
