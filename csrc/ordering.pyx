"""Putting rows in order of group and time, and merging near ties."""

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from interrupt cimport allow_interrupt

cdef uint64_t SIGN_BIT = (<uint64_t>1) << 63
cdef double NEAR = 1.4901161193847656e-08  # the square root of machine precision, as in R
cdef double ROUNDING = 1e-10  # the relative error that a difference of large numbers may have


cdef inline uint64_t monotone_bits(double value) noexcept nogil:
    """An integer that sorts as the double does."""
    cdef uint64_t bits
    value += 0.0  # -0.0 becomes 0.0
    memcpy(&bits, &value, 8)
    return ~bits if bits & SIGN_BIT else bits | SIGN_BIT


cdef inline int bit_length(uint64_t value) noexcept nogil:
    cdef int length = 0
    while value:
        value >>= 1
        length += 1
    return length


def pack_keys(const double[::1] values, double smallest, double largest, uint64_t[::1] keys):
    """Put a value's leading bits above its row number, so that a plain sort orders the rows."""
    cdef Py_ssize_t i, n = values.shape[0]
    cdef uint64_t base = monotone_bits(smallest)
    cdef int row_bits = bit_length(n)
    cdef int lost = max(0, bit_length(monotone_bits(largest) - base) + row_bits - 64)
    with nogil:
        for i in range(n):
            keys[i] = (((monotone_bits(values[i]) - base) >> lost) << row_bits) | <uint64_t>i


cdef int compare_keys(const void* left, const void* right) noexcept nogil:
    cdef uint64_t a = (<const uint64_t*>left)[0], b = (<const uint64_t*>right)[0]
    return (a > b) - (a < b)


def unpack_keys(const double[::1] values, uint64_t[::1] keys, double[::1] ordered):
    """Turn sorted keys into row numbers, in place, and gather the values in order."""
    cdef Py_ssize_t i, first, last, n = values.shape[0]
    cdef int row_bits = bit_length(n)
    cdef uint64_t row_mask = ((<uint64_t>1) << row_bits) - 1, lead, base
    with nogil:
        for i in range(n):
            allow_interrupt(i)
            ordered[i] = values[keys[i] & row_mask]
        i = 1
        while i < n:
            if ordered[i] >= ordered[i - 1]:
                i += 1
                continue
            # These rows share their leading bits: sort them on the bits that were cut off.
            lead = keys[i] >> row_bits
            first = last = i
            base = monotone_bits(ordered[i])
            while first > 0 and keys[first - 1] >> row_bits == lead:
                first -= 1
                base = min(base, monotone_bits(ordered[first]))
            while last < n and keys[last] >> row_bits == lead:
                base = min(base, monotone_bits(ordered[last]))
                last += 1
            for i in range(first, last):
                keys[i] = ((monotone_bits(ordered[i]) - base) << row_bits) | (keys[i] & row_mask)
            qsort(&keys[first], last - first, 8, compare_keys)
            for i in range(first, last):
                ordered[i] = values[keys[i] & row_mask]
                keys[i] = (lead << row_bits) | (keys[i] & row_mask)
            i = last
        for i in range(n):
            keys[i] &= row_mask


def pack_lifetimes(const double[::1] time, const unsigned char[::1] event, uint64_t[::1] keys):
    """Keys that sort as times from 0 on do, with the status in the lowest bit."""
    cdef Py_ssize_t i
    cdef uint64_t bits
    with nogil:
        for i in range(time.shape[0]):
            memcpy(&bits, &time[i], 8)
            keys[i] = (bits << 1) | (event[i] != 0)


def unpack_lifetimes(uint64_t[::1] keys, unsigned char[::1] event):
    """Take the status out of each key, which leaves the bits of its time."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
            event[i] = keys[i] & 1
            keys[i] >>= 1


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


def split_by_group(
    const Py_ssize_t[::1] rows,
    const double[::1] ordered,
    const Py_ssize_t[::1] group,
    Py_ssize_t[::1] next_place,
    Py_ssize_t[::1] grouped_rows,
    double[::1] grouped,
):
    """A stable counting sort by group; `next_place` starts as each group's first position."""
    cdef Py_ssize_t i, place, code, n = rows.shape[0]
    with nogil:
        for i in range(n):
            code = group[i]
            place = next_place[code]
            next_place[code] = place + 1
            grouped_rows[place] = rows[i]
            grouped[place] = ordered[i]
