"""Likelihood-ratio confidence intervals for a product-limit curve, in O(times log times).

An event time with R at risk and A survivors covers the interval [A, R] of a variable r. For the
multiplier L, the constrained curve and the statistic are integrals over those intervals:

    -log S = integral of 1/(r + L)        statistic/2 = integral of log(1 + L/r) - L/(r + L)

Both roots shrink toward 0 as time goes on, so intervals that are far from the pole r = -L stay
far. Those are pooled into a few blocks, each a power series in its moments.

L is held as the `gap` between the pole and the smallest A, since it may be far below rounding.
"""

from libc.math cimport INFINITY, exp, fabs, log, log1p, sqrt
from libc.stdlib cimport free, realloc

from interrupt cimport allow_interrupt

cdef enum:
    TERMS = 22
    MAX_STEPS = 200

cdef double REACH = 0.2  # a block's radius over its distance from the pole

cdef double[TERMS + 1] INVERSE
cdef double[TERMS][TERMS] BINOMIAL


cdef void fill_tables() noexcept nogil:
    cdef int k, j
    for k in range(TERMS):
        INVERSE[k + 1] = 1.0 / (k + 1)
        BINOMIAL[k][0] = 1
        for j in range(1, k + 1):
            BINOMIAL[k][j] = BINOMIAL[k][j - 1] * (k - j + 1) / j


fill_tables()


cdef struct Piece:
    double low, high  # the span of its intervals
    double radius  # 0 for a lone interval; a block is centred on top - radius
    double top
    double at_zero  # the term of the statistic that does not depend on L
    double moments[TERMS]


cdef struct Problem:
    Piece* pieces
    Py_ssize_t count
    double smallest  # the smallest A
    double half_critical


cdef struct Integrals:
    double half_statistic
    double first  # of 1/(r + L)
    double second  # of 1/(r + L)^2


cdef inline double log_series(const Piece* block, double ratio) noexcept nogil:
    cdef int k
    cdef double total = 0
    for k in range(TERMS - 1, 0, -1):
        total = (total + block.moments[k] * INVERSE[k]) * ratio
    return total


cdef Integrals integrate(const Problem* problem, double gap) noexcept nogil:
    cdef Integrals sums = Integrals(0, 0, 0)
    cdef double multiplier = gap - problem.smallest
    cdef double near, far, width, first, second, logs, ratio
    cdef const Piece* piece
    cdef Py_ssize_t i
    cdef int k
    for i in range(problem.count):
        piece = &problem.pieces[i]
        if piece.radius == 0:
            width = piece.high - piece.low
            near = (piece.low - problem.smallest) + gap
            far = near + width
            first = log1p(width / near)
            sums.half_statistic += piece.low * first + width * log(far / piece.high) - piece.at_zero
            sums.first += first
            sums.second += width / near / far
        else:
            far = (piece.top - problem.smallest) + gap - piece.radius
            ratio = -piece.radius / far
            first = second = logs = 0
            for k in range(TERMS - 1, 0, -1):
                first = (first + piece.moments[k]) * ratio
                second = (second + piece.moments[k] * (k + 1)) * ratio
                logs = (logs + piece.moments[k] * INVERSE[k]) * ratio
            first = (first + piece.moments[0]) / far
            sums.half_statistic += (
                piece.moments[0] * log(far / (piece.top - piece.radius))
                - (logs - piece.at_zero)
                - multiplier * first
            )
            sums.first += first
            sums.second += (second + piece.moments[0]) / far / far
    return sums


cdef double solve(const Problem* problem, double* gap, bint upper) noexcept nogil:
    """The limit on one side, by Newton's method in log(gap), from and into `gap`."""
    # The bracket. For a root outside it, the limit is at its extreme to all digits.
    cdef double inner = problem.smallest if problem.smallest > 0 else 1e-150
    cdef double outer = 1e120 if upper else inner * 1e-100
    cdef double trial = gap[0], excess, step = 0
    cdef Integrals sums
    for _ in range(MAX_STEPS):
        if not min(inner, outer) < trial < max(inner, outer):
            trial = sqrt(inner) * sqrt(outer)
        gap[0] = trial
        sums = integrate(problem, trial)
        excess = sums.half_statistic - problem.half_critical
        step = -excess / ((trial - problem.smallest) * (trial * sums.second))
        if fabs(excess) < 1e-6 * problem.half_critical and fabs(step) < 1e-5:
            gap[0] = trial * (1 + step)
            return exp(-(sums.first - sums.second * trial * step))
        if excess > 0:
            outer = trial
        else:
            inner = trial
        if fabs(outer - inner) < 1e-13 * inner:
            break
        trial *= 1 + step if fabs(step) < 0.01 else exp(step)
    return exp(-sums.first)


cdef inline void set_interval(Piece* piece, double events, double at_risk) noexcept nogil:
    if at_risk < 1e-100:  # keeps the bracket in range
        events = events / at_risk * 1e-100
        at_risk = 1e-100
    piece.high = at_risk
    # However light, an event keeps a width: it lets the constrained curve drop there.
    piece.low = max(0.0, min(at_risk - events, at_risk * (1 - 1e-15)))
    piece.radius = 0
    piece.at_zero = piece.low * log1p((at_risk - piece.low) / piece.low) if piece.low > 0 else 0


cdef void add_moments(Piece* block, const Piece* piece) noexcept nogil:
    cdef double[TERMS] powers
    cdef double[TERMS] scaled
    cdef double right, left, power = 1, mixed = 0, shift, shrink
    cdef int k, j
    if piece.radius == 0:
        right = 1 - (block.top - piece.high) / block.radius
        left = 1 - (block.top - piece.low) / block.radius
        for k in range(TERMS):
            mixed = mixed * right + power  # (right^(k+1) - left^(k+1)) / (right - left)
            power *= left
            block.moments[k] += (piece.high - piece.low) * mixed * INVERSE[k + 1]
        return
    shrink = piece.radius / block.radius
    shift = 1 - (block.top - piece.top) / block.radius - shrink
    mixed = 1
    for k in range(TERMS):
        powers[k] = power
        scaled[k] = piece.moments[k] * mixed
        power *= shift
        mixed *= shrink
        for j in range(k + 1):
            block.moments[k] += BINOMIAL[k][j] * scaled[j] * powers[k - j]


cdef bint absorb(Piece* into, const Piece* piece, double smallest, double gap) noexcept nogil:
    """Pool two pieces if together they are far enough from the pole."""
    cdef double low = min(into.low, piece.low), high = max(into.high, piece.high), radius
    cdef Piece old
    cdef int k
    if into.radius == 0 or high > into.top or into.top - low > 2 * into.radius:
        # The widest block allowed, so that the next events fall into it as they come.
        radius = REACH / (1 + REACH) * ((high - smallest) + gap)
        if high - low > 2 * radius:
            return False
        old = into[0]
        into.top = high
        into.radius = radius
        for k in range(TERMS):
            into.moments[k] = 0
        add_moments(into, &old)
    add_moments(into, piece)
    into.low = low
    into.high = high
    into.at_zero = log_series(into, -into.radius / (into.top - into.radius))
    return True


cdef void pool_pieces(Problem* problem, double gap) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    for i in range(1, problem.count):
        if not absorb(&problem.pieces[kept], &problem.pieces[i], problem.smallest, gap):
            kept += 1
            if kept != i:
                problem.pieces[kept] = problem.pieces[i]
    problem.count = kept + 1


cdef int reserve(Problem* problem, Py_ssize_t capacity) except -1 nogil:
    cdef Piece* grown = <Piece*>realloc(problem.pieces, capacity * sizeof(Piece))
    if grown == NULL:
        raise MemoryError
    problem.pieces = grown
    return 0


def product_limits(
    const double[::1] events,
    const double[::1] at_risk,
    const unsigned char[::1] wanted,
    double critical,
    double[::1] lower,
    double[::1] upper,
):
    """Confidence limits after each wanted event time. Every entry of `events` is positive."""
    cdef Problem problem = Problem(NULL, 0, INFINITY, critical / 2)
    cdef Py_ssize_t t, capacity = 0
    cdef double lower_gap = 0, upper_gap = 0, fall
    cdef Piece* newest
    try:
        with nogil:
            for t in range(events.shape[0]):
                allow_interrupt(t)
                if problem.count == capacity:
                    capacity = 2 * capacity + 64
                    reserve(&problem, capacity)
                newest = &problem.pieces[problem.count]
                set_interval(newest, events[t], at_risk[t])
                problem.count += 1
                if newest.low < problem.smallest:
                    fall = problem.smallest - newest.low
                    lower_gap = max(0.0, lower_gap - fall)
                    upper_gap = max(0.0, upper_gap - fall)
                    problem.smallest = newest.low
                pool_pieces(&problem, lower_gap)
                if wanted[t]:
                    upper[t] = solve(&problem, &upper_gap, True)
                    lower[t] = solve(&problem, &lower_gap, False) if problem.smallest > 0 else 0
    finally:
        free(problem.pieces)


def binomial_limits(
    const double[::1] failed, double total, double critical, double[::1] lower, double[::1] upper
):
    """Confidence limits for the proportion of `total` that survives. `failed` is positive."""
    cdef Piece piece
    cdef Problem problem = Problem(&piece, 1, 0, critical / 2)
    cdef Py_ssize_t i
    cdef double gap, width, reach, skew
    with nogil:
        for i in range(failed.shape[0]):
            allow_interrupt(i)
            set_interval(&piece, failed[i], total)
            problem.smallest = piece.low
            width = total - piece.low
            # The roots' series in the normal quantile: in large samples one step is then enough.
            reach = sqrt(critical * total * piece.low / width)
            skew = critical * (total + piece.low) / (3 * width)
            gap = piece.low + reach + skew
            upper[i] = solve(&problem, &gap, True)
            gap = piece.low - reach + skew
            lower[i] = solve(&problem, &gap, False) if piece.low > 0 else 0
