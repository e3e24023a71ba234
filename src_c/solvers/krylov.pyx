"""Newton's linear systems: BiCGStab with a relaxed incomplete factorisation.

A row reads (shift + leak + sum of c_j) x_i - sum of c_j x_j, with x = 0 at fixed nodes. With the
unknowns in order of value, the min arm points back and the max arm forward, so the matrix
A = diagonal - L - U is nearly tridiagonal along each flow line, and (D - L) D^-1 (D - U) is
close to it. Eisenstat's trick applies the preconditioned matrix in two triangular solves.

The rows are stored by fronts, as fronts.pxd has them, and two threads each take half of a wide one.

See van der Vorst, SIAM J. Sci. Stat. Comput. 13, 1992, and Eisenstat, ibid. 2, 1981.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t

from atomics cimport increment, load, store
from fronts cimport ROWS_AHEAD, find_fronts, send_for_row, sort_by_front
from jacobian cimport Entry
from relay cimport FREE, Relay, recall, run_halves, take_halves
from width cimport Four, One, Three, Two, Width

import numpy as np

cdef enum:
    # Half of a narrower front takes little longer than handing it to another thread.
    NARROWEST_SHARED = 1024

cdef enum:
    RESIDUAL, SHADOW, DIRECTION, IMAGE, SECOND_IMAGE, ANSWER, WORK, VECTORS

# The first three run from the last row to the first.
cdef enum Stage:
    NEW_DIRECTION, HALF_STEP, FINISH, START, FIRST_PRODUCT, SECOND_PRODUCT, WHOLE_STEP


@cython.final
cdef class LinearSystem:
    """The buffers of one solve, reused by each of its steps.

    A row has 2 * width entries. Its first `split` are in L and the rest in U. The halves are
    stored apart, and padded so that nearly every row splits evenly.
    """

    cdef Py_ssize_t size, width
    cdef int32_t[::1] order, rank, front_ends
    cdef Entry[::1] entries
    cdef uint8_t[::1] split
    cdef float[::1] leak
    cdef double[::1] inverse_pivot, remainder
    cdef double[:, ::1] vectors
    # A stretch is one wide front, or a run of narrow ones: its first row, middle and end.
    cdef int32_t[:, ::1] stretches
    cdef int stretch_count
    # The pass in hand.
    cdef Stage stage
    cdef const double[::1] rhs
    cdef double[::1] out
    cdef double shift, relaxation, scale, alpha, beta, omega
    cdef Relay relay
    cdef const int32_t* stretch
    cdef double sums[2][2]  # by half
    cdef int passes, is_over
    cdef readonly int iterations  # of the last solve

    def __init__(self, Py_ssize_t size, Py_ssize_t width):
        self.size, self.width = size, width
        self.order, self.rank, self.front_ends = np.empty((3, size + 2), dtype=np.int32)
        self.stretches = np.empty((2 * (size // NARROWEST_SHARED) + 1, 3), dtype=np.int32)
        self.entries = np.empty(2 * width * size, dtype="i4, f4")
        self.split = np.empty(size, dtype=np.uint8)
        self.leak = np.empty(size, dtype=np.float32)
        self.inverse_pivot = np.zeros(size + 1)
        self.remainder = np.empty(size)
        # Padding points at one more unknown, which stays zero.
        self.vectors = np.zeros((VECTORS, size + 1))
        self.relay.state = FREE

    def arrange(self, const Entry[::1] jacobian, const int64_t[::1] by_value):
        """Give the unknowns their rows. Return how many are in fronts that threads can share."""
        cdef int32_t first, stop, done = 0, shared = 0
        cdef int last, front
        with nogil:
            if self.width == 1:
                last = sort_rows(<One*>NULL, self, &jacobian[0], &by_value[0])
            elif self.width == 2:
                last = sort_rows(<Two*>NULL, self, &jacobian[0], &by_value[0])
            elif self.width == 3:
                last = sort_rows(<Three*>NULL, self, &jacobian[0], &by_value[0])
            else:
                last = sort_rows(<Four*>NULL, self, &jacobian[0], &by_value[0])
            self.stretch_count = 0
            for front in range(last):
                first, stop = self.front_ends[front], self.front_ends[front + 1]
                if stop - first >= NARROWEST_SHARED:
                    add_stretch(self, done, first, first)
                    add_stretch(self, first, first + (stop - first) // 2, stop)
                    done, shared = stop, shared + stop - first
            add_stretch(self, done, self.size, self.size)
        return shared

    def assemble(
        self, const Entry[::1] jacobian, const double[::1] leaks, Py_ssize_t first, Py_ssize_t stop
    ):
        """Take in some rows of the Jacobian and any leaks, as pyinf._kernels.sweeps records them.

        It must have been arranged, and a solve must follow.
        """
        cdef Py_ssize_t row
        self.is_over = False
        with nogil:
            if self.width == 1:
                assemble(<One*>NULL, self, jacobian, first, stop)
            elif self.width == 2:
                assemble(<Two*>NULL, self, jacobian, first, stop)
            elif self.width == 3:
                assemble(<Three*>NULL, self, jacobian, first, stop)
            else:
                assemble(<Four*>NULL, self, jacobian, first, stop)
            for row in range(first, stop if leaks.shape[0] else first):
                self.leak[row] += <float>leaks[self.order[row]]

    def solve(
        self, const double[::1] rhs, double[::1] out, double shift, double relaxation,
        double reduction, int max_iterations,
    ):
        """Return the factor by which the preconditioned residual fell."""
        self.rhs, self.out, self.shift, self.relaxation = rhs, out, shift, relaxation
        try:
            return solve(self, reduction, max_iterations)
        finally:
            store(&self.is_over, True)
            recall(&self.relay)

    def assist(self):
        """Take part in a solve on another thread, for as long as it moves on."""
        cdef int passes = -1
        with nogil:
            store(&self.relay.is_recalled, False)
            while not load(&self.is_over) and passes != load(&self.passes):
                passes = load(&self.passes)
                take_halves(&self.relay)


cdef inline Py_ssize_t place(
    Width* _tag, LinearSystem a, Py_ssize_t row, Py_ssize_t slot
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width)
    return width * row + slot + (width * (a.size - 1) if slot >= width else 0)


cdef int sort_rows(
    Width* _tag, LinearSystem a, const Entry* jacobian, const int64_t* by_value
) noexcept nogil:
    cdef int last = find_fronts(2 * sizeof(Width), a.size, jacobian, by_value, &a.rank[0])
    sort_by_front(a.size, last, &a.rank[0], &a.order[0], &a.front_ends[0])
    return last


cdef void add_stretch(LinearSystem a, int32_t first, int32_t middle, int32_t stop) noexcept nogil:
    cdef int32_t* stretch = &a.stretches[a.stretch_count, 0]
    stretch[0], stretch[1], stretch[2] = first, middle, stop
    a.stretch_count += first < stop


cdef void assemble(
    Width* tag, LinearSystem a, const Entry[::1] jacobian, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width), size = a.size, row, j, lower, upper, source
    cdef Entry staged[8]
    cdef Entry entry
    cdef float leak
    cdef bint is_unknown, in_place
    for row in range(first, stop):
        send_for_row(2 * width, &jacobian[0], a.order[min(row + ROWS_AHEAD, stop - 1)])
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
    Width* tag, LinearSystem a, Py_ssize_t row, const double* x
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
    Width* tag, LinearSystem a, Py_ssize_t row, const double* x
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
    Width* tag, LinearSystem a, Py_ssize_t first, Py_ssize_t stop, double* slack
) noexcept nogil:
    """Find the pivots D.

    Fill that lands on the diagonal is kept whole, which makes D exact along a chain and
    across a very short arm; on wider tips it is too small to look up. Of the other fill, the
    share `relaxation` moves to the diagonal.
    """
    cdef Py_ssize_t width = sizeof(Width), i, j, k
    cdef double lower, upper, spare, returning, pivot, shift = a.shift, relaxation = a.relaxation
    cdef Entry entry, back
    for i in range(first, stop):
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
    Width* tag, LinearSystem a, Py_ssize_t row, double x, double* work
) noexcept nogil:
    """One row of work = (D - U)^-1 D x. Callers update x in the same pass, to read it once."""
    work[row] = x + a.inverse_pivot[row] * upper_product(tag, a, row, work)


cdef inline (double, double) finish_product(
    Width* tag, LinearSystem a, Py_ssize_t first, Py_ssize_t stop, const double* x, double* work,
    double* out, const double* against,
) noexcept nogil:
    """out = (D - L)^-1 A work, which spoils work. Return out . against and out . out."""
    cdef Py_ssize_t i
    cdef double mixed = 0, square = 0, upper, lower, value
    for i in range(first, stop):
        upper = work[i]
        lower = x[i] + a.remainder[i] * upper + a.inverse_pivot[i] * lower_product(tag, a, i, work)
        work[i] = lower
        out[i] = value = lower + upper
        mixed += value * against[i]
        square += value * value
    return mixed, square


cdef void run_rows(Width* tag, LinearSystem a, int half) noexcept nogil:
    cdef double* r = &a.vectors[RESIDUAL, 0]
    cdef double* shadow = &a.vectors[SHADOW, 0]
    cdef double* p = &a.vectors[DIRECTION, 0]
    cdef double* v = &a.vectors[IMAGE, 0]
    cdef double* t = &a.vectors[SECOND_IMAGE, 0]
    cdef double* x = &a.vectors[ANSWER, 0]
    cdef double* work = &a.vectors[WORK, 0]
    cdef Py_ssize_t first = a.stretch[half], stop = a.stretch[half + 1], i
    cdef double alpha = a.alpha, beta = a.beta, omega = a.omega, mixed = 0, square = 0
    if a.stage == START:
        factor(tag, a, first, stop, work)
        for i in range(first, stop):
            t[i] = a.rhs[a.order[i]] / a.scale
        for i in range(first, stop):
            r[i] = shadow[i] = a.inverse_pivot[i] * (t[i] + lower_product(tag, a, i, r))
            x[i] = p[i] = v[i] = 0
            square += r[i] * r[i]
    elif a.stage == NEW_DIRECTION:
        for i in range(stop - 1, first - 1, -1):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
            solve_upper(tag, a, i, p[i], work)
    elif a.stage == FIRST_PRODUCT:
        mixed, square = finish_product(tag, a, first, stop, p, work, v, shadow)
    elif a.stage == HALF_STEP:
        for i in range(stop - 1, first - 1, -1):
            r[i] -= alpha * v[i]
            solve_upper(tag, a, i, r[i], work)
    elif a.stage == SECOND_PRODUCT:
        mixed, square = finish_product(tag, a, first, stop, r, work, t, r)
    elif a.stage == WHOLE_STEP:
        for i in range(first, stop):
            x[i] += alpha * p[i] + omega * r[i]
            r[i] -= omega * t[i]
            square += r[i] * r[i]
            mixed += r[i] * shadow[i]
    else:
        for i in range(stop - 1, first - 1, -1):
            solve_upper(tag, a, i, x[i], work)
        for i in range(first, stop):
            a.out[a.order[i]] = a.scale * work[i]
    a.sums[half][0] += mixed
    a.sums[half][1] += square


cdef void run_half(void* system, int half) noexcept nogil:
    if (<LinearSystem>system).width == 1:
        run_rows(<One*>NULL, <LinearSystem>system, half)
    elif (<LinearSystem>system).width == 2:
        run_rows(<Two*>NULL, <LinearSystem>system, half)
    elif (<LinearSystem>system).width == 3:
        run_rows(<Three*>NULL, <LinearSystem>system, half)
    else:
        run_rows(<Four*>NULL, <LinearSystem>system, half)


cdef (double, double) run(LinearSystem a, Stage stage) noexcept nogil:
    """Return the pass's two sums."""
    cdef int turn
    a.stage, a.sums = stage, [[0, 0], [0, 0]]
    increment(&a.passes)
    for turn in range(a.stretch_count):
        a.stretch = &a.stretches[turn if stage >= START else a.stretch_count - 1 - turn, 0]
        run_halves(&a.relay if a.stretch[1] < a.stretch[2] else NULL, run_half, <void*>a)
    return a.sums[0][0] + a.sums[1][0], a.sums[0][1] + a.sums[1][1]


cdef double solve(LinearSystem a, double reduction, int max_iterations) except -1:
    cdef double rho, initial, mixed, square, scale = 0
    cdef Py_ssize_t i
    a.iterations = 0
    with nogil:
        for i in range(a.size):
            scale = max(abs(a.rhs[i]), scale)
        a.scale, a.beta, a.omega = scale if scale else 1, 0, 0
        rho = initial = square = run(a, START)[1]
        while square > reduction * reduction * initial and a.iterations < max_iterations:
            with gil:
                PyErr_CheckSignals()
            a.iterations += 1
            run(a, NEW_DIRECTION)
            a.alpha = rho / run(a, FIRST_PRODUCT)[0]
            if not isfinite(a.alpha):
                break
            run(a, HALF_STEP)
            mixed, square = run(a, SECOND_PRODUCT)
            a.omega = mixed / square if square > 0 else 0
            mixed, square = run(a, WHOLE_STEP)
            a.beta, rho = mixed / rho * a.alpha / a.omega, mixed
            if not isfinite(a.beta):
                break
        run(a, FINISH)
    return sqrt(square / initial) if initial != 0 else 0.0
