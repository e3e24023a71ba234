"""Queries against a mesh's boundary facets: which nodes are near, and where arms meet it."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int8_t, int32_t, uint8_t

from boxtree cimport LEAF_SIZE, skip_box
from simplex cimport clip_to_simplex, cofactors, cross, dot, taxicab
from width cimport CellWidth, Four, Three, Two

import numpy as np

# A ray that passes this close to a facet's rim meets it, so none slips between two facets.
cdef double GRAZING = 1e-10
cdef double PARALLEL = 1e-12


cdef struct Hit:
    Py_ssize_t facet
    double fraction
    double facing  # how squarely the facet lies back along the ray from the point met
    double weights[3]


@cython.final
cdef class Boundary:
    """Facets in curve order. `sides` is the orientation of each with its cell's last corner."""

    cdef const double[:, ::1] points
    cdef const int32_t[:, ::1] facets
    cdef const int8_t[::1] sides
    cdef const double[:, ::1] boxes
    cdef double rounding

    def __init__(self, points, facets, sides, boxes, rounding):
        self.points = points
        self.facets = facets
        self.sides = sides
        self.boxes = boxes
        self.rounding = rounding

    def nodes_within(self, double radius):
        """The mask of nodes at most `radius` from the boundary, ties included."""
        cdef uint8_t[::1] near = np.empty(self.points.shape[0], dtype=np.uint8)
        cdef double square = (radius * (1 + GRAZING) + self.rounding) ** 2
        cdef Py_ssize_t node
        with nogil:
            for node in range(near.shape[0]):
                near[node] = self.is_near(&self.points[node, 0], square)
        return np.asarray(near).view(bool)

    cdef bint is_near(self, const double* point, double square) noexcept nogil:
        cdef Py_ssize_t dim = self.points.shape[1], leaves = self.boxes.shape[0] // 2
        cdef Py_ssize_t box = 1, axis, first, facet
        cdef double gap
        while box:
            gap = 0
            for axis in range(dim):
                gap += max(
                    self.boxes[box, axis] - point[axis],
                    point[axis] - self.boxes[box, dim + axis],
                    0.0,
                ) ** 2
            if gap <= square and box < leaves:
                box *= 2
                continue
            if gap <= square:
                first = (box - leaves) * LEAF_SIZE
                for facet in range(first, min(first + LEAF_SIZE, self.facets.shape[0])):
                    if self.square_distance(point, facet) <= square:
                        return True
            box = skip_box(box)
        return False

    cdef double square_distance(self, const double* point, Py_ssize_t facet) noexcept nogil:
        cdef int dim = self.points.shape[1], j, axis
        cdef double corners[9]
        for j in range(dim):
            for axis in range(dim):
                corners[3 * j + axis] = self.points[self.facets[facet, j], axis] - point[axis]
        if dim == 1:
            return corners[0] * corners[0]
        if dim == 2:
            return square_to_segment(2, corners, corners + 3)
        return square_to_triangle(corners)

    def cut_arms(
        self, const int32_t[::1] origins, const double[:, ::1] offsets, const int32_t[::1] labels,
        int32_t[:, :, ::1] nodes, double[:, :, ::1] weights, double[:, ::1] fractions,
    ):
        """Fill in the tips of arms that meet the boundary, and the fraction left of every arm."""
        cdef Py_ssize_t dim = self.points.shape[1], i, k, j
        cdef const double* origin
        cdef Hit hit
        with nogil:
            for i in range(origins.shape[0]):
                origin = &self.points[origins[i], 0]
                for k in range(offsets.shape[0]):
                    if dim == 1:
                        hit = first_hit(<Two*>NULL, self, origin, &offsets[k, 0])
                    elif dim == 2:
                        hit = first_hit(<Three*>NULL, self, origin, &offsets[k, 0])
                    else:
                        hit = first_hit(<Four*>NULL, self, origin, &offsets[k, 0])
                    fractions[i, k] = min(hit.fraction, 1.0)
                    if hit.facet < 0:
                        continue
                    clip_to_simplex(dim, hit.weights)
                    # A facet has one node fewer than a cell: repeat the first, with no weight.
                    for j in range(dim + 1):
                        nodes[i, k, j] = labels[self.facets[hit.facet, j % dim]]
                    for j in range(dim):
                        weights[i, k, j] = hit.weights[j + 1] if j + 1 < dim else 0


cdef double square_to_segment(int dim, const double* a, const double* b) noexcept nogil:
    """The squared distance from the origin."""
    cdef double along[3]
    cdef int axis
    for axis in range(dim):
        along[axis] = b[axis] - a[axis]
    cdef double t = min(max(-dot(dim, a, along) / dot(dim, along, along), 0.0), 1.0)
    for axis in range(dim):
        along[axis] = a[axis] + t * along[axis]
    return dot(dim, along, along)


cdef double square_to_triangle(const double* corners) noexcept nogil:
    """The squared distance from the origin."""
    cdef double edges[9]
    cdef double normals[9]
    cdef int axis
    for axis in range(3):
        edges[axis] = corners[3 + axis] - corners[axis]
        edges[3 + axis] = corners[6 + axis] - corners[axis]
    cross(edges, edges + 3, edges + 6)
    cdef double area_squared = cofactors(3, edges, normals)
    cdef double s = -dot(3, normals, corners), t = -dot(3, normals + 3, corners)
    if s >= 0 and t >= 0 and s + t <= area_squared:
        return dot(3, edges + 6, corners) ** 2 / area_squared
    return min(
        square_to_segment(3, corners, corners + 3),
        square_to_segment(3, corners + 3, corners + 6),
        square_to_segment(3, corners + 6, corners),
    )


cdef Hit first_hit(
    CellWidth* tag, Boundary boundary, const double* origin, const double* offset
) noexcept nogil:
    cdef int dim = sizeof(CellWidth) - 1, axis
    cdef Py_ssize_t leaves = boundary.boxes.shape[0] // 2, box = 1, first, facet
    cdef double inverse[3]
    cdef int near_side[3]
    cdef double enter, leave
    cdef Hit hit
    hit.facet, hit.fraction, hit.facing = -1, 1, -INFINITY
    hit.weights[0] = hit.weights[1] = hit.weights[2] = 0
    for axis in range(dim):
        inverse[axis] = 1 / offset[axis] if offset[axis] != 0 else INFINITY
        near_side[axis] = dim if offset[axis] < 0 else 0
    while box:
        enter, leave = 0, hit.fraction + GRAZING
        for axis in range(dim):
            # Written so that the NaN of a ray in a box's own face leaves the bounds alone.
            enter = max(
                enter, (boundary.boxes[box, near_side[axis] + axis] - origin[axis]) * inverse[axis]
            )
            leave = min(
                leave,
                (boundary.boxes[box, dim - near_side[axis] + axis] - origin[axis]) * inverse[axis],
            )
        if enter <= leave and box < leaves:
            box *= 2
            continue
        if enter <= leave:
            first = (box - leaves) * LEAF_SIZE
            for facet in range(first, min(first + LEAF_SIZE, boundary.facets.shape[0])):
                try_facet(tag, boundary, origin, offset, facet, &hit)
        box = skip_box(box)
    return hit


cdef inline void try_facet(
    CellWidth* _tag, Boundary boundary, const double* origin, const double* offset,
    Py_ssize_t facet, Hit* hit,
) noexcept nogil:
    cdef int dim = sizeof(CellWidth) - 1, last = 3 * (dim - 1), j, axis
    cdef const double* corner = &boundary.points[boundary.facets[facet, 0], 0]
    cdef double rows[9]
    cdef double normals[9]
    cdef double relative[3]
    cdef double weights[3]
    for axis in range(dim):
        relative[axis] = origin[axis] - corner[axis]
        rows[last + axis] = offset[axis]
        for j in range(dim - 1):
            rows[3 * j + axis] = boundary.points[boundary.facets[facet, j + 1], axis] - corner[axis]
    cdef double volume = cofactors(dim, rows, normals)
    # Only a facet by which the ray leaves counts. That picks the near bank of a slit of no width.
    if (
        -volume * boundary.sides[facet]
        <= PARALLEL * taxicab(dim, normals + last) * taxicab(dim, offset)
    ):
        return
    cdef double fraction = -dot(dim, normals + last, relative) / volume
    if not 0 < fraction < hit.fraction + GRAZING:
        return
    cdef double slack = GRAZING
    weights[0] = 1
    for j in range(dim - 1):
        weights[j + 1] = dot(dim, normals + 3 * j, relative) / volume
        weights[0] -= weights[j + 1]
        slack += min(boundary.rounding * taxicab(dim, normals + 3 * j) / fabs(volume), 1e-4)
    for j in range(dim):
        if weights[j] < -slack:
            return
    # Where a slit meets the rim, facets of both banks tie. The one that lies back along the ray
    # is on the ray's own side.
    for axis in range(dim):
        relative[axis] = 0
        for j in range(dim - 1):
            relative[axis] += (weights[j + 1] - 1.0 / dim) * rows[3 * j + axis]
    cdef double distance = sqrt(dot(dim, relative, relative))
    cdef double facing = dot(dim, relative, offset) / distance if distance > 0 else 0
    if fraction > hit.fraction - GRAZING and facing <= hit.facing:
        return
    hit.facet, hit.fraction, hit.facing = facet, fraction, facing
    for j in range(dim):
        hit.weights[j] = weights[j]
