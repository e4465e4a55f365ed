# Counting concordant pairs in O(n log n). The risk sets are those of cox.pxi.

from libc.stdint cimport uint64_t
from libc.string cimport memset

from interrupt cimport allow_interrupt_after
from prefetch cimport prefetch


cdef extern from *:
    """
    /* In C, since GCC uses vectors here only for a whole loop over arrays that cannot overlap. */
    static inline void add_eight(double* __restrict node, const double* part, double weight) {
    #if defined(__GNUC__)
    #pragma GCC unroll 1
    #endif
        for (int k = 0; k < 8; k++) node[k] += weight * part[k];
    }
    """
    void add_eight(double* node, const double* part, double weight) noexcept nogil

# A tree of running sums, eight to a node, so that a rank costs one cache line at each level. A
# leaf's entry holds the weight of the node's ranks up to its own; an upper one, of those below it.
# If each rank is one row of weight 1, a bit stands for it and a leaf for 64, which fits the cache.
cdef struct Tree:
    int depth
    uint64_t* bits
    double* levels[22]

cdef enum:
    AHEAD = 24  # rows by which a leaf is fetched early

cdef double[16] FROM_THE_EIGHTH = [0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1]


cdef inline int count_bits(uint64_t word) noexcept nogil:
    """Compilers know this idiom, and use one instruction for it where there is one."""
    word -= (word >> 1) & 0x5555555555555555ULL
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56


cdef inline Tree empty_tree(double* space, Py_ssize_t size, bint in_bits) noexcept nogil:
    """For the ranks up to `size`."""
    cdef Tree tree
    tree.depth, tree.bits = 0, NULL
    if in_bits:
        size = (size >> 6) + 1
        tree.bits = <uint64_t*>memset(space, 0, 8 * size)
        space += size
    space = <double*>((<size_t>space + 63) & ~<size_t>63)
    while size:
        size >>= 3
        tree.levels[tree.depth] = <double*>memset(space, 0, 64 * (size + 1))
        space += 8 * (size + 1)
        tree.depth += 1
    return tree


cdef inline void fetch(const Tree* tree, Py_ssize_t rank) noexcept nogil:
    """The two levels that may be too large for the cache."""
    if tree.bits == NULL:
        prefetch(tree.levels[0] + rank)
        prefetch(tree.levels[tree.depth > 1] + (rank >> 3))


cdef inline void add_at_rank(Tree* tree, Py_ssize_t rank, double weight) noexcept nogil:
    cdef int level
    cdef Py_ssize_t place
    if tree.bits != NULL:
        tree.bits[rank >> 6] ^= (<uint64_t>1) << (rank & 63)
        rank >>= 6
    for level in range(tree.depth):
        place = 8 - (rank & 7) - (level > 0)
        add_eight(tree.levels[level] + (rank & ~7), FROM_THE_EIGHTH + place, weight)
        rank >>= 3


cdef inline double below_less_above(
    const Tree* tree, Py_ssize_t rank, double total, double* equal
) noexcept nogil:
    cdef Py_ssize_t leaf = rank if tree.bits == NULL else rank >> 6
    cdef int level, inside = (leaf & 7) != 0
    cdef double below = tree.levels[0][leaf - inside] * inside
    if tree.bits == NULL:
        equal[0] = tree.levels[0][leaf] - below
    else:
        equal[0] = (tree.bits[leaf] >> (rank & 63)) & 1
        below += count_bits(tree.bits[leaf] & (((<uint64_t>1) << (rank & 63)) - 1))
    for level in range(1, tree.depth):
        leaf >>= 3
        below += tree.levels[level][leaf]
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
    const double[::1] timewt,
    bint in_bits,
    double[::1] space,
    double[::1] net,
    double[::1] paired,
    double[:, ::1] counts,
):
    """Compare each event with the rows that outlive it. Ranks run from 1 to the stratum's size.

    `paired` is their weight, and `net` that of those ranked lower less those ranked higher. Each
    stratum's counts are the weights of all pairs, of those with equal ranks, and the net weight.
    Any `timewt` multiplies the pairs of each event time.
    """
    cdef Py_ssize_t g, s, i, row
    cdef Tree tree
    cdef double total, equal, factor, work = 0
    cdef bint entry = leaving is not None, timed = timewt is not None
    with nogil:
        for g in range(bounds.shape[0] - 1):
            tree, total = empty_tree(&space[0], sizes[g], in_bits), 0
            for s in range(bounds[g + 1] - 1, bounds[g] - 1, -1):
                allow_interrupt_after(&work, 50.0 * (end[s] - begin[s]))
                for i in range(begin[s], end[s]):
                    fetch(&tree, rank[max(i - AHEAD, 0)])
                    if not event[i]:
                        add_at_rank(&tree, rank[i], mass[i])
                        total += mass[i]
                if entry:
                    for i in range(leaving[s], leaving[s + 1]):
                        row = leavers[max(i - 2 * AHEAD, 0)]
                        prefetch(&rank[row])
                        prefetch(&mass[row])
                        fetch(&tree, rank[leavers[max(i - AHEAD, 0)]])
                        add_at_rank(&tree, rank[leavers[i]], -mass[leavers[i]])
                        total -= mass[leavers[i]]
                factor = timewt[s] if timed else 1
                for i in range(begin[s], end[s]):
                    if event[i]:
                        net[i] = factor * below_less_above(&tree, rank[i], total, &equal)
                        paired[i] = factor * total
                        counts[g, 0] += mass[i] * paired[i]
                        counts[g, 1] += mass[i] * factor * equal
                        counts[g, 2] += mass[i] * net[i]
                for i in range(begin[s], end[s]):
                    if event[i]:
                        add_at_rank(&tree, rank[i], mass[i])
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
    const double[::1] timewt,
    bint in_bits,
    double[::1] space,
    double[::1] net,
    double[::1] paired,
    double[:, ::1] counts,
):
    """Compare each row with the events that it outlives.

    `paired` is their weight, and `net` that of those ranked higher less those ranked lower. Each
    stratum's counts are the weights of the pairs of tied events, and of those with equal ranks.
    """
    cdef Py_ssize_t g, s, i, row, count, last = rank.shape[0] - 1
    cdef Tree tree
    cdef double total, equal, tied, factor, work = 0
    cdef bint entry = leaving is not None, timed = timewt is not None
    with nogil:
        for g in range(bounds.shape[0] - 1):
            tree, total = empty_tree(&space[0], sizes[g], in_bits), 0
            for s in range(bounds[g], bounds[g + 1]):
                allow_interrupt_after(&work, 50.0 * (end[s] - begin[s]))
                tied = count = 0
                factor = timewt[s] if timed else 1
                for i in range(begin[s], end[s]):
                    fetch(&tree, rank[min(i + AHEAD, last)])
                    count += event[i]
                for i in range(begin[s], end[s]):
                    if event[i]:
                        net[i] -= below_less_above(&tree, rank[i], total, &equal)
                        paired[i] += total
                        if count > 1:
                            counts[g, 1] -= mass[i] * equal
                for i in range(begin[s], end[s]):
                    if event[i]:
                        if count > 1:
                            below_less_above(&tree, rank[i], total, &equal)
                            counts[g, 0] += mass[i] * tied
                            counts[g, 1] += mass[i] * equal
                        add_at_rank(&tree, rank[i], factor * mass[i])
                        tied += factor * mass[i]
                total += tied
                for i in range(begin[s], end[s]):
                    if not event[i]:
                        net[i] -= below_less_above(&tree, rank[i], total, &equal)
                        paired[i] += total
                if entry:
                    for i in range(leaving[s], leaving[s + 1]):
                        row = leavers[min(i + 2 * AHEAD, leavers.shape[0] - 1)]
                        prefetch(&rank[row])
                        prefetch(&paired[row])
                        prefetch(&net[row])
                        fetch(&tree, rank[leavers[min(i + AHEAD, leavers.shape[0] - 1)]])
                        paired[leavers[i]] -= total
                        net[leavers[i]] += below_less_above(&tree, rank[leavers[i]], total, &equal)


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
