"""Passes over the arms: the residual, Jacobi and Gauss-Seidel sweeps, and Newton's rows.

The layout of the arms is that of pyinf.discrete.arms.Arms. Slopes are kept multiplied by the
node's reach l, so they have the units of u. Their mean, the *pull* -R l^2 / 2, is the step
that the paper's fixed-point iteration takes.

For a finite p, the equation is -Δ∞u = (f + Δu / p) / share, where share = (p - 2) / p. So the
Laplacian only adds to each row's source, and the pull is multiplied by the share at the end.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from flat_top cimport MOST_SHORTENING, Slope, flattened
from jacobian cimport Entry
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
    RESTING = -1
    CONTACT = -2
    TILE_ROWS = 32


cdef struct Pair:
    # The arms of the greatest and the least slope, and those slopes.
    Py_ssize_t high, low
    double top, bottom


cdef struct Row:
    Py_ssize_t first, stop
    bint even
    double reach, value
    double source  # f l^2 / 2
    double bias    # the residual sought, as a pull
    double extra   # the Laplacian's part of the source, which is never flattened
    double drag    # the rate at which that falls as the node rises
    int flat       # the side, 1 for up or -1 for down, whose slopes are flattened; or 0


@cython.final
cdef class Sweeper:
    """One problem's arms and data, with the arrays that passes write to."""

    cdef const int64_t[::1] start
    cdef const int32_t[::1] nodes
    cdef const double[::1] weights, inverse_lengths, reach, source, bias, obstacle
    cdef const double[::1] constants, shares
    cdef Py_ssize_t width, even_rows, even_arms, block_rows
    cdef bint has_obstacle, is_sharp, has_shares, has_noise
    cdef const int64_t[::1] noise_start
    cdef const int32_t[::1] noise_nodes
    cdef const double[::1] noise_weights, noise_diagonal, noise_constants
    cdef double share, inverse_p
    cdef readonly double[::1] diffusivities  # the multiple of each row's Δu in its pull
    cdef double[:, ::1] summaries
    cdef int32_t[::1] choices
    cdef readonly Entry[::1] jacobian

    def __init__(self, arms, source, bias, obstacle, noise, summaries):
        self.start = arms.start
        self.nodes = arms.nodes.reshape(-1)
        self.weights = arms.weights.reshape(-1)
        self.inverse_lengths = arms.inverse_lengths
        self.is_sharp = arms.constants is not None
        self.constants = arms.constants if self.is_sharp else arms.reach
        self.has_shares = arms.shares is not None
        self.shares = arms.shares if self.has_shares else arms.reach
        self.reach = arms.reach
        self.width = arms.nodes.shape[1]
        self.even_rows = arms.even_rows
        self.even_arms = self.start[self.even_rows]
        self.block_rows = arms.block_rows
        self.source = source
        self.bias = bias
        self.has_obstacle = obstacle is not None
        self.obstacle = obstacle if self.has_obstacle else source
        self.summaries = summaries
        self.has_noise, self.share = noise is not None, 1
        self.diffusivities = np.empty(arms.rows * self.has_noise)
        if self.has_noise:
            self.share, self.inverse_p = noise.share_of_arms, 1 / noise.p
            self.noise_start, self.noise_nodes = noise.laplacian.start, noise.laplacian.nodes
            self.noise_weights = noise.laplacian.weights
            self.noise_diagonal = noise.laplacian.diagonal
            is_plain = noise.constants is None
            self.noise_constants = np.zeros(arms.rows) if is_plain else noise.constants
        # Pages that are never written cost nothing.
        self.choices = np.empty(arms.rows, dtype=np.int32)
        self.jacobian = np.empty(2 * self.width * arms.rows, dtype="i4, f4")

    def run(self, Pass kind, double[::1] u, double[::1] out, double noise, const int64_t[:] blocks):
        """Pass over some blocks, and summarise the residual met in each.

        A summary is the greatest |R|, the greatest that an error of `noise` in u cannot
        explain, and the sum of the pulls' sizes.
        """
        cdef Py_ssize_t i
        with nogil:
            for i in range(blocks.shape[0]):
                if self.width == 1:
                    run_block(<One*>NULL, self, kind, u, out, noise, blocks[i])
                elif self.width == 2:
                    run_block(<Two*>NULL, self, kind, u, out, noise, blocks[i])
                elif self.width == 3:
                    run_block(<Three*>NULL, self, kind, u, out, noise, blocks[i])
                else:
                    run_block(<Four*>NULL, self, kind, u, out, noise, blocks[i])


cdef inline double tip(Width* _tag, Sweeper s, const double[::1] u, Py_ssize_t arm) noexcept nogil:
    # Differences from the first node reproduce a constant exactly, so flat data ties exactly.
    cdef Py_ssize_t width = sizeof(Width), j
    cdef double first = u[s.nodes[width * arm]], value = first
    for j in range(1, width):
        value += s.weights[(width - 1) * arm + j - 1] * (u[s.nodes[width * arm + j]] - first)
    return value


cdef inline double plain_stiffness(Sweeper s, Row* row, Py_ssize_t arm) noexcept nogil:
    return 1 if row.even else row.reach * s.inverse_lengths[arm - s.even_arms]


cdef inline double source_of(Sweeper s, Row* row, Py_ssize_t arm) noexcept nogil:
    """Without the extra."""
    return row.source * s.shares[arm] if s.has_shares else row.source


cdef inline void add_noise(
    Sweeper s, const double[::1] u, Py_ssize_t i, Row* row, double half_square
) noexcept nogil:
    cdef double laplacian = s.noise_constants[i], scale = half_square * s.inverse_p / s.share
    cdef Py_ssize_t k
    for k in range(s.noise_start[i], s.noise_start[i + 1]):
        laplacian += s.noise_weights[k] * (u[s.noise_nodes[k]] - row.value)
    row.bias, row.drag = row.bias / s.share, scale * s.noise_diagonal[i]
    # At a top, -Δ∞u is near f whatever p is, so f alone is flattened.
    raise_source(s, row, scale * laplacian + row.source * (1 / s.share - 1))


cdef inline void raise_source(Sweeper s, Row* row, double amount) noexcept nogil:
    if s.is_sharp:
        row.extra += amount
    else:
        row.source += amount


cdef inline double spans(Sweeper s, Row* row, Pair pair) noexcept nogil:
    """The two arms' lengths over the reach: the rate at which their slopes rise with the source."""
    return (1 if pair.high == RESTING else 1 / plain_stiffness(s, row, pair.high)) + (
        1 if pair.low == RESTING else 1 / plain_stiffness(s, row, pair.low)
    )


cdef inline double plain_slope(double source, double rise, double ratio) noexcept nogil:
    return rise * ratio if source == 0 else rise * ratio + source / ratio


cdef inline Slope slope(
    Width* tag, Sweeper s, const double[::1] u, Row* row, Py_ssize_t arm, double value, int side
) noexcept nogil:
    """An arm's slope on one side, and l / L: the rate at which that falls as the node rises."""
    if arm == RESTING:
        return Slope(resting_slope(row, side), 0)
    cdef double rise = tip(tag, s, u, arm) - value, ratio = plain_stiffness(s, row, arm)
    cdef double source = source_of(s, row, arm)
    cdef Slope flat
    if row.flat == side and source * side > 0:
        flat = flattened(ratio, rise, s.constants[arm], source)
        return Slope(flat.value + row.extra / ratio, flat.rate)
    rise = rise + s.constants[arm] if s.is_sharp else rise
    return Slope(plain_slope(source + row.extra, rise, ratio), ratio)


cdef inline double stiffness(
    Width* tag, Sweeper s, const double[::1] u, Row* row, Py_ssize_t arm, double value, int side
) noexcept nogil:
    if row.flat == side:
        return slope(tag, s, u, row, arm, value, side).rate
    return 0 if arm == RESTING else plain_stiffness(s, row, arm)


cdef inline double joint_stiffness(
    Width* tag, Sweeper s, const double[::1] u, Row* row, Pair pair, double value
) noexcept nogil:
    cdef double rate = (
        stiffness(tag, s, u, row, pair.high, value, 1)
        + stiffness(tag, s, u, row, pair.low, value, -1)
    )
    return rate + row.drag * spans(s, row, pair) if s.has_noise else rate


cdef inline double resting_slope(Row* row, int side) noexcept nogil:
    return row.extra if row.flat == side else row.source + row.extra


cdef inline Pair even_extremes(Width* tag, Sweeper s, const double[::1] u, Row* row) noexcept nogil:
    """The slopes of the steepest real arms, where all have one length, but not which they are."""
    cdef double top = -INFINITY, bottom = INFINITY, top2 = -INFINITY, bottom2 = INFINITY, a, b
    cdef Py_ssize_t arm
    # Two chains of comparisons overlap in the processor. They may share the middle arm.
    cdef Py_ssize_t half = (row.stop - row.first) // 2
    for arm in range(row.first, row.stop - half):
        a, b = tip(tag, s, u, arm), tip(tag, s, u, arm + half)
        top, bottom = max(a, top), min(a, bottom)
        top2, bottom2 = max(b, top2), min(b, bottom2)
    top, bottom = max(top, top2), min(bottom, bottom2)
    return Pair(
        row.first, row.first, top - row.value + row.source, bottom - row.value + row.source
    )


cdef inline Pair steepest_sharp(
    Width* tag, Sweeper s, const double[::1] u, Row* row, double value
) noexcept nogil:
    cdef Py_ssize_t arm, high = row.first, low = row.first
    cdef double top = -INFINITY, bottom = INFINITY, a
    for arm in range(row.first, row.stop):
        a = tip(tag, s, u, arm) - value + s.constants[arm]
        a = plain_slope(source_of(s, row, arm) + row.extra, a, row.reach * s.inverse_lengths[arm])
        high, low = arm if a > top else high, arm if a < bottom else low
        top, bottom = max(a, top), min(a, bottom)
    # Flattening only makes a slope less steep, so it matters only if the leading arm has it.
    if row.flat > 0 and slope(tag, s, u, row, high, value, 1).value < top:
        high, top = steepest_flattened(tag, s, u, row, value)
    elif row.flat < 0 and slope(tag, s, u, row, low, value, -1).value > bottom:
        low, bottom = steepest_flattened(tag, s, u, row, value)
    return Pair(high, low, top, bottom)


cdef (Py_ssize_t, double) steepest_flattened(
    Width* tag, Sweeper s, const double[::1] u, Row* row, double value
) noexcept nogil:
    cdef Py_ssize_t arm, leader = row.first
    cdef double best = -INFINITY, a
    for arm in range(row.first, row.stop):
        a = row.flat * slope(tag, s, u, row, arm, value, row.flat).value
        leader, best = arm if a > best else leader, max(a, best)
    return leader, row.flat * best


cdef inline Pair steepest(
    Width* tag, Sweeper s, const double[::1] u, Row* row, double value
) noexcept nogil:
    """The steepest real arms, were the node to have this value."""
    cdef Py_ssize_t arm, high = row.first, low = row.first
    cdef double top = -INFINITY, bottom = INFINITY, a
    if row.even:
        for arm in range(row.first, row.stop):
            a = tip(tag, s, u, arm)
            high, low = arm if a > top else high, arm if a < bottom else low
            top, bottom = max(a, top), min(a, bottom)
        return Pair(high, low, top - value + row.source, bottom - value + row.source)
    if s.is_sharp:
        return steepest_sharp(tag, s, u, row, value)
    for arm in range(row.first, row.stop):
        a = tip(tag, s, u, arm) - value
        a = plain_slope(row.source, a, row.reach * s.inverse_lengths[arm - s.even_arms])
        high, low = arm if a > top else high, arm if a < bottom else low
        top, bottom = max(a, top), min(a, bottom)
    return Pair(high, low, top, bottom)


cdef inline Pair with_resting(Pair pair, Row* row, double lag) noexcept nogil:
    # A real arm wins a tie: the resting arm would cut the node off from the boundary.
    if resting_slope(row, 1) + lag > pair.top:
        pair.high, pair.top = RESTING, resting_slope(row, 1) + lag
    if resting_slope(row, -1) + lag < pair.bottom:
        pair.low, pair.bottom = RESTING, resting_slope(row, -1) + lag
    return pair


cdef inline double pull_of(Pair pair, Row* row) noexcept nogil:
    return (pair.top + pair.bottom) / 2 + row.bias


cdef inline double solve_even(Pair real, Row* row) noexcept nogil:
    """The value that solves a node's own equation. The resting arm moves with the node."""
    cdef double load = row.source + row.bias, step = pull_of(real, row)
    if load > 0:
        step = max(step, real.bottom + load + row.bias)
    elif load < 0:
        step = min(step, real.top + load + row.bias)
    return row.value + step


cdef double solve_uneven(
    Width* tag, Sweeper s, const double[::1] u, Row* row, Pair pair, bint lagged
) noexcept nogil:
    """The same with unequal lengths, by Newton's method within a bracket.

    If `lagged`, the resting arm keeps the old value, as in the paper's Algorithm 1.
    """
    cdef double value = row.value, below = -INFINITY, above = INFINITY, pull, rate, trial
    cdef Pair previous
    cdef bint bisected, lagging
    cdef int _
    for _ in range(100):
        pull = pull_of(pair, row)
        rate = joint_stiffness(tag, s, u, row, pair, value)
        lagging = lagged and (pair.high == RESTING or pair.low == RESTING)
        trial = value + 2 * pull / (rate + lagging)
        if trial == value:
            break
        if pull > 0:
            below = value
        else:
            above = value
        bisected = not below < trial < above
        if bisected:
            trial = (below + above) / 2
            if not below < trial < above:
                break
        if s.has_noise:
            raise_source(s, row, row.drag * (value - trial))
        value, previous = trial, pair
        pair = with_resting(
            steepest(tag, s, u, row, value), row, row.value - value if lagged else 0
        )
        if bisected or pair.high != previous.high or pair.low != previous.low:
            continue
        # A flattened slope is curved, so there the last step must also have been nearly straight.
        if not row.flat or fabs(joint_stiffness(tag, s, u, row, pair, value) - rate) < 0.01 * rate:
            break
    return value


cdef inline void record_arm(
    Width* _tag, Sweeper s, Row* row, Py_ssize_t arm, double rate, Py_ssize_t slot
) noexcept nogil:
    """Write one arm's half of a row of the Jacobian: pull = sum of c_j (u_j - u_i) + constant."""
    cdef Py_ssize_t width = sizeof(Width), j
    cdef double scale = rate / 2, rest = 1, weight
    if arm == RESTING:
        arm = row.first
    for j in range(1, width):
        weight = s.weights[(width - 1) * arm + j - 1]
        rest -= weight
        s.jacobian[slot + j] = Entry(s.nodes[width * arm + j], <float>(scale * weight))
    s.jacobian[slot] = Entry(s.nodes[width * arm], <float>(scale * max(rest, 0.0)))


cdef inline double secant(
    Sweeper s, Row* row, Py_ssize_t arm, double rate, double opposite
) noexcept nogil:
    """A flattened slope's mean rate on its way to balance the opposite one.

    It is a square root, whose tangent would send Newton's method far past its goal.
    """
    cdef double plain = plain_stiffness(s, row, arm), source = source_of(s, row, arm)
    if source * row.flat <= 0:
        return rate
    cdef double goal = max(-opposite / (2 * source), 1 / (MOST_SHORTENING * plain))
    return 2 / (1 / rate + min(goal, 1 / plain))


cdef inline double linearise(
    Width* tag, Sweeper s, const double[::1] u, Py_ssize_t i, Row* row, Pair pair, bint held
) noexcept nogil:
    cdef Py_ssize_t width = sizeof(Width), slot = 2 * width * i
    if pair.high == pair.low and not row.flat:
        # Every arm ties. Opposite ones let a step carry the data across flat ground.
        pair.high = (row.first + row.stop) // 2
    if not held:
        s.choices[i] = RESTING if pair.high == RESTING else pair.high - row.first
        if s.has_obstacle and s.obstacle[i] - row.value > s.share * pull_of(pair, row):
            s.choices[i] = CONTACT
    elif s.choices[i] != CONTACT:
        pair.high = RESTING if s.choices[i] == RESTING else row.first + s.choices[i]
        pair.top = slope(tag, s, u, row, pair.high, row.value, 1).value
    if s.choices[i] == CONTACT:
        pair.high = pair.low = RESTING
    cdef double falling = stiffness(tag, s, u, row, pair.low, row.value, -1)
    cdef double rising = stiffness(tag, s, u, row, pair.high, row.value, 1)
    if row.flat > 0 and pair.high != RESTING:
        rising = secant(s, row, pair.high, rising, pair.bottom)
    elif row.flat < 0 and pair.low != RESTING:
        falling = secant(s, row, pair.low, falling, pair.top)
    record_arm(tag, s, row, pair.low, s.share * falling, slot)
    record_arm(tag, s, row, pair.high, s.share * rising, slot + width)
    if s.has_noise:
        s.diffusivities[i] = row.reach * row.reach / 4 * s.inverse_p * spans(s, row, pair)
        s.diffusivities[i] *= s.choices[i] != CONTACT
    if s.choices[i] != CONTACT:
        return s.share * pull_of(pair, row)
    # To the Jacobian, the obstacle is one more fixed node.
    s.jacobian[slot] = Entry(s.reach.shape[0], 1)
    return s.obstacle[i] - row.value


cdef void run_block(
    Width* tag, Sweeper s, Pass kind, double[::1] u, double[::1] out, double noise,
    Py_ssize_t block,
) noexcept nogil:
    cdef Py_ssize_t first = block * s.block_rows, count, i
    cdef double worst = 0, unexplained = 0, total = 0, half_square, pull, size, value, gap, rate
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
            s.start[i], s.start[i + 1], i < s.even_rows, s.reach[i], u[i],
            s.source[i] * half_square, s.bias[i] * half_square, 0, 0, 0,
        )
        if s.has_noise:
            add_noise(s, u, i, &row, half_square)
        if s.is_sharp:
            row.flat = (row.source > 0) - (row.source < 0)
        if row.even and kind < LINEARISE and not s.has_noise:
            real = even_extremes(tag, s, u, &row)
        else:
            real = steepest(tag, s, u, &row, row.value)
        pair = with_resting(real, &row, 0)
        pull = s.share * pull_of(pair, &row)

        if kind == RESIDUAL:
            out[i] = -pull / half_square
        elif kind >= LINEARISE:
            out[i] = linearise(tag, s, u, i, &row, pair, kind == LINEARISE_HELD)
        else:
            if s.has_noise or not row.even:
                value = solve_uneven(tag, s, u, &row, pair, kind == JACOBI)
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
        rate = max(s.share * joint_stiffness(tag, s, u, &row, pair, row.value) / 2, 1.0)
        total += size / rate
        worst = max(size / half_square, worst)
        unexplained = max(size / half_square if size > noise * rate else 0.0, unexplained)
    s.summaries[block, 0], s.summaries[block, 1], s.summaries[block, 2] = worst, unexplained, total
