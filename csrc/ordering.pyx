"""Putting rows in order of group and time, and merging near ties."""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from interrupt cimport allow_interrupt_after
from prefetch cimport prefetch

cdef uint64_t SIGN_BIT = (<uint64_t>1) << 63
cdef double NEAR = 1.4901161193847656e-08  # the square root of machine precision, as in R
cdef double ROUNDING = 1e-10  # the relative error that a difference of large numbers may have

cdef enum:
    FEW = 24  # values that insertion sorts faster than buckets do
    CACHED_BITS = 14  # up to 2 ** this many values fit the cache with a bucket each
    STREAM_BITS = 12  # more values than that are written to at most 2 ** this many buckets

# What is carried along with a value: a status, a status and a group, or a row's number.
ctypedef fused tag_t:
    unsigned char
    unsigned int
    Py_ssize_t


# Values are sorted as integer keys, which the first pass makes from them.
ctypedef fused value_t:
    double
    uint64_t


cdef inline uint64_t key_of(value_t value) noexcept nogil:
    """An integer that sorts as the double does."""
    cdef int64_t bits
    if value_t is uint64_t:
        return value
    else:
        value += 0.0  # -0.0 becomes 0.0
        memcpy(&bits, &value, 8)
        return <uint64_t>bits ^ (<uint64_t>(bits >> 63) | SIGN_BIT)


cdef inline void restore_values(uint64_t* keys, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        keys[i] ^= ((keys[i] >> 63) - 1) | SIGN_BIT


cdef inline int bit_length(uint64_t value) noexcept nogil:
    cdef int length = 0
    while value:
        value >>= 1
        length += 1
    return length


cdef struct Buckets:
    # Equal stretches of keys.
    uint64_t base
    int shift
    Py_ssize_t count


cdef Buckets buckets_for(const value_t* values, Py_ssize_t n) noexcept nogil:
    """There is one bucket only if all values are equal."""
    cdef Py_ssize_t i
    cdef uint64_t low = key_of(values[0]), high = low
    cdef uint64_t other_low = key_of(values[n - 1]), other_high = other_low, key, base, span
    cdef int shift, bits = bit_length(n)
    # In pairs, so that no comparison waits for the one before.
    for i in range(0, n - 1, 2):
        key = key_of(values[i])
        low, high = min(low, key), max(high, key)
        key = key_of(values[i + 1])
        other_low, other_high = min(other_low, key), max(other_high, key)
    base = min(low, other_low)
    span = max(high, other_high) - base
    shift = max(0, bit_length(span) - (bits + 1 if bits <= CACHED_BITS else STREAM_BITS))
    return Buckets(base, shift, (span >> shift) + 1)


cdef inline void put(
    value_t value, tag_t tag, Py_ssize_t place, value_t* values, tag_t* tags
) noexcept nogil:
    """Write to one of many streams, which are more than the processor follows on its own."""
    values[place], tags[place] = value, tag
    prefetch(<char*>&values[place] + 64)
    prefetch(<char*>&tags[place] + 64)


cdef void insertion_sort(uint64_t* keys, tag_t* tags, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, place
    cdef uint64_t key
    cdef tag_t tag
    for i in range(1, n):
        if keys[i] < keys[i - 1]:
            key, tag, place = keys[i], tags[i], i
            while place > 0 and key < keys[place - 1]:
                keys[place], tags[place] = keys[place - 1], tags[place - 1]
                place -= 1
            keys[place], tags[place] = key, tag


cdef int radix_sort(
    const value_t* values, const tag_t* given, Py_ssize_t n, Buckets buckets,
    uint64_t* keys, tag_t* tags, double* work,
) except -1 nogil:
    """Deal the values into buckets, and sort those. Tags that are not `given` count from 0."""
    cdef Py_ssize_t i, b, place = 0, size, largest = 0, first = 0, settled = 0
    cdef Py_ssize_t* ends = <Py_ssize_t*>calloc(buckets.count, sizeof(Py_ssize_t))
    cdef uint64_t* spare = NULL
    cdef uint64_t key, base = buckets.base
    cdef int shift = buckets.shift
    cdef tag_t* spare_tags
    cdef Buckets finer
    if ends == NULL:
        raise MemoryError
    try:
        for i in range(n):
            ends[(key_of(values[i]) - base) >> shift] += 1
        for b in range(buckets.count):
            size = ends[b]
            ends[b] = place
            place += size
            largest = max(largest, size)
        for i in range(n):
            key = key_of(values[i])
            b = (key - base) >> shift
            place = ends[b]
            ends[b] = place + 1
            if value_t is double:
                put(key, <tag_t>i if given == NULL else given[i], place, keys, tags)
            else:
                keys[place], tags[place] = key, given[i]
        allow_interrupt_after(work, 10.0 * n)
        if largest > FEW:
            spare = <uint64_t*>malloc(largest * (sizeof(uint64_t) + sizeof(tag_t)))
            if spare == NULL:
                raise MemoryError
            spare_tags = <tag_t*>(spare + largest)
            for b in range(buckets.count):
                size = ends[b] - first
                if size > FEW:
                    insertion_sort(keys + settled, tags + settled, first - settled)
                    settled = ends[b]
                    finer = buckets_for(keys + first, size)
                    if finer.count > 1:
                        memcpy(spare, keys + first, size * sizeof(uint64_t))
                        memcpy(spare_tags, tags + first, size * sizeof(tag_t))
                        radix_sort(spare, spare_tags, size, finer, keys + first, tags + first, work)
                first = ends[b]
        # No key leaves its bucket, so one pass sorts a whole run of small ones.
        insertion_sort(keys + settled, tags + settled, n - settled)
    finally:
        free(ends)
        free(spare)
    return 0


def sort(
    const double[::1] values, const tag_t[::1] tags, double[::1] ordered, tag_t[::1] ordered_tags
):
    """A stable sort of values with no NaN, each with its tag; if there are none, with its place."""
    cdef Py_ssize_t n = values.shape[0]
    cdef double work = 0
    if n == 0:
        return
    cdef const tag_t* given = &tags[0] if tags.shape[0] else NULL
    cdef uint64_t* keys = <uint64_t*>&ordered[0]
    with nogil:
        radix_sort(&values[0], given, n, buckets_for(&values[0], n), keys, &ordered_tags[0], &work)
        restore_values(keys, n)


def pack_lifetimes(const double[::1] time, const unsigned char[::1] event, uint64_t[::1] keys):
    """Keys that sort as the times do, with the status in the lowest bit; False if one is < 0."""
    cdef Py_ssize_t i
    cdef uint64_t bits, signs = 0
    with nogil:
        for i in range(time.shape[0]):
            memcpy(&bits, &time[i], 8)
            signs |= bits
            keys[i] = (bits << 1) | (event[i] != 0)
    return not signs & SIGN_BIT


def unpack_lifetimes(uint64_t[::1] keys, unsigned char[::1] event):
    """Take the status out of each key, which leaves the bits of its time."""
    cdef Py_ssize_t i, n = keys.shape[0]
    if n == 0:
        return
    # Through pointers, since a byte might otherwise be written into the memoryviews themselves.
    cdef uint64_t* key = &keys[0]
    cdef unsigned char* status = &event[0]
    with nogil:
        for i in range(n):
            status[i] = key[i] & 1
            key[i] >>= 1


def merge_near_ties(double[::1] ordered):
    """R's timefix, in place: each chain of near neighbours takes its smallest value.

    Returns the number of distinct values; how many were lost that differ by more than rounding
    can explain; and the most of those in one chain.
    """
    cdef Py_ssize_t i, distinct = 1, lost = 0, chain = 0, longest = 0, n = ordered.shape[0]
    cdef double total, tolerance, noise, previous, value, gap, head = 0
    if n == 0:
        return 0, 0, 0
    with nogil:
        total = fabs(ordered[0])
        for i in range(1, n):
            if ordered[i] != ordered[i - 1]:
                total += fabs(ordered[i])
                distinct += 1
        tolerance = NEAR * max(1.0, total / distinct)
        noise = 1e-14 * total / distinct
        previous = ordered[0]
        for i in range(1, n):
            value = ordered[i]
            gap = value - previous
            if gap <= tolerance:
                if gap > noise and gap > ROUNDING * fabs(value):
                    chain = chain + 1 if ordered[i - 1] == head else 1
                    head = ordered[i - 1]
                    longest = max(longest, chain)
                    lost += 1
                ordered[i] = ordered[i - 1]
            previous = value
    return distinct, lost, longest


def split_rows(
    const double[::1] ordered,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] group,
    Py_ssize_t[::1] next_place,
    double[::1] grouped,
    Py_ssize_t[::1] grouped_rows,
):
    """A stable counting sort by group; `next_place` starts as each group's first position."""
    cdef Py_ssize_t i, place, code
    with nogil:
        for i in range(rows.shape[0]):
            code = group[i]
            place = next_place[code]
            next_place[code] = place + 1
            put(ordered[i], rows[i], place, &grouped[0], &grouped_rows[0])


def tag_lifetimes(
    const Py_ssize_t[::1] group,
    const unsigned char[::1] event,
    unsigned int[::1] tags,
    Py_ssize_t[::1] sizes,
):
    """Put each row's group above its status, and count it in `sizes`."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(group.shape[0]):
            tags[i] = <unsigned int>(2 * group[i] + (event[i] != 0))
            sizes[group[i]] += 1


def split_lifetimes(
    const double[::1] ordered,
    const unsigned int[::1] tags,
    Py_ssize_t[::1] next_place,
    double[::1] grouped,
    unsigned char[::1] event,
):
    """As `split_rows`, for the tags of `tag_lifetimes`."""
    cdef Py_ssize_t i, place
    with nogil:
        for i in range(tags.shape[0]):
            place = next_place[tags[i] >> 1]
            next_place[tags[i] >> 1] = place + 1
            put(ordered[i], <unsigned char>(tags[i] & 1), place, &grouped[0], &event[0])


def count_below(
    const double[::1] ordered,
    const double[::1] values,
    const Py_ssize_t[::1] rows,
    bint inclusive,
    Py_ssize_t[::1] counts,
):
    """Set counts[rows[i]] to how many of `ordered` are below values[i], which are in order too."""
    cdef Py_ssize_t i, count = 0
    with nogil:
        for i in range(values.shape[0]):
            while count < ordered.shape[0] and (
                ordered[count] < values[i] or (inclusive and ordered[count] == values[i])
            ):
                count += 1
            counts[rows[i]] = count
