# Trial arms on the cubic interpolant: where they end, and how steep they are.
#
# One trial is a long chain of steps, each of which waits for the last. So trials go in batches, a
# step at a time, and the cubics are read in vector lanes.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t

from field cimport Field, corner_of, facet_met, own_cell, slide_ray, walk_by_walls
from gauge cimport Gauge, direction_of, dual_length, metric_length, offset_along
from jets cimport blended_gradient, cubic_excess, jet_size
from lanes cimport LANES, MOST_LANES, Lanes, gather_lanes, get, scatter, spread
from rays cimport MOST_RAYS, Ray, trace, walk
from simplex cimport clip_to_simplex
from sliding cimport Facet, wall_left_by
from slope cimport slope_along
from width cimport CellWidth

cdef enum:
    MOST_TRIALS = MOST_RAYS

# A trace that goes a smaller fraction is only the rounding of an arm that points outwards.
cdef double LEAST_FRACTION = 1e-6


cdef struct Search:
    Field field
    const uint8_t* apexes  # null if there are none
    # See pyinf.sharpening.tuning.
    double widest_turn
    int most_turns


cdef struct Origin:
    # A free node, whose arms are sought. pyinf.sharpening.plan describes the flags.
    Py_ssize_t row, node
    const Gauge* gauge
    double value, f, bias, eps
    double slack  # a gain in slope that is not worth a turn
    bint by_stop, by_wall, is_linear


cdef struct Arm:
    Ray tip  # first, so that a ray's address is its arm's
    const Origin* origin
    int sign  # 1 if it seeks the steepest way up, or -1
    double direction[3]
    double length
    double linear, constant  # the two parts of the tip's rise above the node
    double score  # the slope, times the sign


cdef struct Cubics:
    # For a tip in each lane: the jets at its cell's corners, and their weights.
    Lanes jets[4][13]
    const Lanes* corners[4]
    Lanes weights[4]


cdef inline void point_ray(int dim, Arm* arm) noexcept nogil:
    arm.tip.node = arm.origin.node
    offset_along(dim, arm.origin.gauge, arm.direction, arm.origin.eps, arm.tip.offset)


cdef void trace_tips(CellWidth* tag, const Field* field, Ray** tips, int count) noexcept nogil:
    cdef Ray* tip
    trace(tag, &field.view, tips, count)
    for tip in tips[:count]:
        if tip.cell >= 0:
            clip_to_simplex(sizeof(CellWidth), tip.weights)


cdef void place_by_walls(CellWidth* tag, const Field* field, Ray** tips, int count) noexcept nogil:
    """An arm that meets a wall slides along it, and so turns."""
    cdef int dim = sizeof(CellWidth) - 1, size = 0, left = 0
    cdef Ray* going[MOST_TRIALS + MOST_LANES]
    cdef Facet wall
    cdef Ray* tip
    for tip in tips[:count]:
        tip.cell = own_cell(field, tip.node) if tip.cell < 0 else tip.cell
        going[size], size = tip, size + ((<Arm*>tip).origin.by_stop == 0)
    walk_by_walls(tag, field, going, size)
    size = 0
    for tip in tips[:count]:
        if tip.fraction == 1:
            clip_to_simplex(dim + 1, tip.weights)
        else:
            point_ray(dim, <Arm*>tip)
            going[size], size = tip, size + 1
    trace_tips(tag, field, going, size)
    for tip in going[:size]:
        if tip.fraction < LEAST_FRACTION:
            wall = wall_left_by(dim, &field.view, field.fixed, tip.node, tip.offset)
        else:
            wall = facet_met(dim, tip)
        if tip.fraction < 1 and slide_ray(dim, field, wall, True, tip):
            going[left], left = tip, left + 1
    trace_tips(tag, field, going, left)
    for tip in tips[:count]:
        direction_of(dim, (<Arm*>tip).origin.gauge, tip.offset, (<Arm*>tip).direction)
        (<Arm*>tip).length = dual_length(dim, (<Arm*>tip).origin.gauge, tip.offset) * tip.fraction
        tip.cell = -1 if tip.fraction < LEAST_FRACTION else tip.cell


cdef void place_tips(CellWidth* tag, const Field* field, Arm* arms, int count) noexcept nogil:
    """A walk from the tip's last cell will do, unless something near could hide the tip."""
    cdef int dim = sizeof(CellWidth) - 1, size = 0, by_walls = 0, k
    cdef Ray* going[MOST_TRIALS + MOST_LANES]
    cdef Ray* walled[MOST_TRIALS]
    cdef Ray* tip
    for k in range(count):
        point_ray(dim, &arms[k])
        going[size], arms[k].tip.fraction, arms[k].length = &arms[k].tip, 0, arms[k].origin.eps
        size += (arms[k].tip.cell >= 0) & (arms[k].origin.by_stop == 0)
    walk(tag, &field.view, going, size)
    size = 0
    for k in range(count):
        if arms[k].tip.fraction == 1:
            clip_to_simplex(dim + 1, arms[k].tip.weights)
        elif arms[k].origin.by_wall:
            walled[by_walls], by_walls = &arms[k].tip, by_walls + 1
        else:
            going[size], size = &arms[k].tip, size + 1
    if by_walls:
        place_by_walls(tag, field, walled, by_walls)
    if size:
        trace_tips(tag, field, going, size)
    for tip in going[:size]:
        (<Arm*>tip).length *= tip.fraction
        tip.cell = -1 if tip.fraction < LEAST_FRACTION else tip.cell


cdef inline void find_cubics(
    int dim, const Field* field, Arm** arms, Cubics* cubics
) noexcept nogil:
    cdef const double* rows[MOST_LANES]
    cdef int j, lane
    for j in range(dim + 1):
        for lane in range(LANES):
            rows[lane] = corner_of(dim, field, arms[lane].tip.cell, j)
        gather_lanes(rows, 0, jet_size(dim), &cubics.jets[j][0])
        cubics.corners[j] = &cubics.jets[j][0]
    for lane in range(LANES):
        rows[lane] = arms[lane].tip.weights
    gather_lanes(rows, 0, dim + 1, &cubics.weights[0])


cdef inline void gradients_at_tips(
    CellWidth* tag, const Field* field, Arm** arms, int count, double[3]* out
) noexcept nogil:
    """`out` has room for whole vectors."""
    cdef int dim = sizeof(CellWidth) - 1, vector, lane, axis
    cdef Arm* some[MOST_LANES]
    cdef Lanes gradient[3]
    cdef Cubics cubics
    for vector in range((count + LANES - 1) // LANES):
        for lane in range(LANES):
            some[lane] = arms[min(LANES * vector + lane, count - 1)]
        find_cubics(dim, field, some, &cubics)
        blended_gradient(tag, &cubics.corners[0], &cubics.weights[0], &gradient[0])
        for lane in range(LANES):
            for axis in range(dim):
                out[LANES * vector + lane][axis] = get(gradient[axis], lane)


cdef inline bint has_apex(int dim, const Search* s, const Arm* arm) noexcept nogil:
    cdef const int32_t* nodes = s.field.view.cells + (dim + 1) * <Py_ssize_t>arm.tip.cell
    cdef int j, found = 0
    for j in range(dim + 1):
        found |= s.apexes[nodes[j]]
    return found


cdef inline void read_rises(CellWidth* tag, const Search* s, Arm** arms) noexcept nogil:
    """For an arm in each lane."""
    cdef int dim = sizeof(CellWidth) - 1, lane, j
    cdef Lanes value
    cdef Lanes rises[2]
    cdef const double* values[MOST_LANES]
    cdef double* outs[MOST_LANES]
    cdef Cubics cubics
    cdef bint has_linear = s.apexes != NULL
    find_cubics(dim, &s.field, arms, &cubics)
    for lane in range(LANES):
        values[lane], outs[lane] = &arms[lane].origin.value, &arms[lane].linear
        has_linear |= arms[lane].origin.is_linear
    gather_lanes(values, 0, 1, &value)
    rises[0], rises[1] = spread(0), cubic_excess(tag, &cubics.corners[0], &cubics.weights[0])
    for j in range(dim + 1):
        rises[0] += cubics.weights[j] * (cubics.jets[j][0] - value)
    scatter(rises, 2, outs)
    for lane in range(LANES * has_linear):
        if arms[lane].origin.is_linear or (s.apexes != NULL and has_apex(dim, s, arms[lane])):
            arms[lane].constant = 0


cdef inline double score_of(
    const Origin* origin, double linear, double constant, double length, int sign
) noexcept nogil:
    return sign * slope_along(
        1 / length, linear, constant, origin.f / 2, 0, sign * origin.bias, sign * origin.f > 0
    ).value


cdef void read_tips(CellWidth* tag, const Search* s, Arm* arms, int count) noexcept nogil:
    """Find each arm's linear rise, constant and score. One with no cell scores minus infinity."""
    cdef int dim = sizeof(CellWidth) - 1, size = 0, vector, k
    cdef Arm* placed[MOST_TRIALS + MOST_LANES]
    cdef Arm* arm
    for k in range(count):
        placed[size], arms[k].score = &arms[k], -INFINITY
        size += arms[k].tip.cell >= 0
    for k in range(size, size + LANES * (size > 0)):
        placed[k] = placed[0]
    for vector in range((size + LANES - 1) // LANES):
        read_rises(tag, s, placed + LANES * vector)
    for arm in placed[:size]:
        if arm.origin.gauge.own != NULL:
            arm.length = metric_length(
                dim, arm.origin.gauge, s.field.view.points, arm.origin.node, dim + 1,
                s.field.view.cells + (dim + 1) * <Py_ssize_t>arm.tip.cell, arm.tip.weights,
            )
        arm.score = score_of(arm.origin, arm.linear, arm.constant, arm.length, arm.sign)


cdef inline void try_arms(CellWidth* tag, const Search* s, Arm* arms, int count) noexcept nogil:
    """Complete arms from their rows, signs and directions, and from cells near their tips."""
    place_tips(tag, &s.field, arms, count)
    read_tips(tag, s, arms, count)
