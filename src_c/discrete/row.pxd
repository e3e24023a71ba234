# One row's equation: its steepest slope up and its steepest slope down cancel.
#
# slope.pxd gives an arm's slope, multiplied by the node's reach l, so that it has the units of u.
# The mean of the two, the *correction* -R l² / 2, is the step of the paper's fixed-point iteration.

from libc.math cimport INFINITY

from lanes cimport (
    LANES, Lanes, Real, constant, greater, greatest, if_above, least, lesser, ranks, read, spread,
)
from slope cimport Slope, biased_slope, plain_slope, slope_along

cdef enum:
    RESTING = -1
    # Fewer arms than this are compared faster one by one.
    FEWEST_FOR_LANES = 16


cdef struct Pair:
    # The arms of the greatest and the least slope, and those slopes.
    Py_ssize_t high, low
    double top, bottom


cdef struct Row:
    Py_ssize_t count
    # For each arm. An even row has no lengths, and only a sharpened one has constants or shares.
    const double* tips
    const double* inverse_lengths
    const double* constants
    const double* shares
    const double* moments  # m of slope.pxd, on the way up, where there is a drift
    double reach, value
    double source  # F l² / 2
    int flat  # the side, 1 for up or -1 for down, whose slopes are flattened; or 0
    bint is_lagged  # the resting arm keeps `value` as the node moves, as in the paper's Algorithm 1
    # The rest are 0 until terms.pxd sets them.
    double target  # the residual sought, as a correction
    double drift  # bias times l
    double extra  # on a sharpened row, the part of the source that is not flattened
    double drag  # the rate at which the source falls as the node rises, but for a power
    double decay  # the part of that which is not the Laplacian's
    double absorption, power, absorbed  # the source lacks absorbed = absorption φ(u)


cdef inline double plain_stiffness(Row* row, Py_ssize_t arm) noexcept nogil:
    return 1 if row.inverse_lengths == NULL else row.reach * row.inverse_lengths[arm]


cdef inline double source_of(Row* row, Py_ssize_t arm) noexcept nogil:
    """Without the extra."""
    return row.source if row.shares == NULL else row.source * row.shares[arm]


cdef inline void raise_source(Row* row, double amount) noexcept nogil:
    if row.constants != NULL:
        row.extra += amount
    else:
        row.source += amount


cdef inline Slope real_slope(
    Row* row, Py_ssize_t arm, double value, int side, bint may_flatten
) noexcept nogil:
    cdef double source = source_of(row, arm)
    return slope_along(
        plain_stiffness(row, arm), row.tips[arm] - value,
        0 if row.constants == NULL else row.constants[arm], source, row.extra, side * row.drift,
        may_flatten and row.flat == side and source * side > 0,
    )


cdef inline Slope resting_slope(Row* row, double value, int side) noexcept nogil:
    cdef double lag = row.value - value if row.is_lagged else 0
    cdef double source = 0 if row.flat == side else row.source
    cdef Slope rest = slope_along(1, lag, 0, source, row.extra, side * row.drift, False)
    return Slope(rest.value, rest.rate if row.is_lagged else 0, rest.load)


cdef inline Slope slope(Row* row, Py_ssize_t arm, double value, int side) noexcept nogil:
    """On one side, were the node to have this value. Its rate is how fast it falls with that."""
    if arm == RESTING:
        return resting_slope(row, value, side)
    return real_slope(row, arm, value, side, True)


cdef inline double stiffness(Row* row, Py_ssize_t arm, double value, int side) noexcept nogil:
    return slope(row, arm, value, side).rate


cdef inline double spans(Row* row, Pair pair, double value) noexcept nogil:
    """The rate at which the two slopes rise with the source."""
    return slope(row, pair.high, value, 1).load + slope(row, pair.low, value, -1).load


cdef inline double joint_stiffness(Row* row, Pair pair, double value) noexcept nogil:
    """The rate at which the two slopes fall as the node rises, but for a power's part."""
    cdef double rate = stiffness(row, pair.high, value, 1) + stiffness(row, pair.low, value, -1)
    return rate + row.drag * spans(row, pair, value) if row.drag != 0 else rate


cdef inline Real key_of(
    const Real* like, Row* row, Py_ssize_t arm, double value, int side
) noexcept nogil:
    """What ranks arms with no constant: their slopes, or just their tips if the row is even.

    The side is 0 where there is no drift.
    """
    cdef Real tip = read(like, row.tips + arm)
    if row.inverse_lengths == NULL:
        return tip
    cdef Real rise = tip - value, ratio = row.reach * read(like, row.inverse_lengths + arm)
    if side == 0:
        return plain_slope(row.source, rise, ratio)
    cdef Real m = read(like, row.moments + arm)
    if side < 0:
        m = constant(like, 1) - m
    return biased_slope(row.source, rise, ratio, side * row.drift, m)


cdef inline Pair leaders(Row* row, double value, bint is_biased) noexcept nogil:
    """The greatest and the least key, and the first arm that has each."""
    cdef Py_ssize_t arm, high = 0, low = 0
    cdef double top = -INFINITY, bottom = INFINITY, up, down
    if row.count >= FEWEST_FOR_LANES:
        return leaders_in_lanes(row, value, is_biased)
    for arm in range(row.count):
        up = key_of(<double*>NULL, row, arm, value, is_biased)
        down = key_of(<double*>NULL, row, arm, value, -1) if is_biased else up
        high, low = arm if up > top else high, arm if down < bottom else low
        top, bottom = max(up, top), min(down, bottom)
    return Pair(high, low, top, bottom)


cdef inline Pair leaders_in_lanes(Row* row, double value, bint is_biased) noexcept nogil:
    cdef Lanes top = spread(-INFINITY), bottom = spread(INFINITY), up, down
    cdef Lanes arms = ranks(), high = arms, low = arms
    cdef Lanes last = arms + <double>(row.count - LANES), stride = spread(LANES)
    cdef Py_ssize_t vector, arm
    cdef Pair pair
    for vector in range((row.count + LANES - 1) // LANES):
        # The last vector overlaps the one before, and so reads nothing past the row.
        arm = min(LANES * vector, row.count - LANES)
        up = key_of(<Lanes*>NULL, row, arm, value, is_biased)
        down = key_of(<Lanes*>NULL, row, arm, value, -1) if is_biased else up
        high, low = if_above(up, top, arms, high), if_above(bottom, down, arms, low)
        top, bottom = greater(up, top), lesser(down, bottom)
        arms = lesser(arms + stride, last)
    pair.top, pair.bottom = greatest(top), least(bottom)
    pair.high = <Py_ssize_t>least(if_above(spread(pair.top), top, spread(INFINITY), high))
    pair.low = <Py_ssize_t>least(if_above(bottom, spread(pair.bottom), spread(INFINITY), low))
    return pair


cdef inline Pair even_extremes(Row* row) noexcept nogil:
    """The slopes of a bare, even row's steepest real arms, but maybe not which they are."""
    cdef Lanes top = spread(-INFINITY), bottom = spread(INFINITY), tip
    cdef Py_ssize_t vector
    if row.count < FEWEST_FOR_LANES:
        return steepest(row, row.value)
    for vector in range((row.count + LANES - 1) // LANES):
        tip = read(&top, row.tips + min(LANES * vector, row.count - LANES))
        top, bottom = greater(tip, top), lesser(tip, bottom)
    return Pair(
        0, 0, plain_slope(row.source, greatest(top) - row.value, 1.0),
        plain_slope(row.source, least(bottom) - row.value, 1.0),
    )


cdef inline Pair with_slopes(Row* row, Pair pair, double value) noexcept nogil:
    pair.top = real_slope(row, pair.high, value, 1, False).value
    pair.bottom = real_slope(row, pair.low, value, -1, False).value
    return pair


cdef inline Pair steepest_sharp(Row* row, double value) noexcept nogil:
    cdef Py_ssize_t arm, high = 0, low = 0
    cdef double top = -INFINITY, bottom = INFINITY, up, down
    for arm in range(row.count):
        up = real_slope(row, arm, value, 1, False).value
        down = up if row.drift == 0 else real_slope(row, arm, value, -1, False).value
        high, low = arm if up > top else high, arm if down < bottom else low
        top, bottom = max(up, top), min(down, bottom)
    # Flattening only makes a slope less steep, so it matters only if the leading arm has it.
    if row.flat > 0 and slope(row, high, value, 1).value < top:
        high, top = steepest_flattened(row, value)
    elif row.flat < 0 and slope(row, low, value, -1).value > bottom:
        low, bottom = steepest_flattened(row, value)
    return Pair(high, low, top, bottom)


cdef inline (Py_ssize_t, double) steepest_flattened(Row* row, double value) noexcept nogil:
    cdef Py_ssize_t arm, leader = 0
    cdef double best = -INFINITY, a
    for arm in range(row.count):
        a = row.flat * slope(row, arm, value, row.flat).value
        leader, best = arm if a > best else leader, max(a, best)
    return leader, row.flat * best


cdef inline Pair steepest(Row* row, double value) noexcept nogil:
    """The steepest real arms, were the node to have this value."""
    if row.constants != NULL:
        return steepest_sharp(row, value)
    if row.inverse_lengths == NULL:
        return with_slopes(row, leaders(row, value, False), value)
    if row.drift != 0:
        return with_slopes(row, leaders(row, value, True), value)
    return leaders(row, value, False)


cdef inline Pair steepest_again(Row* row, Pair real, double value) noexcept nogil:
    """The same, given those at another value. An even row's stay the steepest."""
    return with_slopes(row, real, value) if row.inverse_lengths == NULL else steepest(row, value)


cdef inline Pair with_resting(Pair pair, Row* row, double value) noexcept nogil:
    # A real arm wins a tie: the resting arm would cut the node off from the boundary.
    cdef double up = resting_slope(row, value, 1).value, down = resting_slope(row, value, -1).value
    if up > pair.top:
        pair.high, pair.top = RESTING, up
    if down < pair.bottom:
        pair.low, pair.bottom = RESTING, down
    return pair


cdef inline double correction_of(Pair pair, Row* row) noexcept nogil:
    return (pair.top + pair.bottom) / 2 + row.target
