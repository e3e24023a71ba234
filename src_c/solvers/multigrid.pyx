"""Newton's matrix for a finite p, and multigrid by aggregation (Notay, 2010) to solve with it.

Each level's matrix is I - L - U, where L and U hold a row's couplings over its diagonal. What they
lack of 1, the leak, is kept too, so that no coarse diagonal is found by subtraction.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t

from jacobian cimport Entry

import numpy as np

cdef enum:
    LEFT_OUT = -1
    UNPAIRED = -2
    # How many directions GCR keeps before it restarts.
    FINE_DIRECTIONS = 10
    COARSE_DIRECTIONS = 2

# Notay's thresholds: for a coupling to be strong, for sweeps alone to suit a row, and for one
# coarse iteration to be enough.
cdef double STRONG = 0.25, LEAKY = 0.8, COARSE_REDUCTION = 0.25
# A level is visited twice only if its work then falls by this much from the last one's. In many
# dimensions it would not, since an aggregate keeps nearly all its rows' couplings.
cdef double WORK_SHARE = 0.7


@cython.final
cdef class Level:
    """Row i has L from firsts[i] and U from middles[i]. Columns may repeat."""

    cdef Py_ssize_t size, directions
    cdef int32_t[::1] firsts, middles, columns
    cdef double[::1] values, leaks
    cdef readonly double[::1] diagonal  # what each row was divided by
    cdef readonly int iterations  # of the last solve
    cdef double[:, ::1] vectors
    cdef Level coarser
    cdef int32_t[::1] labels  # each row's aggregate there
    cdef double[::1] shares  # and its weight in that

    def __init__(self, Py_ssize_t size, Py_ssize_t entries):
        if entries >= 2**31 - 1:
            raise MemoryError("a finite p takes at most two billion weights; use fewer nodes")
        self.size = size
        self.firsts, self.middles = np.zeros((2, size + 1), dtype=np.int32)
        self.columns, self.values = np.empty(entries + 1, dtype=np.int32), np.empty(entries + 1)
        self.leaks, self.diagonal = np.empty((2, size))
        self.vectors = np.empty((0, size))

    def assemble(
        self, const Entry[::1] jacobian, const double[::1] leaks, const double[::1] diffusivities,
        const int64_t[::1] start, const int32_t[::1] nodes, const double[::1] weights, double shift,
    ):
        """From the arms' entries, any leaks, and a multiple of each row of the Laplacian."""
        cdef Py_ssize_t size = self.size, width = jacobian.shape[0] // size, count = 0, i, k
        cdef double total, leak, value
        cdef int32_t column
        cdef int is_upper
        self.coarser = None
        self.make_room(FINE_DIRECTIONS)
        with nogil:
            for i in range(size):
                total = leak = shift + (leaks[i] if leaks.shape[0] else 0)
                for k in range(width * i, width * (i + 1)):
                    total += jacobian[k].value * (jacobian[k].column != i)
                    leak += jacobian[k].value * (jacobian[k].column >= size)
                for k in range(start[i], start[i + 1]):
                    total += diffusivities[i] * weights[k]
                    leak += diffusivities[i] * weights[k] * (nodes[k] >= size)
                self.diagonal[i], total = total, 1 / total
                self.leaks[i] = leak * total
                for is_upper in range(2):
                    self.middles[i] = count
                    # With no branch to mispredict: an entry that is not wanted is overwritten.
                    for k in range(width * i, width * (i + 1)):
                        column, value = jacobian[k].column, jacobian[k].value * total
                        self.columns[count], self.values[count] = column, value
                        count += belongs(column, i, size, is_upper) & (value != 0)
                    for k in range(start[i], start[i + 1]):
                        column, value = nodes[k], diffusivities[i] * weights[k] * total
                        self.columns[count], self.values[count] = column, value
                        count += belongs(column, i, size, is_upper) & (value != 0)
                self.firsts[i + 1] = count

    def coarsen(self):
        """Add the coarser levels. Each joins pairs of pairs of rows."""
        cdef Level level = self, between, coarser
        cdef double work = self.entries()
        while level.size > 1:
            first = pairs(level)
            between = merged(level, first)
            second = pairs(between)
            coarser = merged(between, second)
            if coarser.size == 0:
                break
            # The added last entries serve the rows that were left out.
            level.labels = labels = np.append(second, np.int32(LEFT_OUT))[first]
            level.shares = 1 / (
                np.append(between.diagonal, 1)[first] * np.append(coarser.diagonal, 1)[labels]
            )
            work *= WORK_SHARE
            is_cheap = COARSE_DIRECTIONS * coarser.entries() < work
            coarser.make_room(COARSE_DIRECTIONS if is_cheap else 1)
            work /= coarser.directions
            level.coarser = coarser
            level = coarser

    def solve(self, const double[::1] rhs, double reduction, int most):
        """A step, and the factor by which the residual fell."""
        cdef double achieved
        self.vectors[1, :] = rhs
        with nogil:
            achieved = self.iterate(reduction, most, True)
        return np.array(self.vectors[0]), achieved

    cdef double entries(self):
        return self.firsts[self.size] + 4.0 * self.size

    cdef make_room(self, Py_ssize_t directions):
        """For the answer, the residual, and each direction with its image."""
        if directions != self.directions:
            self.directions, self.vectors = directions, np.empty((2 + 2 * directions, self.size))

    cdef inline double lower(self, Py_ssize_t i, const double* x) noexcept nogil:
        return product(&self.values[0], &self.columns[0], self.firsts[i], self.middles[i], x)

    cdef inline double upper(self, Py_ssize_t i, const double* x) noexcept nogil:
        return product(&self.values[0], &self.columns[0], self.middles[i], self.firsts[i + 1], x)

    cdef int cycle(self, const double* r, double* z, double* image) except -1 nogil:
        """A sweep forward, the coarse correction, and a sweep back. `image` gets A z."""
        cdef Py_ssize_t i
        for i in range(self.size):
            image[i] = z[i] = r[i] + self.lower(i, z)
        if self.coarser is not None:
            self.correct(z)
            for i in range(self.size):
                image[i] = r[i] + self.lower(i, z)
        for i in range(self.size - 1, -1, -1):
            z[i] = image[i] + self.upper(i, z)
        for i in range(self.size):
            image[i] -= self.lower(i, z)
        return 0

    cdef int correct(self, double* z) except -1 nogil:
        cdef double* answer = &self.coarser.vectors[0, 0]
        cdef double* residual = answer + self.coarser.size
        cdef Py_ssize_t i
        for i in range(self.coarser.size):
            residual[i] = 0
        for i in range(self.size):
            if self.labels[i] >= 0:
                # That is all that a forward sweep from zero leaves of the residual.
                residual[self.labels[i]] += self.shares[i] * self.upper(i, z)
        self.coarser.iterate(COARSE_REDUCTION, self.coarser.directions, False)
        for i in range(self.size):
            if self.labels[i] >= 0:
                z[i] += answer[self.labels[i]]
        return 0

    cdef double iterate(self, double reduction, int most, bint is_finest) except -1 nogil:
        """GCR from zero, which allows a cycle that varies."""
        cdef Py_ssize_t size = self.size, count, slot, other, i
        cdef double* x = &self.vectors[0, 0]
        cdef double* r = x + size
        cdef double* z
        cdef double* old
        cdef double squares[FINE_DIRECTIONS]
        cdef double initial = dot(r, r, size), square = initial, alpha
        for i in range(size):
            x[i] = 0
        self.iterations = 0
        for count in range(most):
            if not square > reduction * reduction * initial:
                break
            if is_finest:
                with gil:
                    PyErr_CheckSignals()
            slot, self.iterations = count % self.directions, count + 1
            z = &self.vectors[2 + 2 * slot, 0]
            self.cycle(r, z, z + size)
            for other in range(slot):
                old = &self.vectors[2 + 2 * other, 0]
                add(z, -dot(z + size, old + size, size) / squares[other], old, 2 * size)
            squares[slot] = dot(z + size, z + size, size)
            if not 0 < squares[slot] < INFINITY:
                break
            alpha = dot(z + size, r, size) / squares[slot]
            add(x, alpha, z, size)
            add(r, -alpha, z + size, size)
            square = dot(r, r, size)
        return sqrt(square / initial) if initial != 0 else 0.0


cdef pairs(Level level):
    """Number the aggregates. A row with no strong partner left joins its strongest's."""
    cdef int32_t[::1] labels = np.full(level.size, UNPAIRED, dtype=np.int32)
    cdef Py_ssize_t count = 0, i, k, partner, strongest
    cdef double best, most
    with nogil:
        for i in range(level.size):
            if not level.leaks[i] < LEAKY:
                labels[i] = LEFT_OUT
        for i in range(level.size):
            if labels[i] != UNPAIRED:
                continue
            partner, strongest, best, most = i, i, 0, 0
            for k in range(level.firsts[i], level.firsts[i + 1]):
                if level.values[k] > most:
                    strongest, most = level.columns[k], level.values[k]
                if level.values[k] > best and labels[level.columns[k]] == UNPAIRED:
                    partner, best = level.columns[k], level.values[k]
            if best > STRONG * most:
                labels[i] = labels[partner] = count
                count += 1
            else:
                labels[i] = max(labels[strongest], LEFT_OUT)
    return np.asarray(labels)


cdef Level merged(Level fine, const int32_t[::1] labels):
    """Sum each aggregate's rows and columns."""
    cdef Py_ssize_t size = np.max(labels, initial=LEFT_OUT) + 1, count = 0, found, row, i, k
    cdef Level level = Level(size, fine.firsts[fine.size])
    cdef int32_t[::1] heads = np.full(size, -1, dtype=np.int32)
    cdef int32_t[::1] following = np.empty(fine.size, dtype=np.int32)
    # These three have a first place for what is left out.
    cdef int32_t[::1] last_met = np.full(size + 1, -1, dtype=np.int32)
    cdef int32_t[::1] met = np.empty(size + 2, dtype=np.int32)
    cdef double[::1] sums = np.zeros(size + 1)
    cdef double leak, total
    cdef int32_t column
    cdef int is_upper
    with nogil:
        for i in range(fine.size):
            if labels[i] >= 0:
                following[i], heads[labels[i]] = heads[labels[i]], i
        for row in range(size):
            i, found, leak = heads[row], 0, 0
            last_met[0] = last_met[row + 1] = row
            while i >= 0:
                leak += fine.leaks[i]
                for k in range(fine.firsts[i], fine.firsts[i + 1]):
                    met[found] = column = labels[fine.columns[k]]
                    found += last_met[column + 1] != row
                    last_met[column + 1] = row
                    sums[column + 1] += fine.values[k]
                i = following[i]
            total = leak = leak + sums[0]
            for k in range(found):
                total += sums[met[k] + 1]
            # Obtuse tetrahedra could leave it negative. Such a row then gets no correction.
            level.diagonal[row] = total if total > 0 else INFINITY
            total = 1 / level.diagonal[row]
            level.leaks[row] = leak * total if total else 1
            for is_upper in range(2):
                level.middles[row] = count
                for k in range(found):
                    level.columns[count], level.values[count] = met[k], sums[met[k] + 1] * total
                    count += belongs(met[k], row, size, is_upper)
            level.firsts[row + 1] = count
            sums[0] = sums[row + 1] = 0
            for k in range(found):
                sums[met[k] + 1] = 0
    return level


cdef inline int belongs(
    int32_t column, Py_ssize_t row, Py_ssize_t size, int is_upper
) noexcept nogil:
    return (column > row) & (column < size) if is_upper else column < row


cdef inline double product(
    const double* values, const int32_t* columns, Py_ssize_t first, Py_ssize_t stop, const double* x
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(first, stop):
        total += values[k] * x[columns[k]]
    return total


cdef inline double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    # Four sums overlap in the processor.
    cdef double totals[4]
    cdef Py_ssize_t i, j
    totals[:] = [0, 0, 0, 0]
    for i in range(0, size - 3, 4):
        for j in range(4):
            totals[j] += a[i + j] * b[i + j]
    for i in range(size & -4, size):
        totals[0] += a[i] * b[i]
    return (totals[0] + totals[1]) + (totals[2] + totals[3])


cdef inline void add(double* x, double times, const double* y, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        x[i] += times * y[i]
