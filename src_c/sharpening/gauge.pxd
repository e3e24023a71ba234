# A dual norm that kernels can evaluate, as pyinf.schemes.directions.DualSphere.gauge gives it:
# F*(S d) = |d| T(d). Tables are over the faces of a cube, and are empty for an ellipsoid.

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t

from simplex cimport dot


cdef struct Gauge:
    double stretch[9]
    double inverse[9]
    const double* dents     # T
    const double* steepest  # the d along which a plane of gradient S^-1 q is steepest, by q
    Py_ssize_t samples      # along each side of a face
    const double* own       # for a metric, S, its inverse and M at each node; or null


cdef inline Gauge gauge_of(tuple arrays) except *:
    cdef const double[:, ::1] stretch = arrays[0], inverse = arrays[1]
    cdef const double[:, :, ::1] dents = arrays[2]
    cdef const double[:, :, :, ::1] steepest = arrays[3]
    cdef const double[:, :, :, ::1] own = arrays[4]
    cdef Gauge gauge
    cdef Py_ssize_t a, b
    for a in range(stretch.shape[0]):
        for b in range(stretch.shape[0]):
            gauge.stretch[3 * a + b], gauge.inverse[3 * a + b] = stretch[a, b], inverse[a, b]
    gauge.samples = dents.shape[2] if dents.shape[0] else 0
    gauge.dents = &dents[0, 0, 0] if gauge.samples else NULL
    gauge.steepest = &steepest[0, 0, 0, 0] if gauge.samples else NULL
    gauge.own = &own[0, 0, 0, 0] if own.shape[0] else NULL
    return gauge


cdef inline const Gauge* gauge_at(
    int dim, const Gauge* gauge, Py_ssize_t node, Gauge* room
) noexcept nogil:
    if gauge.own == NULL:
        return gauge
    cdef const double* own = gauge.own + 3 * dim * dim * node
    cdef int a, b
    room.samples, room.own = 0, gauge.own
    for a in range(dim):
        for b in range(dim):
            room.stretch[3 * a + b] = own[dim * a + b]
            room.inverse[3 * a + b] = own[dim * (dim + a) + b]
    return room


cdef inline double look_up(
    int dim, const Gauge* gauge, const double* table, int count, const double* d, double* out
) noexcept nogil:
    """Interpolate `count` numbers on the face that d or -d points at. Return d's part along it."""
    cdef int face = 0, axis, k
    cdef Py_ssize_t last = gauge.samples - 1
    cdef Py_ssize_t[2] cell = [0, 0]
    cdef double[2] within = [0, 0]
    for axis in range(1, dim):
        face = axis if fabs(d[axis]) > fabs(d[face]) else face
    for axis in range(dim - 1):
        within[axis] = (d[(face + 1 + axis) % dim] / d[face] + 1) / 2 * last
        cell[axis] = <Py_ssize_t>within[axis] if 0 <= within[axis] < last else last - 1
        within[axis] -= cell[axis]
    cdef Py_ssize_t line = face * gauge.samples + cell[1] if dim == 3 else face
    cdef const double* near = table + count * (line * gauge.samples + cell[0])
    cdef const double* far = near + count * gauge.samples
    for k in range(count):
        out[k] = near[k] + within[0] * (near[count + k] - near[k])
        if dim == 3:
            out[k] += within[1] * (far[k] + within[0] * (far[count + k] - far[k]) - out[k])
    return d[face]


cdef inline double dent(int dim, const Gauge* gauge, const double* d) noexcept nogil:
    cdef double value = 1
    if gauge.samples:
        look_up(dim, gauge, gauge.dents, 1, d, &value)
    return value


cdef inline bint steepest_direction(
    int dim, const Gauge* gauge, const double* gradient, double* d
) noexcept nogil:
    """The unit vector d along which a plane rises fastest. False, with any d, if it is level."""
    cdef double stretched[3]
    cdef double side = 1
    cdef int axis
    for axis in range(dim):
        d[axis] = stretched[axis] = dot(dim, gauge.stretch + 3 * axis, gradient)
    if not dot(dim, d, d) > 0:
        for axis in range(dim):
            d[axis] = axis == 0
        return False
    if gauge.samples and look_up(dim, gauge, gauge.steepest, dim, stretched, d) < 0:
        side = -1
    side /= sqrt(dot(dim, d, d))
    for axis in range(dim):
        d[axis] *= side
    return True


cdef inline void offset_along(
    int dim, const Gauge* gauge, const double* d, double length, double* offset
) noexcept nogil:
    """The vector of this dual length that the unit vector d stands for."""
    cdef int axis
    if gauge.samples:
        length /= dent(dim, gauge, d)
    for axis in range(dim):
        offset[axis] = length * dot(dim, gauge.stretch + 3 * axis, d)


cdef inline double dual_length(int dim, const Gauge* gauge, const double* offset) noexcept nogil:
    cdef double d[3]
    cdef int axis
    for axis in range(dim):
        d[axis] = dot(dim, gauge.inverse + 3 * axis, offset)
    return sqrt(dot(dim, d, d)) * dent(dim, gauge, d)


cdef inline void direction_of(
    int dim, const Gauge* gauge, const double* offset, double* d
) noexcept nogil:
    """The unit vector that stands for an offset."""
    cdef double scale
    cdef int axis
    for axis in range(dim):
        d[axis] = dot(dim, gauge.inverse + 3 * axis, offset)
    scale = 1 / sqrt(dot(dim, d, d))
    for axis in range(dim):
        d[axis] *= scale


cdef inline double metric_length(
    int dim, const Gauge* gauge, const double* points, Py_ssize_t node, int count,
    const int32_t* corners, const double* weights,
) noexcept nogil:
    """From a node to a blend of corners, the geometric mean of its lengths at both ends.

    That is in units of the node's own scale.
    """
    cdef double step[3]
    cdef double far = 0
    cdef int axis, j
    for axis in range(dim):
        step[axis] = 0
        for j in range(count):
            step[axis] += weights[j] * (points[dim * corners[j] + axis] - points[dim * node + axis])
    for j in range(count):
        far += weights[j] * square_at(dim, gauge, corners[j], step)
    return dual_length(dim, gauge, step) * sqrt(sqrt(far / square_at(dim, gauge, node, step)))


cdef inline double square_at(
    int dim, const Gauge* gauge, Py_ssize_t node, const double* step
) noexcept nogil:
    cdef const double* matrix = gauge.own + dim * dim * (3 * node + 2)
    cdef double total = 0
    cdef int axis
    for axis in range(dim):
        total += step[axis] * dot(dim, matrix + dim * axis, step)
    return total
