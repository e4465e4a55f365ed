# Dabrowska's and Prentice and Cai's estimators, swept over the grid one band at a time.
#
# Band i holds the rows whose first time is from the i-th event time up to the next, sorted by
# column; a row's column is the number of the second coordinate's event times that it reaches.
# Only one line of the grid is ever held. Masses are whole, so subtracting them is exact.

cdef struct Line:
    double* at_risk
    double* failing  # those at risk whose second lifetime ends at the column's time
    double* value
    # Prentice and Cai's alone:
    double* covariance
    const double* hazard
    const double* inverse  # 1/(1 - hazard), or 0
    double band_hazard


cdef inline void multiply_cross_ratios(
    Line* line, Py_ssize_t first, Py_ssize_t last, double ended, double both
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double r, d, ratio, bottom
    cdef Line own = line[0]  # a copy, which the compiler knows that the loop cannot change
    for j in range(first, last):
        r = own.at_risk[j]
        d = own.failing[j]
        bottom = (r - ended) * (r - d)
        ratio = r * (r - ended - d + both) / bottom
        own.value[j] *= ratio if bottom > 0 else 1


cdef inline void set_covariances(
    Line* line, Py_ssize_t first, Py_ssize_t last, double ended, double both
) noexcept nogil:
    cdef Py_ssize_t j
    cdef double mean, p = line.band_hazard
    cdef double scale = 1 / (1 - p) if p < 1 else 0
    cdef Line own = line[0]
    for j in range(first, last):
        mean = (both - ended * own.hazard[j] - own.failing[j] * p) / own.at_risk[j]
        mean = (mean + p * own.hazard[j]) * scale * own.inverse[j]
        own.covariance[j] = mean if own.at_risk[j] > 0 else 0


cdef inline void pass_columns(
    Line* line, Py_ssize_t first, Py_ssize_t last, double ended, double both, double leaving
) noexcept nogil:
    """Columns in which the band has the same events, and the same mass leaves the risk set."""
    cdef Py_ssize_t j
    if line.covariance != NULL:
        set_covariances(line, first, last, ended, both)
    elif ended > 0:
        multiply_cross_ratios(line, first, last, ended, both)
    if leaving > 0:
        for j in range(first, last):
            line.at_risk[j] -= leaving


cdef inline void add_volterra_step(Line* line, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t j
    cdef double step = 0, diagonal = 1
    for j in range(1, width):
        step += diagonal * line.covariance[j]
        diagonal = line.value[j]
        line.value[j] += step


cdef inline double product(const double* values, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
    """Eight running products, since one would wait on each multiplication."""
    cdef Py_ssize_t lane
    cdef double total = 1
    cdef double[8] lanes
    if last - first >= 16:
        for lane in range(8):
            lanes[lane] = 1
        while last - first >= 8:
            for lane in range(8):
                lanes[lane] *= values[first + lane]
            first += 8
        for lane in range(8):
            total *= lanes[lane]
    for lane in range(first, last):
        total *= values[lane]
    return total


def sweep_bands(
    Py_ssize_t first_band,
    Py_ssize_t last_band,
    const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] column,
    const double[:, ::1] masses,
    const double[::1] band_hazard,
    const double[:, ::1] column_hazard,
    double[:, ::1] state,
    const Py_ssize_t[::1] point_bounds,
    const Py_ssize_t[::1] point_column,
    double[::1] dependence,
):
    """S/(S1 S2) at the points in these bands; Dabrowska's if the hazards are None.

    `masses` has each row's mass, and that mass if it is an event in the first coordinate, in the
    second, and in both. `state` has the at_risk, failing, value and covariance of `Line`, and
    `column_hazard` its hazard and inverse. Points are sorted as the rows are.
    """
    cdef Py_ssize_t band, row, point, j, top, width = state.shape[1]
    cdef double leaving, ended, second, both, running
    cdef bint volterra = band_hazard is not None
    cdef Line line
    line.at_risk = &state[0, 0]
    line.failing = &state[1, 0]
    line.value = &state[2, 0]
    line.hazard = line.inverse = line.covariance = NULL
    line.band_hazard = 0
    if volterra:
        line.covariance = &state[3, 0]
        line.hazard = &column_hazard[0, 0]
        line.inverse = &column_hazard[1, 0]
    with nogil:
        for band in range(first_band, last_band):
            if volterra:
                line.band_hazard = band_hazard[band]
            leaving = ended = 0
            top = width
            row = bounds[band + 1] - 1
            while row >= bounds[band] and column[row] > 0:
                j = column[row]
                pass_columns(&line, j + 1, top, ended, 0, leaving)
                second = both = 0
                while row >= bounds[band] and column[row] == j:
                    leaving += masses[0, row]
                    ended += masses[1, row]
                    second += masses[2, row]
                    both += masses[3, row]
                    row -= 1
                pass_columns(&line, j, j + 1, ended, both, leaving)
                line.failing[j] -= second
                top = j
            pass_columns(&line, 1, top, ended, 0, leaving)
            if volterra:
                add_volterra_step(&line, width)

            running = 1
            top = 0
            for point in range(point_bounds[band], point_bounds[band + 1]):
                j = point_column[point]
                if volterra:
                    running = line.value[j]
                else:
                    running *= product(line.value, top, j + 1)
                    top = j + 1
                dependence[point] = running
