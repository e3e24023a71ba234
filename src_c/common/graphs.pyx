"""The graph that arms make: its numbering, its connectivity, and which blocks touch."""

from libc.math cimport INFINITY, log
from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

cdef enum:
    UNSEEN = 0
    CONNECTED = -1
    STRANDED = -2

# A smaller weight is the rounding of a zero, and connects nothing.
cdef double LEAST_WEIGHT = 1e-12


def breadth_first(const int64_t[::1] start, const int32_t[::1] targets):
    """An order that keeps neighbours close, and the greatest depth of the search."""
    cdef Py_ssize_t count = start.shape[0] - 1, head = 0, tail = 0, root, node, edge
    cdef int32_t[::1] order = np.empty(count, dtype=np.int32)
    cdef int32_t[::1] depth = np.zeros(count, dtype=np.int32)
    with nogil:
        for root in range(count):
            if depth[root]:
                continue
            order[tail], depth[root] = root, 1
            tail += 1
            while head < tail < count:
                node = order[head]
                head += 1
                for edge in range(start[node], start[node + 1]):
                    if not depth[targets[edge]]:
                        order[tail], depth[targets[edge]] = targets[edge], depth[node] + 1
                        tail += 1
    return np.asarray(order), int(np.max(depth))


def gather_rows(
    const int64_t[::1] start, const int32_t[::1] targets, const double[::1] lengths,
    const int32_t[::1] rows, const int32_t[::1] labels,
):
    """Copy sparse rows in a new order, without self loops or infinite edges.

    Return their starts, relabelled targets, inverse lengths and each row's longest length.
    With no `lengths`, the last two are empty and zero.
    """
    cdef bint weighted = lengths.shape[0] > 0
    cdef Py_ssize_t size = np.diff(start)[rows].sum(), arm = 0, i, edge
    cdef int64_t[::1] new_start = np.zeros(rows.shape[0] + 1, dtype=np.int64)
    cdef int32_t[::1] nodes = np.empty(size, dtype=np.int32)
    cdef double[::1] inverses = np.empty(size if weighted else 0)
    cdef double[::1] longest = np.zeros(rows.shape[0])
    with nogil:
        for i in range(rows.shape[0]):
            for edge in range(start[rows[i]], start[rows[i] + 1]):
                if targets[edge] == rows[i] or (weighted and lengths[edge] == INFINITY):
                    continue
                nodes[arm] = labels[targets[edge]]
                if weighted:
                    inverses[arm] = 1 / lengths[edge]
                    longest[i] = max(longest[i], lengths[edge])
                arm += 1
            new_start[i + 1] = arm
    return (
        np.asarray(new_start), np.asarray(nodes)[:arm], np.asarray(inverses)[:arm],
        np.asarray(longest),
    )


cdef inline double weight_of(
    const double[::1] weights, Py_ssize_t width, Py_ssize_t entry
) noexcept nogil:
    cdef Py_ssize_t first = entry // width * (width - 1), j
    cdef double rest = 1
    if entry % width:
        return weights[first + entry % width - 1]
    for j in range(width - 1):
        rest -= weights[first + j]
    return rest


def stranded_rows(
    const int64_t[::1] start, const int32_t[::1] nodes, const double[::1] weights, int width
):
    """The free nodes from which no chain of arms reaches a fixed one.

    This is Tarjan's search for strong components, which needs no transposed copy of the arms.
    Every node on its stack reaches the current one, so one fixed node connects them all.
    """
    cdef Py_ssize_t count = start.shape[0] - 1, root, depth, size, node, target, entry
    # A positive state is a node's height on the stack.
    cdef int32_t[::1] state = np.zeros(count, dtype=np.int32)
    cdef int32_t[::1] stack = np.empty(count, dtype=np.int32)
    cdef int32_t[::1] path = np.empty(count, dtype=np.int32)
    cdef int32_t[::1] lowest = np.empty(count, dtype=np.int32)
    cdef int64_t[::1] cursor = np.asarray(start)[:count] * width
    with nogil:
        for root in range(count):
            if state[root] != UNSEEN:
                continue
            depth, size = 0, 1
            stack[0] = path[0] = root
            state[root] = lowest[0] = 1
            while depth >= 0:
                node = path[depth]
                entry = cursor[node]
                if entry == start[node + 1] * width:
                    if lowest[depth] < state[node]:
                        lowest[depth - 1] = min(lowest[depth - 1], lowest[depth])
                    else:
                        while state[node] != STRANDED:
                            size -= 1
                            state[stack[size]] = STRANDED
                    depth -= 1
                    continue
                cursor[node] += 1
                target = nodes[entry]
                if weight_of(weights, width, entry) < LEAST_WEIGHT:
                    continue
                if target >= count or state[target] == CONNECTED:
                    for entry in range(size):
                        state[stack[entry]] = CONNECTED
                    break
                if state[target] == UNSEEN:
                    depth += 1
                    stack[size] = path[depth] = target
                    size += 1
                    state[target] = lowest[depth] = size
                elif state[target] > 0:
                    lowest[depth] = min(lowest[depth], state[target])
    return np.flatnonzero(np.asarray(state) == STRANDED)


def blocks_read(const int64_t[::1] start, const int32_t[::1] nodes, int width, int shift):
    """Entry (a, b) is set if block a reads a free node of block b. Blocks have 2^shift rows."""
    cdef Py_ssize_t count = start.shape[0] - 1, blocks = ((count - 1) >> shift) + 1, block, entry
    cdef uint8_t[:, ::1] reads = np.zeros((blocks, blocks + 1), dtype=np.uint8)
    with nogil:
        for block in range(blocks):
            for entry in range(
                start[block << shift] * width, start[min((block + 1) << shift, count)] * width
            ):
                reads[block, nodes[entry] >> shift if nodes[entry] < count else blocks] = 1
    return np.asarray(reads)[:, :blocks].astype(bool)


def edges_have_twins(
    const int64_t[::1] start, const int32_t[::1] targets, const double[::1] inverse_lengths,
    const int64_t[::1] skipped,
):
    """Whether the edges among the rows are symmetric, but for those of the `skipped` rows.

    Each node sums a random multiple of each length's logarithm over the edges that leave it, less
    those that arrive, which is far cheaper than a transpose.
    """
    cdef Py_ssize_t count = start.shape[0] - 1, row, edge, other
    cdef double[::1] probe = np.random.default_rng(0).uniform(1, 2, count)
    cdef double[::1] balance = np.zeros(count)
    cdef double size
    np.asarray(probe)[skipped] = 0
    with nogil:
        for row in range(count):
            for edge in range(start[row], start[row + 1]):
                other = targets[edge]
                if other < count:
                    # No length is so far from 1 that this could vanish.
                    size = 200 + log(inverse_lengths[edge]) if inverse_lengths.shape[0] else 1
                    size *= probe[row] * probe[other]
                    balance[row] += size
                    balance[other] -= size
    return bool((np.abs(balance) <= 1e-7 * (1 + np.diff(start))).all())


def components(const int64_t[::1] start, const int32_t[::1] targets):
    """Number the sets of rows that two-way edges join."""
    cdef Py_ssize_t count = start.shape[0] - 1, found = 0, size, root, row, edge
    cdef int32_t[::1] labels = np.full(count, -1, dtype=np.int32)
    cdef int32_t[::1] stack = np.empty(count, dtype=np.int32)
    with nogil:
        for root in range(count):
            if labels[root] >= 0:
                continue
            stack[0], labels[root], size = root, found, 1
            found += 1
            while size:
                row, size = stack[size - 1], size - 1
                for edge in range(start[row], start[row + 1]):
                    if targets[edge] < count and labels[targets[edge]] < 0:
                        stack[size], labels[targets[edge]] = targets[edge], labels[root]
                        size += 1
    return np.asarray(labels)


def data_ranges(
    const int64_t[::1] start, const int32_t[::1] targets, const int32_t[::1] labels,
    const double[::1] g,
):
    """The least and the greatest g that each labelled set of rows has an edge to."""
    cdef Py_ssize_t count = start.shape[0] - 1, row, edge
    cdef double[::1] least = np.full(np.max(labels) + 1, np.inf), greatest = np.negative(least)
    with nogil:
        for row in range(count):
            for edge in range(start[row], start[row + 1]):
                if targets[edge] >= count:
                    least[labels[row]] = min(least[labels[row]], g[targets[edge] - count])
                    greatest[labels[row]] = max(greatest[labels[row]], g[targets[edge] - count])
    return np.asarray(least), np.asarray(greatest)


def depth_from_data(const int64_t[::1] start, const int32_t[::1] targets):
    """The most edges between a row and its nearest fixed node, if edges run both ways."""
    cdef Py_ssize_t count = start.shape[0] - 1, head = 0, tail = 0, row, edge
    cdef int32_t[::1] depth = np.zeros(count, dtype=np.int32)
    cdef int32_t[::1] queue = np.empty(count, dtype=np.int32)
    with nogil:
        for row in range(count):
            for edge in range(start[row], start[row + 1]):
                if targets[edge] >= count:
                    queue[tail], depth[row] = row, 1
                    tail += 1
                    break
        while head < tail < count:
            row, head = queue[head], head + 1
            for edge in range(start[row], start[row + 1]):
                if targets[edge] < count and not depth[targets[edge]]:
                    queue[tail], depth[targets[edge]] = targets[edge], depth[row] + 1
                    tail += 1
    return int(np.max(depth, initial=0))
