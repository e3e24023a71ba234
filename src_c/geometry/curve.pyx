"""Positions along a Hilbert curve, by Skilling's transform."""

from libc.stdint cimport uint64_t

from width cimport CellWidth, Four, Three, Two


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


def write_keys(
    const double[:, ::1] points, const double[::1] lower, double extent, int bits,
    uint64_t[::1] keys,
):
    with nogil:
        if points.shape[1] == 1:
            fill_keys(<Two*>NULL, points, lower, extent, bits, keys)
        elif points.shape[1] == 2:
            fill_keys(<Three*>NULL, points, lower, extent, bits, keys)
        else:
            fill_keys(<Four*>NULL, points, lower, extent, bits, keys)
