"""Sums and product limits over the rows that lie beyond a point."""

from libc.math cimport exp

from interrupt cimport allow_interrupt


def sum_beyond(
    const double[::1] row_time,
    const Py_ssize_t[::1] row_rank,
    const double[::1] mass,
    const double[::1] point_time,
    const Py_ssize_t[::1] point_rank,
    double[::1] tree,
    double[::1] beyond,
):
    """The mass of the rows with a later time than each point, and a rank up to the point's.

    Rows and points are sorted by time. Ranks count from 1, and index the zeroed Fenwick tree.
    """
    cdef Py_ssize_t point, node, row = row_time.shape[0] - 1
    cdef double total
    with nogil:
        for point in range(point_time.shape[0] - 1, -1, -1):
            allow_interrupt(point)
            while row >= 0 and row_time[row] > point_time[point]:
                allow_interrupt(row)
                node = row_rank[row]
                while node < tree.shape[0]:
                    tree[node] += mass[row]
                    node += node & -node
                row -= 1
            total = 0
            node = point_rank[point]
            while node > 0:
                total += tree[node]
                node -= node & -node
            beyond[point] = total


def walk_leg(
    const double[:, ::1] earlier,
    const double[::1] mass,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] ends,
    const double[:, ::1] points,
    const Py_ssize_t[::1] passed,
    bint exponential,
    double[::1] tail,
    double[::1] surv,
    double[::1] beyond,
):
    """Multiply `surv` by one coordinate's curve among the rows beyond the earlier coordinates.

    Rows are sorted by this coordinate, and `earlier` has a line for each coordinate before it.
    The curve steps over the rows starts[k]:ends[k], and a point lies after `passed` rows. Points
    are sorted by each coordinate in turn, so those that share the earlier ones share a walk.
    """
    cdef Py_ssize_t point, d, row, step = 0, n = mass.shape[0], dims = earlier.shape[0]
    cdef double limit, total, at_risk, left, running = 0
    cdef bint fresh
    with nogil:
        for point in range(points.shape[0]):
            fresh = point == 0
            for d in range(dims):
                fresh = fresh or points[point, d] != points[point - 1, d]
            if fresh:
                for row in range(n):
                    tail[row] = mass[row]
                for d in range(dims):
                    limit = points[point, d]
                    for row in range(n):
                        total = tail[row]
                        tail[row] = total if earlier[d, row] > limit else 0
                tail[n] = total = 0
                for row in range(n - 1, -1, -1):
                    total += tail[row]
                    tail[row] = total
                step = 0
                running = 0 if exponential else 1
            while step < starts.shape[0] and ends[step] <= passed[point]:
                at_risk = tail[starts[step]]
                left = tail[ends[step]]
                if at_risk > 0:
                    if exponential:
                        running += (at_risk - left) / at_risk
                    else:
                        running *= left / at_risk
                step += 1
            surv[point] *= exp(-running) if exponential else running
            beyond[point] = tail[passed[point]]


def carry_forward(
    const double[::1] time,
    const double[::1] other,
    const unsigned char[::1] event,
    const double[::1] mass,
    const double[::1] weight,
    double centre,
    const double[::1] load,
    bint abandon,
    const double[::1] at,
    double[::1] tail,
    double[::1] carried,
):
    """Add what is left at the times `at` of the loads of the rows whose `other` is `centre`.

    From its row on, a load falls as the product limit under the kernel weights does. Rows are
    sorted by time, events first. With `abandon`, nothing outlasts the last row that has weight.
    """
    cdef Py_ssize_t row, place, first = 0, n = time.shape[0], last = -1
    cdef double total = 0, left = 0
    with nogil:
        while first < n and not (other[first] == centre and load[first] > 0):
            first += 1
        tail[n] = 0
        for row in range(n - 1, first - 1, -1):
            total += weight[row] * mass[row]
            tail[row] = total
            if last < 0 and total > 0:
                last = row
        row = first
        for place in range(at.shape[0]):
            if last < 0 or (abandon and at[place] > time[last]):
                break
            while row <= last and time[row] <= at[place]:
                if event[row]:
                    left *= tail[row + 1] / tail[row]
                elif other[row] == centre:
                    left += load[row]
                row += 1
            carried[place] += left
