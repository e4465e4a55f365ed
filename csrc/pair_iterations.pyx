"""One sweep of each self-consistent estimator, in time proportional to the grid's cells.

The rows at the i-th distinct first time are bounds[i]:bounds[i + 1], sorted by `column`, the
place of their second time. Their `kind` says which lifetimes ended in the event.
"""

from libc.math cimport fabs

cdef enum Kind:
    NEITHER
    FIRST
    SECOND
    BOTH

# Masses on their way to 0 would pass through subnormal numbers, which are very slow.
cdef double NEGLIGIBLE = 1e-200


cdef inline double rescale(
    double* cells, double* cover, Py_ssize_t first, Py_ssize_t last, double line, double quadrant
) noexcept nogil:
    """Scale cells by the shares of the regions that hold them; returns the mass that moved."""
    cdef Py_ssize_t j
    cdef double new, moved = 0
    for j in range(first, last):
        new = cells[j] * (cover[j] + line)
        moved += fabs(new - cells[j])
        cells[j] = new if new > NEGLIGIBLE else 0
        cover[j] += quadrant
    return moved


def campbell_sweep(
    const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] column,
    const unsigned char[::1] kind,
    const double[::1] mass,
    double[:, ::1] cells,
    double[:, ::1] work,
    double[::1] share,
):
    """An EM step on the cells' masses, in place. `mass` adds up to 1. Returns the mass moved."""
    cdef Py_ssize_t i, j, row, done, width = cells.shape[1]
    cdef double line, quadrant, moved = 0
    cdef double[4] sums
    cdef double* below = &work[0, 0]
    cdef double* cover = &work[1, 0]
    with nogil:
        for j in range(width):
            below[j] = cover[j] = 0
        # Each row's mass, over that of its point, half-line or quadrant.
        for i in range(cells.shape[0] - 1, -1, -1):
            line = quadrant = 0
            j = width - 1
            for row in range(bounds[i + 1] - 1, bounds[i] - 1, -1):
                while j > column[row]:
                    line += cells[i, j]
                    quadrant += below[j]
                    j -= 1
                sums[<int> NEITHER] = quadrant
                sums[<int> FIRST] = line
                sums[<int> SECOND] = below[j]
                sums[<int> BOTH] = cells[i, j]
                share[row] = mass[row] / sums[kind[row]]
            for j in range(width):
                below[j] += cells[i, j]
        for i in range(cells.shape[0]):
            line = quadrant = 0
            done = 0
            row = bounds[i]
            while row < bounds[i + 1]:
                j = column[row]
                sums[0] = sums[1] = sums[2] = sums[3] = 0
                while row < bounds[i + 1] and column[row] == j:
                    sums[kind[row]] += share[row]
                    row += 1
                moved += rescale(&cells[i, 0], cover, done, j, line, quadrant)
                moved += rescale(&cells[i, 0], cover, j, j + 1, line + sums[<int> BOTH], quadrant)
                cover[j] += sums[<int> SECOND]
                line += sums[<int> FIRST]
                quadrant += sums[<int> NEITHER]
                done = j + 1
            moved += rescale(&cells[i, 0], cover, done, width, line, quadrant)
    return moved / 2


def korwar_dahiya_sweep(
    const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] column,
    const unsigned char[::1] kind,
    const double[::1] mass,
    double total,
    const Py_ssize_t[::1] widths,
    const double[:, ::1] old,
    double[:, ::1] new,
    double[:, ::1] work,
):
    """The right side of the fixed-point equation. Returns the largest change.

    old[i, j] is S just before the i-th and the j-th distinct times. Some row lies beyond it if
    j < widths[i]; then it is positive, and elsewhere it is 0 for good.
    """
    cdef Py_ssize_t i, j, row
    cdef double alive, lines, quadrants, value, change = 0
    # Sums over the rows that the pass has met, and over those at the present time alone.
    cdef double* line_sums = &work[0, 0]
    cdef double* quadrant_sums = &work[1, 0]
    cdef double* known = &work[2, 0]
    cdef double* arriving = &work[3, 0]
    cdef double* arriving_quadrants = &work[4, 0]
    work[:, :] = 0
    with nogil:
        # The rows with X > s.
        for i in range(old.shape[0] - 2, -1, -1):
            alive = lines = quadrants = 0
            for row in range(bounds[i], bounds[i + 1]):
                j = column[row] + 1
                alive += mass[row]
                arriving[j] += mass[row]
                if kind[row] == FIRST:
                    line_sums[j] += mass[row]
                elif kind[row] == NEITHER and j < widths[i + 1]:
                    arriving_quadrants[j] += mass[row] / old[i + 1, j]
            for j in range(widths[i]):
                alive -= arriving[j]
                quadrants += arriving_quadrants[j]
                lines += line_sums[j] / old[i, j]
                known[j] += alive + quadrants * old[i + 1, j]
                new[i, j] = known[j] + lines * old[i, j]
            for row in range(bounds[i], bounds[i + 1]):
                arriving[column[row] + 1] = arriving_quadrants[column[row] + 1] = 0

        # The rows with X <= s.
        for j in range(old.shape[1]):
            line_sums[j] = 0
        for i in range(old.shape[0] - 1):
            alive = quadrants = 0
            for row in range(bounds[i - 1] if i else 0, bounds[i]):
                j = column[row] + 1
                if kind[row] == SECOND:
                    alive += mass[row]
                    arriving[j] += mass[row]
                elif kind[row] == NEITHER and j < widths[i]:
                    quadrant_sums[j] += mass[row] / old[i, j]
            for j in range(widths[i]):
                alive -= arriving[j]
                arriving[j] = 0
                line_sums[j] += alive / old[i, j]
                quadrants += quadrant_sums[j]
                new[i, j] += (line_sums[j] + quadrants) * old[i, j]
            quadrants = 0
            for j in range(widths[i] - 1, -1, -1):
                value = (new[i, j] + quadrants) / total
                quadrants += quadrant_sums[j] * old[i, j]
                new[i, j] = value
                change = max(change, fabs(value - old[i, j]))
    return change
