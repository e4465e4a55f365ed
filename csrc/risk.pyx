"""Risk sums, and the product-limit and Nelson-Aalen recursions on them.

Several curves lie end to end in each array: curve g has the places bounds[g]:bounds[g + 1].
"""

from libc.math cimport NAN, fabs, sqrt

from interrupt cimport allow_interrupt

ctypedef fused share_t:
    unsigned char
    double


def count_times(const double[::1] time, const Py_ssize_t[::1] bounds, Py_ssize_t[::1] time_bounds):
    """Find where each group's distinct times begin. Returns how many there are in all."""
    cdef Py_ssize_t g, i, count = 0
    with nogil:
        time_bounds[0] = 0
        for g in range(bounds.shape[0] - 1):
            count += bounds[g] < bounds[g + 1]
            for i in range(bounds[g] + 1, bounds[g + 1]):
                count += time[i] != time[i - 1]
            time_bounds[g + 1] = count
    return count


def sum_by_time(
    const double[::1] time,
    const share_t[::1] share,
    const double[::1] mass,
    const Py_ssize_t[::1] bounds,
    double[::1] events,
    double[::1] censored,
    double[::1] remaining,
):
    """Pool sorted rows by time. `share` of a row's mass (1 if None) is event, the rest censored.

    `remaining` is the mass from each time on. It is summed from the end, since subtracting from
    the total would lose the tail. `censored` may be None.
    """
    cdef Py_ssize_t g, i, first, t = events.shape[0]
    cdef double row_mass = 1, event_sum, censored_sum, total
    cdef bint weighted = mass is not None, with_censored = censored is not None
    with nogil:
        for g in range(bounds.shape[0] - 2, -1, -1):
            first = bounds[g]
            total = event_sum = censored_sum = 0
            for i in range(bounds[g + 1] - 1, first - 1, -1):
                if weighted:
                    row_mass = mass[i]
                event_sum += row_mass * share[i]
                censored_sum += row_mass * (1 - share[i])
                if i == first or time[i] != time[i - 1]:
                    t -= 1
                    total += event_sum + censored_sum
                    events[t], remaining[t] = event_sum, total
                    if with_censored:
                        censored[t] = censored_sum
                    event_sum = censored_sum = 0


def sum_over_spans(
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const double[::1] mass,
    double[::1] tree,
):
    """Add each mass to the times first:last; the sums end in the second half of the zeroed tree.

    A segment tree needs no subtraction, so a heavy row that enters late cannot drown the light
    rows that were at risk before it.
    """
    cdef Py_ssize_t i, left, right, n_times = tree.shape[0] // 2
    with nogil:
        for i in range(first.shape[0]):
            allow_interrupt(i)
            left = first[i] + n_times
            right = last[i] + n_times
            while left < right:
                tree[left] += mass[i] * (left & 1)
                tree[right - 1] += mass[i] * (right & 1)
                left = (left + 1) >> 1
                right >>= 1
        for i in range(2, 2 * n_times):
            tree[i] += tree[i >> 1]


def product_limit(
    const double[::1] events,
    const double[::1] at_risk,
    const Py_ssize_t[::1] bounds,
    double[::1] surv,
):
    """The running product of 1 - D/R. A time with nothing at risk changes nothing."""
    cdef Py_ssize_t g, t
    cdef double product, risk
    with nogil:
        for g in range(bounds.shape[0] - 1):
            product = 1
            for t in range(bounds[g], bounds[g + 1]):
                risk = at_risk[t]
                if risk != 0:
                    product *= (risk - events[t]) / risk
                surv[t] = product


def greenwood(
    const double[::1] events,
    const double[::1] at_risk,
    const double[::1] effective,
    const double[::1] surv,
    const Py_ssize_t[::1] bounds,
    double[::1] std_err,
):
    """The standard error of `surv`, from the sum of D/((R - D) * effective number at risk)."""
    cdef Py_ssize_t g, t
    cdef double variance, survivors
    with nogil:
        for g in range(bounds.shape[0] - 1):
            variance = 0
            for t in range(bounds[g], bounds[g + 1]):
                survivors = at_risk[t] - events[t]
                if survivors > 0:
                    variance += events[t] / (survivors * effective[t])
                elif events[t] > 0:
                    variance = NAN
                std_err[t] = variance
        # On its own, this loop is vectorised.
        for t in range(std_err.shape[0]):
            std_err[t] = surv[t] * sqrt(std_err[t])


def curve_of_rows(
    const double[::1] time,
    const unsigned char[::1] event,
    const Py_ssize_t[::1] bounds,
    const double[::1] surv,
    double[::1] found,
):
    """`product_limit` of sorted rows that each count once; or given that as `surv`, `greenwood`."""
    cdef Py_ssize_t g, i, end, t = 0, events = 0, risk
    cdef bint errors = surv is not None
    cdef double value
    with nogil:
        for g in range(bounds.shape[0] - 1):
            end = bounds[g + 1]
            risk, value = end - bounds[g], 0 if errors else 1
            for i in range(bounds[g], end):
                events += event[i]
                if i + 1 < end and time[i + 1] == time[i]:
                    continue
                if not errors:
                    value *= <double>(risk - events) / risk
                    found[t] = value
                else:
                    value += events / (<double>(risk - events) * risk) if risk > events else NAN
                    found[t] = surv[t] * sqrt(value)
                t, events, risk = t + 1, 0, end - i - 1


def distinct_times(const double[::1] time, const Py_ssize_t[::1] bounds, double[::1] distinct):
    cdef Py_ssize_t g, i, t = -1
    with nogil:
        for g in range(bounds.shape[0] - 1):
            for i in range(bounds[g], bounds[g + 1]):
                t += i == bounds[g] or time[i] != time[i - 1]
                distinct[t] = time[i]


def nelson_aalen(
    const double[::1] events,
    const double[::1] at_risk,
    const Py_ssize_t[::1] bounds,
    double[::1] cumhaz,
):
    """The running sum of D/R."""
    cdef Py_ssize_t g, t
    cdef double total
    with nogil:
        for g in range(bounds.shape[0] - 1):
            total = 0
            for t in range(bounds[g], bounds[g + 1]):
                if at_risk[t] != 0:
                    total += events[t] / at_risk[t]
                cumhaz[t] = total


def spread_tied_events(
    const double[::1] events,
    const double[::1] at_risk,
    const Py_ssize_t[::1] tied,
    double[::1] hazard,
    double[::1] variance,
    double[::1] event_slope,
):
    """Fleming and Harrington's hazard steps, in which tied events leave one after another.

    A step's derivative in the weight of a row at risk is -variance, plus `event_slope` if the
    row is one of the events.
    """
    cdef Py_ssize_t t, k
    cdef double gone, inverse, first, second, weighted_second
    with nogil:
        for t in range(events.shape[0]):
            first = second = weighted_second = 0
            if events[t] > 0:
                for k in range(tied[t]):
                    gone = <double>k / tied[t]
                    inverse = 1 / (at_risk[t] - gone * events[t])
                    first += inverse / tied[t]
                    second += inverse * inverse / tied[t]
                    weighted_second += gone * inverse * inverse / tied[t]
            hazard[t] = events[t] * first
            variance[t] = events[t] * second
            event_slope[t] = first + events[t] * weighted_second


cdef struct Cluster:
    double influence  # as it stood when the running slope was `stamp`
    double stamp
    double at_risk
    Py_ssize_t rows


cdef struct Totals:
    double variance  # the sum over clusters of influence * influence
    double cross  # ... of influence * at_risk
    double square  # ... of at_risk * at_risk
    double slope  # the running sum of `risk_slope`


cdef inline void change_cluster(
    Cluster* cluster, Totals* totals, double influence, double at_risk, Py_ssize_t rows
) noexcept nogil:
    cdef double before = cluster.influence - cluster.at_risk * (totals.slope - cluster.stamp)
    cdef double after = before + influence
    cdef double risk = cluster.at_risk + at_risk if cluster.rows + rows else 0
    totals.variance += influence * (before + after)
    totals.cross += after * risk - before * cluster.at_risk
    totals.square += risk * risk - cluster.at_risk * cluster.at_risk
    cluster[0] = Cluster(after, totals.slope, risk, cluster.rows + rows)


cdef void sum_afresh(Cluster* clusters, Py_ssize_t count, Totals* totals) noexcept nogil:
    cdef Py_ssize_t c
    cdef Totals fresh = Totals(0, 0, 0, 0)
    for c in range(count):
        clusters[c].influence -= clusters[c].at_risk * (totals.slope - clusters[c].stamp)
        clusters[c].stamp = 0
        fresh.variance += clusters[c].influence * clusters[c].influence
        fresh.cross += clusters[c].influence * clusters[c].at_risk
        fresh.square += clusters[c].at_risk * clusters[c].at_risk
    totals[0] = fresh


def influence_variance(
    const Py_ssize_t[::1] first,
    const Py_ssize_t[::1] last,
    const Py_ssize_t[::1] entry_order,
    const unsigned char[::1] event,
    const double[::1] weight,
    const Py_ssize_t[::1] cluster,
    const double[::1] event_slope,
    const double[::1] risk_slope,
    double[:, ::1] workspace,
    double[::1] variance,
):
    """The infinitesimal-jackknife variance of a sum over time, in O(rows + times).

    A row is at risk at the times first..last, and rows come in order of `last`. At each such time
    its influence falls by weight * risk_slope; its event raises it by weight * event_slope.
    `workspace` is zeroed, with four columns for each cluster.
    """
    cdef Py_ssize_t t, i, leaving, entered = 0, left = 0, n = first.shape[0]
    cdef Py_ssize_t count = workspace.shape[0]
    cdef Cluster* clusters = <Cluster*>&workspace[0, 0]
    cdef Totals totals = Totals(0, 0, 0, 0)
    cdef double slope, largest_variance = 0, largest_square = 0
    with nogil:
        for t in range(variance.shape[0]):
            allow_interrupt(t)
            while entered < n and first[entry_order[entered]] <= t:
                i = entry_order[entered]
                change_cluster(&clusters[cluster[i]], &totals, 0, weight[i], 1)
                entered += 1
            largest_square = max(largest_square, totals.square)
            slope = risk_slope[t]
            totals.variance += slope * (slope * totals.square - 2 * totals.cross)
            totals.cross -= slope * totals.square
            totals.slope += slope
            largest_variance = max(largest_variance, fabs(totals.variance))
            leaving = left
            while left < n and last[left] == t:
                change_cluster(
                    &clusters[cluster[left]],
                    &totals,
                    weight[left] * event_slope[t] * event[left],
                    -weight[left],
                    -1,
                )
                left += 1
            if left == entered and left > leaving:
                totals.cross = totals.square = largest_square = 0
            # A running total that has shrunk this far has lost digits to cancellation.
            if totals.variance < 1e-4 * largest_variance or totals.square < 1e-4 * largest_square:
                sum_afresh(clusters, count, &totals)
                largest_variance = largest_square = 0
            variance[t] = totals.variance
