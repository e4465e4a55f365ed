"""Counting concordant pairs in O(n log n). The slots are those of cox.pyx."""

from interrupt cimport allow_interrupt_after


cdef inline void add_at_rank(
    double* tree, Py_ssize_t size, Py_ssize_t rank, double weight
) noexcept nogil:
    """Fenwick's tree over the ranks from 1."""
    while rank <= size:
        tree[rank] += weight
        rank += rank & -rank


cdef inline double below_less_above(
    const double* tree, Py_ssize_t rank, double total, double* equal
) noexcept nogil:
    cdef Py_ssize_t parent = rank & (rank - 1), place = rank - 1
    cdef double below = 0
    while place > parent:
        below += tree[place]
        place &= place - 1
    equal[0] = tree[rank] - below
    while place:
        below += tree[place]
        place &= place - 1
    return 2 * below + equal[0] - total


def rank_events(
    const Py_ssize_t[::1] rank,
    const double[::1] mass,
    const unsigned char[::1] event,
    const Py_ssize_t[::1] begin,
    const Py_ssize_t[::1] end,
    const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] sizes,
    const Py_ssize_t[::1] leaving,
    const Py_ssize_t[::1] leavers,
    double[::1] tree,
    double[::1] net,
    double[::1] paired,
    double[:, ::1] counts,
):
    """Compare each event with the rows that outlive it. Ranks run from 1 to the stratum's size.

    `paired` is their weight, and `net` that of those ranked lower less those ranked higher. Each
    stratum's counts are the weights of all pairs, of those with equal ranks, and the net weight.
    """
    cdef Py_ssize_t g, s, i, size
    cdef double total, equal, work = 0
    cdef bint entry = leaving is not None
    with nogil:
        for g in range(bounds.shape[0] - 1):
            size, total = sizes[g], 0
            for i in range(size + 1):
                tree[i] = 0
            for s in range(bounds[g + 1] - 1, bounds[g] - 1, -1):
                allow_interrupt_after(&work, 50.0 * (end[s] - begin[s]))
                for i in range(begin[s], end[s]):
                    if not event[i]:
                        add_at_rank(&tree[0], size, rank[i], mass[i])
                        total += mass[i]
                if entry:
                    for i in range(leaving[s], leaving[s + 1]):
                        add_at_rank(&tree[0], size, rank[leavers[i]], -mass[leavers[i]])
                        total -= mass[leavers[i]]
                for i in range(begin[s], end[s]):
                    if event[i]:
                        net[i] = below_less_above(&tree[0], rank[i], total, &equal)
                        paired[i] = total
                        counts[g, 0] += mass[i] * total
                        counts[g, 1] += mass[i] * equal
                        counts[g, 2] += mass[i] * net[i]
                for i in range(begin[s], end[s]):
                    if event[i]:
                        add_at_rank(&tree[0], size, rank[i], mass[i])
                        total += mass[i]


def rank_survivors(
    const Py_ssize_t[::1] rank,
    const double[::1] mass,
    const unsigned char[::1] event,
    const Py_ssize_t[::1] begin,
    const Py_ssize_t[::1] end,
    const Py_ssize_t[::1] bounds,
    const Py_ssize_t[::1] sizes,
    const Py_ssize_t[::1] leaving,
    const Py_ssize_t[::1] leavers,
    double[::1] tree,
    double[::1] net,
    double[::1] paired,
    double[:, ::1] counts,
):
    """Compare each row with the events that it outlives.

    `paired` is their weight, and `net` that of those ranked higher less those ranked lower. Each
    stratum's counts are the weights of the pairs of tied events, and of those with equal ranks.
    """
    cdef Py_ssize_t g, s, i, size, count
    cdef double total, equal, tied, work = 0
    cdef bint entry = leaving is not None
    with nogil:
        for g in range(bounds.shape[0] - 1):
            size, total = sizes[g], 0
            for i in range(size + 1):
                tree[i] = 0
            for s in range(bounds[g], bounds[g + 1]):
                allow_interrupt_after(&work, 50.0 * (end[s] - begin[s]))
                tied = count = 0
                for i in range(begin[s], end[s]):
                    count += event[i]
                for i in range(begin[s], end[s]):
                    if event[i]:
                        net[i] -= below_less_above(&tree[0], rank[i], total, &equal)
                        paired[i] += total
                        if count > 1:
                            counts[g, 1] -= mass[i] * equal
                for i in range(begin[s], end[s]):
                    if event[i]:
                        if count > 1:
                            below_less_above(&tree[0], rank[i], total, &equal)
                            counts[g, 0] += mass[i] * tied
                            counts[g, 1] += mass[i] * equal
                        add_at_rank(&tree[0], size, rank[i], mass[i])
                        tied += mass[i]
                total += tied
                for i in range(begin[s], end[s]):
                    if not event[i]:
                        net[i] -= below_less_above(&tree[0], rank[i], total, &equal)
                        paired[i] += total
                if entry:
                    for i in range(leaving[s], leaving[s + 1]):
                        paired[leavers[i]] -= total
                        net[leavers[i]] += below_less_above(
                            &tree[0], rank[leavers[i]], total, &equal
                        )


def rank_within(
    const Py_ssize_t[::1] rows,
    const double[::1] ordered,
    const Py_ssize_t[::1] strata,
    Py_ssize_t[::1] rank,
    Py_ssize_t[::1] sizes,
):
    """Ranks from 1 without gaps, given the rows and their values in order within each stratum."""
    cdef Py_ssize_t g, i, count
    with nogil:
        for g in range(sizes.shape[0]):
            count = 0
            for i in range(strata[g], strata[g + 1]):
                count += i == strata[g] or ordered[i] != ordered[i - 1]
                rank[rows[i]] = count
            sizes[g] = count
