"""The sums of a location-scale likelihood over exact and right-censored rows, in one pass."""

from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, fabs, log, log1p

cdef enum:
    EXTREME, LOGISTIC, NORMAL

# A row's log density or log survival probability, and its first two derivatives in z.
cdef struct Smooth:
    double value, first, second

cdef double LOG_ROOT_TWO_PI = log(2 * M_PI) / 2


cdef inline Smooth extreme(double z, double exact) noexcept nogil:
    cdef double log_surv = -exp(z)
    return Smooth(exact * z + log_surv, exact + log_surv, log_surv)


cdef inline Smooth logistic(double z, double exact) noexcept nogil:
    """The density is S(1 - S), and (1 - S) / S = exp(z)."""
    cdef double small = exp(-fabs(z)), large = 1 / (1 + small), power = 1 + exact
    cdef double log_surv = min(-z, 0) - log1p(small), failed = large if z > 0 else small * large
    return Smooth(
        exact * z + power * log_surv, exact - power * failed, -power * small * large * large
    )


cdef inline Smooth normal(double z, double exact) noexcept nogil:
    cdef double log_density = -z * z / 2 - LOG_ROOT_TWO_PI, surv, hazard, excess
    if exact:
        return Smooth(log_density, -z, -1)
    if z < 30:
        surv = erfc(z * M_SQRT1_2) / 2
        hazard = exp(log_density) / surv
        return Smooth(log(surv), -hazard, hazard * (z - hazard))
    # The tail would underflow, so the hazard is from Laplace's continued fraction.
    excess = 1 / (z + 2 / (z + 3 / (z + 4 / (z + 5 / (z + 6 / z)))))
    return Smooth(log_density - log(z + excess), -z - excess, -(z + excess) * excess)


def add_rows(
    int standard,
    double scale,
    const double[:, ::1] x,
    const double[::1] y,
    const double[::1] eta,
    const unsigned char[::1] exact,
    const double[::1] weights,
    double[::1] totals,
    double[:, ::1] by_x,
    double[:, ::1] scaled,
):
    """With z = (y - eta) / scale, s = log(scale), and g a row's weighted log likelihood.

    `totals` gains the sums of g, g_eta, g_s, g_eta,eta, g_eta,s and g_s,s. The two rows of `by_x`
    gain those of x g_eta and x g_eta,s. `scaled`, which is rows x columns, becomes x g_eta,eta.
    """
    cdef Py_ssize_t i, j
    cdef Smooth f
    cdef double z, weight, seen, bend, slope, curvature, mixed
    cdef double inverse = 1 / scale, log_scale = log(scale)
    cdef double[6] sums = [0, 0, 0, 0, 0, 0]
    cdef bint weighted = weights is not None
    with nogil:
        for i in range(x.shape[0]):
            z, seen, weight = (y[i] - eta[i]) * inverse, exact[i], weights[i] if weighted else 1
            if standard == EXTREME:
                f = extreme(z, seen)
            elif standard == LOGISTIC:
                f = logistic(z, seen)
            else:
                f = normal(z, seen)
            bend = weight * (f.second * z + f.first)
            slope, mixed = -weight * inverse * f.first, inverse * bend
            curvature = weight * inverse * inverse * f.second
            sums[0] += weight * (f.value - seen * log_scale)
            sums[1] += slope
            sums[2] -= weight * (z * f.first + seen)
            sums[3] += curvature
            sums[4] += mixed
            sums[5] += z * bend
            for j in range(x.shape[1]):
                by_x[0, j] += slope * x[i, j]
                by_x[1, j] += mixed * x[i, j]
                scaled[i, j] = curvature * x[i, j]
        for j in range(6):
            totals[j] += sums[j]
