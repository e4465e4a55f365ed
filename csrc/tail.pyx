"""The test of an exponential tail against one whose rate changes once.

Thresholds are numbered from the latest time down. `events` and `exposure` are the totals beyond
each, so both rise with the number.
"""

from libc.math cimport INFINITY, log


cdef inline double divergence(double events, double exposure, double rate) noexcept nogil:
    """What a stretch gains in log likelihood by having a rate of its own."""
    if events <= 0 or exposure <= 0:
        return 0
    cdef double ratio = exposure * rate / events
    return events * (ratio - 1 - log(ratio))


cdef struct Tail:
    double events
    double exposure
    double rate


cdef inline double gain(const Tail* tail, double events, double exposure) noexcept nogil:
    """The statistic for a change at a threshold with these totals."""
    return divergence(events, exposure, tail.rate) + divergence(
        tail.events - events, tail.exposure - exposure, tail.rate
    )


def block_offsets(
    const double[::1] events, const double[::1] exposure, Py_ssize_t size, double[:, ::1] offsets
):
    """How far the exposure strays below and above its chord, in each block of `size` steps."""
    cdef Py_ssize_t block, i, first
    cdef double rise, slope, offset, low, high
    with nogil:
        for block in range(offsets.shape[0]):
            first = block * size
            rise = events[first + size] - events[first]
            slope = (exposure[first + size] - exposure[first]) / rise if rise > 0 else 0
            low = high = 0
            for i in range(first + 1, first + size):
                offset = exposure[i] - exposure[first] - slope * (events[i] - events[first])
                low = min(low, offset)
                high = max(high, offset)
            offsets[block, 0] = low
            offsets[block, 1] = high


cdef inline double ceiling(
    const Tail* tail, double events, double exposure, double low, double high
) noexcept nogil:
    """The most that the statistic can be along one side of a block's parallelogram."""
    if not (0 < events < tail.events and 0 < exposure + low and exposure + high < tail.exposure):
        return INFINITY
    return max(gain(tail, events, exposure + low), gain(tail, events, exposure + high))


def largest_gains(
    const double[::1] events,
    const double[::1] exposure,
    Py_ssize_t size,
    const double[:, ::1] offsets,
    const Py_ssize_t[:, ::1] tests,
    double[::1] statistic,
):
    """For each test, given as (the tail's start, its window's first, its last), the largest gain.

    The gain is convex in (events, exposure). So within a block it cannot pass its values at the
    corners of a parallelogram around the block, and most blocks need not be entered.
    """
    cdef Py_ssize_t test, i, first, last, block, begin, end
    cdef double best, low, high
    cdef Tail tail
    with nogil:
        for test in range(tests.shape[0]):
            i, first, last = tests[test, 0], tests[test, 1], tests[test, 2]
            statistic[test] = 0
            if events[i] == 0:
                continue
            tail = Tail(events[i], exposure[i], events[i] / exposure[i])
            best = gain(&tail, events[first], exposure[first])
            for block in range(first // size + 1, last // size + 2):
                i = min(block * size, last)
                best = max(best, gain(&tail, events[i], exposure[i]))
            for block in range(first // size, last // size + 1):
                begin = block * size
                end = begin + size
                if events[max(begin, first)] == events[min(end, last)]:
                    continue
                if block < offsets.shape[0]:
                    low, high = offsets[block, 0], offsets[block, 1]
                    if (
                        ceiling(&tail, events[begin], exposure[begin], low, high) <= best
                        and ceiling(&tail, events[end], exposure[end], low, high) <= best
                    ):
                        continue
                for i in range(max(begin, first) + 1, min(end, last)):
                    best = max(best, gain(&tail, events[i], exposure[i]))
            statistic[test] = best
