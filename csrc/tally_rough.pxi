# Leave-one-out Brier losses in single precision, which has twice the lanes and a shorter `exp`.
# Only for the Gaussian and Cauchy kernels. See tuning/rough.py, and include tally.pxi first.

from libc.math cimport NAN
from libc.stdint cimport uint32_t
from libc.string cimport memset

cdef enum:
    TILE = 32  # the rows that pass through each stage together
    MOST_SLOPES = 8


cdef inline float rough_exp2(float exponent) noexcept nogil:
    """2^-exponent to 2e-7, and 0 from 2^-90 down, well short of slow subnormal numbers."""
    cdef float shifted, r, power, rounder = 12582912 + 127
    cdef uint32_t bits
    exponent = exponent if exponent < 90 else 127
    shifted = rounder - exponent
    r = (rounder - shifted) - exponent
    memcpy(&bits, &shifted, 4)
    bits <<= 23
    memcpy(&power, &bits, 4)
    return power * (1 + r * (<float>0.693146856 + r * (<float>0.24022238 + r * (
        <float>0.0555089295 + r * (<float>0.00967169794 + r * <float>0.00132186725)))))


cdef inline void rough_weights(
    const float* rows, Py_ssize_t count, Py_ssize_t dims, const float* centres, bint cauchy,
    float* tile,
) noexcept nogil:
    """The Gaussian's weights, or the inverses of Cauchy's."""
    cdef Py_ssize_t i, j, lane
    cdef float u, v
    cdef float[LANES] one
    cdef float[LANES] two
    cdef float* total
    # Covariates are taken in pairs; the caller makes their number even.
    for j in range(0, dims, 2):
        memcpy(one, &centres[j * LANES], sizeof(one))
        memcpy(two, &centres[(j + 1) * LANES], sizeof(two))
        for i in range(count):
            total, u, v = &tile[i * LANES], rows[i * dims + j], rows[i * dims + j + 1]
            if cauchy and j:
                for lane in range(LANES):
                    total[lane] *= spread_out(one[lane] - u, two[lane] - v)
            elif cauchy:
                for lane in range(LANES):
                    total[lane] = spread_out(one[lane] - u, two[lane] - v)
            elif j:
                for lane in range(LANES):
                    total[lane] += squared_norm(one[lane] - u, two[lane] - v)
            else:
                for lane in range(LANES):
                    total[lane] = squared_norm(one[lane] - u, two[lane] - v)
    if not cauchy:
        for i in range(count * LANES):
            tile[i] = rough_exp2(tile[i])


cdef inline float spread_out(float u, float v) noexcept nogil:
    return (1 + u * u) * (1 + v * v)


cdef inline float squared_norm(float u, float v) noexcept nogil:
    return u * u + v * v


cdef inline void rough_hide(
    const Batch* batch, Py_ssize_t start, Py_ssize_t count, float* tile
) noexcept nogil:
    cdef Py_ssize_t i, lane
    cdef float row
    cdef float[LANES] first
    cdef float[LANES] last
    if batch.mixed:
        for lane in range(LANES):
            first[lane] = <float>(batch.first[lane] - start)
            last[lane] = <float>(batch.last[lane] - start)
        for i in range(count):
            row = i
            for lane in range(LANES):
                tile[i * LANES + lane] *= <float>((first[lane] <= row) & (row < last[lane]))
    if batch.first_own < start + count and start <= batch.last_own:
        for lane in range(LANES):
            i = <Py_ssize_t>batch.own[lane] - start
            if 0 <= i < count:
                tile[i * LANES + lane] *= <float>batch.kept[lane]


cdef inline void add_floats(float* total, float factor, const float* values) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(LANES):
        total[lane] += factor * values[lane]


cdef inline void add_levers(
    const float* rows, Py_ssize_t count, Py_ssize_t dims, Py_ssize_t slopes, const float* centres,
    const float* mass, const Py_ssize_t* bin_index, const float* tile, float[:, :, ::1] sums,
    double* moments,
) noexcept nogil:
    """Add the weights times each offset to the bins, and times two offsets to the moments."""
    cdef Py_ssize_t i, j, k, lane
    cdef float[TILE * LANES] lever
    cdef float[LANES] centre
    cdef float[LANES] total
    cdef float value, row_mass
    for j in range(slopes):
        memcpy(centre, &centres[j * LANES], sizeof(centre))
        for i in range(count):
            value, row_mass = rows[i * dims + j], mass[i]
            for lane in range(LANES):
                lever[i * LANES + lane] = row_mass * tile[i * LANES + lane] * (value - centre[lane])
            add_floats(&sums[j + 1, bin_index[i], 0], 1, &lever[i * LANES])
        for k in range(j + 1):
            memcpy(centre, &centres[k * LANES], sizeof(centre))
            memset(total, 0, sizeof(total))
            for i in range(count):
                value = rows[i * dims + k]
                for lane in range(LANES):
                    total[lane] += lever[i * LANES + lane] * (value - centre[lane])
            for lane in range(LANES):
                moments[(j * MOST_SLOPES + k) * LANES + lane] += total[lane]


cdef bint rough_slopes(
    const float[:, :, ::1] sums, const double* moments, Py_ssize_t lane, double* slopes
) noexcept nogil:
    """As `local_slopes`, for one lane. False if single precision is too little for that."""
    cdef double[MOST_SLOPES + 1][MOST_SLOPES + 1] system
    cdef double[MOST_SLOPES + 1] diagonal
    cdef Py_ssize_t i, j, k, size = sums.shape[0]
    cdef double factor
    for j in range(size):
        system[j][0] = 0
        for i in range(sums.shape[1]):
            system[j][0] += sums[j, i, lane]
        for k in range(j):
            system[j][k + 1] = moments[((j - 1) * MOST_SLOPES + k) * LANES + lane]
        diagonal[j] = system[j][j]
    for j in range(size - 1, -1, -1):
        if not system[j][j] > max(0.01 * diagonal[j], 1e-15):
            return False
        for i in range(j):
            factor = system[j][i] / system[j][j]
            for k in range(i + 1):
                system[i][k] -= factor * system[j][k]
    for j in range(1, size):
        factor = system[j][0]
        for k in range(1, j):
            factor += system[j][k] * slopes[k - 1]
        slopes[j - 1] = -factor / system[j][j]
    return True


cdef double rough_loss(
    const float[:, :, ::1] sums, Py_ssize_t lane, const double* slopes, const double* seen,
    const double* alive, Py_ssize_t times, double* work,
) noexcept nogil:
    """As `Tallies.survival` and the loss that follows. NaN where rounding could matter."""
    cdef Py_ssize_t j, k
    cdef double total = 0, unsigned = 0, at_risk = 0, surv = 1, loss = 0, least, clipped
    for k in range(2 * times + 1):
        work[k] = sums[0, k, lane]
        for j in range(1, sums.shape[0]):
            work[k] += slopes[j - 1] * sums[j, k, lane]
        total += work[k]
    if not total > 1e-6:
        return NAN
    least = 1e-12 * total
    for k in range(times - 1, -1, -1):
        at_risk += work[k] + work[times + 1 + k]
        unsigned += sums[0, k, lane] + sums[0, times + 1 + k, lane]
        if fabs(at_risk - least) < 1e-3 * unsigned:
            return NAN
        work[k] = max(min(work[k] / at_risk, 1.0), -1.0) if at_risk > least else 0
    for k in range(times):
        surv *= 1 - work[k]
        clipped = min(surv, 1.0)
        loss += clipped * (seen[k] * clipped - 2 * alive[k])
    return loss


def rough_losses(
    const float[:, ::1] rows,
    const float[::1] mass,
    const Py_ssize_t[::1] bin_index,
    const Py_ssize_t[::1] other,
    const float[::1] row_odds,
    Py_ssize_t first,
    const double[:, ::1] views,
    const float[::1] point_odds,
    bint cauchy,
    const double[:, ::1] seen,
    const double[:, ::1] alive,
    float[:, ::1] centres,
    float[:, :, ::1] sums,
    double[::1] work,
    double[::1] losses,
):
    """Fill losses[p], the sum over times k of S (seen[p, k] S - 2 alive[p, k]), from p = `first`.

    The rows are also the points. Their units make a weight 2^-(u^2) or 1/(1 + u^2). The bins and
    odds are those of `binned_sums`. The fit is local-linear if `sums` has a layer for each slope.
    """
    cdef Batch batch
    cdef float[TILE * LANES] tile
    cdef float[LANES] odds
    cdef float[LANES] tilted
    cdef double[MOST_SLOPES * MOST_SLOPES * LANES] moments
    cdef double[MOST_SLOPES] slopes
    cdef Py_ssize_t b, i, j, lane, start, count, p, dims = rows.shape[1]
    cdef Py_ssize_t linear = sums.shape[0] - 1
    cdef bint split = row_odds is not None
    cdef float value
    cdef float* weight
    if linear > MOST_SLOPES:
        raise ValueError("There is no room for so many slopes.")
    with nogil:
        for b in range((losses.shape[0] + LANES - 1) // LANES):
            load_batch(&batch, views, first + b * LANES)
            for lane in range(LANES):
                p = first + b * LANES + min(lane, batch.count - 1)
                odds[lane] = point_odds[p] if split else 0
                for j in range(dims):
                    centres[j, lane] = rows[p, j]
            memset(&sums[0, 0, 0], 0, sums.shape[0] * sums.shape[1] * LANES * sizeof(float))
            memset(moments, 0, linear * MOST_SLOPES * LANES * sizeof(double))
            start = batch.first_row
            while start < batch.last_row:
                count = min(<Py_ssize_t>TILE, batch.last_row - start)
                rough_weights(&rows[start, 0], count, dims, &centres[0, 0], cauchy, tile)
                if split:
                    for i in range(count):
                        weight, value = &tile[i * LANES], row_odds[start + i]
                        if cauchy:
                            for lane in range(LANES):
                                weight[lane] = 1 / (weight[lane] * (1 + value * odds[lane]))
                        else:
                            for lane in range(LANES):
                                weight[lane] /= 1 + value * odds[lane]
                elif cauchy:
                    for i in range(count * LANES):
                        tile[i] = 1 / tile[i]
                rough_hide(&batch, start, count, tile)
                for i in range(start, start + count):
                    weight = &tile[(i - start) * LANES]
                    add_floats(&sums[0, bin_index[i], 0], mass[i], weight)
                    if split:
                        for lane in range(LANES):
                            tilted[lane] = weight[lane] * odds[lane]
                        add_floats(&sums[0, other[i], 0], mass[i] * row_odds[i], tilted)
                if linear:
                    add_levers(
                        &rows[start, 0], count, dims, linear, &centres[0, 0], &mass[start],
                        &bin_index[start], tile, sums, moments,
                    )
                start += TILE
            for lane in range(min(<Py_ssize_t>LANES, losses.shape[0] - b * LANES)):
                p = first + b * LANES + lane
                losses[p - first] = NAN
                if not linear or rough_slopes(sums, moments, lane, slopes):
                    losses[p - first] = rough_loss(
                        sums, lane, slopes, &seen[p, 0], &alive[p, 0], seen.shape[1], &work[0]
                    )
