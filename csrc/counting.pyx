"""Ordering by counting, for times on a grid, which have few distinct values."""

from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

cdef enum:
    SLOT_BITS = 17

ctypedef fused tag_t:
    unsigned char
    unsigned int
    Py_ssize_t


def encode(const double[::1] values, unsigned short[::1] codes, double[::1] distinct):
    """Number the distinct values as they come. Returns how many, or 0 if they do not all fit.

    There may be up to 2 ** 15, so that the hash table stays sparse.
    """
    cdef Py_ssize_t i, count = 0, most = distinct.shape[0]
    cdef uint64_t bits, slot
    cdef double value
    cdef double* known = &distinct[0]
    cdef const double* given = &values[0]
    cdef unsigned short* found = &codes[0]
    # Each slot has a code plus 1, or 0.
    cdef unsigned short* slots = <unsigned short*>calloc(1 << SLOT_BITS, sizeof(unsigned short))
    if slots == NULL:
        raise MemoryError
    with nogil:
        for i in range(values.shape[0]):
            value = given[i] + 0.0  # -0.0 becomes 0.0
            memcpy(&bits, &value, 8)
            slot = ((bits ^ (bits >> 32)) * <uint64_t>0x9E3779B97F4A7C15ULL) >> (64 - SLOT_BITS)
            while slots[slot] and known[slots[slot] - 1] != value:
                slot = (slot + 1) & ((1 << SLOT_BITS) - 1)
            if not slots[slot]:
                if count == most:
                    count = 0
                    break
                known[count] = value
                count += 1
                slots[slot] = <unsigned short>count
            found[i] = slots[slot] - 1
    free(slots)
    return count


def tally(
    const unsigned short[::1] codes,
    const unsigned char[::1] event,
    const Py_ssize_t[::1] group,
    Py_ssize_t[:, :, ::1] counts,
):
    """Count the rows by group, code and status. Either of `event` and `group` may be None."""
    cdef Py_ssize_t i, cell, size = counts.shape[1]
    cdef Py_ssize_t* cells = &counts[0, 0, 0]
    cdef const unsigned short* code = &codes[0]
    cdef const unsigned char* status = NULL
    cdef const Py_ssize_t* own = NULL
    if event is not None:
        status = &event[0]
    if group is not None:
        own = &group[0]
    with nogil:
        for i in range(codes.shape[0]):
            cell = 2 * code[i]
            if own != NULL:
                cell += 2 * own[i] * size
            if status != NULL:
                cell += status[i] != 0
            cells[cell] += 1


def deal(
    const unsigned short[::1] codes,
    const tag_t[::1] tags,
    Py_ssize_t[::1] next_place,
    tag_t[::1] ordered_tags,
):
    """A stable counting sort of the tags, or if there are none, of the places."""
    cdef Py_ssize_t i, place
    cdef const tag_t* given = &tags[0] if tags.shape[0] else NULL
    cdef tag_t* found = &ordered_tags[0]
    cdef Py_ssize_t* places = &next_place[0]
    with nogil:
        for i in range(codes.shape[0]):
            place = places[codes[i]]
            places[codes[i]] = place + 1
            found[place] = <tag_t>i if given == NULL else given[i]
