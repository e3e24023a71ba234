"""The flow of the fitted cubics, which runs up their steepest slopes."""

cimport inlining  # no-cython-lint
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from gauge cimport Gauge, gauge_at, gauge_of, offset_along, steepest_direction
from jets cimport hessian_at, place_at
from simplex cimport dot

import numpy as np


def find_flow(const double[:, ::1] jets, tuple arrays):
    """At each jet, the steepest way up as a step of length 1, and the slope along it."""
    cdef Gauge gauges = gauge_of(arrays), room
    cdef const Gauge* gauge
    cdef int dim = len(arrays[0])
    cdef double[:, ::1] ways = np.empty((jets.shape[0], dim))
    cdef double[::1] slopes = np.empty(jets.shape[0])
    cdef double direction[3]
    cdef Py_ssize_t i
    with nogil:
        for i in range(jets.shape[0]):
            gauge = gauge_at(dim, &gauges, i, &room)
            steepest_direction(dim, gauge, &jets[i, 1], direction)
            offset_along(dim, gauge, direction, 1, &ways[i, 0])
            slopes[i] = dot(dim, &jets[i, 1], &ways[i, 0])
    return np.asarray(ways), np.asarray(slopes)


def bends(
    const double[:, ::1] jets, const double[:, ::1] ways, const double[::1] slopes,
    const double[::1] f,
):
    """|H v + f ∇u / s|² |v|², for the way v and the slope s. It is 0 on a straight flow line.

    Where f is NaN, it is taken to be -v . H v.
    """
    cdef double[::1] out = np.empty(jets.shape[0])
    cdef int dim = ways.shape[1], a, b, entry
    cdef double change[3]
    cdef double rate
    cdef Py_ssize_t i
    with nogil:
        for i in range(jets.shape[0]):
            change[0] = change[1] = change[2] = 0
            entry = hessian_at(dim)
            for a in range(dim):
                for b in range(a, dim):
                    change[a] += jets[i, entry] * ways[i, b]
                    change[b] += jets[i, entry] * ways[i, a] * (a != b)
                    entry += 1
            rate = f[i] if f[i] == f[i] else -dot(dim, &change[0], &ways[i, 0])
            for a in range(dim * (slopes[i] > 0)):
                change[a] += rate * (jets[i, 1 + a] / slopes[i])
            out[i] = dot(dim, &change[0], &change[0]) * dot(dim, &ways[i, 0], &ways[i, 0])
    return np.asarray(out)


def turns(
    const double[:, ::1] ways, const double[::1] slopes, const int64_t[::1] start,
    const int32_t[::1] neighbours,
):
    """The most that the velocity s v changes along an edge, as a share of itself."""
    cdef double[::1] out = np.empty(ways.shape[0])
    cdef int dim = ways.shape[1], axis
    cdef Py_ssize_t node, entry, other
    cdef double worst, square
    with nogil:
        for node in range(ways.shape[0]):
            worst = 0
            for entry in range(start[node], start[node + 1]):
                other, square = neighbours[entry], 0
                for axis in range(dim):
                    square += (
                        slopes[other] * ways[other, axis] - slopes[node] * ways[node, axis]
                    ) ** 2
                worst = max(worst, square)
            worst /= dot(dim, &ways[node, 0], &ways[node, 0])
            out[node] = sqrt(worst) / slopes[node] if slopes[node] > 0 else 1
    return np.asarray(out)


def misalignments(
    const int64_t[::1] nodes, const double[:, ::1] jets, const double[:, ::1] ways,
    const double[:, :, ::1] frames, const int64_t[::1] start, const int32_t[::1] neighbours,
):
    """The sine between each node's flow and the nearest edge, on the worse side, in its frame."""
    cdef double[::1] out = np.empty(nodes.shape[0])
    cdef int dim = ways.shape[1], place = place_at(dim), axis
    cdef double step[3]
    cdef double edge[3]
    cdef double way[3]
    cdef double ahead, behind, cosine
    cdef Py_ssize_t k, node, entry
    with nogil:
        for k in range(nodes.shape[0]):
            node, ahead, behind = nodes[k], 0, 0
            for axis in range(dim):
                way[axis] = dot(dim, &frames[node, axis, 0], &ways[node, 0])
            for entry in range(start[node], start[node + 1]):
                for axis in range(dim):
                    step[axis] = jets[neighbours[entry], place + axis] - jets[node, place + axis]
                for axis in range(dim):
                    edge[axis] = dot(dim, &frames[node, axis, 0], &step[0])
                cosine = dot(dim, &edge[0], &way[0])
                cosine *= fabs(cosine) / dot(dim, &edge[0], &edge[0]) / dot(dim, &way[0], &way[0])
                ahead, behind = max(ahead, cosine), max(behind, -cosine)
            out[k] = sqrt(fabs(1 - min(ahead, behind)))
    return np.asarray(out)
