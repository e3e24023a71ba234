"""Passes over the arms: the residual, Jacobi and Gauss-Seidel sweeps, and Newton's rows.

row.pxd has the equation. Threads share a pass, and take its blocks of rows in turn.
"""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from atomics cimport give_way, increment, load
from flat_top cimport MOST_SHORTENING
from jacobian cimport Entry
from row cimport (
    RESTING, Pair, Row, Table, add_noise, even_extremes, joint_stiffness, plain_stiffness, pull_of,
    slope, solve_even, solve_uneven, source_of, spans, steepest, stiffness, with_resting,
)
from width cimport Four, One, Three, Two, Width

import numpy as np

cpdef enum Pass:
    RESIDUAL       # out = R, without the obstacle
    JACOBI         # out = the next iterate
    FORWARD        # Gauss-Seidel, in place
    BACKWARD
    LINEARISE      # out = the pull; the maximiser's choices and the Jacobian are recorded
    LINEARISE_HELD  # the same, with the maximiser's recorded choices held

cdef enum:
    CONTACT = -2
    TILE_ROWS = 32
    # Calls stay this short so that Ctrl-C is heard between them.
    TURNS_PER_CALL = 64


@cython.final
cdef class Sweeper:
    """One problem's arms and data, with the arrays that passes write to."""

    cdef object owner
    cdef Table table
    cdef const double[::1] reach, source, bias, obstacle
    cdef Py_ssize_t width, even_rows, block_rows
    cdef bint has_obstacle
    cdef readonly double[::1] diffusivities  # the multiple of each row's Δu in its pull
    cdef double[:, ::1] summaries
    cdef int32_t[::1] choices
    cdef readonly Entry[::1] jacobian

    def __init__(self, arms, block_rows, source, bias, obstacle, noise, summaries):
        rows = len(arms.reach)
        if noise is not None and noise.constants is None:
            noise = noise._replace(constants=np.zeros(rows))
        self.reach, self.width, self.even_rows = arms.reach, arms.nodes.shape[1], arms.even_rows
        arms = arms._replace(nodes=arms.nodes.ravel(), weights=arms.weights.ravel())
        self.owner = arms, noise
        point_at(&self.table, arms, noise)
        self.block_rows, self.summaries = block_rows, summaries
        self.source, self.bias = source, bias
        self.has_obstacle = obstacle is not None
        self.obstacle = obstacle if self.has_obstacle else source
        self.diffusivities = np.empty(rows * self.table.has_noise)
        # Pages that are never written cost nothing.
        self.choices = np.empty(rows, dtype=np.int32)
        self.jacobian = np.empty(2 * self.width * rows, dtype="i4, f4")

    def run(
        self, Pass kind, double[::1] u, double[::1] out, double noise,
        const int64_t[:, ::1] turns, int[::1] counts,
    ):
        """Take some of the turns, summarise the residual met in each, and say if any are left.

        A turn is a block, and how many turns must end before it starts. `counts` are those taken
        and ended, by all threads. A summary is the greatest |R|, the greatest that an error of
        `noise` in u cannot explain, and the sum of the pulls' sizes.
        """
        cdef int turn, _
        with nogil:
            for _ in range(TURNS_PER_CALL):
                turn = increment(&counts[0])
                if turn >= turns.shape[0]:
                    break
                # Earlier turns are all in the hands of running threads, so the wait is short.
                while load(&counts[1]) < turns[turn, 1]:
                    give_way()
                if self.width == 1:
                    run_block(<One*>NULL, self, kind, &u[0], out, noise, turns[turn, 0])
                elif self.width == 2:
                    run_block(<Two*>NULL, self, kind, &u[0], out, noise, turns[turn, 0])
                elif self.width == 3:
                    run_block(<Three*>NULL, self, kind, &u[0], out, noise, turns[turn, 0])
                else:
                    run_block(<Four*>NULL, self, kind, &u[0], out, noise, turns[turn, 0])
                increment(&counts[1])
        return turn < turns.shape[0]


cdef void point_at(Table* table, arms, noise) except *:
    table.start, table.nodes = first_index(arms.start), first_label(arms.nodes)
    table.weights, table.inverse_lengths = first(arms.weights), first(arms.inverse_lengths)
    table.constants, table.is_sharp = first(arms.constants), arms.constants is not None
    table.shares, table.has_shares = first(arms.shares), arms.shares is not None
    table.even_arms = arms.start[arms.even_rows]
    table.has_noise, table.share = noise is not None, 1
    if table.has_noise:
        table.share, table.inverse_p = noise.share_of_arms, 1 / noise.p
        table.noise_start, table.noise_nodes = first_index(noise.start), first_label(noise.nodes)
        table.noise_weights, table.noise_diagonal = first(noise.weights), first(noise.diagonal)
        table.noise_constants = first(noise.constants)


cdef const double* first(const double[::1] array) except? NULL:
    return &array[0] if array is not None and array.shape[0] else NULL


cdef const int32_t* first_label(const int32_t[::1] array) except? NULL:
    return &array[0] if array.shape[0] else NULL


cdef const int64_t* first_index(const int64_t[::1] array) except NULL:
    return &array[0]


cdef inline void record_arm(
    Width* _tag, Sweeper s, Row* row, Py_ssize_t arm, double rate, Py_ssize_t slot
) noexcept nogil:
    """Write one arm's half of a row of the Jacobian: pull = sum of c_j (u_j - u_i) + constant."""
    cdef Py_ssize_t width = sizeof(Width), j
    cdef const Table* t = &s.table
    cdef double scale = rate / 2, rest = 1, weight
    if arm == RESTING:
        arm = row.first
    for j in range(1, width):
        weight = t.weights[(width - 1) * arm + j - 1]
        rest -= weight
        s.jacobian[slot + j] = Entry(t.nodes[width * arm + j], <float>(scale * weight))
    s.jacobian[slot] = Entry(t.nodes[width * arm], <float>(scale * max(rest, 0.0)))


cdef inline double secant(
    const Table* t, Row* row, Py_ssize_t arm, double rate, double opposite
) noexcept nogil:
    """A flattened slope's mean rate on its way to balance the opposite one.

    It is a square root, whose tangent would send Newton's method far past its goal.
    """
    cdef double plain = plain_stiffness(t, row, arm), source = source_of(t, row, arm)
    if source * row.flat <= 0:
        return rate
    cdef double goal = max(-opposite / (2 * source), 1 / (MOST_SHORTENING * plain))
    return 2 / (1 / rate + min(goal, 1 / plain))


cdef inline double linearise(
    Width* tag, Sweeper s, const double* u, Py_ssize_t i, Row* row, Pair pair, bint held
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width), slot = 2 * width * i
    cdef const Table* t = &s.table
    if pair.high == pair.low and not row.flat:
        # Every arm ties. Opposite ones let a step carry the data across flat ground.
        pair.high = (row.first + row.stop) // 2
    if not held:
        s.choices[i] = RESTING if pair.high == RESTING else pair.high - row.first
        if s.has_obstacle and s.obstacle[i] - row.value > t.share * pull_of(pair, row):
            s.choices[i] = CONTACT
    elif s.choices[i] != CONTACT:
        pair.high = RESTING if s.choices[i] == RESTING else row.first + s.choices[i]
        pair.top = slope(tag, t, u, row, pair.high, row.value, 1).value
    if s.choices[i] == CONTACT:
        pair.high = pair.low = RESTING
    cdef double falling = stiffness(tag, t, u, row, pair.low, row.value, -1)
    cdef double rising = stiffness(tag, t, u, row, pair.high, row.value, 1)
    if row.flat > 0 and pair.high != RESTING:
        rising = secant(t, row, pair.high, rising, pair.bottom)
    elif row.flat < 0 and pair.low != RESTING:
        falling = secant(t, row, pair.low, falling, pair.top)
    record_arm(tag, s, row, pair.low, t.share * falling, slot)
    record_arm(tag, s, row, pair.high, t.share * rising, slot + width)
    if t.has_noise:
        s.diffusivities[i] = row.reach * row.reach / 4 * t.inverse_p * spans(t, row, pair)
        s.diffusivities[i] *= s.choices[i] != CONTACT
    if s.choices[i] != CONTACT:
        return t.share * pull_of(pair, row)
    # To the Jacobian, the obstacle is one more fixed node.
    s.jacobian[slot] = Entry(s.reach.shape[0], 1)
    return s.obstacle[i] - row.value


cdef void run_block(
    Width* tag, Sweeper s, Pass kind, double* u, double[::1] out, double noise,
    Py_ssize_t block,
) noexcept nogil:
    cdef Py_ssize_t first = block * s.block_rows, count, i
    cdef double worst = 0, unexplained = 0, total = 0, half_square, pull, size, value, gap, rate
    cdef const Table* t = &s.table
    cdef Row row
    cdef Pair real, pair
    # A backward sweep reverses tiles, not rows: reading backwards would halve its speed.
    cdef Py_ssize_t reversal = (s.block_rows - 1) & -TILE_ROWS if kind == BACKWARD else 0
    for count in range(s.block_rows):
        i = first + (count ^ reversal)
        if i >= s.reach.shape[0]:
            continue
        half_square = s.reach[i] * s.reach[i] / 2
        row = Row(
            t.start[i], t.start[i + 1], i < s.even_rows, s.reach[i], u[i],
            s.source[i] * half_square, s.bias[i] * half_square, 0, 0, 0,
        )
        if t.has_noise:
            add_noise(t, u, i, &row, half_square)
        if t.is_sharp:
            row.flat = (row.source > 0) - (row.source < 0)
        if row.even and kind < LINEARISE and not t.has_noise:
            real = even_extremes(tag, t, u, &row)
        else:
            real = steepest(tag, t, u, &row, row.value)
        pair = with_resting(real, &row, 0)
        pull = t.share * pull_of(pair, &row)

        if kind == RESIDUAL:
            out[i] = -pull / half_square
        elif kind >= LINEARISE:
            out[i] = linearise(tag, s, u, i, &row, pair, kind == LINEARISE_HELD)
        else:
            if t.has_noise or not row.even:
                value = solve_uneven(tag, t, u, &row, pair, kind == JACOBI)
            elif kind == JACOBI:
                value = row.value + pull
            else:
                value = solve_even(real, &row)
            if s.has_obstacle:
                value = max(value, s.obstacle[i])
            if kind == JACOBI:
                out[i] = value
            else:
                u[i] = value

        if s.has_obstacle:
            # R and u - obstacle differ in units. The stricter reading of the gap holds in any.
            gap = (s.obstacle[i] - row.value) * max(half_square, 1.0)
            pull = max(pull, gap)
        size = fabs(pull)
        rate = max(t.share * joint_stiffness(tag, t, u, &row, pair, row.value) / 2, 1.0)
        total += size / rate
        worst = max(size / half_square, worst)
        unexplained = max(size / half_square if size > noise * rate else 0.0, unexplained)
    s.summaries[block, 0], s.summaries[block, 1], s.summaries[block, 2] = worst, unexplained, total
