"""Positions along a Hilbert curve, by Skilling's transform."""

from libc.stdint cimport uint64_t

from width cimport CellWidth, Four, Three, Two

import numpy as np


cdef void fill_keys(
    CellWidth* _tag, const double[:, ::1] points, const double[::1] lower, double extent,
    int bits, uint64_t[::1] keys,
) noexcept nogil:
    cdef int dim = sizeof(CellWidth) - 1
    cdef double steps = <double>((<uint64_t>1 << bits) - 1)
    cdef uint64_t x[3]
    cdef uint64_t below, is_set, swap, key, parity
    cdef Py_ssize_t i
    cdef int axis, bit
    for i in range(points.shape[0]):
        for axis in range(dim):
            x[axis] = <uint64_t>((points[i, axis] - lower[axis]) / extent * steps)
        key = parity = 0
        for bit in range(bits - 1, -1, -1):
            below = (<uint64_t>1 << bit) - 1
            for axis in range(dim):
                is_set = (x[axis] >> bit) & 1
                parity ^= is_set
                key = (key << 1) | parity
                # Reflect the lower bits or exchange them, without a branch to mispredict.
                swap = (x[0] ^ x[axis]) & below & (is_set - 1)
                x[0] ^= swap | (below & -is_set)
                x[axis] ^= swap
        keys[i] = key


def curve_order(const double[:, ::1] points):
    """The permutation that sorts finite points in 1D, 2D or 3D along the curve."""
    if points.shape[0] == 0:
        return np.empty(0, dtype=np.intp)
    columns = np.asarray(points).T
    cdef const double[::1] lower = np.array([column.min() for column in columns])
    cdef double extent = max([np.ptp(column) for column in columns]) or 1.0
    cdef uint64_t[::1] keys = np.empty(points.shape[0], dtype=np.uint64)
    # The index rides in a key's low bits: ties stay in order, and a plain sort is fastest.
    cdef int index_bits = int(points.shape[0]).bit_length()
    cdef int bits = min((64 - index_bits) // points.shape[1], 48)
    with nogil:
        if points.shape[1] == 1:
            fill_keys(<Two*>NULL, points, lower, extent, bits, keys)
        elif points.shape[1] == 2:
            fill_keys(<Three*>NULL, points, lower, extent, bits, keys)
        else:
            fill_keys(<Four*>NULL, points, lower, extent, bits, keys)
    packed = np.asarray(keys)
    packed <<= index_bits
    packed |= np.arange(points.shape[0], dtype=np.uint64)
    packed.sort()
    packed &= (<uint64_t>1 << index_bits) - 1
    return packed.view(np.int64)
