"""The arms of a raster's missing cells. A raster has three axes here, of which some may be flat."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from grid cimport Grid, grid_of, wrapped

import numpy as np

cpdef enum Cell:
    KNOWN = 0
    TO_FILL = 1
    LEFT_MISSING = 2  # An arm may pass over it, but not end there.
    IGNORED = 3


cdef inline Py_ssize_t moved(
    const Grid* grid, const Py_ssize_t* place, const int64_t* step
) noexcept nogil:
    """The flat index of the cell a step away, or -1."""
    cdef Py_ssize_t index = 0, axis, k
    for axis in range(3):
        k = wrapped(grid, axis, place[axis] + step[axis])
        if k < 0:
            return -1
        index = index * grid.size[axis] + k
    return index


def lattice_arms(
    const uint8_t[::1] states, shape, wraps, const int64_t[::1] cells,
    const int64_t[:, ::1] steps, const double[::1] lengths, const int64_t[::1] passed_start,
    const int64_t[:, ::1] passed, const int32_t[::1] groups,
):
    """Sparse rows for `cells`: their starts, targets and lengths; and the known cells reached.

    Those are numbered after `cells`. Step k is blocked by an ignored cell among its rows of
    `passed`. If there are `groups`, an arm joins two missing cells only within one.
    """
    cdef Py_ssize_t count = cells.shape[0], size = 0, known = 0, i, k, j, axis, cell, tip
    cdef Py_ssize_t place[3]
    cdef Grid grid = grid_of(shape, wraps)
    # Only the pages that are written take memory, so the cost follows the voids.
    cdef int32_t[::1] labels = np.zeros(states.shape[0], dtype=np.int32)
    cdef int64_t[::1] reached = np.empty(count + steps.shape[0], dtype=np.int64)
    cdef int64_t[::1] start = np.zeros(count + 1, dtype=np.int64)
    cdef int32_t[::1] targets = np.empty(count * steps.shape[0], dtype=np.int32)
    cdef double[::1] out = np.empty(count * steps.shape[0])
    with nogil:
        for i in range(count):
            labels[cells[i]] = i
        for i in range(count):
            if known + steps.shape[0] > reached.shape[0]:
                with gil:
                    reached = np.resize(reached, 2 * reached.shape[0])
            cell = cells[i]
            for axis in range(2, -1, -1):
                place[axis], cell = cell % grid.size[axis], cell // grid.size[axis]
            for k in range(steps.shape[0]):
                tip = moved(&grid, place, &steps[k, 0])
                if tip < 0 or states[tip] > TO_FILL:
                    continue
                if groups.shape[0] and states[tip] == TO_FILL and groups[tip] != groups[cells[i]]:
                    continue
                for j in range(passed_start[k], passed_start[k + 1]):
                    if states[moved(&grid, place, &passed[j, 0])] == IGNORED:
                        break
                else:
                    if states[tip] == KNOWN and labels[tip] == 0:
                        labels[tip], reached[known] = count + known, tip
                        known += 1
                    targets[size], out[size] = labels[tip], lengths[k]
                    size += 1
            start[i + 1] = size
    return (
        np.asarray(start), np.asarray(targets)[:size], np.asarray(out)[:size],
        np.array(reached[:known]),
    )


def add_contrast(
    const int64_t[::1] start, const int32_t[::1] targets, const double[:, ::1] guide,
    double[::1] lengths,
):
    """Lengthen each arm by the mean squared difference between its ends' rows of `guide`."""
    cdef Py_ssize_t row, arm, channel
    cdef double total
    with nogil:
        for row in range(start.shape[0] - 1):
            for arm in range(start[row], start[row + 1]):
                total = 0
                for channel in range(guide.shape[1]):
                    total += (guide[row, channel] - guide[targets[arm], channel]) ** 2
                lengths[arm] += total / guide.shape[1]
