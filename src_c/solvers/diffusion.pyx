"""Newton's matrix for a finite p, with each row divided by its diagonal; and BiCGStab on it.

The matrix is I - L - U. Symmetric Gauss-Seidel preconditions it, by Eisenstat's trick.
"""

cimport cython
from libc.math cimport isfinite, sqrt
from libc.stdint cimport int32_t, int64_t

from jacobian cimport Entry

import numpy as np


@cython.final
cdef class DiffusedSystem:
    """A row holds its entries of L, then its diagonal, then those of U. Columns may repeat."""

    cdef const int64_t[::1] start
    cdef const int32_t[::1] nodes
    cdef const double[::1] weights
    cdef Py_ssize_t size
    cdef int32_t[::1] firsts, middles, columns
    cdef double[::1] values
    cdef double[:, ::1] vectors

    def __init__(self, laplacian, Py_ssize_t arm_entries):
        self.start, self.nodes, self.weights = laplacian.start, laplacian.nodes, laplacian.weights
        self.size = self.start.shape[0] - 1
        room = self.nodes.shape[0] + arm_entries + self.size + 1
        if room >= 2**31:
            raise MemoryError("a finite p takes at most two billion weights; use fewer nodes")
        self.firsts, self.middles = np.zeros((2, self.size + 1), dtype=np.int32)
        self.columns, self.values = np.empty(room, dtype=np.int32), np.empty(room)
        self.vectors = np.empty((7, self.size))

    def assemble(self, const Entry[::1] jacobian, const double[::1] diffusivities, double shift):
        """Return the diagonal."""
        cdef Py_ssize_t size = self.size, width = jacobian.shape[0] // size, count = 0, i, k
        cdef double[::1] diagonal = np.empty(size)
        cdef double total, value
        cdef int32_t column
        cdef int is_upper
        with nogil:
            for i in range(size):
                total = shift
                for k in range(width * i, width * (i + 1)):
                    total += jacobian[k].value * (jacobian[k].column != i)
                for k in range(self.start[i], self.start[i + 1]):
                    total += diffusivities[i] * self.weights[k]
                diagonal[i], total = total, -1 / total
                for is_upper in range(2):
                    # With no branch to mispredict: an entry that is not wanted is overwritten.
                    for k in range(width * i, width * (i + 1)):
                        column, value = jacobian[k].column, jacobian[k].value * total
                        self.columns[count], self.values[count] = column, value
                        count += belongs(column, i, size, is_upper) & (value != 0)
                    for k in range(self.start[i], self.start[i + 1]):
                        column, value = self.nodes[k], diffusivities[i] * self.weights[k] * total
                        self.columns[count], self.values[count] = column, value
                        count += belongs(column, i, size, is_upper) & (value != 0)
                    if not is_upper:
                        self.columns[count], self.values[count], self.middles[i] = i, 1, count
                        count += 1
                self.firsts[i + 1] = count
        return np.asarray(diagonal)

    def matrix(self):
        """The arrays of SciPy's compressed rows."""
        used = slice(self.firsts[self.size])
        return self.values.base[used], self.columns.base[used], np.asarray(self.firsts)

    cdef inline double product(self, int32_t first, int32_t stop, const double* x) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(first, stop):
            total += self.values[k] * x[self.columns[k]]
        return total

    cdef void solve_lower(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            out[i] = x[i] - self.product(self.firsts[i], self.middles[i], out)

    cdef void solve_upper(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size - 1, -1, -1):
            out[i] = x[i] - self.product(self.middles[i] + 1, self.firsts[i + 1], out)

    cdef void apply(self, const double* x, double* out) noexcept nogil:
        """out = (I - L)^-1 A (I - U)^-1 x."""
        cdef double* upper = &self.vectors[6, 0]
        cdef Py_ssize_t i
        self.solve_upper(x, upper)
        for i in range(self.size):
            out[i] = x[i] - upper[i]
        self.solve_lower(out, out)
        for i in range(self.size):
            out[i] += upper[i]

    cdef inline double dot(self, const double* a, const double* b) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            total += a[i] * b[i]
        return total

    def solve(self, const double[::1] rhs, double reduction, int most):
        """A step, and the factor by which the preconditioned residual fell."""
        cdef double[::1] out = np.empty(self.size)
        self.vectors[:, :] = 0
        cdef double* r = &self.vectors[0, 0]
        cdef double* shadow = r + self.size
        cdef double* p = shadow + self.size
        cdef double* v = p + self.size
        cdef double* t = v + self.size
        cdef double* x = t + self.size
        cdef double rho, initial, square, alpha, beta = 0, omega = 0
        cdef Py_ssize_t i
        with nogil:
            self.solve_lower(&rhs[0], r)
            self.solve_lower(&rhs[0], shadow)
            rho = initial = square = self.dot(r, r)
            while square > reduction * reduction * initial and most and isfinite(beta):
                most -= 1
                for i in range(self.size):
                    p[i] = r[i] + beta * (p[i] - omega * v[i])
                self.apply(p, v)
                alpha = rho / self.dot(shadow, v)
                if not isfinite(alpha):
                    break
                for i in range(self.size):
                    r[i] -= alpha * v[i]
                self.apply(r, t)
                square = self.dot(t, t)
                omega = self.dot(t, r) / square if square > 0 else 0
                for i in range(self.size):
                    x[i] += alpha * p[i] + omega * r[i]
                    r[i] -= omega * t[i]
                square, beta, rho = self.dot(r, r), alpha / omega / rho, self.dot(r, shadow)
                beta *= rho
            self.solve_upper(x, &out[0])
        return np.asarray(out), sqrt(square / initial)


cdef inline int belongs(
    int32_t column, Py_ssize_t row, Py_ssize_t size, int is_upper
) noexcept nogil:
    return (column > row) & (column < size) if is_upper else column < row
