# The product-limit recursion on kernel weights, run for LANES points in one pass over the rows.

from libc.math cimport NAN

# In the order of Masses in pysurvfit/_estimators/conditional/masses.py.
cdef enum Masses:
    OBSERVED
    PRESMOOTHED
    TILTED


cdef inline void lane_probabilities(
    double time_logit, const double* point_logit, double* prob, double* against
) noexcept nogil:
    """The event model's probabilities of an event and of a censoring."""
    cdef Py_ssize_t lane
    cdef double logit, small, large
    cdef double[LANES] odds  # of the less likely status
    for lane in range(LANES):
        odds[lane] = fabs(time_logit + point_logit[lane])
    lane_exp(-1, odds, odds)
    for lane in range(LANES):
        logit = time_logit + point_logit[lane]
        large = 1 / (1 + odds[lane])
        small = odds[lane] * large
        prob[lane] = large if logit > 0 else small
        against[lane] = small if logit > 0 else large


cdef inline void apply_event_model(
    Masses masses, double time_logit, const double* point_logit, double* events, double* censored
) noexcept nogil:
    cdef Py_ssize_t lane
    cdef double total
    cdef double[LANES] prob
    cdef double[LANES] against
    cdef bint tilted = masses == TILTED
    lane_probabilities(time_logit, point_logit, prob, against)
    for lane in range(LANES):
        total = events[lane] + censored[lane]
        events[lane] = (
            events[lane] * prob[lane] + censored[lane] * against[lane]
            if tilted
            else total * prob[lane]
        )
        censored[lane] = 0 if tilted else total * against[lane]


cdef inline bint outside_box(
    const Kernel* kernel, const double* row, const double[:, ::1] box
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(kernel.dims):
        if kernel.scale[j] < 0:
            break
        if max(box[0, j] - row[j], row[j] - box[1, j]) * kernel.scale[j] > 1:
            return True
    return False


cdef inline bint only_events(
    const double* time, const unsigned char* event, Py_ssize_t i
) noexcept nogil:
    """Whether row i and the rows before it with the same time are all events."""
    while event[i] and i > 0 and time[i - 1] == time[i]:
        i -= 1
    return event[i]


def sweep_points(
    const double[:, ::1] rows,
    const double[::1] time,
    const unsigned char[::1] event,
    const double[::1] mass,
    const double[:, ::1] points,
    const double[::1] scale,
    int shape,
    bint inverse,
    const double[::1] anchor,
    const double[:, ::1] box,
    int masses,
    const double[::1] time_logit,
    const double[::1] point_logit,
    bint exponential,
    const double[::1] floor,
    const double[::1] at,
    double[:, ::1] lanes,
    double[:, ::1] surv,
):
    """Fill surv[k, p] for the sorted times `at` and up to LANES points, which lie within `box`.

    The rows are sorted by time. The event model's logit is time_logit[row] + point_logit[point].
    With `exponential` the result is the cumulative hazard instead. A time at which the weight at
    risk is not above the point's `floor`, if there is one, changes nothing.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef Huddle huddle
    cdef double[LANES] anchors
    cdef double[LANES] logits
    cdef double[LANES] least
    cdef double[LANES] weight
    cdef double[LANES] events
    cdef double[LANES] censored
    cdef double[LANES] at_risk
    cdef double[LANES] stretch  # the product, or the hazard, between two wanted times
    cdef Py_ssize_t i, k = at.shape[0] - 1, lane, count = points.shape[0]
    cdef double row_mass = 1, survivors, neutral = 0 if exponential else 1
    cdef double as_event, as_censored
    cdef double carry = 0  # 0 once `events` and `censored` are spent: cheaper than clearing them
    cdef bint weighted = mass is not None, modelled = masses != OBSERVED
    cdef bint floored = floor is not None
    cdef bint telescopes = not (modelled or exponential or floored), same_stretch
    with nogil:
        load_lanes(points, 0, lanes)
        for lane in range(LANES):
            anchors[lane] = anchor[min(lane, count - 1)]
            logits[lane] = point_logit[min(lane, count - 1)] if modelled else 0
            least[lane] = floor[min(lane, count - 1)] if floored else 0
            events[lane] = censored[lane] = at_risk[lane] = 0
            stretch[lane] = neutral
        form_huddle(&huddle, &kernel, &lanes[0, 0], anchors)
        for i in range(rows.shape[0] - 1, -1, -1):
            while k > 0 and time[i] <= at[k - 1]:
                for lane in range(count):
                    surv[k, lane] = stretch[lane]
                    stretch[lane] = neutral
                k -= 1
            if shape < EPANECHNIKOV or not outside_box(&kernel, &rows[i, 0], box):
                huddle_weights(&huddle, &kernel, &lanes[0, 0], &rows[i, 0], anchors, weight)
                if weighted:
                    row_mass = mass[i]
                if modelled:
                    as_event = row_mass * event[i]
                    as_censored = row_mass - as_event
                    for lane in range(LANES):
                        events[lane] = carry * events[lane] + as_event * weight[lane]
                        censored[lane] = carry * censored[lane] + as_censored * weight[lane]
                    carry = 1
                elif event[i] and time[i] <= at[k]:
                    for lane in range(LANES):
                        events[lane] = carry * events[lane] + row_mass * weight[lane]
                    carry = 1
                else:
                    add_lanes(at_risk, row_mass, weight)
            if carry == 0 or (i > 0 and time[i - 1] == time[i]):
                continue
            # With no censoring between them, successive factors cancel down to one division.
            same_stretch = i > 0 and (k == 0 or time[i - 1] > at[k - 1])
            if telescopes and same_stretch and only_events(&time[0], &event[0], i - 1):
                continue
            carry = 0
            if modelled:
                apply_event_model(<Masses>masses, time_logit[i], logits, events, censored)
                add_lanes(at_risk, 1, censored)
            if time[i] > at[k]:
                add_lanes(at_risk, 1, events)
            elif exponential:
                for lane in range(LANES):
                    at_risk[lane] += events[lane]
                    stretch[lane] += (
                        events[lane] / at_risk[lane] if at_risk[lane] > least[lane] else 0
                    )
            else:
                for lane in range(LANES):
                    survivors = at_risk[lane]
                    at_risk[lane] = survivors + events[lane]
                    stretch[lane] *= survivors / at_risk[lane] if at_risk[lane] > least[lane] else 1
        for lane in range(count):
            for i in range(k):
                surv[i, lane] = neutral
            surv[k, lane] = stretch[lane]
            if not at_risk[lane] > 0:
                surv[0, lane] = NAN
        for i in range(1, at.shape[0]):
            for lane in range(count):
                if exponential:
                    surv[i, lane] += surv[i - 1, lane]
                else:
                    surv[i, lane] *= surv[i - 1, lane]
