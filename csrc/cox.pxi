# Scans over the risk sets of a Cox model. Rows are sorted by stratum and time.
#
# Index s counts the distinct event times. Going back in time, the risk set at s gains the rows
# begin[s]:end[s], among which are its own events, and under left truncation loses
# leaving[s]:leaving[s + 1] of another list. Sums from which rows leave are kept in two parts, so
# that a heavy row takes no digits with it.

from libc.math cimport NAN, exp, fabs, log, log1p, sqrt

from interrupt cimport allow_interrupt_after
from prefetch cimport prefetch


cdef inline void add_exactly(double* high, double* low, double value) noexcept nogil:
    """Knuth's two-sum: `low` collects what rounding takes from `high`."""
    cdef double total = high[0] + value, part = total - high[0]
    low[0] += (high[0] - (total - part)) + (value - part)
    high[0] = total


def find_event_times(
    const double[::1] time,
    const unsigned char[::1] event,
    const Py_ssize_t[::1] strata,
    Py_ssize_t[::1] begin,
    Py_ssize_t[::1] end,
    Py_ssize_t[::1] last,
    Py_ssize_t[::1] bounds,
):
    """Fill each event time's rows, each stratum's `bounds`, and how many each row outlasts."""
    cdef Py_ssize_t g, i, j, stop, count = 0
    cdef bint has_event
    with nogil:
        for g in range(strata.shape[0] - 1):
            bounds[g], i, stop = count, strata[g], strata[g + 1]
            while i < stop:
                has_event, j = event[i], i + 1
                while j < stop and time[j] == time[i]:
                    has_event |= event[j]
                    j += 1
                if has_event:
                    begin[count] = i
                    count += 1
                if count > bounds[g]:
                    end[count - 1] = j
                while i < j:
                    last[i] = count
                    i += 1
        bounds[strata.shape[0] - 1] = count


def describe_columns(const double[:, ::1] x, const double[::1] mass, double[:, ::1] found):
    """Add to `found` the columns' sums, weighted sums, extremes, and distances from -1, 0 or 1."""
    cdef Py_ssize_t i, j
    cdef double value, size
    with nogil:
        for i in range(x.shape[0]):
            for j in range(x.shape[1]):
                value = x[i, j]
                size = fabs(value)
                found[0, j] += value
                found[1, j] += value * mass[i]
                found[2, j] = value if value < found[2, j] else found[2, j]
                found[3, j] = value if value > found[3, j] else found[3, j]
                found[4, j] += size * fabs(size - 1)


def subtract_from_rows(double[:, ::1] x, const double[::1] centre):
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(x.shape[0]):
            for j in range(x.shape[1]):
                x[i, j] -= centre[j]


def sum_within(const double[::1] eta, const double[::1] observed, double largest):
    """The sum of observed * eta; NaN unless every eta is at most `largest` in size."""
    cdef Py_ssize_t i
    cdef double total = 0
    cdef bint within = True
    with nogil:
        for i in range(eta.shape[0]):
            total += observed[i] * eta[i]
            within &= fabs(eta[i]) <= largest
    return total if within else NAN


def hazard_steps(
    const double[::1] risk,
    const double[::1] observed,
    const Py_ssize_t[::1] begin,
    const Py_ssize_t[::1] end,
    const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] leaving,
    const double[::1] leaving_risk,
    bint efron,
    double[:, ::1] steps,
):
    """Return the sum over events of w log R, and fill each time's sums of w/R and w/R^2.

    Under Efron's rule the k-th of d tied events has lost the share f = k/d of their risk from R,
    and `steps` has three more rows, for w f/R, w f/R^2 and w f^2/R^2.
    """
    cdef Py_ssize_t g, s, i, k, count
    cdef double high, low, total, tied, weight, share, inverse, logs = 0, product = 1
    cdef double step, square, spared, crossed, tied_square
    cdef bint entry = leaving is not None
    with nogil:
        for g in range(bounds.shape[0] - 1):
            high = low = 0
            for s in range(bounds[g + 1] - 1, bounds[g] - 1, -1):
                tied = weight = count = 0
                for i in range(begin[s], end[s]):
                    add_exactly(&high, &low, risk[i])
                    tied += risk[i] if observed[i] != 0 else 0
                    count += observed[i] != 0
                    weight += observed[i]
                if entry:
                    for i in range(leaving[s], leaving[s + 1]):
                        add_exactly(&high, &low, -leaving_risk[i])
                total = max(high + low, tied)
                if not efron:
                    count = 1
                weight /= count
                step = square = spared = crossed = tied_square = 0
                for k in range(count):
                    share = k / <double>count
                    inverse = 1 / (total - share * tied)
                    # A logarithm is slow, so those with a weight of 1 are taken many at once.
                    if weight == 1 and 1e-150 < product * inverse < 1e150:
                        product *= inverse
                    elif weight == 1:
                        logs -= log(product)
                        product = inverse
                    else:
                        logs -= weight * log(inverse)
                    step += inverse
                    spared += share * inverse
                    inverse *= inverse
                    square += inverse
                    crossed += share * inverse
                    tied_square += share * share * inverse
                steps[0, s], steps[1, s] = weight * step, weight * square
                if efron:
                    steps[2, s], steps[3, s] = weight * spared, weight * crossed
                    steps[4, s] = weight * tied_square
    return logs - log(product)


def sum_while_at_risk(
    const double[::1] values,
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const Py_ssize_t[::1] strata,
    const Py_ssize_t[::1] bounds,
    double[:, ::1] running,
    double[::1] sums,
):
    """For each row, the sum of the values at its times first:last; by default from 0."""
    cdef Py_ssize_t g, s, i, a, b, base
    cdef double high, low
    cdef bint entry = first is not None
    with nogil:
        for g in range(bounds.shape[0] - 1):
            base = bounds[g]
            running[0, 0] = running[0, 1] = high = low = 0
            for s in range(bounds[g + 1] - base):
                add_exactly(&high, &low, values[base + s])
                running[s + 1, 0], running[s + 1, 1] = high, low
            for i in range(strata[g], strata[g + 1]):
                a, b = first[i] - base if entry else 0, last[i] - base
                sums[i] = (running[b, 0] - running[a, 0]) + (running[b, 1] - running[a, 1])


def spare_tied_events(
    const double[::1] spared,
    const Py_ssize_t[::1] last,
    const unsigned char[::1] event,
    double[::1] sums,
):
    """Take from each event's sum what Efron's rule spares it of its own time's step."""
    cdef Py_ssize_t i
    cdef double[2] taken = [0, 0]
    with nogil:
        for i in range(sums.shape[0]):
            taken[1] = spared[max(last[i] - 1, 0)]
            sums[i] -= taken[event[i] != 0]  # no branch, which could not be predicted


def weigh_rows(
    const double[:, ::1] x,
    const double[::1] expected,
    const double[::1] observed,
    double[:, ::1] weighed,
    double[::1] score,
):
    """Scale each row by the root of its expected events, and add its residual's part to `score`."""
    cdef Py_ssize_t i, j
    cdef double root, residual
    with nogil:
        for i in range(x.shape[0]):
            prefetch(<char*>&x[i, 0] + 2048)
            root, residual = sqrt(max(expected[i], 0)), observed[i] - expected[i]
            for j in range(x.shape[1]):
                weighed[i, j] = root * x[i, j]
                score[j] += residual * x[i, j]


def efron_roots(const double[:, ::1] steps, double[:, ::1] roots):
    """Efron's d means of a time span two directions: this is the root of their 2 x 2 form."""
    cdef Py_ssize_t s
    cdef double first, crossed, rest
    with nogil:
        for s in range(steps.shape[1]):
            first = sqrt(steps[1, s])
            crossed = -steps[3, s] / (1 if first == 0 else first)
            rest = steps[4, s] - crossed * crossed
            roots[0, s], roots[1, s], roots[2, s] = first, crossed, sqrt(0 if rest < 0 else rest)


def mix_risk_sums(
    const double[:, ::1] x,
    const double[::1] risk,
    const double[::1] observed,
    const Py_ssize_t[::1] begin,
    const Py_ssize_t[::1] end,
    const unsigned char[::1] closes,
    const Py_ssize_t[::1] leaving,
    const double[:, ::1] leaving_x,
    const double[::1] leaving_risk,
    Py_ssize_t first_time,
    const double[::1] of_all,
    const double[::1] of_tied,
    const double[::1] extra,
    double[:, ::1] carried,
    double[:, ::1] mixed,
):
    """From `first_time` on, mixed[k] = of_all[k] S + of_tied[k] D. Returns the rows filled.

    S sums risk * x over the rows at risk, and D over the tied events. Each `extra` that is not
    0 adds a row, extra D, at the end. `carried` has three rows, and takes S from one call to the
    next, for earlier times. `closes` marks the last event time of each stratum.
    """
    cdef Py_ssize_t k, s, i, j, p = x.shape[1], filled = of_all.shape[0]
    cdef double* high = &carried[0, 0]
    cdef double* low = &carried[1, 0]
    cdef double* tied = &carried[2, 0]
    cdef double factor
    cdef bint entry = leaving is not None, efron = of_tied is not None, more = extra is not None
    with nogil:
        for k in range(of_all.shape[0] - 1, -1, -1):
            s = first_time + k
            if closes[s]:
                for j in range(p):
                    high[j] = low[j] = 0
            for i in range(begin[s], end[s]):
                factor = risk[i]
                # The processor does not foresee a walk that goes back in steps that go forward.
                prefetch(&x[max(i - 24, 0), 0])
                prefetch(&x[max(i - 24, 0), p // 2])
                if entry:
                    for j in range(p):
                        add_exactly(high + j, low + j, factor * x[i, j])
                else:
                    for j in range(p):
                        high[j] += factor * x[i, j]
            if entry:
                for i in range(leaving[s], leaving[s + 1]):
                    factor = -leaving_risk[i]
                    for j in range(p):
                        add_exactly(high + j, low + j, factor * leaving_x[i, j])
            factor = of_all[k]
            for j in range(p):
                mixed[k, j] = factor * (high[j] + low[j])
            if not efron or of_tied[k] == 0:
                continue
            for j in range(p):
                tied[j] = 0
            for i in range(begin[s], end[s]):
                factor = risk[i] if observed[i] != 0 else 0
                for j in range(p):
                    tied[j] += factor * x[i, j]
            for j in range(p):
                mixed[k, j] += of_tied[k] * tied[j]
            if more and extra[k] != 0:
                for j in range(p):
                    mixed[filled, j] = extra[k] * tied[j]
                filled += 1
    return filled


def invert(
    const double[:, ::1] matrix,
    const double[::1] magnitude,
    double tolerance,
    double[:, ::1] inverse,
    unsigned char[::1] used,
):
    """By sweeping each column in turn, unless the earlier ones leave it under the tolerance."""
    cdef Py_ssize_t i, j, k, p = matrix.shape[0]
    cdef double pivot, factor, work = 0
    with nogil:
        for i in range(p):
            for j in range(p):
                inverse[i, j] = matrix[i, j]
        for k in range(p):
            allow_interrupt_after(&work, p * p)
            pivot = inverse[k, k]
            used[k] = magnitude[k] > 0 and pivot > tolerance * magnitude[k]
            inverse[k, k] = 1
            for j in range(p):
                inverse[k, j] = inverse[k, j] / pivot if used[k] else 0
            for i in range(p):
                if i != k:
                    factor, inverse[i, k] = inverse[i, k], 0
                    for j in range(p):
                        inverse[i, j] -= factor * inverse[k, j]
        for i in range(p):
            for j in range(i):
                inverse[i, j] = inverse[j, i] = (inverse[i, j] + inverse[j, i]) / 2


def add_to_subsets(
    const double[:, ::1] x,
    const double[::1] eta,
    Py_ssize_t seen,
    double[::1] logs,
    double[:, ::1] mean,
    double[:, :, ::1] covariance,
    double[::1] gap,
):
    """Add rows to a risk set that has `seen` rows, for exact ties.

    Entry k describes its subsets of k rows, each weighted by exp(sum of eta): the log of their
    total weight, and the mean and the lower triangle of the covariance of their sums of x.
    """
    cdef Py_ssize_t i, k, a, b, p = x.shape[1]
    cdef double with_row, odds, prob, against, work = 0
    with nogil:
        for i in range(x.shape[0]):
            allow_interrupt_after(&work, logs.shape[0] * (p * p + 20.0))
            for k in range(min(seen + i + 1, logs.shape[0] - 1), 0, -1):
                with_row = logs[k - 1] + eta[i]
                odds = exp(-fabs(with_row - logs[k]))
                prob = (1 if with_row > logs[k] else odds) / (1 + odds)
                against = (odds if with_row > logs[k] else 1) / (1 + odds)
                logs[k] = max(with_row, logs[k]) + log1p(odds)
                for a in range(p):
                    gap[a] = mean[k - 1, a] + x[i, a] - mean[k, a]
                    mean[k, a] += prob * gap[a]
                    for b in range(a + 1):
                        covariance[k, a, b] = against * covariance[k, a, b] + prob * (
                            covariance[k - 1, a, b] + against * gap[a] * gap[b]
                        )
