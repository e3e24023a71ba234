"""The nearest point of a cloud within each of some cones, in up to three dimensions."""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t

from boxtree cimport LEAF_SIZE
from simplex cimport dot

import numpy as np


def nearest_in_cones(
    const double[:, ::1] points, const double[:, ::1] boxes, const double[:, ::1] axes,
    double cosine, const double[:, ::1] queries,
):
    """A row for each query and a column for each axis, with -1 where a cone is empty.

    `boxes` is the tree of boxtree.pxd over the points. A cone's half-angle has this cosine.
    """
    cdef int32_t[:, ::1] found = np.full((queries.shape[0], axes.shape[0]), -1, dtype=np.int32)
    cdef Py_ssize_t leaves = boxes.shape[0] // 2, i, k, box, size, point, first
    cdef int dim = points.shape[1], axis, child
    cdef Py_ssize_t stack[128]
    cdef double bounds[128]
    cdef double near[2]
    cdef double step[3]
    cdef double least, distance, sine = sqrt(1 - cosine * cosine)
    with nogil:
        for i in range(queries.shape[0]):
            for k in range(axes.shape[0]):
                stack[0], bounds[0], size, least = 1, 0, 1, INFINITY
                while size:
                    size -= 1
                    box = stack[size]
                    if not bounds[size] < least:
                        continue
                    if box < leaves:
                        for child in range(2):
                            near[child] = bound(
                                dim, &boxes[2 * box + child, 0], &queries[i, 0], &axes[k, 0],
                                cosine, sine
                            )
                        # The nearer box goes last, and so is opened first.
                        child = near[1] < near[0]
                        stack[size], bounds[size] = 2 * box + 1 - child, near[1 - child]
                        stack[size + 1], bounds[size + 1] = 2 * box + child, near[child]
                        size += 2
                        continue
                    first = (box - leaves) * LEAF_SIZE
                    for point in range(first, min(first + LEAF_SIZE, points.shape[0])):
                        for axis in range(dim):
                            step[axis] = points[point, axis] - queries[i, axis]
                        distance = sqrt(dot(dim, step, step))
                        if distance < least and dot(dim, step, &axes[k, 0]) >= cosine * distance:
                            least, found[i, k] = distance, point
    return np.asarray(found)


cdef inline double bound(
    int dim, const double* box, const double* query, const double* axis, double cosine, double sine
) noexcept nogil:
    """A box's distance, or infinity if it is empty or the ball around it misses the cone."""
    cdef double gap = 0, radius = 0, square = 0, along = 0, middle
    cdef int k
    if box[0] > box[dim]:
        return INFINITY
    for k in range(dim):
        middle = (box[k] + box[dim + k]) / 2 - query[k]
        gap += max(box[k] - query[k], query[k] - box[dim + k], 0.0) ** 2
        radius += (box[dim + k] - box[k]) ** 2 / 4
        square, along = square + middle * middle, along + middle * axis[k]
    if square > radius and along < cosine * sqrt(square - radius) - sine * sqrt(radius):
        return INFINITY
    return sqrt(gap)
