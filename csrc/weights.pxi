# Kernel weights of all rows at a point. Include kernels.pxi first.

from libc.math cimport INFINITY


cdef inline bint all_near(const double* distance) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(LANES):
        if distance[lane] >= 1:
            return False
    return True


def heaviest_rows(
    const double[:, ::1] rows,
    const double[:, ::1] points,
    const double[::1] scale,
    int shape,
    bint inverse,
    double[:, ::1] lanes,
    double[::1] anchor,
    double[::1] reach,
):
    """For each point, the anchor for its weights and the bandwidths to its nearest row.

    Unless `inverse`, both are 0 if a row is within one bandwidth, which ends most searches early.
    """
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef double[LANES] distance
    cdef double[LANES] nearest
    cdef double[LANES] farthest
    cdef Py_ssize_t i, lane, first = 0
    with nogil:
        while first < points.shape[0]:
            load_lanes(points, first, lanes)
            for lane in range(LANES):
                nearest[lane] = INFINITY
                farthest[lane] = 0
            for i in range(rows.shape[0]):
                lane_distances(&kernel, &lanes[0, 0], &rows[i, 0], distance)
                for lane in range(LANES):
                    nearest[lane] = min(nearest[lane], distance[lane])
                if inverse:
                    for lane in range(LANES):
                        farthest[lane] = max(farthest[lane], distance[lane])
                elif i % 64 == 63 and all_near(nearest):
                    break
            for lane in range(min(<Py_ssize_t>LANES, points.shape[0] - first)):
                if not inverse and nearest[lane] < 1:
                    nearest[lane] = 0
                anchor[first + lane] = farthest[lane] if inverse else nearest[lane]
                reach[first + lane] = sqrt(nearest[lane]) if shape <= CAUCHY else nearest[lane]
            first += LANES


def point_weights(
    const double[:, ::1] rows,
    const double[::1] point,
    const double[::1] scale,
    int shape,
    bint inverse,
    double anchor,
    double[:, ::1] lanes,
    double[::1] weights,
):
    """Every row's kernel weight at one point, up to a constant."""
    cdef Kernel kernel = Kernel(<Shape>shape, inverse, rows.shape[1], &scale[0])
    cdef double[LANES] anchors
    cdef double[LANES] weight
    cdef Py_ssize_t lane, first = 0
    with nogil:
        for lane in range(LANES):
            anchors[lane] = anchor
        while first < rows.shape[0]:
            load_lanes(rows, first, lanes)
            lane_weights(&kernel, &lanes[0, 0], &point[0], anchors, weight)
            for lane in range(min(<Py_ssize_t>LANES, rows.shape[0] - first)):
                weights[first + lane] = weight[lane]
            first += LANES
