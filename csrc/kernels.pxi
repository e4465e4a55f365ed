# Kernel weights for LANES pairs at a time, written so that compilers vectorise each loop.
# The kernels are symmetric, so the lanes may hold many points against one row, or the reverse.

from libc.math cimport M_PI, M_SQRT1_2, cos, fabs, sin
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cdef enum:
    LANES = 32

# In the order of KERNELS in pysurvfit/smoothing/_kernels.py.
cdef enum Shape:
    GAUSSIAN
    CAUCHY
    SILVERMAN
    EPANECHNIKOV
    UNIFORM
    TRIANGULAR
    BIWEIGHT
    TRIWEIGHT
    TRICUBE
    COSINE

cdef struct Kernel:
    Shape shape
    bint inverse  # weights are 1/K
    Py_ssize_t dims
    const double* scale  # 1/bandwidth for each covariate

# Lighter weights, relative to the heaviest, are 0. Their squares can then still be scaled to range.
cdef double LOG_LIGHTEST = -660


cdef inline double vector_exp(double x) noexcept nogil:
    """exp(x) for x up to 700, to two units in the last place, with no branch and no call."""
    cdef double rounder = 6755399441055744.0 + 1023  # leaves 2^k's exponent in the low bits
    cdef double shifted = x * 1.4426950408889634 + rounder
    cdef double k = shifted - rounder
    cdef double r = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10
    cdef double r2 = r * r
    # Even and odd halves of a Chebyshev fit on |r| <= log(2)/2, side by side to hide latency.
    cdef double even = 1.0 + r2 * (0.5000000000000019 + r2 * (
        0.04166666666648795 + r2 * (0.0013888888952352863 + r2 * (
            2.4801485441561313e-05 + r2 * 2.763265472252779e-07))))
    cdef double odd = 1.0 + r2 * (0.1666666666666668 + r2 * (
        0.008333333333319589 + r2 * (0.00019841269890076403 + r2 * (
            2.755724088722987e-06 + r2 * 2.5110049204818658e-08))))
    cdef uint64_t bits
    cdef double power
    memcpy(&bits, &shifted, 8)
    bits <<= 52
    memcpy(&power, &bits, 8)
    power *= even + r * odd
    return power if x >= LOG_LIGHTEST else 0


cdef inline void lane_distances(
    const Kernel* kernel, const double* many, const double* one, double* distance
) noexcept nogil:
    """Distances in bandwidths, in the norm on which the kernel's decay or support depends.

    That is the sum of squares for the Gaussian and Cauchy, the sum for Silverman's, and the
    largest for the compact kernels. `many` has LANES values for each covariate in turn.
    """
    cdef Py_ssize_t j, lane
    cdef double u, centre = one[0], scale = kernel.scale[0]
    cdef bint squared = kernel.shape <= CAUCHY
    # The first covariate sets the distances: compilers make a slow memset of a loop that zeroes.
    for lane in range(LANES):
        u = (many[lane] - centre) * scale
        distance[lane] = u * u if squared else fabs(u)
    for j in range(1, kernel.dims):
        many += LANES
        centre = one[j]
        scale = kernel.scale[j]
        if squared:
            for lane in range(LANES):
                u = (many[lane] - centre) * scale
                distance[lane] += u * u
        elif kernel.shape == SILVERMAN:
            for lane in range(LANES):
                distance[lane] += fabs(many[lane] - centre) * scale
        else:
            for lane in range(LANES):
                u = fabs(many[lane] - centre) * scale
                distance[lane] = u if u > distance[lane] else distance[lane]


cdef inline void multiply_compact(Shape shape, double* u, double* weight) noexcept nogil:
    """Multiply by a compact kernel at u >= 0, less its constant."""
    cdef Py_ssize_t lane
    cdef double v
    if shape == UNIFORM:
        for lane in range(LANES):
            weight[lane] = weight[lane] if u[lane] <= 1 else 0
        return
    for lane in range(LANES):
        u[lane] = u[lane] if u[lane] < 1 else 1
    if shape == EPANECHNIKOV:
        for lane in range(LANES):
            weight[lane] *= 1 - u[lane] * u[lane]
    elif shape == TRIANGULAR:
        for lane in range(LANES):
            weight[lane] *= 1 - u[lane]
    elif shape == BIWEIGHT:
        for lane in range(LANES):
            v = 1 - u[lane] * u[lane]
            weight[lane] *= v * v
    elif shape == TRIWEIGHT:
        for lane in range(LANES):
            v = 1 - u[lane] * u[lane]
            weight[lane] *= v * v * v
    elif shape == TRICUBE:
        for lane in range(LANES):
            v = 1 - u[lane] * u[lane] * u[lane]
            weight[lane] *= v * v * v
    else:
        for lane in range(LANES):
            weight[lane] *= cos(M_PI / 2 * u[lane]) if u[lane] < 1 else 0


cdef inline void lane_weights(
    const Kernel* kernel,
    const double* many,
    const double* one,
    const double* anchor,
    double* weight,
) noexcept nogil:
    """Product-kernel weights, up to a constant for each lane.

    Exponential decay is measured from the distance `anchor`, that of the heaviest row, so that
    the weights do not underflow far from the data.
    """
    cdef Py_ssize_t j, lane
    cdef double[LANES] u
    cdef double rate = 0.5 if kernel.shape == GAUSSIAN else M_SQRT1_2
    if kernel.shape == GAUSSIAN or kernel.shape == SILVERMAN:
        lane_distances(kernel, many, one, u)
        for lane in range(LANES):
            weight[lane] = vector_exp(-rate * fabs(u[lane] - anchor[lane]))
        if kernel.shape == GAUSSIAN:
            return
    else:
        for lane in range(LANES):
            weight[lane] = 1
    for j in range(kernel.dims):
        for lane in range(LANES):
            u[lane] = fabs(many[lane] - one[j]) * kernel.scale[j]
        if kernel.shape == CAUCHY:
            for lane in range(LANES):
                weight[lane] *= 1 + u[lane] * u[lane]
        elif kernel.shape == SILVERMAN:
            for lane in range(LANES):
                weight[lane] *= sin(u[lane] * M_SQRT1_2 + M_PI / 4)
        else:
            multiply_compact(kernel.shape, u, weight)
        many += LANES
    if kernel.shape == CAUCHY and not kernel.inverse:
        for lane in range(LANES):
            weight[lane] = 1 / weight[lane]


cdef inline void load_lanes(
    const double[:, ::1] source, Py_ssize_t first, double[:, ::1] lanes
) noexcept nogil:
    """Transpose LANES rows of `source`, repeating its last row past the end."""
    cdef Py_ssize_t j, lane, row
    for lane in range(LANES):
        row = min(first + lane, source.shape[0] - 1)
        for j in range(source.shape[1]):
            lanes[j, lane] = source[row, j]
