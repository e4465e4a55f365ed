# The variance of state probabilities when rows enter late or share a cluster. Part of states.pyx.

cimport cython


@cython.final
cdef class Clusters:
    """The errors for any histories and clusters, without visiting each cluster at each slot.

    A cluster's vector z holds its influence on the K states and then its weight at risk in each.
    Every slot maps all z by the same linear map, so the sum of their outer products, `total`,
    follows the map too. A cluster's own z is brought up to date only when one of its rows enters
    or leaves, through a binary tree of the maps' products over blocks of slots.

    `z` starts as the influences on the initial probabilities, and the other work arrays zeroed.
    `tree` is (2 * whole blocks) x 2K x K, and `stamp` counts the slots each z has been through.
    """

    cdef const Move[::1] moves
    cdef const Py_ssize_t[::1] bounds
    cdef double[:, ::1] z, total
    cdef double[:, :, ::1] tree
    cdef double[::1] flow
    cdef Py_ssize_t[::1] stamp
    cdef Py_ssize_t states, block, leaves
    cdef double work

    def __init__(self, moves, bounds, z, total, tree, flow, stamp, Py_ssize_t block):
        self.moves, self.bounds, self.z, self.total = moves, bounds, z, total
        self.tree, self.flow, self.stamp, self.block = tree, flow, stamp, block
        self.states, self.leaves = self.z.shape[1] // 2, self.tree.shape[0] // 2

    cdef inline void step(
        self, double* z, Py_ssize_t stride, Py_ssize_t first, Py_ssize_t stop
    ) noexcept nogil:
        cdef Py_ssize_t slot, count
        for slot in range(first, stop):
            count = self.bounds[slot + 1] - self.bounds[slot]
            if count:
                carry(
                    &self.moves[self.bounds[slot]], count, z, z + self.states * stride, stride,
                    &self.flow[0],
                )

    cdef inline void leap(self, double* z, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t a, b
        cdef double u[MOST_STATES]
        cdef const double* row
        for b in range(self.states):
            u[b] = z[b]
        for a in range(2 * self.states):
            row = &self.tree[node, a, 0]
            if a == 0:
                for b in range(self.states):
                    z[b] = u[0] * row[b]
            elif a < self.states:
                for b in range(self.states):
                    z[b] += u[a] * row[b]
            elif z[a] != 0:
                for b in range(self.states):
                    z[b] += z[a] * row[b]

    cdef int grow_tree(self) except -1 nogil:
        """Row a of a node is where its slots take the a-th unit vector."""
        cdef Py_ssize_t node, a, b, first
        cdef double z[2 * MOST_STATES]
        for node in range(2 * self.leaves - 1, 0, -1):
            for a in range(2 * self.states):
                for b in range(2 * self.states):
                    z[b] = a == b
                if node >= self.leaves:
                    first = (node - self.leaves) * self.block
                    self.step(z, 1, first, first + self.block)
                else:
                    self.leap(z, 2 * node)
                    self.leap(z, 2 * node + 1)
                for b in range(self.states):
                    self.tree[node, a, b] = z[b]
                allow_interrupt_after(&self.work, 4 * self.states * self.states + self.block)
        return 0

    cdef double* current(self, Py_ssize_t cluster, Py_ssize_t now) except NULL nogil:
        """The cluster's z after `now` slots."""
        cdef double* z = &self.z[cluster, 0]
        cdef Py_ssize_t a, waiting = 0, since = self.stamp[cluster]
        cdef Py_ssize_t left = (since + self.block - 1) // self.block, right = now // self.block
        cdef Py_ssize_t later[64]
        cdef bint idle = True
        self.stamp[cluster] = now
        allow_interrupt_after(&self.work, 40 * self.states * self.states + 8 * self.block)
        for a in range(2 * self.states):
            idle = idle and z[a] == 0
        if idle:
            return z
        if left < right:
            self.step(z, 1, since, left * self.block)
            since = right * self.block
            left += self.leaves
            right += self.leaves
            while left < right:
                if left & 1:
                    self.leap(z, left)
                if right & 1:
                    later[waiting] = right - 1
                    waiting += 1
                left = (left + 1) >> 1
                right >>= 1
            for a in range(waiting - 1, -1, -1):
                self.leap(z, later[a])
        self.step(z, 1, since, now)
        return z

    cdef inline void shift(self, double* z, Py_ssize_t a, double change) noexcept nogil:
        """Add to z[a], and keep `total` in step."""
        cdef Py_ssize_t b
        for b in range(2 * self.states):
            self.total[a, b] += change * z[b]
        z[a] += change
        for b in range(2 * self.states):
            self.total[b, a] += change * z[b]

    cdef int sum_afresh(self, Py_ssize_t now) except -1 nogil:
        cdef Py_ssize_t cluster, a, b
        cdef double* z
        self.total[:, :] = 0
        for cluster in range(self.z.shape[0]):
            z = self.current(cluster, now)
            for a in range(2 * self.states):
                for b in range(2 * self.states):
                    self.total[a, b] += z[a] * z[b]
        return 0

    cdef inline bint has_shrunk(self, Py_ssize_t a, double* peak, bint empty) noexcept nogil:
        """Whether total[a, a] has lost digits to cancellation. If `empty`, it is known to be 0."""
        cdef Py_ssize_t b
        if empty and peak[a] != 0:
            peak[a] = 0
            for b in range(2 * self.states):
                self.total[a, b] = self.total[b, a] = 0
        return not empty and self.total[a, a] < 1e-5 * peak[a]

    cdef inline void note_peaks(self, double* peak) noexcept nogil:
        cdef Py_ssize_t a
        for a in range(2 * self.states):
            peak[a] = max(peak[a], self.total[a, a])

    def errors(
        self,
        const double[:, ::1] pstate,
        const Py_ssize_t[::1] first,
        const Py_ssize_t[::1] last,
        const Py_ssize_t[::1] entry_order,
        const Py_ssize_t[::1] origin,
        const Py_ssize_t[::1] target,
        const double[::1] weight,
        const Py_ssize_t[::1] cluster,
        double[:, ::1] std_err,
    ):
        """A row is at risk in the slots first..last, and rows come in order of `last`."""
        cdef Py_ssize_t slot, a, i, entered = 0, left = 0, n = first.shape[0], states = self.states
        cdef Py_ssize_t present[MOST_STATES]
        cdef double peak[2 * MOST_STATES]
        cdef double* z
        cdef double jump
        cdef bint stale
        with nogil:
            for a in range(states):
                present[a] = 0
                peak[a] = peak[states + a] = 0
            self.grow_tree()
            self.sum_afresh(0)
            for slot in range(pstate.shape[1]):
                while entered < n and first[entry_order[entered]] <= slot:
                    i = entry_order[entered]
                    self.shift(self.current(cluster[i], slot), states + origin[i], weight[i])
                    present[origin[i]] += 1
                    entered += 1
                self.note_peaks(peak)
                for a in range(2 * states):
                    self.step(&self.total[a, 0], 1, slot, slot + 1)
                for a in range(2 * states):
                    self.step(&self.total[0, a], 2 * states, slot, slot + 1)
                self.note_peaks(peak)
                while left < n and last[left] == slot:
                    z = self.current(cluster[left], slot + 1)
                    if target[left] != origin[left]:
                        jump = weight[left] * lever_of(&self.moves[self.bounds[slot]], origin[left])
                        self.shift(z, origin[left], -jump)
                        self.shift(z, target[left], jump)
                        self.note_peaks(peak)
                    self.shift(z, states + origin[left], -weight[left])
                    present[origin[left]] -= 1
                    left += 1
                stale = False
                for a in range(states):
                    stale |= self.has_shrunk(a, peak, not 0 < pstate[a, slot] < 1)
                    stale |= self.has_shrunk(states + a, peak, present[a] == 0)
                if stale:
                    self.sum_afresh(slot + 1)
                    for a in range(2 * states):
                        peak[a] = 0
                for a in range(states):
                    std_err[a, slot] = error_of(self.total[a, a], pstate[a, slot])
