"""The connected pieces of a mesh."""

from libc.stdint cimport int32_t, int64_t

import numpy as np


def pieces_of(const int64_t[:, ::1] cells, Py_ssize_t node_count):
    """For each node, the first node of its piece."""
    cdef int32_t[::1] parents = np.arange(node_count, dtype=np.int32)
    cdef Py_ssize_t cell, corner, node
    cdef int32_t one, other
    with nogil:
        for cell in range(cells.shape[0]):
            one = root(&parents[0], cells[cell, 0])
            for corner in range(1, cells.shape[1]):
                other = root(&parents[0], cells[cell, corner])
                parents[max(one, other)] = min(one, other)
                one = min(one, other)
        for node in range(node_count):
            parents[node] = parents[parents[node]]
    return np.asarray(parents)


cdef inline int32_t root(int32_t* parents, int32_t node) noexcept nogil:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node
