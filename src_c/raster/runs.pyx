"""The voids of a raster as runs of cells along its rows. Cells that share a corner are joined."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t

from grid cimport Grid, Real, end_of_run, grid_of, next_to_fill, row_beside, wrapped

import numpy as np


def find_runs(const uint8_t[:, :, ::1] states, Py_ssize_t first, Py_ssize_t stop):
    """For some rows: how many runs each has, and where each of those starts and stops."""
    cdef Py_ssize_t width = states.shape[2], count = 0, row, x
    cdef int64_t[::1] counts = np.zeros(stop - first, dtype=np.int64)
    cdef int64_t[:, ::1] ends = np.empty(((stop - first) * ((width + 1) // 2), 2), dtype=np.int64)
    cdef const uint8_t* line
    with nogil:
        for row in range(first, stop):
            line = &states[0, 0, 0] + row * width
            x = next_to_fill(line, 0, width)
            while x < width:
                ends[count, 0], ends[count, 1] = x, end_of_run(line, x, width)
                x = next_to_fill(line, ends[count, 1], width)
                count += 1
                counts[row - first] += 1
    return np.asarray(counts), np.asarray(ends)[:count].copy()


cdef inline Py_ssize_t root_of(int64_t* parents, Py_ssize_t run) noexcept nogil:
    while parents[run] != run:
        parents[run] = parents[parents[run]]
        run = parents[run]
    return run


cdef inline void unite(int64_t* parents, Py_ssize_t one, Py_ssize_t other) noexcept nogil:
    one, other = root_of(parents, one), root_of(parents, other)
    parents[max(one, other)] = min(one, other)


def join_runs(shape, wraps, const int64_t[::1] start, const int64_t[:, ::1] ends):
    """Each run's void, counted from 0; and the number of voids."""
    cdef Grid grid = grid_of(shape, wraps)
    cdef int64_t[::1] labels = np.arange(ends.shape[0] + 1, dtype=np.int64)
    cdef int64_t* parents = &labels[0]
    cdef Py_ssize_t count = 0, row, other, k, i, j
    with nogil:
        for row in range(start.shape[0] - 1):
            for k in range(9 if start[row] < start[row + 1] else 0):
                other = row_beside(&grid, row, k)
                if other < 0 or start[other] == start[other + 1]:
                    continue
                i, j = start[row], start[other + 1] - 1
                if grid.wraps[2] and ends[i, 0] == 0 and ends[j, 1] == grid.size[2]:
                    unite(parents, i, j)
                j = start[other]
                while other < row and i < start[row + 1] and j < start[other + 1]:
                    if ends[i, 0] <= ends[j, 1] and ends[j, 0] <= ends[i, 1]:
                        unite(parents, i, j)
                    if ends[i, 1] < ends[j, 1]:
                        i += 1
                    else:
                        j += 1
        # A parent comes before its children, and so has its label already.
        for i in range(ends.shape[0]):
            k = labels[i] == i
            labels[i], count = count if k else labels[labels[i]], count + k
    return np.asarray(labels)[:ends.shape[0]], count


def rim_ranges(
    const Real[:, :, ::1] values, wraps, const int64_t[::1] start, const int64_t[:, ::1] ends,
    double[:, ::1] ranges, Py_ssize_t first, Py_ssize_t stop,
):
    """For the runs of some rows: the least and greatest of the known cells that touch each.

    The other cells must be NaN.
    """
    cdef Grid grid = grid_of(values.base.shape, wraps)
    cdef Py_ssize_t width = grid.size[2], row, other, k, run, x, place, count
    cdef Py_ssize_t others[9]
    cdef Real least, most, value
    with nogil:
        for row in range(first, stop):
            count = 0
            for k in range(9 if start[row] < start[row + 1] else 0):
                other = row_beside(&grid, row, k)
                others[count], count = other * width, count + (other >= 0)
            for run in range(start[row], start[row + 1]):
                least, most = INFINITY, -INFINITY
                for x in range(ends[run, 0] - 1, ends[run, 1] + 1):
                    place = wrapped(&grid, 2, x)
                    for k in range(count if place >= 0 else 0):
                        value = (&values[0, 0, 0])[others[k] + place]
                        least = value if value < least else least
                        most = value if value > most else most
                ranges[0, run], ranges[1, run] = least, most


def clip_runs(
    Real[:, :, ::1] values, const int64_t[::1] start, const int64_t[:, ::1] ends,
    const int64_t[::1] voids, const double[:, ::1] ranges, Py_ssize_t first, Py_ssize_t stop,
):
    """Bring the runs of some rows within their voids' ranges."""
    cdef Py_ssize_t row, run, x
    cdef Real* line
    cdef Real least, most
    with nogil:
        for row in range(first, stop):
            line = &values[0, 0, 0] + row * values.shape[2]
            for run in range(start[row], start[row + 1]):
                least, most = <Real>ranges[0, voids[run]], <Real>ranges[1, voids[run]]
                for x in range(ends[run, 0], ends[run, 1]):
                    line[x] = line[x] if line[x] > least else least
                    line[x] = line[x] if line[x] < most else most
