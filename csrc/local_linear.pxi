# Local-linear curves for LANES points at once, as kiosse.py and repair.py define them one by one.
# The rows are sorted by time. `numbers` and `centres` are the numeric covariates of the rows and
# of the points, a lane a column, in units that keep their squares in range.

from libc.math cimport NAN, exp


def local_moments(
    const double[:, ::1] rows,
    const double[:, ::1] numbers,
    const double[::1] mass,
    const double[:, ::1] points,
    const double[:, ::1] centres,
    const double[::1] scale,
    int shape,
    bint inverse,
    const double[::1] anchor,
    double[:, ::1] lanes,
    double[:, :, ::1] moments,
):
    """Add up the lower triangle of A'KA, as terms x terms x LANES."""
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef Huddle huddle
    cdef double[LANES] anchors
    cdef double[LANES] weight
    cdef double[LANES] weighted
    cdef double x
    cdef double* sums
    cdef const double* centre
    cdef Py_ssize_t i, j, k, lane
    with nogil:
        load_lanes(points, 0, lanes)
        for lane in range(LANES):
            anchors[lane] = anchor[min(lane, points.shape[0] - 1)]
        form_huddle(&huddle, &kernel, &lanes[0, 0], anchors)
        for i in range(rows.shape[0]):
            huddle_weights(&huddle, &kernel, &lanes[0, 0], &rows[i, 0], anchors, weight)
            add_lanes(&moments[0, 0, 0], mass[i], weight)
            for j in range(numbers.shape[1]):
                x, centre = numbers[i, j], &centres[j, 0]
                for lane in range(LANES):
                    weighted[lane] = mass[i] * weight[lane] * (x - centre[lane])
                add_lanes(&moments[j + 1, 0, 0], 1, weighted)
                for k in range(j + 1):
                    x, centre, sums = numbers[i, k], &centres[k, 0], &moments[j + 1, k + 1, 0]
                    for lane in range(LANES):
                        sums[lane] += weighted[lane] * (x - centre[lane])


def local_hazards(
    const double[:, ::1] rows,
    const double[:, ::1] numbers,
    const double[::1] time,
    const unsigned char[::1] event,
    const double[::1] mass,
    const double[::1] counts,
    const double[:, ::1] points,
    const double[:, ::1] centres,
    const double[:, ::1] slopes,
    const double[::1] scale,
    int shape,
    bint inverse,
    const double[::1] anchor,
    double[:, ::1] lanes,
    double[:, ::1] hazard,
    double[:, ::1] unsigned_risk,
    double[:, ::1] totals,
):
    """At each event time, D/R (NaN if no event has weight) and the risk set's absolute weight.

    `totals` has the sums of the weights, their squares and their absolute values, and how many
    event times come before the first time at which at most one effective row is at risk.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef Huddle huddle
    cdef double[LANES] anchors
    cdef double[LANES] weight
    cdef double[LANES] own
    cdef double[LANES] events
    cdef double[LANES] reached
    cdef double[LANES] risk
    cdef double[LANES] squares
    cdef double[LANES] absolute
    cdef double[LANES] live
    cdef double x, each, before
    cdef const double* centre
    cdef const double* slope
    cdef double* steps
    cdef Py_ssize_t i, j, lane, t = hazard.shape[0]
    cdef bint has_event = False
    with nogil:
        load_lanes(points, 0, lanes)
        for lane in range(LANES):
            anchors[lane] = anchor[min(lane, points.shape[0] - 1)]
            events[lane] = reached[lane] = risk[lane] = squares[lane] = absolute[lane] = 0
            live[lane] = t
        form_huddle(&huddle, &kernel, &lanes[0, 0], anchors)
        for i in range(rows.shape[0] - 1, -1, -1):
            huddle_weights(&huddle, &kernel, &lanes[0, 0], &rows[i, 0], anchors, weight)
            x, each = mass[i], 1 / counts[i]
            for lane in range(LANES):
                own[lane] = weight[lane] = x * weight[lane]
            for j in range(numbers.shape[1]):
                x, centre, slope = numbers[i, j], &centres[j, 0], &slopes[j, 0]
                for lane in range(LANES):
                    own[lane] += weight[lane] * slope[lane] * (x - centre[lane])
            for lane in range(LANES):
                risk[lane] += own[lane]
                squares[lane] += each * own[lane] * own[lane]
                absolute[lane] += fabs(own[lane])
            if event[i]:
                has_event = True
                add_lanes(events, 1, own)
                add_lanes(reached, 1, weight)
            if i > 0 and time[i - 1] == time[i]:
                continue
            if has_event:
                t, has_event = t - 1, False
                steps = &hazard[t, 0]
                for lane in range(LANES):
                    steps[lane] = events[lane] / risk[lane] if reached[lane] > 0 else NAN
                    events[lane] = reached[lane] = 0
                memcpy(&unsigned_risk[t, 0], absolute, sizeof(absolute))
            before = t
            for lane in range(LANES):
                x = risk[lane] * fabs(risk[lane])
                live[lane] = live[lane] if x > squares[lane] * (1 + 1e-12) else before
        for lane in range(LANES):
            totals[0, lane], totals[1, lane] = risk[lane], squares[lane]
            totals[2, lane], totals[3, lane] = absolute[lane], live[lane]


def repaired_survival(
    const double[:, ::1] hazard,
    const unsigned char[:, ::1] drops,
    bint exponential,
    const Py_ssize_t[::1] passed,
    double[::1] pools,
    double[::1] sizes,
    double[:, ::1] surv,
):
    """Each curve's isotonic regression, read after the rising numbers of event times `passed`.

    `hazard` and `drops` are points x event times. A time that is no drop is left out.
    """
    cdef Py_ssize_t point, t, k, top, pool
    cdef double value, total, size, place, count
    with nogil:
        for point in range(hazard.shape[0]):
            value, top, count, k = 1, 0, 0, 0
            for t in range(hazard.shape[1] + 1):
                while k < passed.shape[0] and passed[k] == t:
                    surv[k, point] = count
                    k += 1
                if t == hazard.shape[1] or not drops[point, t]:
                    continue
                value *= exp(-hazard[point, t]) if exponential else 1 - hazard[point, t]
                total, size, count = value, 1, count + 1
                while top and pools[top - 1] * size < total * sizes[top - 1]:
                    top -= 1
                    total, size = total + pools[top], size + sizes[top]
                pools[top], sizes[top] = total, size
                top += 1
            # So far `surv` says how many drops each time has passed.
            pool, place, value = 0, 0, 1
            for k in range(passed.shape[0]):
                while place < surv[k, point]:
                    place, value = place + sizes[pool], pools[pool] / sizes[pool]
                    pool += 1
                surv[k, point] = min(max(value, 0), 1)
