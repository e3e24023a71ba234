# One row's equation, and its solution. pyinf.discrete.arms.Arms gives the layout of the arms.
#
# Slopes are kept multiplied by the node's reach l, so they have the units of u. Their mean, the
# *pull* -R l^2 / 2, is the step that the paper's fixed-point iteration takes.
#
# For a finite p, the equation is -Δ∞u = (f + Δu / p) / share, where share = (p - 2) / p. So the
# Laplacian only adds to each row's source, and the pull is multiplied by the share at the end.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t

from flat_top cimport Slope, flattened
from width cimport Width

cdef enum:
    RESTING = -1


cdef struct Table:
    const int64_t* start
    const int32_t* nodes
    const double* weights
    const double* inverse_lengths
    const double* constants
    const double* shares
    Py_ssize_t even_arms
    bint is_sharp, has_shares, has_noise
    const int64_t* noise_start
    const int32_t* noise_nodes
    const double* noise_weights
    const double* noise_diagonal
    const double* noise_constants
    double share, inverse_p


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


cdef inline double tip(Width* _tag, const Table* s, const double* u, Py_ssize_t arm) noexcept nogil:
    # Differences from the first node reproduce a constant exactly, so flat data ties exactly.
    cdef Py_ssize_t width = sizeof(Width), j
    cdef double first = u[s.nodes[width * arm]], value = first
    for j in range(1, width):
        value += s.weights[(width - 1) * arm + j - 1] * (u[s.nodes[width * arm + j]] - first)
    return value


cdef inline double plain_stiffness(const Table* s, Row* row, Py_ssize_t arm) noexcept nogil:
    return 1 if row.even else row.reach * s.inverse_lengths[arm - s.even_arms]


cdef inline double source_of(const Table* s, Row* row, Py_ssize_t arm) noexcept nogil:
    """Without the extra."""
    return row.source * s.shares[arm] if s.has_shares else row.source


cdef inline void add_noise(
    const Table* s, const double* u, Py_ssize_t i, Row* row, double half_square
) noexcept nogil:
    cdef double laplacian = s.noise_constants[i], scale = half_square * s.inverse_p / s.share
    cdef Py_ssize_t k
    for k in range(s.noise_start[i], s.noise_start[i + 1]):
        laplacian += s.noise_weights[k] * (u[s.noise_nodes[k]] - row.value)
    row.bias, row.drag = row.bias / s.share, scale * s.noise_diagonal[i]
    # At a top, -Δ∞u is near f whatever p is, so f alone is flattened.
    raise_source(s, row, scale * laplacian + row.source * (1 / s.share - 1))


cdef inline void raise_source(const Table* s, Row* row, double amount) noexcept nogil:
    if s.is_sharp:
        row.extra += amount
    else:
        row.source += amount


cdef inline double spans(const Table* s, Row* row, Pair pair) noexcept nogil:
    """The two arms' lengths over the reach: the rate at which their slopes rise with the source."""
    return (1 if pair.high == RESTING else 1 / plain_stiffness(s, row, pair.high)) + (
        1 if pair.low == RESTING else 1 / plain_stiffness(s, row, pair.low)
    )


cdef inline double plain_slope(double source, double rise, double ratio) noexcept nogil:
    return rise * ratio if source == 0 else rise * ratio + source / ratio


cdef inline Slope slope(
    Width* tag, const Table* s, const double* u, Row* row, Py_ssize_t arm, double value, int side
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
    Width* tag, const Table* s, const double* u, Row* row, Py_ssize_t arm, double value, int side
) noexcept nogil:
    if row.flat == side:
        return slope(tag, s, u, row, arm, value, side).rate
    return 0 if arm == RESTING else plain_stiffness(s, row, arm)


cdef inline double joint_stiffness(
    Width* tag, const Table* s, const double* u, Row* row, Pair pair, double value
) noexcept nogil:
    cdef double rate = (
        stiffness(tag, s, u, row, pair.high, value, 1)
        + stiffness(tag, s, u, row, pair.low, value, -1)
    )
    return rate + row.drag * spans(s, row, pair) if s.has_noise else rate


cdef inline double resting_slope(Row* row, int side) noexcept nogil:
    return row.extra if row.flat == side else row.source + row.extra


cdef inline Pair even_extremes(
    Width* tag, const Table* s, const double* u, Row* row
) noexcept nogil:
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
    Width* tag, const Table* s, const double* u, Row* row, double value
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


cdef inline (Py_ssize_t, double) steepest_flattened(
    Width* tag, const Table* s, const double* u, Row* row, double value
) noexcept nogil:
    cdef Py_ssize_t arm, leader = row.first
    cdef double best = -INFINITY, a
    for arm in range(row.first, row.stop):
        a = row.flat * slope(tag, s, u, row, arm, value, row.flat).value
        leader, best = arm if a > best else leader, max(a, best)
    return leader, row.flat * best


cdef inline Pair steepest(
    Width* tag, const Table* s, const double* u, Row* row, double value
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


cdef inline double solve_uneven(
    Width* tag, const Table* s, const double* u, Row* row, Pair pair, bint lagged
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
