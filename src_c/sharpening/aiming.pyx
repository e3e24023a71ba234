"""Aim arms at the steepest slopes of the cubic interpolant, and give each tip its constant.

This file starts the searches of a batch of rows. trials.pxi tries arms, turning.pxi turns them, and
writing.pxi keeps the best. Unlike a .pxd's, an included file's functions need not all be inlined.
"""

cimport cython
cimport inlining  # no-cython-lint
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from field cimport Field, field_of, jet_of, own_cell
from gauge cimport Gauge, direction_of, gauge_at, gauge_of, steepest_direction
from rays cimport Ray, View
from sliding cimport CLEARANCE, Facet, is_wall
from width cimport CellWidth, Four, Three, Two

import numpy as np

include "trials.pxi"
include "turning.pxi"

cpdef enum Section:
    # A row's arms, in this order. All but the first section may be empty.
    AIMED     # the steepest arm up, and the steepest down
    SPOKES    # in fixed directions all round, from which the searches may start
    TO_NODES  # to the steepest of the row's targets, up and down
    BRIDGE    # one across an extremum, which pyinf.sharpening.bridges writes
    SECTIONS

cdef enum:
    ROWS_AT_ONCE = MOST_SEARCHES // 2


cdef struct Batch:
    # Rows that are aimed together, and each one's best arms, up and down.
    int count
    bint afresh
    Origin origins[ROWS_AT_ONCE]
    Gauge gauges[ROWS_AT_ONCE]  # if each node has its own
    Arm best[2 * ROWS_AT_ONCE]
    Ray hints[2]  # the last aimed tips


@cython.final
cdef class Aimer:
    """It improves the `aims` of the last round. Rows are independent, so threads may share it."""

    cdef object owner
    cdef Search search
    cdef Gauge gauge
    cdef int dim
    cdef double rough
    cdef const int32_t[::1] origins, labels, targets
    cdef const int64_t[::1] sections, target_start
    cdef const double[::1] f, bias, roughness, lengths
    cdef const double[:, ::1] spokes
    cdef const uint8_t[::1] by_stops, by_walls, at_corners, are_linear
    cdef int32_t[:, ::1] nodes
    cdef int32_t[::1] cells
    cdef double[:, ::1] weights
    cdef double[::1] inverse_lengths, constants
    cdef double[:, :, ::1] headings

    def __init__(self, field, gauge, plan, aims, origins, labels, f, bias, tuning):
        cdef const uint8_t[::1] apexes = plan.apexes.view(np.uint8)
        self.owner, self.search.field = (field, gauge, plan), field_of(field)
        self.gauge, self.bias = gauge_of(gauge), bias
        self.search.apexes = &apexes[0] if plan.apexes.any() else NULL
        # Under a metric the steepest arm does not follow the gradient, so every row must probe.
        self.rough = tuning.ROUGH if self.gauge.own == NULL else -1
        self.search.widest_turn, self.search.most_turns = tuning.WIDEST_TURN, tuning.MOST_TURNS
        self.dim, self.roughness = plan.spokes.shape[1], field.roughness
        self.origins, self.labels, self.f = origins, labels, f
        self.sections, self.lengths, self.spokes = plan.sections, plan.lengths, plan.spokes
        self.target_start, self.targets = plan.target_start, plan.targets
        self.by_stops, self.by_walls = plan.by_stops.view(np.uint8), plan.by_walls.view(np.uint8)
        self.at_corners = plan.at_corners.view(np.uint8)
        self.are_linear = plan.are_linear.view(np.uint8)
        self.nodes, self.weights, self.inverse_lengths, self.constants = aims[:4]
        self.cells, self.headings = aims[4:]

    def aim(self, Py_ssize_t first, Py_ssize_t stop, bint afresh, double tolerance):
        """Write the arms of some rows, to this tolerance in the residual."""
        cdef Batch batch
        cdef Py_ssize_t i
        with nogil:
            begin(&batch, afresh)
            for i in range(first, stop):
                self.add(&batch, i, self.lengths[i], tolerance)
                if batch.count == ROWS_AT_ONCE or i == stop - 1:
                    self.aim_batch(&batch)

    def spread(self, const int64_t[::1] rows, const double[::1] lengths, double allowed):
        """How far u rises and falls in all along these rows' steepest arms, were they this long.

        It may err by a small part of `allowed`. The rows must then be aimed afresh.
        """
        cdef double[::1] out = np.empty(rows.shape[0])
        cdef Batch batch
        cdef Py_ssize_t k
        with nogil:
            for k in range(rows.shape[0]):
                begin(&batch, True)
                self.add(&batch, rows[k], lengths[k], allowed / (4 * lengths[k]) ** 2)
                self.aim_batch(&batch)
                out[k] = (batch.best[0].score + batch.best[1].score) * lengths[k]
        return np.asarray(out)

    cdef inline void add(
        self, Batch* batch, Py_ssize_t i, double length, double tolerance
    ) noexcept nogil:
        cdef Py_ssize_t node = self.origins[i]
        batch.origins[batch.count] = Origin(
            i, node, gauge_at(self.dim, &self.gauge, node, &batch.gauges[batch.count]),
            jet_of(self.dim, &self.search.field, node)[0], self.f[i], self.bias[i], length,
            tolerance * length, self.by_stops[i], self.by_walls[i], self.are_linear[i],
        )
        batch.count += 1

    cdef inline void aim_batch(self, Batch* batch) noexcept nogil:
        if self.dim == 1:
            aim_rows(<Two*>NULL, self, batch)
        elif self.dim == 2:
            aim_rows(<Three*>NULL, self, batch)
        else:
            aim_rows(<Four*>NULL, self, batch)
        batch.count = 0


include "writing.pxi"


cdef inline void begin(Batch* batch, bint afresh) noexcept nogil:
    batch.count, batch.afresh = 0, afresh
    batch.hints[0].cell = batch.hints[1].cell = -1


cdef inline void take_spokes(
    int dim, Aimer a, const Origin* origin, bint afresh, Arm* arms
) noexcept nogil:
    """As trials that are yet to be placed, or else with the tips that they were given."""
    cdef int k, j
    for k in range(a.spokes.shape[0]):
        arms[k].origin, arms[k].sign = origin, 1
        for j in range(dim):
            arms[k].direction[j] = a.spokes[k, j]
        if afresh:
            arms[k].tip.cell = -1 if origin.by_wall else own_cell(&a.search.field, origin.node)
        else:
            read_arm(dim, a, first_of(a, origin, SPOKES) + k, &arms[k])


cdef void read_spokes(CellWidth* tag, Aimer a, Batch* batch) noexcept nogil:
    """Update the spokes' constants, and find each row's best one for each side."""
    cdef int dim = sizeof(CellWidth) - 1, size = a.spokes.shape[0], taken = 0, count, wheel, k
    cdef Arm arms[MOST_TRIALS]
    cdef Py_ssize_t place
    cdef Arm* arm
    while taken < batch.count:
        count = 0
        while taken < batch.count and count + size <= MOST_TRIALS:
            if has_any(a, &batch.origins[taken], SPOKES):
                take_spokes(dim, a, &batch.origins[taken], batch.afresh, arms + count)
                count += size
            taken += 1
        if batch.afresh:
            place_tips(tag, &a.search.field, arms, count)
        read_tips(tag, &a.search, arms, count)
        for wheel in range(count // size):
            arm = arms + size * wheel
            place = first_of(a, arm.origin, SPOKES)
            for k in range(size):
                a.cells[place + k] = arm[k].tip.cell
                if arm[k].tip.cell >= 0 and batch.afresh:
                    write_arm(dim, a, place + k, &arm[k])
                elif arm[k].tip.cell >= 0:
                    a.constants[place + k] = arm[k].constant
            offer(arm, size, &batch.best[2 * (arm.origin - batch.origins)])


cdef void try_along_walls(CellWidth* tag, Aimer a, const Origin* origin, Arm* best) noexcept nogil:
    """Towards each neighbour on a wall. At a slit's tip, no arm would slide onto the banks."""
    cdef int dim = sizeof(CellWidth) - 1, corner, j, axis
    cdef const View* view = &a.search.field.view
    cdef const int32_t* nodes
    cdef double along[3]
    cdef double inwards[3]
    cdef Py_ssize_t entry
    cdef Arm arm
    for entry in range(view.start[origin.node], view.start[origin.node + 1]):
        nodes = view.cells + (dim + 1) * <Py_ssize_t>view.around[entry]
        for corner in range(dim + 1):
            if nodes[corner] == origin.node:
                continue
            if not is_wall(dim, view, a.search.field.fixed, Facet(view.around[entry], corner)):
                continue
            step_to(dim, a, origin, nodes[corner], inwards)
            for j in range(dim + 1):
                if j == corner or nodes[j] == origin.node:
                    continue
                step_to(dim, a, origin, nodes[j], along)
                for axis in range(dim):
                    along[axis] += CLEARANCE * inwards[axis]
                direction_of(dim, origin.gauge, along, arm.direction)
                arm.origin, arm.sign, arm.tip.cell = origin, 1, -1
                try_arms(tag, &a.search, &arm, 1)
                offer(&arm, 1, best)


cdef inline int32_t first_guess(
    int dim, Aimer a, const Origin* origin, const Ray* hint
) noexcept nogil:
    """The cell of a like arm's tip, if its node is within an arm of this one."""
    cdef double offset[3]
    if hint.cell >= 0 and step_to(dim, a, origin, hint.node, offset) < origin.eps:
        return hint.cell
    return own_cell(&a.search.field, origin.node)


cdef inline void point_along_flow(
    int dim, Aimer a, const Origin* origin, const Batch* batch, Arm* arms
) noexcept nogil:
    """Make a trial for each side, with a cell from the last round or from a near row."""
    cdef const double* gradient = jet_of(dim, &a.search.field, origin.node) + 1
    cdef int side, axis
    steepest_direction(dim, origin.gauge, gradient, arms[0].direction)
    for axis in range(dim):
        arms[1].direction[axis] = -arms[0].direction[axis]
    for side in range(2):
        arms[side].origin, arms[side].sign, arms[side].tip.cell = origin, 1 - 2 * side, -1
        if not origin.by_wall:
            arms[side].tip.cell = (
                first_guess(dim, a, origin, batch.hints + side) if batch.afresh
                else a.cells[first_of(a, origin, AIMED) + side]
            )


cdef void start_searches(CellWidth* tag, Aimer a, Batch* batch) noexcept nogil:
    """From the best of the spokes, the walls, and the last round's aim or else the flow."""
    cdef int dim = sizeof(CellWidth) - 1, k, side, axis
    cdef Arm trials[2 * ROWS_AT_ONCE]
    cdef Py_ssize_t place
    cdef Origin* origin
    cdef Arm* arm
    for k in range(2 * batch.count):
        batch.best[k].score = -INFINITY
    read_spokes(tag, a, batch)
    for k in range(batch.count):
        origin = &batch.origins[k]
        place = first_of(a, origin, AIMED)
        if a.at_corners[origin.row]:
            try_along_walls(tag, a, origin, &batch.best[2 * k])
        if batch.afresh or a.cells[place] < 0 or a.cells[place + 1] < 0:
            point_along_flow(dim, a, origin, batch, &trials[2 * k])
            if not batch.afresh:
                place_tips(tag, &a.search.field, &trials[2 * k], 2)
        for side in range(2):
            arm = &trials[2 * k + side]
            if not batch.afresh and a.cells[place + side] >= 0:
                read_arm(dim, a, place + side, arm)
                arm.origin, arm.sign = origin, 1 - 2 * side
                arm.tip.fraction = a.headings[origin.row, side, dim]
                for axis in range(dim):
                    arm.direction[axis] = a.headings[origin.row, side, axis]
    if batch.afresh:
        place_tips(tag, &a.search.field, trials, 2 * batch.count)
    read_tips(tag, &a.search, trials, 2 * batch.count)
    for k in range(2 * batch.count):
        keep_if_better(&trials[k], &batch.best[k])
    for side in range(2 * batch.afresh):
        batch.hints[side] = trials[2 * batch.count - 2 + side].tip


cdef void aim_rows(CellWidth* tag, Aimer a, Batch* batch) noexcept nogil:
    cdef Arm* searching[MOST_SEARCHES]
    cdef Arm* best = batch.best
    cdef const Origin* origin
    cdef int count = 0, k
    cdef bint is_smooth
    start_searches(tag, a, batch)
    for k in range(2 * batch.count):
        searching[count] = &best[k]
        count += best[k].score > -INFINITY and best[k].tip.fraction == 1
    follow_gradients(tag, &a.search, searching, count)
    count = 0
    for k in range(2 * batch.count):
        origin, searching[count] = &batch.origins[k // 2], &best[k]
        is_smooth = not has_any(a, origin, SPOKES) and a.roughness[origin.node] <= a.rough
        count += best[k].score > -INFINITY and not (is_smooth and best[k].tip.fraction == 1)
    probe_aside(tag, &a.search, searching, count)
    for k in range(batch.count):
        finish_row(tag, a, &batch.origins[k], &best[2 * k])
