"""Aalen and Johansen's recursion over states, and its infinitesimal-jackknife variance.

Arrays with two axes have a row for each state and a column for each distinct time.
A row of data is in the state `origin`, and at its last time goes to `target` (itself if it stays).
"""

from libc.math cimport sqrt

from interrupt cimport allow_interrupt, allow_interrupt_after
from prefetch cimport prefetch

cdef enum:
    MOST_STATES = 256


cdef struct Move:
    # All who go from one state to another at one time.
    int origin
    int target
    double hazard
    double lever  # P(origin) just before, over the weight at risk in it


def advance(
    const Py_ssize_t[::1] last,
    const Py_ssize_t[::1] origin,
    const Py_ssize_t[::1] target,
    const double[::1] weight,
    const double[:, ::1] at_risk,
    const double[:, ::1] moving,
    const double[::1] initial,
    Py_ssize_t[:, ::1] place,
    Move[::1] moves,
    Py_ssize_t[::1] bounds,
    double[:, ::1] pstate,
):
    """Fill `pstate`, and list the transitions at time t in moves[bounds[t]:bounds[t + 1]].

    `moving` is the weight that leaves each state. `place` is states x states, filled with -1.
    """
    cdef Py_ssize_t t, s, k, occupied, i = 0, count = 0, states = initial.shape[0]
    cdef double p[MOST_STATES]
    cdef double before[MOST_STATES]
    cdef double risk
    with nogil:
        for s in range(states):
            p[s] = initial[s]
        bounds[0] = 0
        for t in range(pstate.shape[1]):
            allow_interrupt(t)
            while i < last.shape[0] and last[i] == t:
                if target[i] != origin[i]:
                    if place[origin[i], target[i]] < bounds[t]:
                        place[origin[i], target[i]] = count
                        moves[count] = Move(<int>origin[i], <int>target[i], 0, 0)
                        before[origin[i]] = p[origin[i]]
                        count += 1
                    moves[place[origin[i], target[i]]].hazard += weight[i]
                i += 1
            bounds[t + 1] = count
            for k in range(bounds[t], count):
                s = moves[k].origin
                risk = at_risk[s, t]
                moves[k].hazard /= risk
                moves[k].lever = before[s] / risk
                # A product, not a difference, so that a state that empties is exactly 0.
                p[s] = before[s] * ((risk - moving[s, t]) / risk)
            for k in range(bounds[t], count):
                p[moves[k].target] += before[moves[k].origin] * moves[k].hazard
            occupied = 0
            for s in range(states):
                occupied += p[s] > 0
            for s in range(states):
                pstate[s, t] = 1 if p[s] > 1 or (occupied == 1 and p[s] > 0) else p[s]


def time_to_come(
    const Move[::1] moves,
    const Py_ssize_t[::1] bounds,
    const double[::1] widths,
    Py_ssize_t state,
    double[:, ::1] ahead,
    double[:, ::1] drift,
):
    """Column t of `ahead`: the mean time in `state` still to come, from each state after t times.

    widths[t] is the time between the distinct times t - 1 and t. A unit of weight at risk at t
    lowers the whole mean by drift[:, t + 1]. Both arrays start zeroed.
    """
    cdef Py_ssize_t t, s, k, n_times = widths.shape[0] - 1
    cdef double gain
    with nogil:
        ahead[state, n_times] = widths[n_times]
        for t in range(n_times - 1, -1, -1):
            for s in range(ahead.shape[0]):
                ahead[s, t] = ahead[s, t + 1]
            for k in range(bounds[t], bounds[t + 1]):
                s = moves[k].origin
                gain = moves[k].hazard * (ahead[moves[k].target, t + 1] - ahead[s, t + 1])
                ahead[s, t] += gain
                drift[s, t + 1] += moves[k].lever * gain
            ahead[state, t] += widths[t]


cdef inline void carry(
    const Move* moves, Py_ssize_t count, double* u, const double* risk, Py_ssize_t stride,
    double* flow,
) noexcept nogil:
    """Take an influence `u` through one time. `risk` is its owner's weight in each state."""
    cdef Py_ssize_t k
    cdef double moved
    if count == 1:
        # Distinct times are the usual case, and for them the loops cost more than their work.
        moved = u[moves.origin * stride]
        if risk != NULL:
            moved -= risk[moves.origin * stride] * moves.lever
        moved *= moves.hazard
        u[moves.origin * stride] -= moved
        u[moves.target * stride] += moved
        return
    for k in range(count):
        flow[k] = u[moves[k].origin * stride]
        if risk != NULL:
            flow[k] -= risk[moves[k].origin * stride] * moves[k].lever
        flow[k] *= moves[k].hazard
    for k in range(count):
        u[moves[k].origin * stride] -= flow[k]
        u[moves[k].target * stride] += flow[k]


cdef inline double lever_of(const Move* moves, Py_ssize_t origin) noexcept nogil:
    """The lever of a state that some of these moves leave."""
    while moves.origin != origin:
        moves += 1
    return moves.lever


cdef inline double std_err_of(double variance, double p) noexcept nogil:
    # No change of positive weights moves a probability of 0 or 1; what is left there is rounding.
    return sqrt(variance) if variance > 0 and 0 < p < 1 else 0


def independent_std_err(
    const Move[::1] moves,
    const Py_ssize_t[::1] bounds,
    const double[:, ::1] pstate,
    const Py_ssize_t[::1] last,
    const Py_ssize_t[::1] origin,
    const Py_ssize_t[::1] target,
    const double[::1] square,
    const Py_ssize_t[::1] live,
    const double[:, ::1] remaining,
    double[:, ::1] shared,
    double[:, ::1] gone,
    double[::1] flow,
    double[:, ::1] std_err,
):
    """Standard errors when rows are independent and all at risk from the first time.

    Rows still at risk in state s then share one influence for each unit of weight, shared[s, :K],
    which is followed by the unit vector for s. `square` is a row's squared weight, and `remaining`
    its sum over a state's rows from each time on; only the states `live` have any. `gone` starts
    zeroed, and sums the outer products of the influences of the rows that have left.
    """
    cdef Py_ssize_t t, a, b, s, count, i = 0, states = pstate.shape[0]
    cdef Py_ssize_t n_times = pstate.shape[1]
    cdef const Move* these = NULL
    cdef double u[MOST_STATES]
    cdef double lever, variance, work = 0
    with nogil:
        for t in range(n_times):
            count = bounds[t + 1] - bounds[t]
            if count:
                these = &moves[bounds[t]]
                for a in range(states):
                    carry(these, count, &gone[a, 0], NULL, 1, &flow[0])
                for a in range(states):
                    carry(these, count, &gone[0, a], NULL, states, &flow[0])
                for a in range(live.shape[0]):
                    s = live[a]
                    carry(these, count, &shared[s, 0], &shared[s, states], 1, &flow[0])
            while i < last.shape[0] and last[i] == t:
                for a in range(states):
                    u[a] = shared[origin[i], a]
                if target[i] != origin[i]:
                    lever = lever_of(these, origin[i])
                    u[origin[i]] -= lever
                    u[target[i]] += lever
                for a in range(states):
                    for b in range(states):
                        gone[a, b] += square[i] * u[a] * u[b]
                allow_interrupt_after(&work, states * states)
                i += 1
            for a in range(states):
                variance = gone[a, a]
                if t + 1 < n_times:
                    for b in range(live.shape[0]):
                        s = live[b]
                        variance += remaining[s, t + 1] * shared[s, a] * shared[s, a]
                std_err[a, t] = std_err_of(variance, pstate[a, t])


include "influences.pxi"
include "clusters.pxi"
