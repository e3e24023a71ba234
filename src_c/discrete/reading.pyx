"""Which nodes the tips read: weights, rows that no data reaches, and blocks that touch."""

cimport inlining  # no-cython-lint
from libc.stdint cimport int32_t, int64_t, uint8_t

from tips cimport TILE_ROWS, Tips, first_label, place_in_list, tips_of, weigh_tip

import numpy as np

cdef enum:
    UNSEEN = 0
    CONNECTED = -1
    STRANDED = -2

# A smaller weight is the rounding of a zero, and connects nothing.
cdef double LEAST_WEIGHT = 1e-12


def list_chosen(arms, const int64_t[::1] rows, const int64_t[::1] chosen):
    """The nodes and weights of some tips. Each is given by its row, and its place in that."""
    cdef Tips t = tips_of(arms)
    cdef int width = arms.nodes.shape[1], j
    cdef int32_t[:, ::1] nodes = np.empty((rows.shape[0], width), dtype=np.int32)
    cdef double[:, ::1] weights = np.empty((rows.shape[0], width))
    cdef const int32_t* found
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            found = weigh_tip(width, &t, rows[i], chosen[i], &weights[i, 0])
            for j in range(width):
                nodes[i, j] = found[j]
    return np.asarray(nodes), np.asarray(weights)


cdef inline int32_t node_read(
    int width, const Tips* t, Py_ssize_t row, Py_ssize_t entry
) noexcept nogil:
    """One of the nodes of a row's tips, counted through them all; or -1 if it has no weight."""
    cdef double weights[4]
    cdef int32_t node = weigh_tip(width, t, row, entry // width, weights)[entry % width]
    return -1 if weights[entry % width] < LEAST_WEIGHT else node


def stranded_rows(arms, anchored):
    """The free nodes from which no chain of arms reaches a fixed one, or an `anchored` row.

    This is Tarjan's search for strong components, which needs no transposed copy of the arms.
    Every node on its stack reaches the current one, so one fixed node connects them all.
    """
    cdef Tips t = tips_of(arms)
    cdef Py_ssize_t count = len(arms.reach), root, depth, size, node, target, entry
    cdef int width = arms.nodes.shape[1]
    cdef int32_t[::1] firsts = np.empty(count, dtype=np.int32)
    # A positive state is a node's height on the stack.
    cdef int32_t[::1] state = np.where(anchored, CONNECTED, UNSEEN).astype(np.int32)
    cdef int32_t[::1] stack = np.empty(count, dtype=np.int32)
    cdef int32_t[::1] path = np.empty(count, dtype=np.int32)
    cdef int32_t[::1] lowest = np.empty(count, dtype=np.int32)
    cdef int64_t[::1] cursor = np.zeros(count, dtype=np.int64)
    with nogil:
        # Most rows need only their first entry. Read here, their chains of loads overlap.
        for node in range(count):
            if t.start[node] < t.start[node + 1]:
                firsts[node] = node_read(width, &t, node, 0)
        for root in range(count):
            if state[root] != UNSEEN:
                continue
            depth, size = 0, 1
            stack[0] = path[0] = root
            state[root] = lowest[0] = 1
            while depth >= 0:
                node = path[depth]
                entry = cursor[node]
                if entry == (t.start[node + 1] - t.start[node]) * width:
                    if lowest[depth] < state[node]:
                        lowest[depth - 1] = min(lowest[depth - 1], lowest[depth])
                    else:
                        while state[node] != STRANDED:
                            size -= 1
                            state[stack[size]] = STRANDED
                    depth -= 1
                    continue
                cursor[node] += 1
                target = node_read(width, &t, node, entry) if entry else firsts[node]
                if target < 0:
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


def renewals(arms, incidence, Py_ssize_t block_rows):
    """As sparse rows, the cells whose planes a sweep renews after each row.

    A plane is stale once a corner has moved. It can wait until a tip needs it or the tile ends, and
    by then its other corners have often moved too.
    """
    cdef Tips t = tips_of(arms)
    cdef const int64_t[::1] around_start = incidence.start
    cdef const int32_t[::1] around = incidence.around
    cdef Py_ssize_t rows = len(arms.reach), tile = min(TILE_ROWS, block_rows), size = 0, i, k
    cdef int64_t[::1] start = np.zeros(rows + 1, dtype=np.int64)
    cdef int32_t[::1] cells = np.empty(around_start[rows] + 1, dtype=np.int32)
    cdef int32_t[::1] stale_in = np.full(len(arms.sites.corners), -1, dtype=np.int32)
    cdef int32_t spell = 0
    cdef bint is_due
    with nogil:
        for i in range(rows):
            for k in range(around_start[i], around_start[i + 1]):
                size += note(around[k], spell, &stale_in[0], &cells[size])
            is_due = (i + 1) % tile == 0 or i + 1 == rows
            for k in range(t.start[i + 1], t.start[i + 2 - is_due]):
                is_due |= stale_in[max(t.cells[k], 0)] == spell
            start[i + 1], spell = size if is_due else start[i], spell + is_due
    return np.asarray(start), np.array(cells[:size])


def blocks_read(const int64_t[::1] start, const int32_t[::1] nodes, int width, int shift):
    """Entry (a, b) is set if block a reads a free node of block b. Blocks have 2^shift rows.

    Row i reads the `width` nodes of each entry from start[i] up to start[i + 1].
    """
    cdef Py_ssize_t count = start.shape[0] - 1, blocks = ((count - 1) >> shift) + 1
    cdef Py_ssize_t block, first, stop
    cdef const int32_t* entries = first_label(nodes)
    cdef uint8_t[:, ::1] reads = np.zeros((blocks, blocks + 1), dtype=np.uint8)
    with nogil:
        for block in range(blocks):
            first, stop = start[block << shift], start[min((block + 1) << shift, count)]
            mark(entries + width * first, width * (stop - first), count, shift, &reads[block, 0])
    return np.asarray(reads)[:, :blocks].astype(bool)


def blocks_read_by_ring(arms, const int64_t[::1] start, const int32_t[::1] renewed, int shift):
    """The same for arms with a ring. A block also reads the cells that it renews."""
    cdef Tips t = tips_of(arms)
    cdef Py_ssize_t width = arms.nodes.shape[1], count = len(arms.reach)
    cdef Py_ssize_t cells = len(arms.sites.corners)
    cdef Py_ssize_t blocks = ((count - 1) >> shift) + 1, block, first, stop, size, k, place
    cdef uint8_t[:, ::1] reads = np.zeros((blocks, blocks + 1), dtype=np.uint8)
    cdef int32_t[::1] seen_from = np.full(cells, -1, dtype=np.int32)
    cdef int32_t[::1] distinct = np.empty(cells + 1, dtype=np.int32)
    with nogil:
        for block in range(blocks):
            first, stop, size = block << shift, min((block + 1) << shift, count), 0
            for k in range(start[first], start[stop]):
                size += note(renewed[k], block, &seen_from[0], &distinct[size])
            for k in range(t.start[first], t.start[stop]):
                place = place_in_list(&t, k)
                if place < 0:
                    size += note(~place, block, &seen_from[0], &distinct[size])
                else:
                    mark(t.nodes + width * place, width, count, shift, &reads[block, 0])
            for k in range(size):
                mark(t.mesh.corners + width * distinct[k], width, count, shift, &reads[block, 0])
    return np.asarray(reads)[:, :blocks].astype(bool)


cdef inline bint note(int32_t cell, int32_t stamp, int32_t* stamps, int32_t* slot) noexcept nogil:
    """Whether the cell is new. So as not to branch, a repeat is written too, and overwritten."""
    cdef bint is_new = stamps[cell] != stamp
    slot[0], stamps[cell] = cell, stamp
    return is_new


cdef inline void mark(
    const int32_t* nodes, Py_ssize_t size, Py_ssize_t rows, int shift, uint8_t* reads
) noexcept nogil:
    """The blocks of these nodes. Fixed ones go to a spare last entry."""
    cdef Py_ssize_t k, spare = ((rows - 1) >> shift) + 1
    for k in range(size):
        reads[nodes[k] >> shift if nodes[k] < rows else spare] = 1
