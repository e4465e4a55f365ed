# Kernel weights for LANES pairs at a time, written so that compilers vectorise each loop.
# The kernels are symmetric, so the lanes may hold many points against one row, or the reverse.

from libc.math cimport M_LOG2E, M_PI, M_SQRT1_2, cos, fabs, sin, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cdef enum:
    LANES = 32

# In the order of KERNELS in pysurvfit/_kernels/shapes.py.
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
    # 1/bandwidth for each number. Categories come last, each with minus the weight of a mismatch.
    const double* scale


cdef inline void split_exponent(double exponent, double* power, double* rest) noexcept nogil:
    """2^exponent is power * 2^rest, with |rest| <= 1/2."""
    cdef double rounder = 6755399441055744.0 + 1023  # leaves 2^k's exponent in the low bits
    cdef double shifted = exponent + rounder
    cdef uint64_t bits
    rest[0] = exponent - (shifted - rounder)
    memcpy(&bits, &shifted, 8)
    bits <<= 52
    memcpy(power, &bits, 8)


cdef inline double small_exp2(double r) noexcept nogil:
    """A Chebyshev fit to 2^r on |r| <= 1/2, good to 6e-16. Two short chains overlap well."""
    cdef double s = r * r
    cdef double even = 1.0 + s * (0.24022650695910075 + s * (0.009618129107618665 + s * (
        0.00015403530424776529 + s * (1.3215451633221434e-06 + s * 7.070977866508138e-09))))
    cdef double odd = 0.6931471805599462 + s * (0.05550410866465167 + s * (
        0.0013333558200794592 + s * (1.5252672924850737e-05 + s * 1.0205905413765595e-07)))
    return even + r * odd


cdef inline void lane_exp(double rate, const double* x, double* result) noexcept nogil:
    """exp(rate * x) in each lane, up to e^690, with no branch and no call."""
    cdef double[LANES] power
    cdef double[LANES] rest
    cdef double exponent
    cdef Py_ssize_t lane
    rate *= M_LOG2E
    # In one loop the chain of dependent steps would be too long for the processor to overlap.
    for lane in range(LANES):
        exponent = rate * x[lane]
        # Lighter weights, relative to the heaviest, become 0, whose exponent this is. The squares
        # of the others can then be scaled to range.
        split_exponent(exponent if exponent >= -952 else -1023, &power[lane], &rest[lane])
    for lane in range(LANES):
        result[lane] = power[lane] * small_exp2(rest[lane])


cdef inline void lane_distances(
    const Kernel* kernel, const double* many, const double* one, double* distance
) noexcept nogil:
    """Distances in bandwidths, in the norm on which the kernel's decay or support depends.

    That is the sum of squares for the Gaussian and Cauchy, the sum for Silverman's, and the
    largest for the compact kernels. `many` has LANES values for each covariate in turn.
    """
    cdef Py_ssize_t j, lane
    cdef double u, centre = one[0], scale = max(kernel.scale[0], 0.0)
    cdef bint squared = kernel.shape <= CAUCHY
    # The first covariate sets the distances: compilers make a slow memset of a loop that zeroes.
    for lane in range(LANES):
        u = (many[lane] - centre) * scale
        distance[lane] = u * u if squared else fabs(u)
    for j in range(1, kernel.dims):
        many += LANES
        centre = one[j]
        scale = kernel.scale[j]
        if scale < 0:
            break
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


cdef inline void weigh_numbers(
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
            u[lane] = fabs(u[lane] - anchor[lane])
        lane_exp(-rate, u, weight)
        if kernel.shape == GAUSSIAN:
            return
    else:
        for lane in range(LANES):
            weight[lane] = 1
    for j in range(kernel.dims):
        if kernel.scale[j] < 0:
            break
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


cdef inline void lane_weights(
    const Kernel* kernel,
    const double* many,
    const double* one,
    const double* anchor,
    double* weight,
) noexcept nogil:
    """The numbers' weights, times a factor for each category whose levels differ."""
    cdef Py_ssize_t lane, j = kernel.dims - 1
    cdef double mismatch, level
    weigh_numbers(kernel, many, one, anchor, weight)
    while j >= 0 and kernel.scale[j] < 0:
        mismatch, level = -kernel.scale[j], one[j]
        if mismatch < 1:
            for lane in range(LANES):
                weight[lane] *= 1.0 if many[j * LANES + lane] == level else mismatch
        j -= 1


# Points that lie close together, under a Gaussian kernel in one or two numbers. About their
# centre, the exponent is linear in each of a point and a row.
cdef struct Huddle:
    double reach  # the square of the distance up to which rows are weighed so; below 0 for none
    Py_ssize_t last  # the second covariate, or the first again
    double[2] centre
    double[2] scale
    double[2][LANES] offset
    double[LANES] square


cdef inline void form_huddle(
    Huddle* huddle, const Kernel* kernel, const double* many, const double* anchor
) noexcept nogil:
    cdef Py_ssize_t j, lane
    cdef double low, high
    huddle.reach, huddle.last = -1, 0
    huddle.centre[0] = huddle.centre[1] = huddle.scale[0] = huddle.scale[1] = 0
    if kernel.shape != GAUSSIAN or kernel.dims > 2 or kernel.scale[kernel.dims - 1] < 0:
        return
    huddle.last = kernel.dims - 1
    for j in range(2):
        low = high = many[0]
        for lane in range(LANES):
            low, high = min(low, many[lane]), max(high, many[lane])
        huddle.centre[j] = low / 2 + high / 2
        huddle.scale[j] = kernel.scale[j] * sqrt(M_LOG2E / 2) if j < kernel.dims else 0
        for lane in range(LANES):
            huddle.offset[j][lane] = (many[lane] - huddle.centre[j]) * huddle.scale[j]
        many += LANES * huddle.last
    for lane in range(LANES):
        low, high = huddle.offset[0][lane], huddle.offset[1][lane]
        huddle.square[lane] = low * low + high * high
        # Beyond this, the exponent's terms would cancel by more than two digits.
        if anchor[lane] != 0 or not huddle.square[lane] <= 8 * 8:
            return
    huddle.reach = 22 * 22  # so that no weight is under 2^-900


cdef inline void huddle_weights(
    const Huddle* huddle,
    const Kernel* kernel,
    const double* many,
    const double* one,
    const double* anchor,
    double* weight,
) noexcept nogil:
    """`lane_weights`, in fewer steps where it can be."""
    cdef double[LANES] power
    cdef double[LANES] rest
    cdef double x = (one[0] - huddle.centre[0]) * huddle.scale[0]
    cdef double y = (one[huddle.last] - huddle.centre[1]) * huddle.scale[1]
    cdef double square = x * x + y * y
    cdef Py_ssize_t lane
    if not square <= huddle.reach:
        lane_weights(kernel, many, one, anchor, weight)
        return
    x, y, square = 2 * x, 2 * y, -square
    for lane in range(LANES):
        split_exponent(
            square - huddle.square[lane] + x * huddle.offset[0][lane] + y * huddle.offset[1][lane],
            &power[lane],
            &rest[lane],
        )
    for lane in range(LANES):
        weight[lane] = power[lane] * small_exp2(rest[lane])


cdef inline void add_lanes(double* total, double factor, const double* weight) noexcept nogil:
    cdef Py_ssize_t lane
    for lane in range(LANES):
        total[lane] += factor * weight[lane]


cdef inline void load_lanes(
    const double[:, ::1] source, Py_ssize_t first, double[:, ::1] lanes
) noexcept nogil:
    """Transpose LANES rows of `source`, repeating its last row past the end."""
    cdef Py_ssize_t j, lane, row
    for lane in range(LANES):
        row = min(first + lane, source.shape[0] - 1)
        for j in range(source.shape[1]):
            lanes[j, lane] = source[row, j]
