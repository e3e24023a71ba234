"""Passes over the arms: the residual, Jacobi and Gauss-Seidel sweeps, and Newton's rows.

tips.pxd reads a row's tips, row.pxd has its equation, and terms.pxd adds to that. Threads share a
pass, and take its blocks of rows in turn.
"""

cimport cython
cimport inlining  # no-cython-lint
from cpython.bytearray cimport PyByteArray_FromStringAndSize
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from atomics cimport give_way, increment, load
from jacobian cimport Entry
from lanes cimport LANES, MOST_LANES
from own_value cimport solve_bare, solve_row
from power cimport power_slope, power_step, signed_power
from prefetch cimport prefetch
from row cimport (
    RESTING, Pair, Row, correction_of, even_extremes, joint_stiffness, plain_stiffness, slope,
    source_of, spans, steepest, stiffness, with_resting,
)
from slope cimport MOST_SHORTENING
from terms cimport Terms, add_terms, find_moments, terms_of
from tips cimport (
    TILE_ROWS, Tips, first, fit_planes, inverse_lengths_of, plane_size, read_tips, tips_of,
    weigh_tip,
)

import numpy as np

cpdef enum Pass:
    RESIDUAL       # out = R, without the obstacle or the ceiling
    JACOBI         # out = the next iterate
    FORWARD        # Gauss-Seidel, in place
    BACKWARD
    LINEARISE      # out = the correction; the maximiser's choices and the Jacobian are recorded
    LINEARISE_HELD  # the same, with the maximiser's recorded choices held
    CHOOSE         # out = the correction, without those two; `picks` are arms and exact rates

cdef enum:
    CONTACT = -2
    CELLS_PER_TURN = 8192
    # Calls stay this short so that Ctrl-C is heard between them.
    TURNS_PER_CALL = 64


cdef enum Kind:
    # Of a problem's rows. Bare ones have no constant, and no term but f and the obstacles.
    BARE_EDGES, BARE, ANY


cdef struct Curve:
    # A row's correction falls by linear u + scale φ(u). `rate` is that sum's derivative.
    double linear, scale, rate


cdef struct Choice:
    # An arm, and the rate at which the correction rises with its tip, doubled.
    int64_t arm
    double rate


cdef struct Job:
    Pass kind
    double* u
    double* out
    # Room for one row's tips, and their cells.
    double* tips
    int32_t* cells
    double roundoff


@cython.final
cdef class Sweeper:
    """One problem's arms and data, with the arrays that passes write to."""

    cdef object owner
    cdef Tips tips
    cdef Terms terms
    cdef const double* constants
    cdef const double* shares
    cdef const double[::1] reach, source
    cdef const double* obstacle
    cdef const double* ceiling
    cdef Py_ssize_t width, block_rows, most_arms, cell_count
    cdef bint is_bare
    cdef double* planes
    # With a ring, a sweep needs these sparse rows: the cells whose planes to renew after each row.
    cdef public const int64_t[::1] renewal_start
    cdef public const int32_t[::1] renewals
    cdef readonly Py_ssize_t blocks_of_cells
    cdef readonly double[::1] diffusivities  # the multiple of each row's Δu in its correction
    cdef readonly double[::1] leaks  # how fast each row's correction falls with a reaction or decay
    cdef Curve[::1] curves  # for a power below 1
    cdef double[:, ::1] summaries
    cdef int32_t[::1] choices
    cdef readonly Entry[::1] jacobian
    cdef public Choice[:, ::1] picks

    def __init__(self, equation, summaries):
        arms = equation.arms.arrays()
        cdef Py_ssize_t rows = len(arms.reach), i
        self.reach, self.width, self.tips = arms.reach, arms.nodes.shape[1], tips_of(arms)
        self.constants, self.shares = first(arms.constants), first(arms.shares)
        self.most_arms = 1
        for i in range(rows):
            self.most_arms = max(self.tips.start[i + 1] - self.tips.start[i], self.most_arms)
        self.terms, self.is_bare = terms_of(equation), equation.has_only("f", "obstacle", "ceiling")
        moments = memory = None
        if self.terms.bias != NULL and self.constants == NULL:
            moments = np.empty(len(arms.inverse_lengths))
            self.terms.moments = <double*>first(moments)
            find_moments(&self.terms, &self.tips, rows)
        if arms.ring is not None:
            self.cell_count = len(arms.sites.corners)
            self.blocks_of_cells = (self.cell_count - 1) // CELLS_PER_TURN + 1
            # They start on a cache line.
            memory = np.empty(self.cell_count * plane_size(self.width - 1) + 8)
            self.planes = <double*>((<size_t>first(memory) + 63) & ~<size_t>63)
        self.owner = equation, arms, memory, moments
        self.block_rows, self.summaries = equation.arms.block_rows, summaries
        self.source = equation.f
        self.obstacle, self.ceiling = first(equation.obstacle), first(equation.ceiling)
        self.diffusivities = np.empty(0 if equation.diffusion is None else rows)
        self.leaks = np.empty(rows if self.terms.reaction or self.terms.decay else 0)
        is_concave = self.terms.reaction != NULL and self.terms.power < 1
        self.curves = np.empty(rows * is_concave, dtype="f8, f8, f8")
        # Pages that are never written cost nothing.
        self.choices = np.empty(rows, dtype=np.int32)
        self.jacobian = np.empty(2 * self.width * rows, dtype="i4, f4")

    def run(
        self, Pass kind, double[::1] u, double[::1] out, double roundoff,
        const int64_t[:, ::1] turns, int[::1] counts,
    ):
        """Take some of the turns, summarise the residual met in each, and say if any are left.

        A turn is a block, and how many turns must end before it starts. Block ~b is of cells, and
        fits their planes to u. `counts` are the turns taken and ended, by all threads. A summary is
        the greatest |R|, the greatest that an error of `roundoff` in u cannot explain, and the
        sum of the corrections' sizes.
        """
        cdef bytearray room = PyByteArray_FromStringAndSize(NULL, 12 * self.most_arms)
        cdef double* tips = <double*><char*>room
        cdef Job job = Job(kind, &u[0], &out[0], tips, <int32_t*>(tips + self.most_arms), roundoff)
        cdef Py_ssize_t block
        cdef int turn, _
        with nogil:
            for _ in range(TURNS_PER_CALL):
                turn = increment(&counts[0])
                if turn >= turns.shape[0]:
                    break
                # Earlier turns are all in the hands of running threads, so the wait is short.
                while load(&counts[1]) < turns[turn, 1]:
                    give_way()
                block = turns[turn, 0]
                if block >= 0:
                    run_block(self, job, block)
                else:
                    block = ~block * CELLS_PER_TURN
                    renew(self, job.u, NULL, block, min(block + CELLS_PER_TURN, self.cell_count))
                increment(&counts[1])
        return turn < turns.shape[0]

    def advance(self, double[::1] u, const double[::1] step):
        """Add Newton's step to the u that was last linearised.

        A power below 1 has an infinite slope at 0, where its tangent is useless. The equation is
        smooth in z = linear u + scale φ(u), so the step is taken in that.
        """
        cdef double q = self.terms.power, absorbed
        cdef Curve curve
        cdef Py_ssize_t i
        with nogil:
            for i in range(step.shape[0]):
                if not self.curves.shape[0] or self.curves[i].scale == 0:
                    u[i] += step[i]
                    continue
                curve = self.curves[i]
                absorbed = curve.scale * signed_power(u[i], q)
                u[i] = power_step(
                    curve.linear, curve.scale, q, u[i], absorbed, curve.rate * step[i]
                )


cdef void renew(
    Sweeper s, const double* u, const int32_t* listed, Py_ssize_t begin, Py_ssize_t stop
) noexcept nogil:
    """The planes of a range of cells, or of a range in a list of them."""
    cdef Py_ssize_t cells[MOST_LANES]
    cdef Tips t = s.tips
    cdef int lane
    while begin < stop:
        for lane in range(LANES):
            cells[lane] = min(begin + lane, stop - 1)
            cells[lane] = cells[lane] if listed == NULL else listed[cells[lane]]
        if s.width == 3:
            fit_planes(2, &t, u, cells, s.planes)
        else:
            fit_planes(3, &t, u, cells, s.planes)
        begin += LANES


cdef inline void send_for(Sweeper s, Py_ssize_t i) noexcept nogil:
    """The processor does not foresee a backward sweep's next tile."""
    cdef Py_ssize_t arm = s.tips.start[i]
    prefetch(s.tips.start, 8 * (i - TILE_ROWS))
    prefetch(&s.reach[0], 8 * i)
    prefetch(&s.source[0], 8 * i)
    prefetch(s.tips.inverse_lengths, 8 * (arm - s.tips.even_arms))
    prefetch(s.tips.nodes, 4 * s.width * arm)


cdef inline Row row_of(Kind kind, Sweeper s, Job job, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t arm = s.tips.start[i]
    cdef double half_square = s.reach[i] * s.reach[i] / 2
    if kind == BARE_EDGES or s.width == 1:
        read_tips(1, &s.tips, job.u, s.planes, i, job.cells, job.tips)
    elif s.width == 2:
        read_tips(2, &s.tips, job.u, s.planes, i, job.cells, job.tips)
    elif s.width == 3:
        read_tips(3, &s.tips, job.u, s.planes, i, job.cells, job.tips)
    else:
        read_tips(4, &s.tips, job.u, s.planes, i, job.cells, job.tips)
    cdef Row row = Row(
        s.tips.start[i + 1] - arm, job.tips, inverse_lengths_of(&s.tips, i), NULL, NULL, NULL,
        s.reach[i], job.u[i], s.source[i] * half_square, 0, False, 0, 0, 0, 0, 0, 0, 0, 0,
    )
    if kind != ANY:
        return row
    if s.constants != NULL:
        row.constants = s.constants + arm
    if s.shares != NULL:
        row.shares = s.shares + arm
    if not s.is_bare:
        add_terms(&row, &s.terms, &s.tips, i, job.u)
    if row.constants != NULL:
        row.flat = (row.source > 0) - (row.source < 0)
    return row


cdef void record(Sweeper s, Py_ssize_t begin, Py_ssize_t stop, const Choice* chosen) noexcept nogil:
    if s.width == 1:
        record_rows(1, s, begin, stop, chosen)
    elif s.width == 2:
        record_rows(2, s, begin, stop, chosen)
    elif s.width == 3:
        record_rows(3, s, begin, stop, chosen)
    else:
        record_rows(4, s, begin, stop, chosen)


cdef inline void record_rows(
    int width, Sweeper s, Py_ssize_t begin, Py_ssize_t stop, const Choice* chosen
) noexcept nogil:
    """Write rows of the Jacobian: correction = sum of c_j (u_j - u_i) + constant.

    Weighing a ring's tip is a long chain of loads. Here, many such chains overlap.
    """
    cdef int side, j
    cdef double weights[4]
    cdef const int32_t* nodes
    cdef Entry* entries
    cdef Py_ssize_t i
    for i in range(begin, stop):
        for side in range(2):
            nodes = weigh_tip(width, &s.tips, i, max(chosen.arm, 0), weights)
            entries = &s.jacobian[width * (2 * i + side)]
            for j in range(width):
                entries[j] = Entry(nodes[j], <float>(chosen.rate / 2 * weights[j]))
            chosen += 1
        if (chosen - 1).arm == CONTACT:
            # To the Jacobian, an obstacle is one more fixed node.
            s.jacobian[2 * width * i] = Entry(s.reach.shape[0], 1)


cdef inline double secant(Row* row, Py_ssize_t arm, double rate, double opposite) noexcept nogil:
    """A flattened slope's mean rate on its way to balance the opposite one.

    It is a square root, whose tangent would send Newton's method far past its goal.
    """
    cdef double plain = plain_stiffness(row, arm), source = source_of(row, arm)
    if source * row.flat <= 0:
        return rate
    cdef double goal = max(-opposite / (2 * source), 1 / (MOST_SHORTENING * plain))
    return 2 / (1 / rate + min(goal, 1 / plain))


cdef inline double linearise(
    Sweeper s, Py_ssize_t i, Row* row, Pair pair, Job job, Choice* chosen
) noexcept nogil:
    """Return the correction, and write the minimiser's choice and then the maximiser's.

    The obstacle is one of the maximiser's choices, and the ceiling one of the minimiser's.
    """
    cdef double share = s.terms.share
    if pair.high == pair.low and not row.flat and row.drift == 0:
        # Every arm ties. Opposite ones let a step carry the data across flat ground.
        pair.high = row.count // 2
    if job.kind != LINEARISE_HELD:
        s.choices[i] = pair.high
        if job.kind == LINEARISE and s.obstacle != NULL:
            if s.obstacle[i] - row.value > share * correction_of(pair, row):
                s.choices[i] = CONTACT
    elif s.choices[i] != CONTACT:
        pair.high = s.choices[i]
        pair.top = slope(row, pair.high, row.value, 1).value
    cdef double correction = share * correction_of(pair, row)
    cdef bint is_held = s.choices[i] == CONTACT
    if is_held:
        correction = s.obstacle[i] - row.value
    elif s.ceiling != NULL and job.kind != CHOOSE and s.ceiling[i] - row.value < correction:
        correction, is_held = s.ceiling[i] - row.value, True
    if not s.is_bare:
        record_terms(s, i, row, pair, job, 0 if is_held else share / 2)
    if is_held:
        chosen[0] = chosen[1] = Choice(CONTACT, 0)
        return correction
    cdef double falling = stiffness(row, pair.low, row.value, -1)
    cdef double rising = stiffness(row, pair.high, row.value, 1)
    if row.flat > 0 and pair.high != RESTING and job.kind != CHOOSE:
        rising = secant(row, pair.high, rising, pair.bottom)
    elif row.flat < 0 and pair.low != RESTING and job.kind != CHOOSE:
        falling = secant(row, pair.low, falling, pair.top)
    chosen[0], chosen[1] = Choice(pair.low, share * falling), Choice(pair.high, share * rising)
    return correction


cdef inline double absorption_rate(Row* row, double roundoff) noexcept nogil:
    if row.absorption == 0:
        return 0
    cdef double power = row.absorbed / row.absorption
    return row.absorption * power_slope(row.value, power, row.power, roundoff)


cdef inline void record_terms(
    Sweeper s, Py_ssize_t i, Row* row, Pair pair, Job job, double weight
) noexcept nogil:
    """What the source adds to the Jacobian. The correction is `weight` times the slopes' sum."""
    cdef double gain = weight * spans(row, pair, row.value), linear
    cdef double tangent = gain * absorption_rate(row, job.roundoff)
    if job.kind != CHOOSE:
        # Newton's matrix is in single precision.
        tangent = min(tangent, 1e20)
    if s.diffusivities.shape[0]:
        s.diffusivities[i] = gain * row.reach * row.reach / 2 * s.terms.inverse_p / s.terms.share
    if s.leaks.shape[0]:
        s.leaks[i] = gain * row.decay + tangent
    if s.curves.shape[0]:
        linear = weight * joint_stiffness(row, pair, row.value)
        s.curves[i] = Curve(linear, gain * row.absorption, linear + tangent)


cdef void run_block(Sweeper s, Job job, Py_ssize_t block) noexcept nogil:
    # Each kind is compiled apart. Tests for what a graph's short rows lack would cost an eighth.
    if not s.is_bare or s.constants != NULL:
        run_rows(ANY, s, job, block)
    elif s.width == 1:
        run_rows(BARE_EDGES, s, job, block)
    else:
        run_rows(BARE, s, job, block)


cdef inline void run_rows(Kind kind, Sweeper s, Job job, Py_ssize_t block) noexcept nogil:
    cdef Py_ssize_t last = min((block + 1) * s.block_rows, s.reach.shape[0]) - 1, count, i
    cdef double worst = 0, unexplained = 0, total = 0
    cdef double half_square, correction, size, value, rate, stricter, noise
    cdef bint is_even
    cdef Choice* picks
    cdef Choice chosen[2 * TILE_ROWS]
    cdef Row row
    cdef Pair real, pair
    # A backward sweep reverses tiles, not rows: reading backwards would halve its speed.
    cdef Py_ssize_t reversal = (s.block_rows - 1) & -TILE_ROWS if job.kind == BACKWARD else 0
    for count in range(s.block_rows):
        i = block * s.block_rows + (count ^ reversal)
        if i > last:
            continue
        if reversal:
            send_for(s, max(i - TILE_ROWS, 0))
        row, half_square = row_of(kind, s, job, i), s.reach[i] * s.reach[i] / 2
        is_even = kind != ANY and row.inverse_lengths == NULL
        if is_even and job.kind < LINEARISE:
            real = even_extremes(&row)
        else:
            real = steepest(&row, row.value)
        pair = with_resting(real, &row, row.value)
        correction = s.terms.share * correction_of(pair, &row)
        # How much the correction magnifies an error in u.
        noise = rate = max(s.terms.share * joint_stiffness(&row, pair, row.value) / 2, 1.0)
        if row.absorption != 0:
            value = s.terms.share / 2 * spans(&row, pair, row.value)
            noise += value * absorption_rate(&row, job.roundoff)

        if job.kind == RESIDUAL:
            job.out[i] = -correction / half_square
        elif job.kind >= LINEARISE:
            picks = &s.picks[i, 0] if job.kind == CHOOSE else &chosen[2 * (count % TILE_ROWS)]
            job.out[i] = linearise(s, i, &row, pair, job, picks)
            if job.kind != CHOOSE and (count % TILE_ROWS == TILE_ROWS - 1 or i == last):
                record(s, i - count % TILE_ROWS, i + 1, chosen)
        else:
            row.is_lagged = job.kind == JACOBI
            if not is_even:
                value = solve_row(&row, real, pair)
            else:
                value = row.value + correction if row.is_lagged else solve_bare(real, &row)
            value = value if s.obstacle == NULL else max(value, s.obstacle[i])
            job.out[i] = value if s.ceiling == NULL else min(value, s.ceiling[i])
            if s.cell_count and job.kind != JACOBI and s.renewal_start[i] < s.renewal_start[i + 1]:
                renew(s, job.u, &s.renewals[0], s.renewal_start[i], s.renewal_start[i + 1])

        # R and u - obstacle differ in units. The stricter reading of the gap holds in any.
        stricter = max(half_square, 1.0)
        if s.obstacle != NULL:
            correction = max(correction, (s.obstacle[i] - row.value) * stricter)
        if s.ceiling != NULL:
            correction = min(correction, (s.ceiling[i] - row.value) * stricter)
        size = fabs(correction)
        total += size / rate
        worst = max(size / half_square, worst)
        unexplained = max(size / half_square if size > job.roundoff * noise else 0.0, unexplained)
    s.summaries[block, 0], s.summaries[block, 1], s.summaries[block, 2] = worst, unexplained, total
