# The searches for steepest arms. Many go on side by side, so that their trials make batches.

from libc.math cimport INFINITY, fabs, sqrt

from gauge cimport offset_along, steepest_direction
from lanes cimport MOST_LANES
from simplex cimport cross, dot
from width cimport CellWidth

cdef enum:
    MOST_SEARCHES = MOST_TRIALS // 2


cdef struct Probe:
    Arm* best
    double angle
    bint is_far, is_done
    # Of the turn in hand: the arm's score before it, its angle, and the gain that it should make.
    double base, turn, expected


cdef inline void follow_gradients(
    CellWidth* tag, const Search* s, Arm** bests, int count
) noexcept nogil:
    """A whole arm is steepest when it points along the flow at its own tip, so turn it there.

    This spoils the list.
    """
    cdef int dim = sizeof(CellWidth) - 1, size, k, axis, _
    cdef double gradients[MOST_SEARCHES + MOST_LANES][3]
    cdef double direction[3]
    cdef double now[3]
    cdef double then[3]
    cdef double gain
    cdef bint has_slope
    cdef Arm trials[MOST_SEARCHES]
    cdef Arm* best
    cdef Arm* arm
    for _ in range(s.most_turns):
        gradients_at_tips(tag, &s.field, bests, count, gradients)
        size = 0
        for k in range(count):
            best, arm = bests[k], &trials[size]
            has_slope = steepest_direction(dim, best.origin.gauge, gradients[k], direction)
            for axis in range(dim):
                arm.direction[axis] = direction[axis] = direction[axis] * best.sign
            offset_along(dim, best.origin.gauge, best.direction, 1, now)
            offset_along(dim, best.origin.gauge, direction, 1, then)
            gain = best.sign * (dot(dim, &gradients[k][0], then) - dot(dim, &gradients[k][0], now))
            arm.origin, arm.sign, arm.tip.cell = best.origin, best.sign, best.tip.cell
            bests[size] = best
            size += has_slope & (gain > best.origin.slack)
        try_arms(tag, s, trials, size)
        count = 0
        for k in range(size):
            bests[count] = best = bests[k]
            count += trials[k].score > best.score
            keep_if_better(&trials[k], best)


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


cdef inline void turn_aside(
    int dim, const Arm* base, int which, double angle, Arm* arm
) noexcept nogil:
    """Make a trial, turned along one of the tangents."""
    cdef double scale = 1 / sqrt(1 + angle * angle)
    cdef double tangent[3]
    cdef int axis
    tangent_to(dim, base.direction, which, tangent)
    for axis in range(dim):
        arm.direction[axis] = (base.direction[axis] + angle * tangent[axis]) * scale
    arm.origin, arm.sign, arm.tip.cell = base.origin, base.sign, base.tip.cell


cdef inline void keep_if_better(const Arm* arm, Arm* best) noexcept nogil:
    cdef const Arm* choices[2]
    choices[0], choices[1] = best, arm
    best[0] = choices[arm.score > best.score][0]


cdef inline void offer(Arm* arms, int count, Arm* best) noexcept nogil:
    """Keep the steepest of some arms on each side, if it beats the best. They are scored as up."""
    cdef int k, high = 0, low = 0
    cdef double fall, steepest = -INFINITY
    for k in range(count):
        if arms[k].tip.cell >= 0:
            fall = score_of(arms[k].origin, arms[k].linear, arms[k].constant, arms[k].length, -1)
            high += (k - high) * (arms[k].score > arms[high].score)
            low += (k - low) * (fall > steepest)
            steepest = max(fall, steepest)
    keep_if_better(&arms[high], &best[0])
    arms[low].sign, arms[low].score = -1, steepest
    keep_if_better(&arms[low], &best[1])


cdef inline bint wants_turn(
    const Search* s, Probe* probe, double left, double right
) noexcept nogil:
    """Find the top of the parabola through the arm's score and those to its left and right."""
    cdef double bend = 2 * probe.base - left - right, step = probe.angle
    if left == right or bend == INFINITY:
        probe.is_far |= max(left, right) > probe.base
        return False
    probe.turn = s.widest_turn if right > left else -s.widest_turn
    if bend > 0:
        probe.turn = min(max(step * (right - left) / (2 * bend), -s.widest_turn), s.widest_turn)
    probe.expected = probe.turn / step * (right - left - probe.turn / step * bend) / 2
    return (probe.expected > probe.best.origin.slack) | (bend <= 0)


cdef inline void probe_along(
    CellWidth* tag, const Search* s, Probe* probes, int count, int which
) noexcept nogil:
    """Try each arm to either side along one tangent, and then where that points."""
    cdef int dim = sizeof(CellWidth) - 1, size = 0, k, side
    cdef Arm sides[2 * MOST_SEARCHES]
    cdef Arm turned[MOST_SEARCHES]
    cdef Probe* turning[MOST_SEARCHES]
    cdef Probe* probe
    cdef double miss
    for k in range(count):
        turn_aside(dim, probes[k].best, which, -probes[k].angle, &sides[2 * k])
        turn_aside(dim, probes[k].best, which, probes[k].angle, &sides[2 * k + 1])
    try_arms(tag, s, sides, 2 * count)
    for k in range(count):
        turning[size], probes[k].base = &probes[k], probes[k].best.score
        size += wants_turn(s, &probes[k], sides[2 * k].score, sides[2 * k + 1].score)
    for k in range(size):
        turn_aside(dim, turning[k].best, which, turning[k].turn, &turned[k])
    try_arms(tag, s, turned, size)
    for k in range(count):
        side = 2 * k + (sides[2 * k + 1].score > sides[2 * k].score)
        keep_if_better(&sides[side], probes[k].best)
    for k in range(size):
        probe = turning[k]
        keep_if_better(&turned[k], probe.best)
        probe.is_far |= (fabs(probe.turn) > probe.angle) & (probe.best.score > probe.base)
        miss = turned[k].score - probe.base - probe.expected
        probe.is_done &= fabs(miss) <= probe.best.origin.slack


cdef inline void probe_aside(
    CellWidth* tag, const Search* s, Arm** bests, int count
) noexcept nogil:
    """Turn to the top of a parabola through three slopes. This serves cut arms and kinks too.

    The probes close in until the parabola holds, since a norm's sphere can have sharp bends.
    """
    cdef int dim = sizeof(CellWidth) - 1, size, which, k, _
    cdef Probe probes[MOST_SEARCHES]
    cdef Probe probe
    for k in range(count):
        probes[k] = Probe(bests[k], s.widest_turn / 6, False, True, 0, 0, 0)
    for _ in range(2 * s.most_turns):
        for which in range((dim - 1) * (count > 0)):
            probe_along(tag, s, probes, count, which)
        size = 0
        for k in range(count):
            probe = probes[k]
            probe.angle /= 1 if probe.is_far else 4
            probes[size] = Probe(probe.best, probe.angle, False, True, 0, 0, 0)
            size += probe.is_far | (not probe.is_done)
        count = size
