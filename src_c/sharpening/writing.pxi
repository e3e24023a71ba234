# How an Aimer writes a row's arms, and reads them back in the next round.

from libc.math cimport INFINITY

from field cimport jet_of
from gauge cimport dual_length, metric_length
from width cimport CellWidth


cdef inline Py_ssize_t first_of(Aimer a, const Origin* origin, int section) noexcept nogil:
    """The place of a section's first arm. The next section's is one past its last."""
    return a.sections[SECTIONS * origin.row + section]


cdef inline bint has_any(Aimer a, const Origin* origin, int section) noexcept nogil:
    return first_of(a, origin, section) < first_of(a, origin, section + 1)


cdef inline void write_arm(int dim, Aimer a, Py_ssize_t place, const Arm* arm) noexcept nogil:
    cdef Py_ssize_t first = (dim + 1) * <Py_ssize_t>arm.tip.cell
    cdef int j
    a.cells[place] = arm.tip.cell
    for j in range(dim + 1):
        a.nodes[place, j] = a.labels[a.search.field.view.cells[first + j]]
    for j in range(dim):
        a.weights[place, j] = arm.tip.weights[j + 1]
    a.inverse_lengths[place], a.constants[place] = 1 / arm.length, arm.constant


cdef inline void read_arm(int dim, Aimer a, Py_ssize_t place, Arm* arm) noexcept nogil:
    """Its tip and its length, as they were written."""
    cdef double rest = 1
    cdef int j
    for j in range(dim):
        arm.tip.weights[j + 1] = a.weights[place, j]
        rest -= a.weights[place, j]
    arm.tip.cell, arm.tip.weights[0], arm.tip.fraction = a.cells[place], rest, 1
    arm.length = 1 / a.inverse_lengths[place]


cdef inline void write_node_arm(
    int dim, Aimer a, Py_ssize_t place, Py_ssize_t node, double length
) noexcept nogil:
    cdef int j
    for j in range(dim + 1):
        a.nodes[place, j] = a.labels[node]
    for j in range(dim):
        a.weights[place, j] = 0
    a.inverse_lengths[place], a.constants[place] = 1 / length, 0


cdef inline void copy_arm(int dim, Aimer a, Py_ssize_t place, Py_ssize_t source) noexcept nogil:
    cdef int j
    for j in range(dim + 1):
        a.nodes[place, j] = a.nodes[source, j]
    for j in range(dim):
        a.weights[place, j] = a.weights[source, j]
    a.inverse_lengths[place], a.constants[place] = a.inverse_lengths[source], a.constants[source]


cdef inline double step_to(
    int dim, Aimer a, const Origin* origin, Py_ssize_t node, double* offset
) noexcept nogil:
    """The offset to a node, and its length."""
    cdef int axis
    cdef const double* points = a.search.field.view.points
    for axis in range(dim):
        offset[axis] = points[dim * node + axis] - points[dim * origin.node + axis]
    return dual_length(dim, origin.gauge, offset)


cdef double aim_at_node(
    int dim, Aimer a, const Origin* origin, int sign, Py_ssize_t place
) noexcept nogil:
    """Write an arm to the steepest of the row's targets, and return its score."""
    cdef double offset[3]
    cdef double score, length, best = -INFINITY, one = 1
    cdef Py_ssize_t k, node
    a.cells[place] = -1
    for k in range(a.target_start[origin.row], a.target_start[origin.row + 1]):
        node = a.targets[k]
        length = step_to(dim, a, origin, node, offset)
        if a.at_corners[origin.row] and length > origin.eps:
            continue
        if origin.gauge.own != NULL:
            length = metric_length(
                dim, origin.gauge, a.search.field.view.points, origin.node, 1, &a.targets[k], &one
            )
        score = jet_of(dim, &a.search.field, node)[0] - origin.value
        score = score_of(origin, score, 0, length, sign)
        if score > best:
            a.cells[place], best = 0, score
            write_node_arm(dim, a, place, node, length)
    return best


cdef void finish_row(CellWidth* _tag, Aimer a, const Origin* origin, Arm* best) noexcept nogil:
    """Write the aimed arms, and those to targets, whose scores then count in `best`."""
    cdef int dim = sizeof(CellWidth) - 1, side, axis
    cdef Py_ssize_t aimed = first_of(a, origin, AIMED), bridge = first_of(a, origin, BRIDGE)
    cdef Py_ssize_t spare = -1, place
    for side in range(2):
        a.cells[aimed + side] = -1
        if best[side].score > -INFINITY:
            write_arm(dim, a, aimed + side, &best[side])
            for axis in range(dim):
                a.headings[origin.row, side, axis] = best[side].direction[axis]
            a.headings[origin.row, side, dim], spare = best[side].tip.fraction, aimed + side
    for side in range(2 * has_any(a, origin, TO_NODES)):
        place = first_of(a, origin, TO_NODES) + side
        best[side].score = max(best[side].score, aim_at_node(dim, a, origin, 1 - 2 * side, place))
        spare = place if a.cells[place] >= 0 else spare
    # A place with no arm of its own repeats another, so that rows keep their sizes.
    for place in range(aimed, first_of(a, origin, SECTIONS)):
        if place < bridge and a.cells[place] >= 0:
            continue
        if spare >= 0:
            copy_arm(dim, a, place, spare)
        else:
            write_node_arm(dim, a, place, origin.node, origin.eps)
