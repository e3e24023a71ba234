"""Newton's linear systems: BiCGStab with a relaxed incomplete factorisation.

A row reads (shift + sum of c_j) x_i - sum of c_j x_j, with x = 0 at fixed nodes. With the
unknowns in order of value, the min arm points back and the max arm forward, so the matrix
A = diagonal - L - U is nearly tridiagonal along each flow line, and (D - L) D^-1 (D - U) is
close to it. Eisenstat's trick applies the preconditioned matrix in two triangular solves.

Flow lines can as well be followed from both ends. The rows then form two *wings*, which do not
read each other and so can run at once, and a *core* that comes last and joins them.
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
    RESIDUAL, SHADOW, DIRECTION, IMAGE, SECOND_IMAGE, ANSWER, UPPER, LOWER, VECTORS

# Both wings drain into the core, whose small pivots would let it rule the inner products.
cdef double CORE_WEIGHT = 0.0625

# The work between two of BiCGStab's inner products.
cdef enum Stage:
    START, FIRST_PRODUCT, SECOND_PRODUCT, UPDATE, FINISH


cdef struct Sums:
    double mixed, square


def crossing_rows(const Entry[::1] jacobian, const uint8_t[::1] side):
    """A mask of the rows that read an unknown of the other side."""
    cdef Py_ssize_t size = side.shape[0], count = jacobian.shape[0] // size, row, j, column
    cdef uint8_t[::1] crossing = np.empty(size, dtype=np.uint8)
    cdef uint8_t differs
    with nogil:
        for row in range(size):
            differs = 0
            for j in range(count * row, count * (row + 1)):
                column = jacobian[j].column
                differs |= side[column if column < size else row] ^ side[row]
            crossing[row] = differs
    return np.asarray(crossing).view(bool)


@cython.final
cdef class LinearSystem:
    """The buffers of one solve, reused by each of its steps.

    A row has 2 * width entries. Its first `split` are in L and the rest in U. The halves are
    stored apart, and padded so that nearly every row splits evenly.
    """

    cdef Py_ssize_t size, width, second_wing, core
    cdef object team
    cdef const int64_t[::1] order
    cdef int32_t[::1] rank
    cdef Entry[::1] entries
    cdef uint8_t[::1] split
    cdef float[::1] leak
    cdef double[::1] inverse_pivot, remainder
    cdef double[:, ::1] vectors
    # The solve in progress.
    cdef const double[::1] rhs
    cdef double[::1] out
    cdef double shift, relaxation, scale, alpha, beta, omega

    def __init__(self, Py_ssize_t size, Py_ssize_t width, team):
        self.size, self.width, self.team = size, width, team
        self.rank = np.full(size + 1, size, dtype=np.int32)
        self.entries = np.empty(2 * width * size, dtype="i4, f4")
        self.split = np.empty(size, dtype=np.uint8)
        self.leak = np.empty(size, dtype=np.float32)
        self.inverse_pivot = np.zeros(size + 1)
        self.remainder = np.empty(size)
        # Padding points at one more unknown, which stays zero.
        self.vectors = np.zeros((VECTORS, size + 1))

    def reorder(self, const int64_t[::1] order, Py_ssize_t second_wing, Py_ssize_t core):
        """Set the order of the rows, and the places in it where the last two parts begin."""
        cdef Py_ssize_t i
        self.order, self.second_wing, self.core = order, second_wing, core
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
        cdef double achieved
        self.rhs, self.out, self.shift, self.relaxation = rhs, out, shift, relaxation
        self.scale = max(np.max(rhs), -np.min(rhs)) or 1
        with nogil:
            achieved = bicgstab(self, reduction, max_iterations)
        return achieved

    def _run_wing(self, task):
        cdef Stage stage = task[0]
        cdef Py_ssize_t first = task[1], stop = task[2]
        cdef Sums sums
        with nogil:
            run_rows(self, stage, True, first, stop)
            sums = run_rows(self, stage, False, first, stop)
        return sums.mixed, sums.square


cdef inline Py_ssize_t place(
    Width* _tag, LinearSystem a, Py_ssize_t row, Py_ssize_t slot
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width)
    return width * row + slot + (width * (a.size - 1) if slot >= width else 0)


cdef void assemble(
    Width* tag, LinearSystem a, const Entry[::1] jacobian, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width), size = a.size, row, j, lower, upper, source, swap
    cdef Entry staged[8]
    cdef Entry entry
    cdef float leak
    cdef bint is_unknown, in_place
    for row in range(first, stop):
        source = 2 * width * sizeof(Entry) * a.order[min(row + ROWS_AHEAD, stop - 1)]
        prefetch(&jacobian[0], source)
        prefetch(&jacobian[0], source + 2 * width * sizeof(Entry) - 1)
        source, leak, in_place = 2 * width * a.order[row], 0, True
        # In the second wing it is the max arm that points back.
        swap = width if a.second_wing <= row < a.core else 0
        for j in range(2 * width):
            entry = jacobian[source + j + (swap if j < width else -swap)]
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


cdef void factor(Width* tag, LinearSystem a, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """Find the pivots D.

    Fill that lands on the diagonal is kept whole, which makes D exact along a chain and
    across a very short arm; on wider tips it is too small to look up. Of the other fill, the
    share `relaxation` moves to the diagonal.
    """
    cdef Py_ssize_t width = sizeof(Width), i, j, k
    cdef double shift = a.shift, relaxation = a.relaxation, lower, upper, spare, returning, pivot
    cdef double[::1] slack = a.vectors[LOWER]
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


cdef void run_backward(
    Width* tag, LinearSystem a, Stage stage, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    """upper = (D - U)^-1 D y, for the stage's vector y, which is brought up to date on the way."""
    cdef double[::1] r = a.vectors[RESIDUAL], p = a.vectors[DIRECTION], v = a.vectors[IMAGE]
    cdef double[::1] x = a.vectors[ANSWER], upper = a.vectors[UPPER]
    cdef double alpha = a.alpha, beta = a.beta, omega = a.omega
    cdef Py_ssize_t i
    if stage == FIRST_PRODUCT:
        for i in range(stop - 1, first - 1, -1):
            p[i] = r[i] + beta * (p[i] - omega * v[i])
            upper[i] = p[i] + a.inverse_pivot[i] * upper_product(tag, a, i, upper)
    elif stage == SECOND_PRODUCT:
        for i in range(stop - 1, first - 1, -1):
            r[i] -= alpha * v[i]
            upper[i] = r[i] + a.inverse_pivot[i] * upper_product(tag, a, i, upper)
    elif stage == FINISH:
        for i in range(stop - 1, first - 1, -1):
            upper[i] = x[i] + a.inverse_pivot[i] * upper_product(tag, a, i, upper)
            a.out[a.order[i]] = a.scale * upper[i]


cdef Sums run_forward(
    Width* tag, LinearSystem a, Stage stage, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    """The rest of a stage, and these rows' share of its inner products."""
    cdef double[::1] r = a.vectors[RESIDUAL], shadow = a.vectors[SHADOW], p = a.vectors[DIRECTION]
    cdef double[::1] v = a.vectors[IMAGE], t = a.vectors[SECOND_IMAGE], x = a.vectors[ANSWER]
    cdef double alpha = a.alpha, omega = a.omega, mixed = 0, square = 0
    cdef Py_ssize_t i
    if stage == FIRST_PRODUCT:
        return finish_product(tag, a, p, v, shadow, first, stop)
    if stage == SECOND_PRODUCT:
        return finish_product(tag, a, r, t, r, first, stop)
    if stage == START:
        factor(tag, a, first, stop)
        for i in range(first, stop):
            r[i] = a.rhs[a.order[i]] / a.scale
        for i in range(first, stop):
            r[i] = shadow[i] = a.inverse_pivot[i] * (r[i] + lower_product(tag, a, i, r))
            x[i] = p[i] = v[i] = 0
            square += r[i] * r[i]
    elif stage == UPDATE:
        for i in range(first, stop):
            x[i] += alpha * p[i] + omega * r[i]
            r[i] -= omega * t[i]
            mixed += r[i] * shadow[i]
            square += r[i] * r[i]
    return Sums(mixed, square)


cdef Sums finish_product(
    Width* tag, LinearSystem a, const double[::1] y, double[::1] out, const double[::1] against,
    Py_ssize_t first, Py_ssize_t stop,
) noexcept nogil:
    """out = (D - L)^-1 A upper. The sums are out . against and out . out."""
    cdef double[::1] upper = a.vectors[UPPER], lower = a.vectors[LOWER]
    cdef double mixed = 0, square = 0, value
    cdef Py_ssize_t i
    for i in range(first, stop):
        value = y[i] + a.remainder[i] * upper[i]
        value += a.inverse_pivot[i] * lower_product(tag, a, i, lower)
        lower[i] = value
        value += upper[i]
        out[i] = value
        mixed += value * against[i]
        square += value * value
    return Sums(mixed, square)


cdef inline Sums run_pass(
    Width* tag, LinearSystem a, Stage stage, bint backward, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    if not backward:
        return run_forward(tag, a, stage, first, stop)
    run_backward(tag, a, stage, first, stop)
    return Sums(0, 0)


cdef Sums run_rows(
    LinearSystem a, Stage stage, bint backward, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    if a.width == 1:
        return run_pass(<One*>NULL, a, stage, backward, first, stop)
    if a.width == 2:
        return run_pass(<Two*>NULL, a, stage, backward, first, stop)
    if a.width == 3:
        return run_pass(<Three*>NULL, a, stage, backward, first, stop)
    return run_pass(<Four*>NULL, a, stage, backward, first, stop)


cdef int run_stage(LinearSystem a, Stage stage, Sums* sums) except -1 nogil:
    """Back through the core, out and in along the wings, and forward through the core."""
    cdef double mixed = 0, square = 0
    run_rows(a, stage, True, a.core, a.size)
    if a.core:
        with gil:
            wings = [(stage, 0, a.second_wing), (stage, a.second_wing, a.core)]
            one, other = a.team.map(a._run_wing, wings)
            mixed, square = one[0] + other[0], one[1] + other[1]
    sums[0] = run_rows(a, stage, False, a.core, a.size)
    if a.core:
        sums[0] = Sums(mixed + CORE_WEIGHT * sums.mixed, square + CORE_WEIGHT * sums.square)
    return 0


cdef double bicgstab(LinearSystem a, double reduction, int max_iterations) except -1 nogil:
    cdef Sums sums
    cdef double rho, initial, square
    cdef int iterations = 0
    run_stage(a, START, &sums)
    initial = square = rho = sums.square
    a.beta = a.omega = 0
    while square > reduction * reduction * initial and iterations < max_iterations:
        with gil:
            PyErr_CheckSignals()
        iterations += 1
        run_stage(a, FIRST_PRODUCT, &sums)
        a.alpha = rho / sums.mixed
        if not isfinite(a.alpha):
            break
        run_stage(a, SECOND_PRODUCT, &sums)
        a.omega = sums.mixed / sums.square if sums.square > 0 else 0
        run_stage(a, UPDATE, &sums)
        a.beta = sums.mixed / rho * a.alpha / a.omega
        rho, square = sums.mixed, sums.square
        if not isfinite(a.beta):
            break
    run_stage(a, FINISH, &sums)
    return sqrt(square / initial) if initial != 0 else 0.0
