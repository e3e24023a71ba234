"""Between a raster and its copy of half the size. Each function does a range of rows."""

from libc.math cimport isnan
from libc.stdint cimport uint8_t

from grid cimport KNOWN, LEFT_MISSING, TO_FILL, Grid, Real
from grid cimport end_of_run, grid_of, next_to_fill, row_at, row_beside, wrapped

import numpy as np

# By state. A count's low four bits are for the known cells, and the rest for those to fill.
cdef uint8_t[3] TALLY = [1, 16, 0]


def restrict(
    const Real[:, :, ::1] fine, const uint8_t[:, :, ::1] states, wraps, Real[:, :, ::1] coarse,
    uint8_t[:, :, ::1] coarse_states, Py_ssize_t first, Py_ssize_t stop,
):
    """A coarse cell is the mean of its known cells that touch a void, so no far datum counts.

    With none, it is to be filled if one of its cells is, and is otherwise left missing. Return
    whether any is to be filled.
    """
    cdef Grid grid = grid_of(states.base.shape, wraps)
    cdef Py_ssize_t width = grid.size[2], row, z, y, x, k, end, line, columns = coarse.shape[2]
    cdef uint8_t[:, ::1] scratch = np.zeros((3, width + 2), dtype=np.uint8)
    cdef uint8_t* counts = &scratch[2, 0]
    cdef uint8_t* near = &scratch[1, 0]
    cdef const uint8_t* own
    cdef const Real* values
    cdef Real* sums
    cdef Real[2] parts = [0, 0]
    cdef Real eighth = 0.125
    cdef int known
    cdef uint8_t* kinds
    cdef bint has_voids = False
    with nogil:
        for row in range(first, stop):
            z, y = row // coarse.shape[1], row % coarse.shape[1]
            sums, kinds = &coarse[z, y, 0], &coarse_states[z, y, 0]
            for x in range(columns):
                sums[x], counts[x] = 0, 0
            for k in range(4):
                if 2 * z + k // 2 >= grid.size[0] or 2 * y + k % 2 >= grid.size[1]:
                    continue
                line = row_at(&grid, 2 * z + k // 2, 2 * y + k % 2)
                near_voids(&states[0, 0, 0], &grid, line, &scratch[0, 0], near)
                own, values = &states[0, 0, 0] + line * width, &fine[0, 0, 0] + line * width
                x = next_to_fill(near, 0, width)
                while x < width:
                    end = end_of_run(near, x, width)
                    for x in range(x, end):
                        # With no branch to mispredict. A sum of eighths cannot overflow.
                        parts[1] = values[x] * eighth
                        sums[x >> 1] += parts[own[x] == KNOWN]
                        counts[x >> 1] += TALLY[own[x]]
                    x = next_to_fill(near, end, width)
            for x in range(columns):
                known = counts[x] & 15
                # With no known cell, this is NaN.
                sums[x] = sums[x] / <Real>known * 8
                kinds[x] = (known == 0) * (LEFT_MISSING - (counts[x] != 0))
            has_voids = has_voids or next_to_fill(kinds, 0, columns) < columns
    return has_voids


cdef void near_voids(
    const uint8_t* states, const Grid* grid, Py_ssize_t own, uint8_t* merged, uint8_t* near
) noexcept nogil:
    """Mark the cells of a row that are to be filled, or touch one that is."""
    cdef Py_ssize_t width = grid.size[2], x, k, row
    cdef const uint8_t* line
    for x in range(width + 2):
        merged[x] = 0
    for k in range(9):
        row = row_beside(grid, own, k)
        if row >= 0:
            line = states + row * width
            for x in range(width):
                merged[x + 1] |= line[x]
    if grid.wraps[2]:
        merged[0], merged[width + 1] = merged[width], merged[1]
    for x in range(width):
        near[x] = (merged[x] | merged[x + 1] | merged[x + 2]) & TO_FILL


def prolong(
    const Real[:, :, ::1] coarse, Real[:, :, ::1] fine, const uint8_t[:, :, ::1] states, wraps,
    Py_ssize_t first, Py_ssize_t stop,
):
    """Interpolate linearly into the cells to fill. Beside a coarse NaN, the own cell serves."""
    cdef Grid grid = grid_of(coarse.base.shape, wraps)
    cdef Py_ssize_t width = fine.shape[2], row, z, y, x, k, own, beside, other, end
    cdef const Real* lines[4]
    cdef const uint8_t* kinds
    cdef Real* values
    cdef Real value, quarter = 0.25, rest = 0.75
    with nogil:
        for row in range(first, stop):
            z, y = row // fine.shape[1], row % fine.shape[1]
            kinds, values = &states[z, y, 0], &fine[z, y, 0]
            for k in range(4):
                other = row_at(
                    &grid, neighbour(&grid, 0, z) if k // 2 else z >> 1,
                    neighbour(&grid, 1, y) if k % 2 else y >> 1,
                )
                lines[k] = &coarse[0, 0, 0] + other * grid.size[2]
            x = next_to_fill(kinds, 0, width)
            while x < width:
                end = end_of_run(kinds, x, width)
                for x in range(x, end):
                    own, beside = x >> 1, neighbour(&grid, 2, x)
                    value = rest * across(lines, own) + quarter * across(lines, beside)
                    values[x] = lines[0][own] if isnan(value) else value
                x = next_to_fill(kinds, end, width)


cdef inline Py_ssize_t neighbour(const Grid* grid, int axis, Py_ssize_t index) noexcept nogil:
    """The second nearest coarse index to a fine one, or else the nearest."""
    cdef Py_ssize_t other = wrapped(grid, axis, (index >> 1) + 2 * (index & 1) - 1)
    return index >> 1 if other < 0 else other


cdef inline Real across(const Real** lines, Py_ssize_t x) noexcept nogil:
    cdef Real quarter = 0.25, rest = 0.75, value = rest * lines[0][x] + quarter * lines[1][x]
    if lines[2] == lines[0]:
        return value
    return rest * value + quarter * (rest * lines[2][x] + quarter * lines[3][x])
