# The value at which a node solves its own equation, while its tips stay as they are.

from libc.math cimport INFINITY, fabs

from power cimport power_step, signed_power
from row cimport (
    Pair, Row, correction_of, joint_stiffness, raise_source, spans, steepest_again, with_resting,
)


cdef inline double solve_bare(Pair real, Row* row) noexcept nogil:
    """For an even row with no term but f. The resting arm moves with the node."""
    cdef double step = correction_of(real, row)
    if row.source > 0:
        step = max(step, real.bottom + row.source)
    elif row.source < 0:
        step = min(step, real.top + row.source)
    return row.value + step


cdef inline double solve_row(Row* row, Pair real, Pair pair) noexcept nogil:
    """Solve for the arms in hand, and choose again, within a bracket. This spoils the row."""
    cdef double value = row.value, below = -INFINITY, above = INFINITY, correction, rate, trial
    cdef Pair previous
    cdef bint bisected
    cdef int _
    for _ in range(100):
        correction, rate = correction_of(pair, row), joint_stiffness(row, pair, value)
        trial = root_with(row, pair, value, correction, rate)
        if trial == value:
            break
        if correction > 0:
            below = value
        else:
            above = value
        bisected = not below < trial < above
        if bisected:
            trial = (below + above) / 2
            if not below < trial < above:
                break
        move(row, value, trial)
        value, previous = trial, pair
        pair = with_resting(steepest_again(row, real, value), row, value)
        if bisected or pair.high != previous.high or pair.low != previous.low:
            continue
        # A flattened slope is curved, so there the last step must also have been nearly straight.
        if not row.flat or fabs(joint_stiffness(row, pair, value) - rate) < 0.01 * rate:
            break
    return value


cdef inline double root_with(
    Row* row, Pair pair, double value, double correction, double rate
) noexcept nogil:
    if row.absorption == 0:
        return value + 2 * correction / rate
    cdef double load = spans(row, pair, value)
    return power_step(
        rate, load * row.absorption, row.power, value, load * row.absorbed, 2 * correction
    )


cdef inline void move(Row* row, double old, double new) noexcept nogil:
    """Bring the source up to date with the node's value."""
    cdef double absorbed = row.absorbed
    if row.drag != 0:
        raise_source(row, row.drag * (old - new))
    if row.absorption != 0:
        row.absorbed = row.absorption * signed_power(new, row.power)
        raise_source(row, absorbed - row.absorbed)
