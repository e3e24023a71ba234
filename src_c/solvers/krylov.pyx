"""Newton's linear systems: BiCGStab with a relaxed incomplete factorisation.

A row reads (shift + sum of c_j) x_i - sum of c_j x_j, with x = 0 at fixed nodes. With the
unknowns in order of value, the min arm points back and the max arm forward, so the matrix
A = diagonal - L - U is nearly tridiagonal along each flow line, and (D - L) D^-1 (D - U) is
close to it. Eisenstat's trick applies the preconditioned matrix in two triangular solves.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t

from jacobian cimport Entry
from prefetch cimport prefetch
from width cimport Four, One, Three, Two, Width

import numpy as np

cdef enum:
    ROWS_AHEAD = 16

cdef enum:
    RESIDUAL, SHADOW, DIRECTION, IMAGE, SECOND_IMAGE, ANSWER, WORK, VECTORS


@cython.final
cdef class LinearSystem:
    """The buffers of one solve, reused by each of its steps.

    A row has 2 * width entries. Its first `split` are in L and the rest in U. The halves are
    stored apart, and padded so that nearly every row splits evenly.
    """

    cdef Py_ssize_t size, width
    cdef const int64_t[::1] order
    cdef int32_t[::1] rank
    cdef Entry[::1] entries
    cdef uint8_t[::1] split
    cdef float[::1] leak
    cdef double[::1] inverse_pivot, remainder
    cdef double[:, ::1] vectors

    def __init__(self, Py_ssize_t size, Py_ssize_t width):
        self.size, self.width = size, width
        self.rank = np.full(size + 1, size, dtype=np.int32)
        self.entries = np.empty(2 * width * size, dtype="i4, f4")
        self.split = np.empty(size, dtype=np.uint8)
        self.leak = np.empty(size, dtype=np.float32)
        self.inverse_pivot = np.zeros(size + 1)
        self.remainder = np.empty(size)
        # Padding points at one more unknown, which stays zero.
        self.vectors = np.zeros((VECTORS, size + 1))

    def reorder(self, const int64_t[::1] order):
        cdef Py_ssize_t i
        self.order = order
        with nogil:
            for i in range(self.size):
                self.rank[order[i]] = i

    def assemble(self, const Entry[::1] jacobian, Py_ssize_t first, Py_ssize_t stop):
        """Take in some rows of the Jacobian, as pyinf._kernels.sweeps records them."""
        with nogil:
            if self.width == 1:
                assemble(<One*>NULL, self, jacobian, first, stop)
            elif self.width == 2:
                assemble(<Two*>NULL, self, jacobian, first, stop)
            elif self.width == 3:
                assemble(<Three*>NULL, self, jacobian, first, stop)
            else:
                assemble(<Four*>NULL, self, jacobian, first, stop)

    def solve(
        self, const double[::1] rhs, double[::1] out, double shift, double relaxation,
        double reduction, int max_iterations,
    ):
        """Return the factor by which the preconditioned residual fell."""
        if self.width == 1:
            return solve(<One*>NULL, self, rhs, out, shift, relaxation, reduction, max_iterations)
        if self.width == 2:
            return solve(<Two*>NULL, self, rhs, out, shift, relaxation, reduction, max_iterations)
        if self.width == 3:
            return solve(<Three*>NULL, self, rhs, out, shift, relaxation, reduction, max_iterations)
        return solve(<Four*>NULL, self, rhs, out, shift, relaxation, reduction, max_iterations)


cdef inline Py_ssize_t place(
    Width* _tag, LinearSystem a, Py_ssize_t row, Py_ssize_t slot
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width)
    return width * row + slot + (width * (a.size - 1) if slot >= width else 0)


cdef void assemble(
    Width* tag, LinearSystem a, const Entry[::1] jacobian, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width), size = a.size, row, j, lower, upper, source
    cdef Entry staged[8]
    cdef Entry entry
    cdef float leak
    cdef bint is_unknown, in_place
    for row in range(first, stop):
        source = 2 * width * sizeof(Entry) * a.order[min(row + ROWS_AHEAD, stop - 1)]
        prefetch(&jacobian[0], source)
        prefetch(&jacobian[0], source + 2 * width * sizeof(Entry) - 1)
        source, leak, in_place = 2 * width * a.order[row], 0, True
        for j in range(2 * width):
            entry = jacobian[source + j]
            entry.column = a.rank[min(entry.column, size)]
            leak += entry.value if entry.column == size else 0
            is_unknown = (entry.column != size) & (entry.column != row) & (entry.value != 0)
            staged[j] = entry if is_unknown else Entry(size, 0)
            in_place &= (not is_unknown) | ((entry.column < row) == (j < width))
        a.leak[row] = leak
        if in_place:
            a.split[row] = width
            for j in range(2 * width):
                a.entries[place(tag, a, row, j)] = staged[j]
            continue
        lower, upper = 0, 2 * width
        for j in range(2 * width):
            if staged[j].column < row:
                a.entries[place(tag, a, row, lower)] = staged[j]
                lower += 1
            elif staged[j].column < size:
                upper -= 1
                a.entries[place(tag, a, row, upper)] = staged[j]
        for j in range(lower, upper):
            a.entries[place(tag, a, row, j)] = Entry(size, 0)
        a.split[row] = min(max(lower, width), upper)


cdef inline double lower_product(
    Width* tag, LinearSystem a, Py_ssize_t row, const double[::1] x
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width), j
    cdef Entry entry
    cdef double total = 0
    if a.split[row] == width:
        for j in range(width):
            entry = a.entries[width * row + j]
            total += entry.value * x[entry.column]
    else:
        for j in range(a.split[row]):
            entry = a.entries[place(tag, a, row, j)]
            total += entry.value * x[entry.column]
    return total


cdef inline double upper_product(
    Width* tag, LinearSystem a, Py_ssize_t row, const double[::1] x
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width), j
    cdef Entry entry
    cdef double total = 0
    if a.split[row] == width:
        for j in range(width):
            entry = a.entries[width * (a.size + row) + j]
            total += entry.value * x[entry.column]
    else:
        for j in range(a.split[row], 2 * width):
            entry = a.entries[place(tag, a, row, j)]
            total += entry.value * x[entry.column]
    return total


cdef void factor(
    Width* tag, LinearSystem a, double shift, double relaxation, double[::1] slack
) noexcept nogil:
    """Find the pivots D.

    Fill that lands on the diagonal is kept whole, which makes D exact along a chain and
    across a very short arm; on wider tips it is too small to look up. Of the other fill, the
    share `relaxation` moves to the diagonal.
    """
    cdef Py_ssize_t width = sizeof(Width), i, j, k
    cdef double lower, upper, spare, returning, pivot
    cdef Entry entry, back
    for i in range(a.size):
        lower = upper = returning = 0
        for j in range(a.split[i], 2 * width):
            upper += a.entries[place(tag, a, i, j)].value
        for j in range(a.split[i]):
            entry = a.entries[place(tag, a, i, j)]
            lower += entry.value
            if width <= 2 and entry.column < a.size:
                for k in range(a.split[entry.column], 2 * width):
                    back = a.entries[place(tag, a, entry.column, k)]
                    if back.column == i:
                        returning += entry.value * back.value * a.inverse_pivot[entry.column]
        spare = max(lower_product(tag, a, i, slack) - (1 - relaxation) * returning, 0.0)
        pivot = upper + spare + shift + a.leak[i]
        slack[i] = 1 - relaxation * upper / pivot
        a.inverse_pivot[i] = 1 / pivot
        a.remainder[i] = (shift + a.leak[i] + lower + upper) / pivot - 2


cdef inline void solve_upper(
    Width* tag, LinearSystem a, Py_ssize_t row, double x, double[::1] work
) noexcept nogil:
    """One row of work = (D - U)^-1 D x. Callers update x in the same pass, to read it once."""
    work[row] = x + a.inverse_pivot[row] * upper_product(tag, a, row, work)


cdef void finish_product(
    Width* tag, LinearSystem a, const double[::1] x, double[::1] work, double[::1] out,
    const double[::1] against, double* products,
) noexcept nogil:
    """out = (D - L)^-1 A work, which spoils work. The products are out . against and out . out."""
    cdef Py_ssize_t i
    cdef double mixed = 0, square = 0, upper, lower, value
    for i in range(a.size):
        upper = work[i]
        lower = x[i] + a.remainder[i] * upper + a.inverse_pivot[i] * lower_product(tag, a, i, work)
        work[i] = lower
        out[i] = value = lower + upper
        mixed += value * against[i]
        square += value * value
    products[0], products[1] = mixed, square


cdef double solve(
    Width* tag, LinearSystem a, const double[::1] rhs, double[::1] out, double shift,
    double relaxation, double reduction, int max_iterations,
) except -1:
    cdef double[::1] r = a.vectors[RESIDUAL], shadow = a.vectors[SHADOW], p = a.vectors[DIRECTION]
    cdef double[::1] v = a.vectors[IMAGE], t = a.vectors[SECOND_IMAGE], x = a.vectors[ANSWER]
    cdef double[::1] work = a.vectors[WORK]
    cdef double products[2]
    cdef double rho = 0, next_rho, initial, square, scale = 0, alpha, beta = 0, omega = 0
    cdef Py_ssize_t i
    cdef int iterations = 0
    with nogil:
        factor(tag, a, shift, relaxation, work)
        for i in range(a.size):
            scale = max(abs(rhs[i]), scale)
        if scale == 0:
            scale = 1
        for i in range(a.size):
            t[a.rank[i]] = rhs[i] / scale
        for i in range(a.size):
            r[i] = shadow[i] = a.inverse_pivot[i] * (t[i] + lower_product(tag, a, i, r))
            x[i] = p[i] = v[i] = 0
            rho += r[i] * r[i]
        initial = square = rho
        while square > reduction * reduction * initial and iterations < max_iterations:
            with gil:
                PyErr_CheckSignals()
            iterations += 1
            for i in range(a.size - 1, -1, -1):
                p[i] = r[i] + beta * (p[i] - omega * v[i])
                solve_upper(tag, a, i, p[i], work)
            finish_product(tag, a, p, work, v, shadow, products)
            alpha = rho / products[0]
            if not isfinite(alpha):
                break
            for i in range(a.size - 1, -1, -1):
                r[i] -= alpha * v[i]
                solve_upper(tag, a, i, r[i], work)
            finish_product(tag, a, r, work, t, r, products)
            omega = products[0] / products[1] if products[1] > 0 else 0
            square = next_rho = 0
            for i in range(a.size):
                x[i] += alpha * p[i] + omega * r[i]
                r[i] -= omega * t[i]
                square += r[i] * r[i]
                next_rho += r[i] * shadow[i]
            beta = next_rho / rho * alpha / omega
            if not isfinite(beta):
                break
            rho = next_rho
        for i in range(a.size - 1, -1, -1):
            solve_upper(tag, a, i, x[i], work)
        for i in range(a.size):
            out[i] = scale * work[a.rank[i]]
    return sqrt(square / initial) if initial != 0 else 0.0
