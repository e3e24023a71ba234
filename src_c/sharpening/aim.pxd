# The search for one row's steepest arm, on the cubic interpolant.

from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint8_t

from field cimport Field, corners_of, trace_arm, walk, walk_by_walls
from flat_top cimport flattened
from gauge cimport direction_of, dual_length, offset_along, steepest_direction
from jets cimport blended_gradient, cubic_excess, steps_to
from rays cimport Tip
from simplex cimport cross, dot
from width cimport CellWidth


cdef struct Search:
    Field field
    const uint8_t* apexes
    # See pyinf.sharpening.tuning.
    double overshoot, widest_turn
    int most_turns


cdef struct Row:
    Py_ssize_t index, node
    double value, f, eps
    double trust  # the share of the cubic correction that its tips get
    double slack  # a gain in slope that is not worth a turn
    bint near, walled  # see pyinf.sharpening.surroundings


cdef struct Arm:
    Tip tip
    double direction[3]
    double length, constant
    double linear  # the tip's rise above the node, without the constant
    double score  # the slope, times the side's sign


cdef inline double excess_along(
    int dim, const Search* s, const Row* row, const Arm* arm, const double** corners
) noexcept nogil:
    """The part of a tip's constant that the equation gives: u bends by -f along the flow."""
    cdef double steps[12]
    cdef double offset[3]
    cdef double spread = 0
    cdef int j
    steps_to(dim, corners, arm.tip.weights, steps)
    offset_along(dim, &s.field.gauge, arm.direction, 1, offset)
    for j in range(dim + 1):
        spread += arm.tip.weights[j] * dot(dim, steps + 3 * j, offset) ** 2
    return row.f / 2 * spread / dot(dim, offset, offset) ** 2


cdef inline void read_tip(CellWidth* tag, const Search* s, const Row* row, Arm* arm) noexcept nogil:
    """Find an arm's constant and its linear rise."""
    cdef int dim = sizeof(CellWidth) - 1, j
    cdef const double* corners[4]
    cdef double linear = 0, lowest = INFINITY, highest = -INFINITY, rise
    corners_of(dim, &s.field, arm.tip.cell, corners)
    for j in range(dim + 1):
        rise = corners[j][0] - row.value
        linear += arm.tip.weights[j] * rise
        lowest, highest = min(lowest, rise), max(highest, rise)
    if row.near:
        for j in range(dim + 1):
            if s.apexes[s.field.view.cells[(dim + 1) * arm.tip.cell + j]]:
                lowest = highest = linear
    cdef double excess = cubic_excess(tag, corners, arm.tip.weights)
    if row.trust < 1:
        excess += (1 - row.trust) * (excess_along(dim, s, row, arm, corners) - excess)
    cdef double margin = s.overshoot * (highest - lowest)
    rise = min(max(linear + excess, lowest - margin), highest + margin)
    arm.linear, arm.constant = linear, rise - linear


cdef inline double score_of(
    const Row* row, double linear, double constant, double length, int sign
) noexcept nogil:
    if sign * row.f > 0:
        return sign * flattened(1 / length, linear, constant, row.f / 2).value
    return sign * ((linear + constant) / length + row.f * length / 2)


cdef inline void place_tip(
    CellWidth* tag, const Field* field, const Row* row, Arm* arm
) noexcept nogil:
    """A walk from the tip's last cell will do, unless something near could hide the tip."""
    cdef int dim = sizeof(CellWidth) - 1
    cdef double offset[3]
    offset_along(dim, &field.gauge, arm.direction, row.eps, offset)
    if not row.walled:
        if row.near or arm.tip.cell < 0 or not walk(tag, &field.view, row.node, offset, &arm.tip):
            trace_arm(tag, field, row.node, offset, False, &arm.tip)
        arm.length = row.eps * arm.tip.fraction
        return
    if row.near or not walk_by_walls(tag, field, row.node, offset, &arm.tip):
        offset_along(dim, &field.gauge, arm.direction, row.eps, offset)
        trace_arm(tag, field, row.node, offset, True, &arm.tip)
    direction_of(dim, &field.gauge, offset, arm.direction)
    arm.length = dual_length(dim, &field.gauge, offset) * arm.tip.fraction


cdef inline void try_direction(
    CellWidth* tag, const Search* s, const Row* row, int sign, Arm* arm
) noexcept nogil:
    """Complete an arm from its direction, and from a cell near its tip."""
    place_tip(tag, &s.field, row, arm)
    arm.score = -INFINITY
    if arm.tip.cell >= 0:
        read_tip(tag, s, row, arm)
        arm.score = score_of(row, arm.linear, arm.constant, arm.length, sign)


cdef inline void follow_gradient(
    CellWidth* tag, const Search* s, const Row* row, int sign, Arm* best
) noexcept nogil:
    """A whole arm is steepest when it points along the flow at its own tip, so turn it there."""
    cdef int dim = sizeof(CellWidth) - 1, axis, _
    cdef const double* corners[4]
    cdef double gradient[3]
    cdef double now[3]
    cdef double then[3]
    cdef Arm arm
    for _ in range(s.most_turns):
        corners_of(dim, &s.field, best.tip.cell, corners)
        blended_gradient(tag, corners, best.tip.weights, gradient)
        if not steepest_direction(dim, &s.field.gauge, gradient, arm.direction):
            return
        for axis in range(dim):
            arm.direction[axis] *= sign
        offset_along(dim, &s.field.gauge, best.direction, 1, now)
        offset_along(dim, &s.field.gauge, arm.direction, 1, then)
        if sign * (dot(dim, gradient, then) - dot(dim, gradient, now)) <= row.slack:
            return
        arm.tip.cell = best.tip.cell
        try_direction(tag, s, row, sign, &arm)
        if not arm.score > best.score:
            return
        best[0] = arm


cdef inline double try_turn(
    CellWidth* tag, const Search* s, const Row* row, int sign, const Arm* base,
    const double* tangent, double angle, Arm* best,
) noexcept nogil:
    """The score of `base` turned aside. It replaces `best` if it is better."""
    cdef int dim = sizeof(CellWidth) - 1, axis
    cdef double scale = 1 / sqrt(1 + angle * angle)
    cdef Arm arm
    for axis in range(dim):
        arm.direction[axis] = (base.direction[axis] + angle * tangent[axis]) * scale
    arm.tip.cell = base.tip.cell
    try_direction(tag, s, row, sign, &arm)
    if arm.score > best.score:
        best[0] = arm
    return arm.score


cdef inline void tangent_to(int dim, const double* d, int which, double* out) noexcept nogil:
    cdef double[3] axis = [0, 0, 0]
    cdef double first[3]
    cdef int j, least = 0
    if dim == 2:
        out[0], out[1] = -d[1], d[0]
        return
    for j in range(1, 3):
        least = j if fabs(d[j]) < fabs(d[least]) else least
    axis[least] = 1 / sqrt(1 - d[least] * d[least])
    cross(d, axis, &first[0] if which else out)
    if which:
        cross(d, first, out)


cdef inline void probe_aside(
    CellWidth* tag, const Search* s, const Row* row, int sign, Arm* best
) noexcept nogil:
    """Turn to the top of a parabola through three slopes. This serves cut arms and kinks too.

    The probes close in until the parabola holds, since a norm's sphere can have sharp bends.
    """
    cdef int dim = sizeof(CellWidth) - 1, which, _
    cdef double tangent[3]
    cdef double left, right, bend, angle, found, expected, probe = s.widest_turn / 6
    cdef bint is_far, is_done
    cdef Arm base
    for _ in range(2 * s.most_turns):
        is_far, is_done = False, True
        for which in range(dim - 1):
            base = best[0]
            tangent_to(dim, base.direction, which, tangent)
            left = try_turn(tag, s, row, sign, &base, tangent, -probe, best)
            right = try_turn(tag, s, row, sign, &base, tangent, probe, best)
            bend = 2 * base.score - left - right
            if left == right or bend == INFINITY:
                is_far |= best.score > base.score
                continue
            angle = s.widest_turn if right > left else -s.widest_turn
            if bend > 0:
                angle = min(max(probe * (right - left) / (2 * bend), -s.widest_turn), s.widest_turn)
            expected = angle / probe * (right - left - angle / probe * bend) / 2
            if expected <= row.slack and bend > 0:
                continue
            found = try_turn(tag, s, row, sign, &base, tangent, angle, best) - base.score
            is_far |= fabs(angle) > probe and best.score > base.score
            is_done &= fabs(found - expected) <= row.slack
        if not is_far:
            if is_done:
                return
            probe /= 4
