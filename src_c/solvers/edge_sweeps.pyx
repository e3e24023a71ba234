"""Lean Gauss-Seidel sweeps along edges, for a finite p and no f, with Anderson's mixing.

The equation is that of row.pxd, with no term but the Laplacian. A node's step follows from a bound
on its rate, whichever arms are steepest, so it needs no search. Each vector lane may hold a problem
with its own g.
"""

cimport cython
from libc.math cimport isfinite
from libc.stdint cimport int32_t, int64_t

from lanes cimport LANES, Lanes, greater, lesser

import numpy as np

WIDEST = LANES

cdef enum:
    MEMORY = 4  # sweeps that are mixed

ctypedef fused Value:
    double
    Lanes


# The safe step is short, and the mixing takes back any excess.
cdef double OVERSHOOT = 1.3


cdef struct Row:
    double of_slopes  # takes the sum of the steepest two to the residual
    double of_laplacian  # takes the sum over the edges to the source
    double step  # takes the residual to a step
    double reach


@cython.final
cdef class Edges:
    """The Laplacian has a weight for each arm, and those of an even row are equal."""

    cdef const int64_t[::1] start
    cdef const int32_t[::1] nodes
    cdef const double[::1] inverse_lengths, lengths, weights
    cdef Row[::1] rows
    cdef Py_ssize_t even_rows

    def __init__(self, arms, diffusion, const double[::1] rates):
        cdef const double[::1] reach = arms.reach, diagonal = diffusion.diagonal
        cdef double p = diffusion.p, share = diffusion.share_of_arms
        self.start, self.nodes, self.even_rows = arms.start, arms.nodes.reshape(-1), arms.even_rows
        self.inverse_lengths, self.lengths = arms.inverse_lengths, 1 / arms.inverse_lengths
        self.weights, self.rows = diffusion.weights, np.empty(len(reach), dtype="f8, f8, f8, f8")
        cdef Py_ssize_t i
        cdef double stiffness, drag
        for i in range(len(reach)):
            # The residual's rate is convex in an arm's, so the longest or the shortest bounds it.
            stiffness, drag = 2 * share / reach[i] ** 2, diagonal[i] / p
            drag = max(stiffness + drag, stiffness * rates[i] + drag / rates[i]) / OVERSHOOT
            if i < self.even_rows:
                self.rows[i] = Row(stiffness / 2, self.weights[self.start[i]] / p, 1 / drag, 0)
            else:
                self.rows[i] = Row(share / reach[i], 1 / (2 * p * share), 1 / drag, reach[i])


@cython.final
cdef class Iterate:
    """Changes `u` in place. It has a row for each node, and 1 or WIDEST columns."""

    cdef Edges edges
    cdef double[:, ::1] u
    # For each row and each recent sweep: the new value, and the step to it.
    cdef double[:, :, :, ::1] past
    cdef double[:, :, ::1] products
    cdef Py_ssize_t made

    def __init__(self, Edges edges, double[:, ::1] u):
        self.edges, self.u = edges, u
        self.past = np.zeros((edges.rows.shape[0], MEMORY, 2, u.shape[1]))
        self.products = np.zeros((u.shape[1], MEMORY, MEMORY))

    def advance(self):
        """Mix, and sweep. Return, by column, the sum of the steps' sizes and the greatest |R|."""
        cdef Py_ssize_t lanes = self.u.shape[1], slot = self.made % MEMORY, lane, k
        cdef double[:, ::1] sums = np.zeros((MEMORY + 2, lanes))
        cdef double shares[MEMORY * LANES]
        cdef double* u = &self.u[0, 0]
        cdef double* past = &self.past[0, 0, 0, 0]
        cdef Py_ssize_t known = min(self.made, MEMORY)
        with nogil:
            for lane in range(lanes):
                find_shares(&self.products[lane, 0, 0], known, &shares[lane], lanes)
            if lanes == 1:
                mix(self.past.shape[0], u, past, &shares[0])
                sweep(self.edges, u, past, slot, &sums[0, 0])
            else:
                mix(self.past.shape[0], <Lanes*>u, <Lanes*>past, <Lanes*>&shares[0])
                sweep(self.edges, <Lanes*>u, <Lanes*>past, slot, <Lanes*>&sums[0, 0])
            for lane in range(lanes):
                for k in range(MEMORY):
                    self.products[lane, slot, k] = self.products[lane, k, slot] = sums[k, lane]
        self.made += 1
        return sums.base[MEMORY], sums.base[MEMORY + 1]


cdef void find_shares(
    const double* products, Py_ssize_t count, double* shares, Py_ssize_t stride
) noexcept nogil:
    """Those, adding up to 1, of the steps whose combination is shortest. All 0 if in doubt."""
    cdef double a[MEMORY][MEMORY + 1]
    cdef double factor, total = 0
    cdef Py_ssize_t i, j, k
    for i in range(count):
        for j in range(count):
            a[i][j] = products[MEMORY * i + j] * (1 + 1e-10 * (i == j))
        a[i][count] = products[0]
    for k in range(count):
        for i in range(count):
            factor = a[i][k] / a[k][k] if i != k else 0
            for j in range(count + 1):
                a[i][j] -= factor * a[k][j]
    for i in range(count):
        total += a[i][count] / a[i][i]
    for i in range(MEMORY):
        shares[stride * i] = 0
        if i < count and isfinite(total) and total > 0:
            shares[stride * i] = a[i][count] / a[i][i] / total


cdef void mix(Py_ssize_t rows, Value* u, const Value* past, const Value* shares) noexcept nogil:
    cdef Value change
    cdef Py_ssize_t i, k
    for i in range(rows):
        # Differences keep a constant exact.
        change = shares[0] * (past[0] - u[i])
        for k in range(1, MEMORY):
            change = change + shares[k] * (past[2 * k] - u[i])
        u[i] = u[i] + change
        past += 2 * MEMORY


cdef void sweep(Edges e, Value* u, Value* past, Py_ssize_t slot, Value* out) noexcept nogil:
    cdef Value misfit, step
    cdef Value sums[MEMORY + 2]
    cdef Py_ssize_t i, k
    for k in range(MEMORY + 2):
        sums[k] = out[k]
    for i in range(e.rows.shape[0]):
        misfit = even_misfit(e, u, i) if i < e.even_rows else uneven_misfit(e, u, i)
        past[2 * slot + 1] = step = e.rows[i].step * misfit
        past[2 * slot] = u[i] = u[i] + step
        for k in range(MEMORY):
            sums[k] = sums[k] + step * past[2 * k + 1]
        sums[MEMORY] = sums[MEMORY] + greater(step, -step)
        sums[MEMORY + 1] = greater(greater(misfit, -misfit), sums[MEMORY + 1])
        past += 2 * MEMORY
    for k in range(MEMORY + 2):
        out[k] = sums[k]


cdef inline Value even_misfit(Edges e, const Value* u, Py_ssize_t i) noexcept nogil:
    """-R."""
    cdef Value value = u[i], total = value - value, top = total, bottom = total, rise
    cdef Py_ssize_t k
    for k in range(e.start[i], e.start[i + 1]):
        rise = u[e.nodes[k]] - value
        total, top, bottom = total + rise, greater(rise, top), lesser(rise, bottom)
    return e.rows[i].of_slopes * (top + bottom) + e.rows[i].of_laplacian * total


cdef inline Value uneven_misfit(Edges e, const Value* u, Py_ssize_t i) noexcept nogil:
    cdef Value value = u[i], source = value - value, top, bottom, slope
    cdef Py_ssize_t k, first = e.start[e.even_rows]
    for k in range(e.start[i], e.start[i + 1]):
        source = source + e.weights[k] * (u[e.nodes[k]] - value)
    source = e.rows[i].of_laplacian * source
    top = bottom = e.rows[i].reach * source
    for k in range(e.start[i], e.start[i + 1]):
        slope = e.inverse_lengths[k - first] * (u[e.nodes[k]] - value)
        slope = slope + e.lengths[k - first] * source
        top, bottom = greater(slope, top), lesser(slope, bottom)
    return e.rows[i].of_slopes * (top + bottom)
