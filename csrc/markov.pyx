"""State probabilities from transition hazards, p(t) = p(t-) M(t), and their derivatives.

M is exp(A), or I + A if not `exponential`. Row `origin` of A has a move's rate at `target`, and
sums to 0. Step t has the moves bounds[t]:bounds[t + 1], whose `transition` indexes `origin` and
`target`. A move's rate is its `hazard` times the subject's relative `risk` of that transition.
"""

from libc.math cimport ceil, exp
from libc.string cimport memcpy, memset

from interrupt cimport allow_interrupt_after

cdef enum:
    MOST_STATES = 100
    LANES = 32

# One step's hazard of leaving a state is cut to this, which bounds the work of the series.
cdef double LARGEST_RATE = 1000
# Under this, five terms give 1 - exp(-rate) to the last digit.
cdef double SMALL_RATE = 2e-3


cdef struct Step:
    Py_ssize_t count
    Py_ssize_t states
    const Py_ssize_t* transition
    const Py_ssize_t* origin
    const Py_ssize_t* target
    double* rate
    double largest  # the most that leaves any state
    bint exponential
    bint one_origin


cdef inline double small_share(double rate) noexcept nogil:
    return rate * (1 - rate * (0.5 - rate * (1. / 6 - rate * (1. / 24 - rate * (1. / 120)))))


cdef inline double share_moved(double rate, bint exponential) noexcept nogil:
    if not exponential:
        return min(rate, 1)
    return small_share(rate) if rate < SMALL_RATE else 1 - exp(-rate)


cdef inline void load(
    Step* step, const Py_ssize_t* transition, const double* hazard, Py_ssize_t count,
    const double* risk,
) noexcept nogil:
    """Under I + A no more can leave a state than is in it, so the rates add up to 1 at most."""
    cdef double leaving[MOST_STATES]
    cdef double total, most = LARGEST_RATE if step.exponential else 1
    cdef Py_ssize_t m
    step.transition, step.count, step.largest = transition, count, 0
    step.one_origin = True
    memset(leaving, 0, step.states * sizeof(double))
    for m in range(count):
        step.rate[m] = min(hazard[m] * risk[transition[m]], 1e300)
        leaving[step.origin[transition[m]]] += step.rate[m]
        step.one_origin &= step.origin[transition[m]] == step.origin[transition[0]]
    for m in range(count):
        total = leaving[step.origin[transition[m]]]
        if total > most:
            step.rate[m] *= most / total
        step.largest = max(step.largest, min(total, most))


cdef inline void times_rates(
    const Step* step, const double* v, double scale, double* found
) noexcept nogil:
    """found = scale v A."""
    cdef Py_ssize_t m, k
    cdef double flow
    memset(found, 0, step.states * sizeof(double))
    for m in range(step.count):
        k = step.transition[m]
        flow = scale * step.rate[m] * v[step.origin[k]]
        found[step.origin[k]] -= flow
        found[step.target[k]] += flow


cdef void series(const Step* step, double* v, double* slope, Py_ssize_t k) noexcept nogil:
    """v becomes v M, by Taylor's series. `slope`, if any, is its derivative in the rate of k."""
    cdef double term[MOST_STATES]
    cdef double term_slope[MOST_STATES]
    cdef double work[MOST_STATES]
    cdef Py_ssize_t _, s, n, size = step.states * sizeof(double)
    cdef Py_ssize_t parts = max(<Py_ssize_t>ceil(step.largest), 1)
    cdef double scale, bound
    for _ in range(parts):
        memcpy(term, v, size)
        if slope != NULL:
            memcpy(term_slope, slope, size)
        n, bound = 1, 1
        while bound > 1e-17:
            scale = 1. / (n * parts)
            if slope != NULL:
                times_rates(step, term_slope, scale, work)
                work[step.origin[k]] -= scale * term[step.origin[k]]
                work[step.target[k]] += scale * term[step.origin[k]]
                for s in range(step.states):
                    term_slope[s] = work[s]
                    slope[s] += work[s]
            times_rates(step, term, scale, work)
            for s in range(step.states):
                term[s] = work[s]
                v[s] += work[s]
            bound *= 2 * step.largest * scale * step.exponential
            n += 1


cdef inline void move(
    double* v, Py_ssize_t origin, Py_ssize_t target, double share
) noexcept nogil:
    cdef double flow = v[origin] * share
    v[origin] -= flow
    v[target] += flow


cdef inline void carry(const Step* step, double* v) noexcept nogil:
    """v becomes v M. Moves out of one state share what leaves it in proportion to their rates."""
    cdef Py_ssize_t m, origin = step.origin[step.transition[0]]
    cdef double leaving
    if not step.one_origin:
        series(step, v, NULL, 0)
    elif step.largest > 0:
        leaving = v[origin] * share_moved(step.largest, step.exponential)
        v[origin] -= leaving
        for m in range(step.count):
            v[step.target[step.transition[m]]] += leaving * (step.rate[m] / step.largest)


cdef class Chain:
    """The steps of one stratum. `rate` has room for the moves of any step."""

    cdef const Py_ssize_t[::1] bounds, transition, origin, target
    cdef const double[::1] hazard
    cdef double[::1] rate
    cdef Step step

    def __init__(
        self,
        const Py_ssize_t[::1] bounds,
        const Py_ssize_t[::1] transition,
        const double[::1] hazard,
        const Py_ssize_t[::1] origin,
        const Py_ssize_t[::1] target,
        Py_ssize_t states,
        bint exponential,
        double[::1] rate,
    ):
        if states > MOST_STATES:
            raise ValueError("There are too many states.")
        self.bounds, self.transition, self.hazard = bounds, transition, hazard
        self.origin, self.target, self.rate = origin, target, rate
        self.step.states, self.step.exponential = states, exponential
        self.step.origin, self.step.target, self.step.rate = &origin[0], &target[0], &rate[0]

    cdef inline Step* at(self, Py_ssize_t t, const double* risk) noexcept nogil:
        cdef Py_ssize_t first = self.bounds[t]
        cdef Py_ssize_t count = self.bounds[t + 1] - first
        load(&self.step, &self.transition[first], &self.hazard[first], count, risk)
        return &self.step

    def advance(
        self,
        const double[:, ::1] risk,
        const double[::1] initial,
        const Py_ssize_t[:] since,
        const Py_ssize_t[:, :] until,
        double[:, :, ::1] found,
    ):
        """found[i, j] is subject i's p after the steps since[i]:until[i, j]; until rises."""
        cdef double p[MOST_STATES]
        cdef Py_ssize_t i, j, t, m, k, size = self.step.states * sizeof(double)
        cdef bint exponential = self.step.exponential
        cdef double work = 0
        with nogil:
            for i in range(risk.shape[0]):
                memcpy(p, &initial[0], size)
                t = since[i]
                for j in range(until.shape[1]):
                    while t < until[i, j]:
                        m = self.bounds[t]
                        if self.bounds[t + 1] == m + 1:
                            k = self.transition[m]
                            move(
                                p, self.origin[k], self.target[k],
                                share_moved(self.hazard[m] * risk[i, k], exponential),
                            )
                        else:
                            carry(self.at(t, &risk[i, 0]), p)
                        t += 1
                    memcpy(&found[i, j, 0], p, size)
                allow_interrupt_after(&work, 10. * (t - since[i] + until.shape[1]))

    def advance_together(
        self,
        const double[:, :, ::1] risk,
        const double[:, ::1] largest,
        const double[::1] initial,
        Py_ssize_t since,
        const Py_ssize_t[::1] until,
        double[::1] own_risk,
        double[:, :, :, ::1] found,
    ):
        """`advance` in vector code, for subjects who have the same times.

        `risk` is blocks x transitions x LANES, and `largest` its maximum over the last axis.
        `found` is blocks x times x states x LANES. `own_risk` has room for one subject's risks.
        """
        cdef double p[MOST_STATES * LANES]
        cdef double flow[LANES]
        cdef double own[MOST_STATES]
        cdef const double* risks
        cdef double* start
        cdef double* end
        cdef Py_ssize_t b, i, j, t, m, k, s, states = self.step.states
        cdef double hazard, work = 0
        if risk.shape[2] != LANES:
            raise ValueError("The blocks have the wrong size.")
        with nogil:
            for b in range(risk.shape[0]):
                for i in range(states * LANES):
                    p[i] = initial[i // LANES]
                t = since
                for j in range(until.shape[0]):
                    while t < until[j]:
                        m = self.bounds[t]
                        k, hazard = self.transition[m], self.hazard[m]
                        if (
                            self.bounds[t + 1] == m + 1 and self.step.exponential
                            and hazard * largest[b, k] < SMALL_RATE
                        ):
                            risks = &risk[b, k, 0]
                            start, end = &p[self.origin[k] * LANES], &p[self.target[k] * LANES]
                            for i in range(LANES):
                                flow[i] = start[i] * small_share(hazard * risks[i])
                                start[i] -= flow[i]
                            for i in range(LANES):
                                end[i] += flow[i]
                        else:
                            for i in range(LANES):
                                for m in range(self.bounds[t], self.bounds[t + 1]):
                                    own_risk[self.transition[m]] = risk[b, self.transition[m], i]
                                for s in range(states):
                                    own[s] = p[s * LANES + i]
                                carry(self.at(t, &own_risk[0]), own)
                                for s in range(states):
                                    p[s * LANES + i] = own[s]
                        t += 1
                    memcpy(&found[b, j, 0, 0], p, states * LANES * sizeof(double))
                allow_interrupt_after(&work, 10. * LANES * (t - since + until.shape[0]))

    def levers(self, const double[::1] risk, const double[:, ::1] before, double[:, ::1] found):
        """found[m], which is 0, becomes the derivative of before[t] M(t) in the rate of move m."""
        cdef double p[MOST_STATES]
        cdef Py_ssize_t t, m
        cdef Step* step
        cdef double work = 0
        with nogil:
            for t in range(self.bounds.shape[0] - 1):
                step = self.at(t, &risk[0])
                for m in range(self.bounds[t], self.bounds[t + 1]):
                    memcpy(p, &before[t, 0], step.states * sizeof(double))
                    series(step, p, &found[m, 0], self.transition[m])
                allow_interrupt_after(&work, 50. * step.count * (step.count + step.states))

    def spread(
        self,
        const double[::1] risk,
        const double[:, ::1] levers,
        const double[:, ::1] on_coef,
        const double[:, ::1] noise,
        double[:, ::1] slopes,
        double[:, ::1] covariance,
        double[:, ::1] found,
    ):
        """found[t] is the variance of p after step t.

        Move m's rate has the loadings on_coef[m] on errors that all moves share, and it adds an
        independent error noise[m] to p. `slopes` and `covariance` hold the two parts, from 0.
        """
        cdef Py_ssize_t t, m, j, s, u, states = self.step.states
        cdef Step* step
        cdef double work = 0
        with nogil:
            for t in range(self.bounds.shape[0] - 1):
                step = self.at(t, &risk[0])
                for j in range(slopes.shape[0]):
                    carry(step, &slopes[j, 0])
                for s in range(states):
                    carry(step, &covariance[s, 0])
                for s in range(states):
                    for u in range(s):
                        covariance[s, u], covariance[u, s] = covariance[u, s], covariance[s, u]
                for s in range(states):
                    carry(step, &covariance[s, 0])
                for m in range(self.bounds[t], self.bounds[t + 1]):
                    for s in range(states):
                        for j in range(slopes.shape[0]):
                            slopes[j, s] += on_coef[m, j] * levers[m, s]
                        for u in range(states):
                            covariance[s, u] += noise[m, s] * noise[m, u]
                for s in range(states):
                    found[t, s] = covariance[s, s]
                    for j in range(slopes.shape[0]):
                        found[t, s] += slopes[j, s] * slopes[j, s]
                allow_interrupt_after(&work, 20. * step.count * states * (states + slopes.shape[0]))

    def pull_back(self, const double[::1] risk, double[:, ::1] worth):
        """worth[t], the weights of p after step t, gains M(t + 1) worth[t + 1], from the last."""
        cdef double row[MOST_STATES]
        cdef Py_ssize_t t, s, u, states = self.step.states
        cdef Step* step
        cdef double work = 0
        with nogil:
            for t in range(self.bounds.shape[0] - 2, 0, -1):
                step = self.at(t, &risk[0])
                for s in range(states):
                    memset(row, 0, states * sizeof(double))
                    row[s] = 1
                    carry(step, row)
                    for u in range(states):
                        worth[t - 1, s] += row[u] * worth[t, u]
                allow_interrupt_after(&work, 20. * step.count * states * states)
