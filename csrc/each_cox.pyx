# A Cox model for each of many columns, on rows that are sorted once.
#
# Each model has the q `others` columns and then its own, p = q + 1 in all, and leaves out the rows
# where its own is NaN. The risk sets are those of cox.pxi. Going back in time, `at_risk` holds the
# sums of r, r x and the lower triangle of r x x', for r = w exp(eta), and `tied` the same sums over
# one time's events. Newton's steps are those of optimiser.py.

from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, isnan, log

from interrupt cimport allow_interrupt_after

cdef double TOLERANCE = 1e-9
# A pivot below this share of its column's size is left to the general fit to judge.
cdef double SINGULAR = 1e-9


cdef struct Model:
    Py_ssize_t n, strata
    bint efron
    const Py_ssize_t* begin
    const Py_ssize_t* end
    const Py_ssize_t* bounds
    const Py_ssize_t* leaving
    const Py_ssize_t* leavers
    const unsigned char* event
    const double* offset
    # n x p, and n each.
    double* x
    double* weight
    double* risk
    double* at_risk
    double* tied
    double* mean
    double* score
    double* information
    double* magnitude


cdef inline void add_row(double* sums, const double* x, double risk, Py_ssize_t p) noexcept nogil:
    cdef Py_ssize_t a, b, k = 1 + p
    sums[0] += risk
    for a in range(p):
        sums[1 + a] += risk * x[a]
        for b in range(a + 1):
            sums[k + b] += risk * x[a] * x[b]
        k += a + 1


cdef inline double derivatives(Model* m, const double* coef, Py_ssize_t p) noexcept nogil:
    """The log likelihood; NaN if a risk sum lost its digits. Fills the score and information."""
    cdef Py_ssize_t i, a, b, g, s, j, k, count, size = 1 + p + p * (p + 1) // 2
    cdef double eta, events, peak, share, inverse, second, loglik = 0, product = 1
    # For one column the sums are local, so that the compiler can keep them in registers.
    cdef double[12] local
    cdef double* at_risk = &local[0] if p == 1 else m.at_risk
    cdef double* tied = &local[3] if p == 1 else m.tied
    cdef double* information = &local[6] if p == 1 else m.information
    cdef double* score = &local[9] if p == 1 else m.score
    cdef double* magnitude = &local[10] if p == 1 else m.magnitude
    cdef double* mean = &local[11] if p == 1 else m.mean
    for a in range(p):
        score[a] = magnitude[a] = 0
    for k in range(size):
        information[k] = tied[k] = 0
    for i in range(m.n):
        eta, events = m.offset[i], m.weight[i] * m.event[i]
        for a in range(p):
            eta += coef[a] * m.x[i * p + a]
            score[a] += events * m.x[i * p + a]
        loglik += events * eta
        m.risk[i] = eta
    for i in range(m.n):
        m.risk[i] = m.weight[i] * (exp(m.risk[i]) if m.risk[i] else 1)
    for g in range(m.strata):
        peak = 0
        for k in range(size):
            at_risk[k] = 0
        for s in range(m.bounds[g + 1] - 1, m.bounds[g] - 1, -1):
            events, count, i = 0, 0, m.begin[s]
            while True:
                add_row(at_risk, m.x + i * p, m.risk[i], p)
                events += m.weight[i] * m.event[i]
                count += m.event[i] & (m.weight[i] > 0)
                i += 1
                if i == m.end[s]:
                    break
            if m.leaving != NULL:
                peak = max(peak, at_risk[0])
                for j in range(m.leaving[s], m.leaving[s + 1]):
                    add_row(at_risk, m.x + m.leavers[j] * p, -m.risk[m.leavers[j]], p)
                if count and at_risk[0] < 1e-6 * peak:
                    return NAN
            if count > 1 and m.efron:
                for k in range(size):
                    tied[k] = 0
                for i in range(m.begin[s], m.end[s]):
                    add_row(tied, m.x + i * p, m.risk[i] * m.event[i], p)
                events /= count
            else:
                count = count > 0
            for j in range(count):
                share = j / <double>count if j else 0
                inverse = 1 / (at_risk[0] - share * tied[0])
                # A logarithm is slow, so those with a weight of 1 are taken many at once.
                if events == 1 and 1e-150 < product * inverse < 1e150:
                    product *= inverse
                elif events == 1:
                    loglik += log(product)
                    product = inverse
                else:
                    loglik += events * log(inverse)
                k = 1 + p
                for a in range(p):
                    mean[a] = (at_risk[1 + a] - share * tied[1 + a]) * inverse
                    score[a] -= events * mean[a]
                    for b in range(a + 1):
                        second = (at_risk[k + b] - share * tied[k + b]) * inverse
                        information[k + b] += events * (second - mean[a] * mean[b])
                    magnitude[a] += events * second
                    k += a + 1
    if p == 1:
        m.information[2], m.score[0], m.magnitude[0] = information[2], score[0], magnitude[0]
    return loglik + log(product)


cdef double newton_step(Model* m, double* step, Py_ssize_t p) noexcept nogil:
    """Solve by L D L', less aliased columns. Returns the last column's variance, or 0."""
    cdef Py_ssize_t a, b, c
    cdef double value
    cdef double* inverse = m.mean
    cdef double* row
    cdef double* above
    for a in range(p):
        row, step[a] = m.information + 1 + p + a * (a + 1) // 2, m.score[a]
        for b in range(a + 1):
            above, value = m.information + 1 + p + b * (b + 1) // 2, row[b]
            for c in range(b):
                value -= row[c] * above[c] * inverse[c]
            row[b] = value
        inverse[a] = 1 / row[a] if row[a] > SINGULAR * m.magnitude[a] else 0
        for b in range(a):
            step[a] -= row[b] * inverse[b] * step[b]
    for a in range(p - 1, -1, -1):
        step[a] *= inverse[a]
        for b in range(a):
            step[b] -= m.information[1 + p + a * (a + 1) // 2 + b] * step[a]
    return inverse[p - 1]


cdef double maximise(Model* m, double* coef, Py_ssize_t p, int max_iter) noexcept nogil:
    """The variance of the last coefficient; 0 unless that has settled. `coef` has 3 p places."""
    cdef Py_ssize_t a
    cdef int _, halvings = 0
    cdef double* step = coef + p
    cdef double* trial = coef + 2 * p
    cdef double found, variance, best = -INFINITY
    cdef bint flat
    for a in range(p):
        step[a] = 0
    for _ in range(max_iter + 1):
        for a in range(p):
            trial[a] = coef[a] + step[a]
        # With a constant p the compiler drops the loops over columns.
        found = derivatives(m, trial, 1) if p == 1 else derivatives(m, trial, p)
        flat = fabs(found - best) <= TOLERANCE * fabs(found)
        if not (isfinite(found) and (flat or found > best)):
            halvings += 1
            for a in range(p):
                step[a] /= halvings + 1
            continue
        for a in range(p):
            coef[a] = trial[a]
        best, variance = found, newton_step(m, step, p)
        if not variance > 0:
            return 0
        if flat and not halvings:
            return variance if fabs(step[p - 1]) < 1e-3 else 0
        halvings = 0
    return 0


def fit_columns(
    const double[:, ::1] columns,
    const double[::1] mass,
    const double[::1] offset,
    const unsigned char[::1] event,
    const Py_ssize_t[::1] begin,
    const Py_ssize_t[::1] end,
    const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] leaving,
    const Py_ssize_t[::1] leavers,
    bint efron,
    int max_iter,
    const double[::1] start,
    double[:, ::1] x,
    double[:, ::1] by_row,
    double[:, ::1] by_sum,
    double[:, ::1] found,
):
    """Fill `found` with each column's coefficient and standard error; NaN unless it is plain.

    `columns` is models x n. `x` is n x p and has the other columns, whose coefficients `start`
    there. `by_row` (2 x n) and `by_sum` (7 x (p + 2)^2) are room to work in.
    """
    cdef Py_ssize_t c, i, a, known, p = x.shape[1]
    cdef double value, low, high, centre, variance, work = 0
    cdef double* coef = &by_sum[6, 0]
    cdef Model m
    m.n, m.strata, m.efron = x.shape[0], bounds.shape[0] - 1, efron
    m.begin, m.end, m.bounds = &begin[0], &end[0], &bounds[0]
    m.leaving = m.leavers = NULL
    if leavers is not None and leavers.shape[0]:
        m.leaving, m.leavers = &leaving[0], &leavers[0]
    m.event, m.offset, m.x = &event[0], &offset[0], &x[0, 0]
    m.weight, m.risk = &by_row[0, 0], &by_row[1, 0]
    m.at_risk, m.tied, m.mean = &by_sum[0, 0], &by_sum[1, 0], &by_sum[2, 0]
    m.score, m.information, m.magnitude = &by_sum[3, 0], &by_sum[4, 0], &by_sum[5, 0]
    with nogil:
        for c in range(columns.shape[0]):
            allow_interrupt_after(&work, 50.0 * m.n * p * p)
            found[c, 0] = found[c, 1] = NAN
            low, high, centre, known = INFINITY, -INFINITY, 0, 0
            for i in range(m.n):
                value = columns[c, i]
                if not isnan(value):
                    low, high = min(low, value), max(high, value)
                    centre, known = centre + value, known + 1
            if not low < high:
                continue
            # Scaled to a range of 1, a step is a change in the linear predictor.
            centre /= known
            for i in range(m.n):
                value = columns[c, i]
                m.weight[i] = 0 if isnan(value) else mass[i]
                x[i, p - 1] = 0 if isnan(value) else (value - centre) / (high - low)
            for a in range(p):
                coef[a] = start[a] if a < p - 1 else 0
            variance = maximise(&m, coef, p, max_iter)
            if variance > 0:
                found[c, 0] = coef[p - 1] / (high - low)
                found[c, 1] = variance**0.5 / (high - low)
