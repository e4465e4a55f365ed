# What LANES curves do over stretches of time, from one pass backwards over the sorted rows.
# Row i lies in the stretch stretch_of[i]. Include sweep.pxi first.

from libc.string cimport memset

# In the order of Part in pysurvfit/_estimators/conditional/stretches.py. Gradients follow.
cdef enum Part:
    FACTOR
    HAZARD
    PRODUCT_VARIANCE
    HAZARD_VARIANCE
    DROP
    EVENTS
    CENSORED
    LAST_EVENT
    AT_RISK
    SQUARES
    PARTS

# Far rows weigh as little as 1e-287, so a weight is multiplied by this before it is squared.
cdef double LIFT = 1e140

# The rows of one time, and the step that they make.
cdef struct Step:
    double[LANES] events
    double[LANES] squares
    double[LANES] prob
    double[LANES] against
    double[LANES] hazard
    double[LANES] factor
    double[LANES] share  # 1 over the effective number at risk
    double[LANES] variance  # of the hazard
    double[LANES] log_variance  # of the factor's logarithm
    double[LANES] slope  # of the hazard in the event model's logit
    double[LANES] log_slope


cdef inline void fill_lanes(double* lanes, double value) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(LANES):
        lanes[lane] = value


cdef inline void load_values(const double[::1] values, double* lanes) noexcept nogil:
    """The last value is repeated past the end; with none, all are 0."""
    cdef Py_ssize_t lane
    for lane in range(LANES):
        lanes[lane] = 0 if values is None else values[min(lane, values.shape[0] - 1)]


cdef inline void store_lanes(double* target, const double* lanes, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t lane
    if count == LANES:
        for lane in range(LANES):
            target[lane] = lanes[lane]
    else:
        memcpy(target, lanes, count * sizeof(double))


cdef inline void observed_step(
    Step* step, const double* at_risk, const double* squares, const double* least
) noexcept nogil:
    cdef Py_ssize_t lane
    cdef double inverse, events, left, lifted
    for lane in range(LANES):
        events = step.events[lane] if at_risk[lane] > least[lane] + 1e-300 else 0
        inverse = 1 / at_risk[lane] if events > 0 else 0
        left, lifted = at_risk[lane] - events, inverse * (1 / LIFT)
        step.hazard[lane] = events * inverse
        step.factor[lane] = left * inverse if events > left else 1 - step.hazard[lane]
        step.share[lane] = squares[lane] * lifted * lifted
        step.variance[lane] = step.hazard[lane] * step.share[lane]
        step.log_variance[lane] = step.variance[lane] / step.factor[lane] if left > 0 else 0


cdef inline void presmoothed_step(
    Step* step, const double* at_risk, const double* least, bint tied
) noexcept nogil:
    """As `IglesiasCurve.variance_parts`. Here `events` has every row that leaves."""
    cdef Py_ssize_t lane
    cdef double inverse, lifted, others, stretch
    cdef double[LANES] leaving
    for lane in range(LANES):
        inverse = 1 / at_risk[lane] if at_risk[lane] > least[lane] else 0
        leaving[lane], lifted = step.events[lane] * inverse, step.prob[lane] * inverse / LIFT
        step.hazard[lane] = leaving[lane] * step.prob[lane]
        step.factor[lane] = max(1 - step.hazard[lane], 0.0)
        step.log_variance[lane] = step.variance[lane] = step.squares[lane] * lifted * lifted
        step.log_slope[lane] = step.slope[lane] = step.hazard[lane] * step.against[lane]
    if tied:
        for lane in range(LANES):
            lifted = step.events[lane] * LIFT
            others = max(1 - step.squares[lane] / lifted / lifted, 0.0) if lifted > 0 else 0
            stretch = 1 - step.hazard[lane] * others
            stretch = 1 / stretch if stretch > 0 else 1
            step.log_variance[lane] *= (1 - leaving[lane] * others) * stretch * stretch
            step.log_slope[lane] *= stretch


cdef inline void extend_area(
    Step* step, double width, bint of_product, const double* basis, double[:, ::1] area
) noexcept nogil:
    """Move the start of the area back over one step. Its rows: area, variance and gradients."""
    cdef Py_ssize_t j, lane
    cdef double[LANES] after
    cdef const double* variance = &step.log_variance[0] if of_product else &step.variance[0]
    cdef const double* slope = &step.log_slope[0] if of_product else &step.slope[0]
    cdef double* sums = &area[0, 0]
    for lane in range(LANES):
        after[lane] = sums[lane] + width
        sums[lane] = step.factor[lane] * after[lane]
        sums[LANES + lane] = step.factor[lane] * step.factor[lane] * (
            sums[LANES + lane] + variance[lane] * after[lane] * after[lane]
        )
    for j in range(area.shape[0] - 2):
        sums = &area[2 + j, 0]
        for lane in range(LANES):
            sums[lane] = step.factor[lane] * (sums[lane] + basis[j] * slope[lane] * after[lane])


def trace_stretches(
    const double[:, ::1] rows,
    const double[::1] time,
    const unsigned char[::1] event,
    const double[::1] mass,
    const Py_ssize_t[::1] stretch_of,
    const double[:, ::1] points,
    const double[::1] scale,
    int shape,
    bint inverse,
    const double[::1] anchor,
    int masses,
    const double[::1] time_logit,
    const double[::1] point_logit,
    const double[:, ::1] basis,
    bint exponential,
    const double[::1] floor,
    double stop,
    double[:, ::1] lanes,
    double[:, ::1] work,
    double[:, :, ::1] parts,
    double[:, ::1] area,
):
    """Fill parts[part, stretch, point] for up to LANES curves, which are held after `stop`.

    There may be room for FACTOR alone. A gradient sums the steps' slopes times a column of `basis`:
    first the product's, then the hazard's. `area`, if given, is that from the first row to `stop`.
    `work` has zeros, and a row for each gradient. A row's mass is its number of copies.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef Step step
    cdef Huddle huddle
    cdef double[LANES] anchors
    cdef double[LANES] logits
    cdef double[LANES] least
    cdef double[LANES] weight
    cdef double[PARTS][LANES] sums
    cdef Py_ssize_t i, j, lane, count = points.shape[0], terms = basis.shape[1]
    cdef double row_mass, lifted, later = stop, copies = 0, carry
    cdef bint modelled = masses != OBSERVED, presmoothed = masses == PRESMOOTHED
    cdef bint detailed = parts.shape[0] > 1, summed = area is not None
    cdef double* tilt
    with nogil:
        load_lanes(points, 0, lanes)
        load_values(anchor, anchors)
        load_values(point_logit, logits)
        load_values(floor, least)
        memset(&step, 0, sizeof(step))
        memset(&sums[0][0], 0, sizeof(sums))
        fill_lanes(sums[<int>FACTOR], 1)
        form_huddle(&huddle, &kernel, &lanes[0, 0], anchors)
        for i in range(rows.shape[0] - 1, -1, -1):
            huddle_weights(&huddle, &kernel, &lanes[0, 0], &rows[i, 0], anchors, weight)
            row_mass = mass[i]
            if masses == TILTED or (presmoothed and copies == 0 and time[i] <= stop):
                lane_probabilities(time_logit[i], logits, step.prob, step.against)
            if masses == TILTED:
                tilt = &step.prob[0] if event[i] else &step.against[0]
                for lane in range(LANES):
                    weight[lane] *= tilt[lane]
            add_lanes(sums[<int>AT_RISK], row_mass, weight)
            if detailed:
                add_lanes(sums[<int>EVENTS if event[i] else <int>CENSORED], row_mass, weight)
            if detailed or summed:
                for lane in range(LANES):
                    lifted = weight[lane] * LIFT
                    sums[<int>SQUARES][lane] += row_mass * lifted * lifted
            if time[i] <= stop and (modelled or event[i]):
                carry, copies = copies > 0, copies + row_mass
                for lane in range(LANES):
                    step.events[lane] = carry * step.events[lane] + row_mass * weight[lane]
                if presmoothed:
                    for lane in range(LANES):
                        lifted = weight[lane] * LIFT
                        step.squares[lane] = carry * step.squares[lane] + row_mass * lifted * lifted
            if copies > 0 and (i == 0 or time[i - 1] < time[i]):
                if presmoothed:
                    presmoothed_step(&step, sums[<int>AT_RISK], least, copies > 1)
                else:
                    observed_step(&step, sums[<int>AT_RISK], sums[<int>SQUARES], least)
                if exponential:
                    lane_exp(-1, step.hazard, step.factor)
                for lane in range(LANES):
                    sums[<int>FACTOR][lane] *= step.factor[lane]
                if detailed:
                    add_lanes(sums[<int>DROP], 1, step.hazard)
                    add_lanes(sums[<int>PRODUCT_VARIANCE], 1, step.log_variance)
                    add_lanes(sums[<int>HAZARD_VARIANCE], 1, step.variance)
                    for lane in range(LANES):
                        lifted = sums[<int>LAST_EVENT][lane]
                        sums[<int>LAST_EVENT][lane] = lifted if lifted > 0 else step.share[lane]
                    for j in range(terms):
                        add_lanes(&work[j, 0], basis[i, j], step.log_slope)
                        add_lanes(&work[terms + j, 0], basis[i, j], step.slope)
                if summed:
                    extend_area(
                        &step,
                        later - time[i],
                        not (presmoothed and exponential),
                        &basis[i, 0] if terms else NULL,
                        area,
                    )
                copies, later = 0, time[i]
            if i > 0 and stretch_of[i - 1] == stretch_of[i]:
                continue
            for j in range(min(parts.shape[0], <Py_ssize_t>PARTS)):
                store_lanes(&parts[j, stretch_of[i], 0], sums[j], count)
                if j < AT_RISK:
                    fill_lanes(sums[j], j == FACTOR)
            for j in range(parts.shape[0] - PARTS):
                store_lanes(&parts[PARTS + j, stretch_of[i], 0], &work[j, 0], count)
                fill_lanes(&work[j, 0], 0)
        if summed:
            for lane in range(LANES):
                area[0, lane] += later - time[0]


def join_stretches(double[:, :, ::1] parts):
    """Turn each stretch's factor, hazard, variances, last event and gradients into those so far."""
    cdef Py_ssize_t part, column, lane, count = parts.shape[2]
    cdef double* row
    cdef const double* before
    cdef const double* step
    with nogil:
        for part in range(parts.shape[0]):
            if DROP <= part < PARTS and part != LAST_EVENT:
                continue
            for column in range(1, parts.shape[1]):
                row, before = &parts[part, column, 0], &parts[part, column - 1, 0]
                if part == FACTOR:
                    for lane in range(count):
                        row[lane] *= before[lane]
                elif part == LAST_EVENT:
                    for lane in range(count):
                        row[lane] = row[lane] if row[lane] > 0 else before[lane]
                else:
                    step = &parts[<int>DROP if part == HAZARD else part, column, 0]
                    for lane in range(count):
                        row[lane] = before[lane] + step[lane]
