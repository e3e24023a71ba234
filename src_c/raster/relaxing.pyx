"""Sweeps over a raster, with no table of arms.

A short span of a row is updated at once, in vector instructions. Let H_a and S_a be the greatest
and least values among the arms of length L_a. A cell's own equation is solved by

    u = max over a of min over b of (L_b H_a + L_a S_b) / (L_a + L_b)

A NaN loses every comparison, and so stands for no cell.
"""

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from grid cimport TO_FILL, Grid, Real, grid_of, next_to_fill, row_at, wrapped
from lanes cimport Lanes, Singles, greater, lesser

import numpy as np

cdef enum:
    SPAN = 8
    MOST_RADIUS = 3
    MOST_LENGTHS = 64
    MOST_ARMS = 343

ctypedef fused Vector:
    Singles
    Lanes


cdef struct Row:
    # The arms that stay in the raster from one row, in order of length.
    Py_ssize_t arms, lengths
    const char* tips[MOST_ARMS]  # as from the row's first cell
    int shifts[MOST_ARMS]        # along the row
    int firsts[MOST_LENGTHS + 1]
    # Spans of numbers: -inf, inf, and then L_b / (L_a + L_b) by a and b.
    const char* constants


def find_spans(
    Py_ssize_t origin, const uint8_t[:, :, ::1] states, Py_ssize_t first, Py_ssize_t stop
):
    """For some rows: how many spans cover each one's cells to fill, and where those start.

    `origin` is the first column's place in the whole raster.
    """
    cdef Py_ssize_t width = states.shape[2], count = 0, row, x, end, later, is_odd
    cdef int64_t[::1] odd = np.empty(width // SPAN + 2, dtype=np.int64)
    cdef int64_t[::1] counts = np.zeros(stop - first, dtype=np.int64)
    cdef int64_t[::1] starts = np.empty((stop - first) * (width // SPAN + 2), dtype=np.int64)
    with nogil:
        for row in range(first, stop):
            x, later = next_to_fill(&states[0, 0, 0] + row * width, 0, width), 0
            while x < width:
                # Every other span goes first, so that none waits for the result of the last.
                is_odd = ((origin + x) & SPAN) != 0
                starts[count], odd[later] = x, x
                count, later = count + 1 - is_odd, later + is_odd
                counts[row - first] += 1
                end = x + SPAN
                x = next_to_fill(&states[0, 0, 0] + row * width, end, width)
                # A long run falls into step with the raster, wherever a window has cut it.
                if x == end < width:
                    x -= (origin + x) & (SPAN - 1)
            for x in range(later):
                starts[count + x] = odd[x]
            count += later
    return np.asarray(counts), np.asarray(starts)[:count].copy()


def constants_for(shares, dtype):
    return np.append([-np.inf, np.inf], shares).astype(dtype).repeat(SPAN)


def sweep(
    Real[:, :, ::1] values, const uint8_t[:, :, ::1] states, wraps, const int64_t[::1] start,
    const int64_t[::1] spans, const int64_t[:, ::1] steps,
    const int64_t[::1] firsts, const Real[::1] constants, const int64_t[:, ::1] bands, int turns,
):
    """In each turn, sweep each band of rows forwards and then backwards.

    `steps` are in order of length, and `firsts` says where each length starts.
    """
    cdef Grid grid = grid_of(values.base.shape, wraps)
    cdef Py_ssize_t width = grid.size[2], k, index, a, arm, other, span, x, cell, z, y
    cdef Real* cells = &values[0, 0, 0]
    cdef Row row
    cdef Py_ssize_t turn, first, stop
    row.lengths, row.constants = firsts.shape[0] - 1, <const char*>&constants[0]
    with nogil:
        for turn in range(2 * turns * bands.shape[0]):
            first, stop = bands[turn // 2 % bands.shape[0], 0], bands[turn // 2 % bands.shape[0], 1]
            for k in range(first, stop):
                index = first + stop - 1 - k if turn & 1 else k
                if start[index] == start[index + 1]:
                    continue
                z, y, row.arms, row.firsts[0] = index // grid.size[1], index % grid.size[1], 0, 0
                for a in range(row.lengths):
                    for arm in range(firsts[a], firsts[a + 1]):
                        other = row_at(&grid, z + steps[arm, 0], y + steps[arm, 1])
                        row.tips[row.arms] = <char*>(cells + other * width + steps[arm, 2])
                        row.shifts[row.arms] = steps[arm, 2]
                        row.arms += other >= 0
                    row.firsts[a + 1] = row.arms
                for span in range(start[index], start[index + 1]):
                    x = spans[span]
                    cell = index * width + x
                    if MOST_RADIUS <= x <= width - SPAN - MOST_RADIUS:
                        relax(&row, row.tips, x, cells + cell, &states[0, 0, 0] + cell)
                    else:
                        relax_at_end(&row, &grid, x, cells + cell, &states[0, 0, 0] + cell)


cdef void relax_at_end(
    const Row* row, const Grid* grid, Py_ssize_t x, Real* values, const uint8_t* states
) noexcept nogil:
    """On a copy of the cells around the span, which is wrapped, or padded with NaN."""
    cdef Py_ssize_t count = min(grid.size[2] - x, <Py_ssize_t>SPAN), arm, k, place
    cdef Real copies[MOST_ARMS][SPAN]
    cdef const char* tips[MOST_ARMS]
    cdef Real own[SPAN]
    cdef uint8_t own_states[SPAN]
    for k in range(SPAN):
        own[k], own_states[k] = values[k] if k < count else 0, states[k] if k < count else 0
    for arm in range(row.arms):
        tips[arm] = <char*>copies[arm]
        for k in range(SPAN):
            place = wrapped(grid, 2, x + k + row.shifts[arm])
            copies[arm][k] = NAN if place < 0 else (<Real*>row.tips[arm])[place - row.shifts[arm]]
    relax(row, tips, 0, own, own_states)
    for k in range(count):
        values[k] = own[k]


cdef inline void relax(
    const Row* row, const char** tips, Py_ssize_t x, Real* values, const uint8_t* states
) noexcept nogil:
    cdef Real solved[SPAN]
    cdef Real* sources[2]
    cdef uint64_t word
    cdef int k
    if Real is float:
        solve(row, tips, x * sizeof(Real), SPAN * sizeof(Real), <Singles*>solved)
    else:
        solve(row, tips, x * sizeof(Real), SPAN * sizeof(Real), <Lanes*>solved)
    memcpy(&word, states, SPAN)
    if word == 0x0101010101010101ULL:
        memcpy(values, solved, SPAN * sizeof(Real))
        return
    # With no branch to mispredict.
    sources[0], sources[1] = values, solved
    for k in range(SPAN):
        values[k] = sources[states[k] & TO_FILL][k]


cdef inline void solve(
    const Row* row, const char** tips, size_t offset, size_t size, Vector* solved
) noexcept nogil:
    """For a span of `size` bytes, which is `offset` bytes along each of `tips`."""
    cdef Vector highs[MOST_LENGTHS][SPAN]
    cdef Vector lows[MOST_LENGTHS][SPAN]
    cdef Vector high[SPAN]
    cdef Vector low[SPAN]
    cdef const Vector* constants = <const Vector*>row.constants
    cdef const Vector* span
    cdef Py_ssize_t parts = size // sizeof(Vector), a, b, arm, k
    for a in range(row.lengths):
        for k in range(parts):
            high[k], low[k] = constants[0], constants[parts]
        for arm in range(row.firsts[a], row.firsts[a + 1]):
            span = <const Vector*>(tips[arm] + offset)
            for k in range(parts):
                high[k], low[k] = greater(span[k], high[k]), lesser(span[k], low[k])
        for k in range(parts):
            highs[a][k], lows[a][k] = high[k], low[k]
    span = constants + 2 * parts
    for k in range(parts):
        high[k] = constants[0]
    for a in range(row.lengths):
        for k in range(parts):
            low[k] = constants[parts]
        for b in range(row.lengths):
            for k in range(parts):
                low[k] = lesser(lows[b][k] + span[0] * (highs[a][k] - lows[b][k]), low[k])
            span += parts
        for k in range(parts):
            high[k] = greater(low[k], high[k])
    for k in range(parts):
        solved[k] = high[k]
