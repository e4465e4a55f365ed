# LANES curves corrected for bias, as in pysurvfit/_estimators/conditional/correction.py.
# Include stretches.pxi first.


cdef inline void lane_terms(
    const Kernel* kernel,
    const double* centres,
    const double* row,
    const Py_ssize_t[:, ::1] terms,
    const double* unit,
    double* values,
) noexcept nogil:
    """A term (j, -1) is covariate j's offset; (a, b) is the product of two such earlier terms."""
    cdef Py_ssize_t term, j, lane
    cdef double value, factor
    cdef double* own
    cdef const double* first
    cdef const double* second
    for term in range(terms.shape[0]):
        own, j = values + term * LANES, terms[term, 0]
        if terms[term, 1] >= 0:
            first, second = values + j * LANES, values + terms[term, 1] * LANES
            for lane in range(LANES):
                own[lane] = first[lane] * second[lane]
            continue
        first, value, factor = centres + j * LANES, row[j], unit[j]
        if kernel.scale[j] < 0:
            for lane in range(LANES):
                own[lane] = 0.0 if first[lane] == value else 1.0
        else:
            for lane in range(LANES):
                own[lane] = (value - first[lane]) * factor


def term_moments(
    const double[:, ::1] rows,
    const double[::1] mass,
    const double[:, ::1] points,
    const double[::1] scale,
    int shape,
    bint inverse,
    const double[::1] anchor,
    const Py_ssize_t[:, ::1] terms,
    const double[::1] unit,
    double[:, ::1] lanes,
    double[:, ::1] values,
    double[:, :, ::1] moments,
    double[::1] squares,
):
    """Add the lower triangle of A'KA, where A has the rows (1, terms), and the squared weights.

    `values` has room for the terms of four rows, which share each visit to the sums.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef double[LANES] anchors
    cdef double[4][LANES] weight
    cdef double[4][LANES] lever
    cdef Py_ssize_t i, r, j, k, lane, first = 0, size = terms.shape[0], gap = size * LANES
    cdef double row_mass
    cdef double* total
    cdef double* term
    with nogil:
        load_lanes(points, 0, lanes)
        load_values(anchor, anchors)
        while first < rows.shape[0]:
            for r in range(4):
                i = min(first + r, rows.shape[0] - 1)
                row_mass = mass[i] if i == first + r else 0
                lane_weights(&kernel, &lanes[0, 0], &rows[i, 0], anchors, weight[r])
                lane_terms(
                    &kernel, &lanes[0, 0], &rows[i, 0], terms, &unit[0], &values[r * size, 0]
                )
                for lane in range(LANES):
                    squares[lane] += row_mass * weight[r][lane] * weight[r][lane]
                    weight[r][lane] *= row_mass
            add_four(&moments[0, 0, 0], &weight[0][0])
            for j in range(size):
                for r in range(4):
                    term = &values[r * size + j, 0]
                    for lane in range(LANES):
                        lever[r][lane] = weight[r][lane] * term[lane]
                add_four(&moments[j + 1, 0, 0], &lever[0][0])
                for k in range(j + 1):
                    total, term = &moments[j + 1, k + 1, 0], &values[k, 0]
                    for lane in range(LANES):
                        total[lane] += (
                            lever[0][lane] * term[lane]
                            + lever[1][lane] * term[gap + lane]
                            + lever[2][lane] * term[2 * gap + lane]
                            + lever[3][lane] * term[3 * gap + lane]
                        )
            first += 4


cdef inline void add_four(double* total, const double* four) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(LANES):
        total[lane] += (
            four[lane] + four[LANES + lane] + four[2 * LANES + lane] + four[3 * LANES + lane]
        )


def trace_corrected(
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
    const Py_ssize_t[:, ::1] terms,
    const double[::1] unit,
    const double[:, ::1] coef,
    const double[::1] time_logit,
    const double[::1] point_logit,
    const double[::1] floor,
    double stop,
    double[:, ::1] lanes,
    double[:, ::1] values,
    double[:, :, ::1] parts,
    double[:, ::1] area,
):
    """Fill parts[:, stretch, point] with the factor, its correction and the gain in S * Greenwood.

    A corrected weight is the kernel's times coef . (1, terms). With logits the weights are tilted
    and every row drops the curve. Stretch 0 has no rows: its third part is 1 over the effective
    size. `area`, if given, gets the corrected area from the first row to `stop`, and its variance.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef double[LANES] anchors
    cdef double[LANES] logits
    cdef double[LANES] least
    cdef double[LANES] weight
    cdef double[LANES] signed_weight
    cdef double[2][LANES] status
    cdef double[3][LANES] risk  # of the kernel's weights, the corrected ones and their squares
    cdef double[2][LANES] events
    cdef double[3][LANES] step
    cdef double[3][LANES] stretch
    cdef double[3][LANES] areas
    cdef Py_ssize_t i, j, lane, count = points.shape[0]
    cdef double row_mass, over, hazard, after, later = stop, carry = 0
    cdef bint tilted = time_logit is not None, summed = area is not None
    cdef const double* slope
    cdef const double* term
    with nogil:
        load_lanes(points, 0, lanes)
        load_values(anchor, anchors)
        load_values(point_logit, logits)
        load_values(floor, least)
        for j in range(3):
            fill_lanes(risk[j], 0)
            fill_lanes(events[j % 2], 0)
            fill_lanes(stretch[j], j == 0)
            fill_lanes(areas[j], 0)
        for i in range(rows.shape[0] - 1, -1, -1):
            lane_weights(&kernel, &lanes[0, 0], &rows[i, 0], anchors, weight)
            if tilted:
                lane_probabilities(time_logit[i], logits, status[1], status[0])
                for lane in range(LANES):
                    weight[lane] *= status[event[i]][lane]
            lane_terms(&kernel, &lanes[0, 0], &rows[i, 0], terms, &unit[0], &values[0, 0])
            store_lanes(signed_weight, &coef[0, 0], LANES)
            for j in range(terms.shape[0]):
                slope, term = &coef[j + 1, 0], &values[j, 0]
                for lane in range(LANES):
                    signed_weight[lane] += slope[lane] * term[lane]
            row_mass = mass[i]
            for lane in range(LANES):
                signed_weight[lane] *= weight[lane]
                risk[0][lane] += row_mass * weight[lane]
                risk[1][lane] += row_mass * signed_weight[lane]
                risk[2][lane] += row_mass * signed_weight[lane] * signed_weight[lane]
            if time[i] <= stop and (tilted or event[i]):
                for lane in range(LANES):
                    events[0][lane] = carry * events[0][lane] + row_mass * weight[lane]
                    events[1][lane] = carry * events[1][lane] + row_mass * signed_weight[lane]
                carry = 1
            if carry and (i == 0 or time[i - 1] < time[i]):
                for lane in range(LANES):
                    over = 1 / risk[0][lane] if risk[0][lane] > least[lane] else 0
                    hazard = events[0][lane] * over
                    step[0][lane] = max(1 - hazard, 0.0)
                    step[1][lane] = (risk[1][lane] * hazard - events[1][lane]) * over
                    step[2][lane] = hazard * risk[2][lane] * over * over
                for j in range(1, 3):
                    for lane in range(LANES):
                        stretch[j][lane] = (
                            step[0][lane] * stretch[j][lane] + step[j][lane] * stretch[0][lane]
                        )
                for lane in range(LANES):
                    stretch[0][lane] *= step[0][lane]
                if summed:
                    for lane in range(LANES):
                        after = areas[0][lane] + later - time[i]
                        areas[0][lane] = step[0][lane] * after
                        areas[1][lane] = step[0][lane] * areas[1][lane] + step[1][lane] * after
                        areas[2][lane] = step[0][lane] * (
                            step[0][lane] * areas[2][lane] + step[2][lane] * after * after
                        )
                carry, later = 0, time[i]
            if i == 0 or stretch_of[i - 1] != stretch_of[i]:
                for j in range(3):
                    store_lanes(&parts[j, stretch_of[i], 0], stretch[j], count)
                    fill_lanes(stretch[j], j == 0)
        for lane in range(count):
            parts[0, 0, lane], parts[1, 0, lane] = 1, 0
            parts[2, 0, lane] = risk[2][lane] / risk[0][lane] / risk[0][lane]
            if summed:
                area[0, lane] = areas[0][lane] + areas[1][lane] + later - time[0]
                area[1, lane] = areas[2][lane]


def join_corrected(double[:, :, ::1] parts, double seed, double inflation):
    """Replace the first two parts with the corrected curve and 1 over its binomial sample size.

    Until the first event that size is the effective one: a fall of `seed` is credited with it.
    """
    cdef double[LANES] surv
    cdef double[LANES] shift
    cdef double[LANES] spread
    cdef double[LANES] start
    cdef double* factor
    cdef double* change
    cdef double* gain
    cdef Py_ssize_t column, lane, count = parts.shape[2]
    with nogil:
        for lane in range(count):
            surv[lane], shift[lane], spread[lane] = 1, 0, 0
            start[lane], parts[2, 0, lane] = seed * parts[2, 0, lane], 0
        for column in range(parts.shape[1]):
            factor, change, gain = &parts[0, column, 0], &parts[1, column, 0], &parts[2, column, 0]
            for lane in range(count):
                shift[lane] = factor[lane] * shift[lane] + surv[lane] * change[lane]
                spread[lane] = factor[lane] * spread[lane] + surv[lane] * gain[lane]
                surv[lane] *= factor[lane]
                factor[lane] = min(max(surv[lane] + shift[lane], 0.0), 1.0)
                change[lane] = inflation * (spread[lane] + start[lane]) / (1 - surv[lane] + seed)


def columns_above(
    const double[:, ::1] factors,
    const double[:, ::1] centre,
    const double[:, ::1] share,
    double critical,
    double level,
    double[:, ::1] found,
):
    """How many columns pass before each curve, its lower limit and its upper fall below `level`.

    The curves are the products of `factors`; the confidence intervals are
    `sheet_intervals.calibrated`. The fourth row of `found` gets how near the curves come to the
    level.
    """
    cdef double[LANES] surv
    cdef double[LANES] nearest
    cdef double[3][LANES] above  # whether each side has stayed above
    cdef double[3][LANES] passed
    cdef double own, gap, reach, bound = critical * level * (1 - level), waiting = 1
    cdef const double* factor
    cdef const double* middle
    cdef const double* spread
    cdef Py_ssize_t column, side, lane, count = factors.shape[1]
    with nogil:
        fill_lanes(surv, 1)
        fill_lanes(nearest, 1)
        for side in range(3):
            fill_lanes(above[side], 1)
            fill_lanes(passed[side], 1)
        for column in range(1, factors.shape[0]):
            factor, middle, spread = &factors[column, 0], &centre[column, 0], &share[column, 0]
            for lane in range(count):
                surv[lane] *= factor[lane]
                own, gap, reach = surv[lane] - level, middle[lane] - level, bound * spread[lane]
                nearest[lane] = min(nearest[lane], fabs(own))
                # Wilson's interval leaves out the level if its squared distance is beyond the
                # reach.
                own, gap = 4 * own * fabs(own), gap * fabs(gap)
                above[1][lane] *= 1.0 if min(own, gap) >= reach else 0.0
                above[2][lane] *= 1.0 if max(own, gap) >= -reach else 0.0
                passed[0][lane] += 1.0 if own >= 0 else 0.0
                passed[1][lane] += above[1][lane]
                passed[2][lane] += above[2][lane]
            if column % 64 == 0:
                waiting = 0
                for lane in range(count):
                    waiting += above[2][lane]
                if waiting == 0:
                    break
        for side in range(3):
            store_lanes(&found[side, 0], passed[side], count)
        store_lanes(&found[3, 0], nearest, count)
