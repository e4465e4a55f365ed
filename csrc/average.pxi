# Sums of Beran curves over many points, at every event time. Include kernels.pxi first.

# In the order of Form in pysurvfit/_estimators/marginal/average.py.
cdef enum Form:
    PRODUCT
    EXPONENTIAL
    HAZARD


cdef inline double lane_sum(const double* a, const double* b) noexcept nogil:
    """The sum of products, in an order that compilers may vectorise."""
    cdef double[4] part
    cdef Py_ssize_t j, step
    for j in range(4):
        part[j] = a[j] * b[j]
    for step in range(1, LANES // 4):
        for j in range(4):
            part[j] += a[4 * step + j] * b[4 * step + j]
    return (part[0] + part[2]) + (part[1] + part[3])


cdef void sweep_hazards(
    const Kernel* kernel,
    const double[:, ::1] rows,
    const double[::1] mass,
    const Py_ssize_t[::1] owner,
    const Py_ssize_t[:, ::1] ties,
    const unsigned char[::1] event,
    Py_ssize_t first,
    const double* lanes,
    double[:, ::1] hazard,
    double[::1] own_risk,
    double* total,
) noexcept nogil:
    """From the end: each point's hazard steps, its risk sum at its own rows, and its total."""
    cdef Huddle huddle
    cdef double[LANES] anchor
    cdef double[LANES] weight
    cdef double[LANES] at_risk
    cdef double[LANES] events
    cdef Py_ssize_t i, lane, t = ties.shape[0] - 1
    cdef double row_mass, carry = 0
    for lane in range(LANES):
        anchor[lane] = at_risk[lane] = events[lane] = 0
    form_huddle(&huddle, kernel, lanes, anchor)
    for i in range(rows.shape[0] - 1, -1, -1):
        huddle_weights(&huddle, kernel, lanes, &rows[i, 0], anchor, weight)
        row_mass = mass[i]
        if event[i]:
            for lane in range(LANES):
                events[lane] = carry * events[lane] + row_mass * weight[lane]
            carry = 1
        else:
            add_lanes(at_risk, row_mass, weight)
        if t < 0 or i != ties[t, 0]:
            continue
        for lane in range(LANES):
            # The events join as one sum, so that where all fail the step is exactly 1.
            at_risk[lane] += events[lane]
            weight[lane] = events[lane] / at_risk[lane] if at_risk[lane] > 0 else 0
        memcpy(&hazard[t, 0], weight, sizeof(weight))
        for lane in range(i, ties[t, 1]):
            if first <= owner[lane] < first + LANES:
                own_risk[lane] = at_risk[owner[lane] - first]
        carry = 0
        t -= 1
    memcpy(total, at_risk, sizeof(at_risk))


def sum_curves(
    const double[:, ::1] rows,
    const double[::1] mass,
    const unsigned char[::1] event,
    const Py_ssize_t[::1] owner,
    const Py_ssize_t[:, ::1] ties,
    const double[:, ::1] points,
    const double[::1] point_mass,
    const double[::1] scale,
    int shape,
    int form,
    const double[::1] remaining,
    double[:, ::1] lanes,
    double[:, ::1] hazard,
    double[:, ::1] steps,
    double[::1] final,
    double[::1] area,
    double[::1] own_ratio,
    double[::1] own_area,
):
    """Add up the curves, or with HAZARD the cumulative hazards, at the points.

    The rows are sorted by time, and ties[s] spans those at the event time s. Each is averaged
    in at the point `owner`, which need not be among these. To steps[s] go the changes in three
    sums: of the values, of their squares, and of the variance's term for the events.

    `remaining` is None, or a measure of the time after each event time. Then `area` gets each
    value's integral, less its start's, and own_area + area[owner] is its part after an event.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, False, rows.shape[1], &scale[0])
    cdef double[LANES] share
    cdef double[LANES] total
    cdef double[LANES] cumhaz
    cdef double[LANES] value
    cdef double[LANES] before
    cdef double[LANES] square
    cdef double[LANES] noise
    cdef double[LANES] areas
    cdef double[3] level
    cdef double[3] previous
    cdef double start = 0 if form == HAZARD else 1, events_noise
    cdef Py_ssize_t i, t, lane, count, first = 0
    cdef bint integrate = remaining is not None
    with nogil:
        while first < points.shape[0]:
            count = min(<Py_ssize_t>LANES, points.shape[0] - first)
            load_lanes(points, first, lanes)
            sweep_hazards(
                &kernel, rows, mass, owner, ties, event, first, &lanes[0, 0], hazard, own_ratio,
                total,
            )
            for lane in range(LANES):
                share[lane] = point_mass[first + lane] if lane < count else 0
                value[lane] = before[lane] = start
                cumhaz[lane] = noise[lane] = areas[lane] = 0
            previous[0] = previous[1] = lane_sum(share, value)
            previous[2] = events_noise = 0
            for t in range(ties.shape[0]):
                if form == PRODUCT:
                    for lane in range(LANES):
                        value[lane] *= 1 - hazard[t, lane]
                elif form == HAZARD:
                    for lane in range(LANES):
                        value[lane] += hazard[t, lane]
                else:
                    for lane in range(LANES):
                        cumhaz[lane] += hazard[t, lane]
                    lane_exp(-1, cumhaz, value)
                if integrate:
                    for lane in range(LANES):
                        areas[lane] += (value[lane] - before[lane]) * remaining[t]
                        before[lane] = value[lane]
                for i in range(ties[t, 0], ties[t, 1]):
                    lane = owner[i] - first
                    if event[i] and 0 <= lane < count:
                        own_ratio[i] = total[lane] / own_ratio[i]
                        noise[lane] += mass[i] * own_ratio[i] * own_ratio[i]
                        events_noise += mass[i] * own_ratio[i] * own_ratio[i]
                        if integrate:
                            own_area[i] = value[lane] * remaining[t] - areas[lane]
                for lane in range(LANES):
                    square[lane] = value[lane] * value[lane]
                level[0] = lane_sum(share, value)
                level[1] = lane_sum(share, square)
                level[2] = events_noise if form == HAZARD else lane_sum(noise, square)
                for i in range(3):
                    steps[t, i] += level[i] - previous[i]
                    previous[i] = level[i]
            for lane in range(count):
                final[first + lane] = value[lane]
                area[first + lane] = areas[lane]
            first += LANES


def sift_rows(
    const double[:, ::1] rows,
    const double[::1] mass,
    const Py_ssize_t[::1] among,
    const double[:, ::1] box,
    const double[::1] scale,
    int shape,
    double tolerance,
    double[:, :, ::1] lanes,
    Py_ssize_t[::1] kept,
):
    """Put at the end of `kept` the rows that matter somewhere in the box; return where they start.

    A row matters if its greatest weight is over `tolerance` times the least of those from it on.
    `lanes` starts as zeros, and has three layers.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, False, rows.shape[1], &scale[0])
    cdef double[LANES] most
    cdef double[LANES] least
    cdef double[LANES] x
    cdef const double* zeros = &lanes[2, 0, 0]
    cdef Py_ssize_t i, j, lane, end = among.shape[0], start = kept.shape[0]
    cdef double low, high, at_risk = 0
    with nogil:
        while end > 0:
            for j in range(kernel.dims):
                low, high = box[0, j], box[1, j]
                for lane in range(LANES):
                    x[lane] = rows[among[max(end - 1 - lane, 0)], j]
                for lane in range(LANES):
                    lanes[0, j, lane] = max(low - x[lane], x[lane] - high, 0.0)
                    lanes[1, j, lane] = max(x[lane] - low, high - x[lane])
            lane_weights(&kernel, &lanes[0, 0, 0], zeros, zeros, most)
            lane_weights(&kernel, &lanes[1, 0, 0], zeros, zeros, least)
            for lane in range(min(<Py_ssize_t>LANES, end)):
                i = kept[start - 1] = among[end - 1 - lane]
                at_risk += mass[i] * least[lane]
                start -= mass[i] * most[lane] > tolerance * at_risk
            end -= LANES
    return start
