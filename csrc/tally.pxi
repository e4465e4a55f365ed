# Sums of kernel weights over the rows, for LANES points in each pass. Include kernels.pxi first.

# A pass's points. Each sees the rows first <= i < last, and the share `kept` of its `own` row.
cdef struct Batch:
    Py_ssize_t count, first_row, last_row
    bint mixed  # whether the points differ in the rows that they see
    Py_ssize_t first_own, last_own
    double[LANES] first
    double[LANES] last
    double[LANES] own
    double[LANES] kept
    double[LANES] anchor


cdef inline void load_batch(
    Batch* batch, const double[:, ::1] views, Py_ssize_t start
) noexcept nogil:
    """`views` has a row for each point: first, last, own, kept and anchor."""
    cdef Py_ssize_t lane, p
    batch.count = min(<Py_ssize_t>LANES, views.shape[0] - start)
    batch.first_row = <Py_ssize_t>views[start, 0]
    batch.last_row = <Py_ssize_t>views[start, 1]
    batch.first_own = batch.last_own = <Py_ssize_t>views[start, 2]
    batch.mixed = False
    for lane in range(LANES):
        p = start + min(lane, batch.count - 1)
        batch.first[lane], batch.last[lane] = views[p, 0], views[p, 1]
        batch.own[lane], batch.kept[lane] = views[p, 2], views[p, 3]
        batch.anchor[lane] = views[p, 4]
        batch.mixed = batch.mixed or views[p, 0] != views[start, 0]
        batch.first_row = min(batch.first_row, <Py_ssize_t>views[p, 0])
        batch.last_row = max(batch.last_row, <Py_ssize_t>views[p, 1])
        batch.first_own = min(batch.first_own, <Py_ssize_t>views[p, 2])
        batch.last_own = max(batch.last_own, <Py_ssize_t>views[p, 2])


cdef inline void hide_unseen(const Batch* batch, Py_ssize_t i, double* weight) noexcept nogil:
    cdef Py_ssize_t lane
    cdef double row = i
    if batch.mixed:
        for lane in range(LANES):
            weight[lane] = weight[lane] if batch.first[lane] <= row else 0
            weight[lane] = weight[lane] if row < batch.last[lane] else 0
    if batch.first_own <= i <= batch.last_own:
        for lane in range(LANES):
            weight[lane] *= batch.kept[lane] if batch.own[lane] == row else 1


def binned_sums(
    const double[:, ::1] rows,
    const double[::1] mass,
    const Py_ssize_t[::1] bin_index,
    const Py_ssize_t[::1] other,
    const double[::1] row_odds,
    const double[:, ::1] points,
    const double[:, ::1] views,
    const double[::1] point_odds,
    const double[:, ::1] slopes,
    const double[::1] scale,
    int shape,
    bint inverse,
    double[:, :, ::1] lanes,
    double[:, :, ::1] sums,
):
    """Add each row's mass times its weight at point p to sums[p // LANES, bin, p % LANES].

    With `other` it is added to that bin too. With odds it is instead split between `bin_index` and
    `other` as 1 to row_odds * point_odds. With `slopes` the weight is multiplied by
    1 + slopes . (row - point).
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef Batch batch
    cdef double[LANES] weight
    cdef double[LANES] factor
    cdef double[LANES] odds
    cdef double[:, ::1] centres = lanes[0], tilts = lanes[1]
    cdef Py_ssize_t b, i, j, lane
    cdef double value
    cdef bint split = row_odds is not None, twice = other is not None, linear = slopes is not None
    with nogil:
        for b in range(sums.shape[0]):
            load_batch(&batch, views, b * LANES)
            load_lanes(points, b * LANES, centres)
            if linear:
                load_lanes(slopes, b * LANES, tilts)
            for lane in range(LANES):
                odds[lane] = point_odds[b * LANES + min(lane, batch.count - 1)] if split else 0
            for i in range(batch.first_row, batch.last_row):
                lane_weights(&kernel, &centres[0, 0], &rows[i, 0], batch.anchor, weight)
                hide_unseen(&batch, i, weight)
                if linear:
                    value = rows[i, 0]
                    for lane in range(LANES):
                        factor[lane] = 1 + tilts[0, lane] * (value - centres[0, lane])
                    for j in range(1, slopes.shape[1]):
                        value = rows[i, j]
                        for lane in range(LANES):
                            factor[lane] += tilts[j, lane] * (value - centres[j, lane])
                    for lane in range(LANES):
                        weight[lane] *= factor[lane]
                if split:
                    value = row_odds[i]
                    for lane in range(LANES):
                        weight[lane] /= 1 + value * odds[lane]
                        factor[lane] = weight[lane] * odds[lane]
                    add_lanes(&sums[b, other[i], 0], mass[i] * value, factor)
                elif twice:
                    add_lanes(&sums[b, other[i], 0], mass[i], weight)
                add_lanes(&sums[b, bin_index[i], 0], mass[i], weight)


def local_moments(
    const double[:, ::1] rows,
    const double[::1] mass,
    const double[:, ::1] points,
    const double[:, ::1] views,
    const double[::1] scale,
    int shape,
    bint inverse,
    double[:, :, ::1] lanes,
    double[:, :, :, ::1] moments,
):
    """Add the lower triangle of A'KA at point p to moments[p // LANES, :, :, p % LANES].

    A has the rows (1, row - point), less any categories, and K the masses times the weights.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef Batch batch
    cdef double[LANES] weight
    cdef double[LANES] lever
    cdef double[:, ::1] centres = lanes[0], offsets = lanes[1]
    cdef double* total
    cdef Py_ssize_t b, i, j, k, lane
    cdef double value, row_mass
    with nogil:
        for b in range(moments.shape[0]):
            load_batch(&batch, views, b * LANES)
            load_lanes(points, b * LANES, centres)
            for i in range(batch.first_row, batch.last_row):
                lane_weights(&kernel, &centres[0, 0], &rows[i, 0], batch.anchor, weight)
                hide_unseen(&batch, i, weight)
                row_mass = mass[i]
                add_lanes(&moments[b, 0, 0, 0], row_mass, weight)
                for j in range(moments.shape[1] - 1):
                    value = rows[i, j]
                    for lane in range(LANES):
                        offsets[j, lane] = value - centres[j, lane]
                        lever[lane] = row_mass * weight[lane] * offsets[j, lane]
                    add_lanes(&moments[b, j + 1, 0, 0], 1, lever)
                    for k in range(j + 1):
                        total = &moments[b, j + 1, k + 1, 0]
                        for lane in range(LANES):
                            total[lane] += lever[lane] * offsets[k, lane]


def support_sums(
    const double[:, ::1] rows,
    const double[::1] mass,
    const double[::1] counts,
    const unsigned char[::1] event,
    const double[:, ::1] points,
    const double[::1] scale,
    int shape,
    bint inverse,
    const double[::1] anchor,
    double enough_rows,
    double enough_events,
    double[:, ::1] lanes,
    double[:, ::1] sums,
):
    """For up to LANES points, add the weights, their squares and the events' weights to `sums`.

    It stops once the rows and the events weigh enough at every point.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef double[LANES] anchors
    cdef double[LANES] weight
    cdef Py_ssize_t i, lane, lacking
    cdef double row_mass = 1, square = 1
    cdef bint weighted = mass is not None
    with nogil:
        load_lanes(points, 0, lanes)
        for lane in range(LANES):
            anchors[lane] = anchor[min(lane, points.shape[0] - 1)]
        for i in range(rows.shape[0]):
            lane_weights(&kernel, &lanes[0, 0], &rows[i, 0], anchors, weight)
            if weighted:
                row_mass = mass[i]
                square = row_mass * row_mass / counts[i]
            for lane in range(LANES):
                sums[0, lane] += row_mass * weight[lane]
                sums[1, lane] += square * weight[lane] * weight[lane]
            if event[i]:
                add_lanes(&sums[2, 0], row_mass, weight)
            if i % 64 == 63:
                lacking = 0
                for lane in range(LANES):
                    lacking += sums[0, lane] < enough_rows or sums[2, lane] < enough_events
                if lacking == 0:
                    break
