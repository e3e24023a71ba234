"""Point location and barycentric evaluation.

A search walks from the cell of a nearby point. A walk fails at a hole or a bay, so a tree of
boxes has the last word.
"""

cimport cython
from libc.math cimport INFINITY, NAN, fabs
from libc.stdint cimport int32_t, int64_t

from boxtree cimport LEAF_SIZE, skip_box
from simplex cimport clip_to_simplex, cofactors, dot, taxicab
from width cimport CellWidth, Four, Three, Two

import numpy as np

cdef enum:
    LONGEST_WALK = 24

cdef double ON_EDGE = 1e-13


@cython.final
cdef class Locator:
    """Finds cells. `rounding` is the distance by which a point may miss the mesh."""

    cdef const double[:, ::1] points
    cdef const int32_t[:, ::1] cells
    cdef const int32_t[:, ::1] neighbours
    cdef const double[:, ::1] boxes
    cdef double rounding

    def __init__(self, points, cells, neighbours, boxes, rounding):
        self.points = points
        self.cells = cells
        self.neighbours = neighbours
        self.boxes = boxes
        self.rounding = rounding

    cdef inline Py_ssize_t find(
        self, const double* base, const double* offset, Py_ssize_t hint, double* weights
    ) noexcept nogil:
        if self.points.shape[1] == 1:
            return walk(<Two*>NULL, self, base, offset, hint, weights)
        if self.points.shape[1] == 2:
            return walk(<Three*>NULL, self, base, offset, hint, weights)
        return walk(<Four*>NULL, self, base, offset, hint, weights)

    def locate(self, const double[:, ::1] queries):
        """Each point's cell and weights; -1 and NaN outside. Fastest on sorted points."""
        cdef int64_t[::1] found = np.empty(queries.shape[0], dtype=np.int64)
        cdef double[:, ::1] weights = np.empty((queries.shape[0], self.cells.shape[1]))
        cdef double[3] no_offset = [0, 0, 0]
        cdef Py_ssize_t i, j, hint = 0
        with nogil:
            for i in range(queries.shape[0]):
                found[i] = self.find(&queries[i, 0], no_offset, hint, &weights[i, 0])
                if found[i] >= 0:
                    hint = found[i]
                else:
                    for j in range(weights.shape[1]):
                        weights[i, j] = NAN
        return np.asarray(found), np.asarray(weights)

    def place_tips(
        self, const int32_t[::1] origins, const double[:, ::1] offsets, const int32_t[::1] labels,
        int32_t[:, :, ::1] nodes, double[:, :, ::1] weights,
    ):
        """Fill in the tips whose first node is still -1. Return how many lie outside.

        A tip gets the labels of its cell's nodes, and the weights of all but the first.
        """
        cdef int64_t[::1] hints = np.zeros(offsets.shape[0], dtype=np.int64)
        cdef double found[4]
        cdef Py_ssize_t i, k, j, cell, lost = 0
        with nogil:
            for i in range(origins.shape[0]):
                for k in range(offsets.shape[0]):
                    if nodes[i, k, 0] >= 0:
                        continue
                    cell = self.find(&self.points[origins[i], 0], &offsets[k, 0], hints[k], found)
                    if cell < 0:
                        lost += 1
                        continue
                    hints[k] = cell
                    for j in range(nodes.shape[2]):
                        nodes[i, k, j] = labels[self.cells[cell, j]]
                    for j in range(weights.shape[2]):
                        weights[i, k, j] = found[j + 1]
        return lost


cdef inline double barycentric(
    CellWidth* _tag, Locator mesh, Py_ssize_t cell, const double* base, const double* offset,
    double* weights, double* normals,
) noexcept nogil:
    """Weigh base + offset in a cell, and return the determinant that scales `normals`."""
    cdef int dim = sizeof(CellWidth) - 1, j, axis
    cdef const double* corner = &mesh.points[mesh.cells[cell, 0], 0]
    cdef double edges[9]
    cdef double relative[3]
    for axis in range(dim):
        # Subtract first: far from the origin, base + offset would lose the offset's digits.
        relative[axis] = (base[axis] - corner[axis]) + offset[axis]
        for j in range(dim):
            edges[3 * j + axis] = mesh.points[mesh.cells[cell, j + 1], axis] - corner[axis]
    cdef double volume = cofactors(dim, edges, normals)
    weights[0] = 1
    for j in range(dim):
        weights[j + 1] = dot(dim, normals + 3 * j, relative) / volume
        weights[0] -= weights[j + 1]
    return volume


cdef Py_ssize_t walk(
    CellWidth* tag, Locator mesh, const double* base, const double* offset, Py_ssize_t cell,
    double* weights,
) noexcept nogil:
    cdef int width = sizeof(CellWidth), worst, j, _
    cdef double normals[9]
    for _ in range(LONGEST_WALK):
        barycentric(tag, mesh, cell, base, offset, weights, normals)
        worst = 0
        for j in range(1, width):
            worst = j if weights[j] < weights[worst] else worst
        if weights[worst] >= -ON_EDGE:
            clip_to_simplex(width, weights)
            return cell
        cell = mesh.neighbours[cell, worst]
        if cell < 0:
            break
    return search(tag, mesh, base, offset, weights)


cdef Py_ssize_t search(
    CellWidth* tag, Locator mesh, const double* base, const double* offset, double* weights
) noexcept nogil:
    """The cell that holds the point, or else the nearest that misses it only by rounding."""
    cdef int dim = sizeof(CellWidth) - 1, axis
    cdef Py_ssize_t leaves = mesh.boxes.shape[0] // 2, box = 1, best = -1, first, cell
    cdef double normals[9]
    cdef double least = INFINITY, miss, x
    cdef bint inside
    while box and least > 0:
        inside = True
        for axis in range(dim):
            x = base[axis] + offset[axis]
            inside &= (mesh.boxes[box, axis] <= x) & (x <= mesh.boxes[box, dim + axis])
        if inside and box < leaves:
            box *= 2
            continue
        if inside:
            first = (box - leaves) * LEAF_SIZE
            for cell in range(first, min(first + LEAF_SIZE, mesh.cells.shape[0])):
                miss = distance_outside(
                    dim, barycentric(tag, mesh, cell, base, offset, weights, normals),
                    weights, normals,
                )
                if miss < least:
                    least, best = miss, cell
        box = skip_box(box)
    if least > mesh.rounding:
        return -1
    barycentric(tag, mesh, best, base, offset, weights, normals)
    clip_to_simplex(dim + 1, weights)
    return best


cdef inline double distance_outside(
    int dim, double volume, const double* weights, const double* normals
) noexcept nogil:
    """Roughly how far beyond a cell's facets the point lies; 0 inside."""
    cdef double[3] first_normal = [0, 0, 0]
    cdef double miss = 0
    cdef int j, axis
    for j in range(dim):
        miss = max(miss, -weights[j + 1] / taxicab(dim, normals + 3 * j))
        for axis in range(dim):
            first_normal[axis] += normals[3 * j + axis]
    return max(miss, -weights[0] / taxicab(dim, first_normal)) * fabs(volume)


def evaluate(
    const double[::1] values, const int64_t[:, ::1] cells, const int64_t[::1] found,
    const double[:, ::1] weights,
):
    """Interpolate at located points. A node of weight zero cannot pass on its NaN."""
    cdef double[::1] result = np.empty(found.shape[0])
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(found.shape[0]):
            if found[i] < 0:
                result[i] = NAN
                continue
            result[i] = 0
            for j in range(cells.shape[1]):
                if weights[i, j] != 0:
                    result[i] += weights[i, j] * values[cells[found[i], j]]
    return np.asarray(result)
