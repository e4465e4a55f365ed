# Clusters' influences, brought up to date only when they are read. Part of states.pyx.
#
# A cluster's vector z holds its influence on the K states and then its weight at risk in each.
# A run of distinct times acts on z as a map of 2K rows: row a is where it takes the a-th unit
# vector. The rows are padded to a multiple of four.

cimport cython
from libc.string cimport memcpy, memset


cdef inline void carry_rows(
    const Move* moves, Py_ssize_t count, double* rows, Py_ssize_t n_rows, Py_ssize_t width,
    bint with_risk, double* flow,
) noexcept nogil:
    """`carry` for each row of a matrix, whose second half is the weights if `with_risk`."""
    cdef Py_ssize_t a, origin, target
    cdef double hazard, lever, moved
    if count == 1:
        origin, target, hazard, lever = moves.origin, moves.target, moves.hazard, moves.lever
        for a in range(n_rows):
            moved = rows[origin]
            if with_risk:
                moved -= lever * rows[(width >> 1) + origin]
            moved *= hazard
            rows[origin] -= moved
            rows[target] += moved
            rows += width
    elif count:
        for a in range(n_rows):
            carry(moves, count, rows, rows + (width >> 1) if with_risk else NULL, 1, flow)
            rows += width


cdef inline void apply_map(
    const double* rows, Py_ssize_t count, Py_ssize_t states, const double* z, double* result
) noexcept nogil:
    """The first `count` entries of z times as many rows. `result` is padded too."""
    cdef Py_ssize_t a, b, width = (states + 3) & ~3
    cdef double one, two, three, four
    cdef const double* row
    for b in range(0, width, 4):
        one = two = three = four = 0
        row = rows + b
        for a in range(count):
            one += z[a] * row[0]
            two += z[a] * row[1]
            three += z[a] * row[2]
            four += z[a] * row[3]
            row += width
        result[b], result[b + 1], result[b + 2], result[b + 3] = one, two, three, four


@cython.final
cdef class Influences:
    """Each z stands at its `stamp`, which is the edge of a block of times or within the open one.

    Whole blocks are crossed by a binary tree of their maps, (2 * blocks) x 2K x padded K. `maps` is
    room for three more, `marks` is 3 x clusters, and `heads` has a place for each time of a block.
    `z` starts as the influences on the initial probabilities, and `marks` zeroed.
    """

    cdef object arrays
    cdef const Move* moves
    cdef const Py_ssize_t* bounds
    cdef double* z
    cdef double* tree
    cdef double* opening  # the map from the start of the open block to now
    cdef double* closing
    cdef double* spare
    cdef double* flow
    cdef Py_ssize_t* stamp
    cdef Py_ssize_t* touched  # the clusters that stand within the open block
    cdef Py_ssize_t* link
    cdef Py_ssize_t* heads
    cdef Py_ssize_t clusters, states, width, size, block, leaves, n_touched, opened, now
    cdef double work

    def __init__(
        self,
        const Move[::1] moves,
        const Py_ssize_t[::1] bounds,
        double[:, ::1] z,
        double[:, :, ::1] tree,
        double[:, :, ::1] maps,
        double[::1] flow,
        Py_ssize_t[:, ::1] marks,
        Py_ssize_t[::1] heads,
    ):
        self.arrays = moves, bounds, z, tree, maps, flow, marks, heads
        self.moves, self.bounds, self.z, self.flow = &moves[0], &bounds[0], &z[0, 0], &flow[0]
        self.tree, self.opening = &tree[0, 0, 0], &maps[0, 0, 0]
        self.closing, self.spare = &maps[1, 0, 0], &maps[2, 0, 0]
        self.stamp, self.touched, self.link = &marks[0, 0], &marks[1, 0], &marks[2, 0]
        self.heads, self.block, self.leaves = &heads[0], heads.shape[0], tree.shape[0] // 2
        self.clusters, self.states, self.width = z.shape[0], z.shape[1] // 2, maps.shape[2]
        self.size = 2 * self.states * self.width
        self.set_identity(self.opening)

    cdef inline void set_identity(self, double* rows) noexcept nogil:
        cdef Py_ssize_t a
        memset(rows, 0, self.size * sizeof(double))
        for a in range(self.states):
            rows[a * self.width + a] = 1

    cdef inline void leap(self, double* z, const double* rows) noexcept nogil:
        cdef double moved[MOST_STATES]
        cdef Py_ssize_t b
        apply_map(rows, 2 * self.states, self.states, z, moved)
        # In pairs, or compilers call memcpy, which is slow for so few.
        for b in range(0, self.states - 1, 2):
            z[b], z[b + 1] = moved[b], moved[b + 1]
        z[self.states - 1] = moved[self.states - 1]

    cdef inline void expect(self, Py_ssize_t cluster) noexcept nogil:
        prefetch(self.z + 2 * self.states * cluster)
        prefetch(self.z + 2 * self.states * (cluster + 1) - 1)
        prefetch(self.stamp + cluster)

    cdef double* current(self, Py_ssize_t cluster) except NULL nogil:
        """The cluster's z, now."""
        cdef double* z = self.z + 2 * self.states * cluster
        cdef Py_ssize_t t, count, left, right, waiting = 0, since = self.stamp[cluster]
        cdef Py_ssize_t later[64]
        if since == self.now:
            return z
        allow_interrupt_after(&self.work, 40 * self.states * self.states + self.block)
        self.stamp[cluster] = self.now
        if since > self.opened:
            for t in range(since, self.now):
                count = self.bounds[t + 1] - self.bounds[t]
                if count:
                    carry(self.moves + self.bounds[t], count, z, z + self.states, 1, self.flow)
            return z
        left, right = self.leaves + since // self.block, self.leaves + self.opened // self.block
        while left < right:
            if left & 1:
                self.leap(z, self.tree + left * self.size)
            later[waiting] = right - 1
            waiting += right & 1
            left = (left + 1) >> 1
            right >>= 1
        for count in range(waiting - 1, -1, -1):
            self.leap(z, self.tree + later[count] * self.size)
        if self.now > self.opened:
            self.leap(z, self.opening)
            self.touched[self.n_touched] = cluster
            self.n_touched += 1
        return z

    cdef inline int pass_time(self) except -1 nogil:
        cdef const Move* moves = self.moves + self.bounds[self.now]
        cdef Py_ssize_t k, count = self.bounds[self.now + 1] - self.bounds[self.now]
        cdef double* row
        cdef double lost
        carry_rows(moves, count, self.opening, 2 * self.states, self.width, False, self.flow)
        for k in range(count):
            row = self.opening + (self.states + moves[k].origin) * self.width
            lost = moves[k].lever * moves[k].hazard
            row[moves[k].origin] += lost
            row[moves[k].target] -= lost
        self.now += 1
        if self.now == self.opened + self.block:
            self.close_block()
        return 0

    cdef int close_block(self) except -1 nogil:
        """Take all who stand within the block to its end, and enter its map in the tree."""
        cdef Py_ssize_t i, t, cluster, node = self.leaves + self.opened // self.block
        for i in range(self.block):
            self.heads[i] = -1
        for i in range(self.n_touched):
            cluster = self.touched[i]
            t = self.stamp[cluster] - self.opened
            self.link[cluster], self.heads[t] = self.heads[t], cluster
        self.set_identity(self.closing)
        for t in range(self.now - 1, self.opened, -1):
            self.prepend(t)
            cluster = self.heads[t - self.opened]
            while cluster >= 0:
                self.leap(self.z + 2 * self.states * cluster, self.closing)
                self.stamp[cluster], cluster = self.now, self.link[cluster]
                allow_interrupt_after(&self.work, self.size)
        memcpy(self.tree + node * self.size, self.opening, self.size * sizeof(double))
        while node & 1 and node > 1:
            node >>= 1
            self.join(node)
        self.set_identity(self.opening)
        self.opened, self.n_touched = self.now, 0
        return 0

    cdef inline void prepend(self, Py_ssize_t t) noexcept nogil:
        """Make `closing` start one distinct time earlier."""
        cdef Py_ssize_t k, b, width = self.width, first = self.bounds[t]
        cdef const double* old = self.closing
        cdef const Move* move
        cdef double gain
        if self.bounds[t + 1] - first > 1:
            old = <double*>memcpy(self.spare, old, self.states * width * sizeof(double))
        for k in range(first, self.bounds[t + 1]):
            move = self.moves + k
            for b in range(self.states):
                gain = move.hazard * (old[move.target * width + b] - old[move.origin * width + b])
                self.closing[move.origin * width + b] += gain
                self.closing[(self.states + move.origin) * width + b] -= move.lever * gain

    cdef void join(self, Py_ssize_t node) noexcept nogil:
        cdef const double* left = self.tree + 2 * node * self.size
        cdef const double* right = left + self.size
        cdef double* both = self.tree + node * self.size
        cdef Py_ssize_t a
        for a in range(2 * self.states):
            apply_map(right, self.states, self.states, left + a * self.width, both + a * self.width)
        for a in range(self.size // 2, self.size):
            both[a] += right[a]
