"""Solve Newton's systems by Gaussian elimination, where their rows have few entries.

A row reads (leak + sum of c_j) x_i - sum of c_j x_j. As in Grassmann, Taksar and Heyman's method,
a pivot is summed from its row and never updated by subtraction, so very unequal arms lose no
digits. Unknowns that cause little fill go first, by Markowitz's count.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from jacobian cimport Entry

import numpy as np

cdef enum:
    NONE = -1

# Fill below this share of the shift changes nothing, and would end in slow, subnormal numbers.
cdef double NEGLIGIBLE = 1e-9


cdef struct Unknown:
    double leak, value
    int32_t first, count, room  # its row's place in the pool
    int32_t readers, reader_count  # the head of the list of rows that hold it
    int32_t slot  # its place in the row that is being updated


cdef struct Link:
    int32_t row, following


@cython.final
cdef class Elimination:
    """The buffers of one solve, reused by each of its steps."""

    cdef Unknown[::1] unknowns
    cdef int32_t[::1] columns, order
    cdef double[::1] couplings
    cdef Link[::1] links
    cdef Py_ssize_t used, linked
    cdef double negligible
    cdef readonly int64_t work

    def __init__(self, Py_ssize_t size, Py_ssize_t capacity):
        self.unknowns = np.empty(size, dtype="f8, f8, i4, i4, i4, i4, i4, i4")
        self.order = np.empty(size, dtype=np.int32)
        self.columns, self.couplings = np.empty(capacity, dtype=np.int32), np.empty(capacity)
        self.links = np.empty(capacity, dtype="i4, i4")

    def solve(
        self, const Entry[::1] jacobian, const double[::1] leaks, const double[::1] rhs,
        double[::1] out, double shift, int64_t most_work,
    ):
        """Return False if the fill outgrows the buffers, or the work its bound."""
        cdef Py_ssize_t size = rhs.shape[0], i, k
        cdef Unknown* row
        cdef bint is_done
        with nogil:
            self.used = self.linked = self.work = 0
            self.negligible = NEGLIGIBLE * shift
            is_done = load(self, jacobian, rhs, shift)
            for i in range(leaks.shape[0]):
                self.unknowns[i].leak += leaks[i]
            is_done = is_done and eliminate_all(self, most_work)
            for i in range(size - 1 if is_done else -1, -1, -1):
                row = &self.unknowns[self.order[i]]
                for k in range(row.first, row.first + row.count):
                    row.value += self.couplings[k] * out[self.columns[k]]
                out[self.order[i]] = row.value
        return is_done


cdef bint load(
    Elimination e, const Entry[::1] jacobian, const double[::1] rhs, double shift
) noexcept nogil:
    cdef Py_ssize_t size = rhs.shape[0], width = jacobian.shape[0] // size, i, k
    for i in range(size):
        e.unknowns[i], e.order[i] = Unknown(shift, rhs[i], 0, 0, 0, NONE, 0, NONE), i
    for i in range(size):
        for k in range(width * i, width * (i + 1)):
            if jacobian[k].column >= size:
                e.unknowns[i].leak += jacobian[k].value
            elif not add(e, i, jacobian[k].column, jacobian[k].value):
                return False
        mark(e, i, False)
    return True


cdef bint eliminate_all(Elimination e, int64_t most_work) noexcept nogil:
    """Pass over the remaining unknowns, and allow more fill whenever a pass takes few."""
    cdef Py_ssize_t size = e.order.shape[0], done = 0, before, i
    cdef int64_t most_fill = 1
    cdef int32_t k
    while done < size:
        before = done
        for i in range(before, size):
            k = e.order[i]
            if <int64_t>e.unknowns[k].count * e.unknowns[k].reader_count <= most_fill:
                if e.work > most_work or not eliminate(e, k):
                    return False
                e.order[i], e.order[done] = e.order[done], k
                done += 1
        if 4 * (done - before) < size - before:
            most_fill *= 2
    return True


cdef bint eliminate(Elimination e, int32_t k) noexcept nogil:
    cdef Unknown* pivot = &e.unknowns[k]
    cdef Unknown* row
    cdef Py_ssize_t link = pivot.readers, i, j, last
    cdef double total = pivot.leak, share
    for j in range(pivot.first, pivot.first + pivot.count):
        total += e.couplings[j]
        e.unknowns[e.columns[j]].reader_count -= 1
    for j in range(pivot.first, pivot.first + pivot.count):
        e.couplings[j] /= total
    pivot.leak, pivot.value, pivot.room = pivot.leak / total, pivot.value / total, NONE
    while link != NONE:
        i, link = e.links[link].row, e.links[link].following
        row = &e.unknowns[i]
        if row.room == NONE:
            continue
        mark(e, i, True)
        j, last = row.first + pivot.slot, row.first + row.count - 1
        share = e.couplings[j]
        e.columns[j], e.couplings[j] = e.columns[last], e.couplings[last]
        e.unknowns[e.columns[j]].slot = pivot.slot
        pivot.slot, row.count = NONE, row.count - 1
        row.leak += share * pivot.leak
        row.value += share * pivot.value
        for j in range(pivot.first, pivot.first + pivot.count):
            if not add(e, i, e.columns[j], share * e.couplings[j]):
                return False
        mark(e, i, False)
        e.work += row.count + pivot.count
    return True


cdef inline void mark(Elimination e, Py_ssize_t i, bint is_open) noexcept nogil:
    cdef Unknown* row = &e.unknowns[i]
    cdef Py_ssize_t slot
    for slot in range(row.count):
        e.unknowns[e.columns[row.first + slot]].slot = slot if is_open else NONE


cdef inline bint add(Elimination e, Py_ssize_t i, int32_t j, double coupling) noexcept nogil:
    """To the open row i. Its coupling to itself cancels."""
    cdef Unknown* row = &e.unknowns[i]
    cdef Unknown* column = &e.unknowns[j]
    cdef Py_ssize_t slot
    if column.slot != NONE:
        e.couplings[row.first + column.slot] += coupling
    elif i != j and coupling > e.negligible:
        if row.count == row.room:
            row.room = 2 * row.room + 4
            if e.used + row.room > e.columns.shape[0]:
                return False
            for slot in range(row.count):
                e.columns[e.used + slot] = e.columns[row.first + slot]
                e.couplings[e.used + slot] = e.couplings[row.first + slot]
            row.first, e.used = e.used, e.used + row.room
        if e.linked == e.links.shape[0]:
            return False
        column.slot, row.count = row.count, row.count + 1
        e.columns[row.first + column.slot], e.couplings[row.first + column.slot] = j, coupling
        e.links[e.linked], column.readers = Link(i, column.readers), e.linked
        e.linked, column.reader_count = e.linked + 1, column.reader_count + 1
    return True
