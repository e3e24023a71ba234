# The cubic interpolant on a mesh, as seen along arms from its nodes.

from libc.stdint cimport int32_t, uint8_t

from jets cimport jet_size
from lanes cimport MOST_LANES
from rays cimport MOST_RAYS, Ray, View, view_of, walk
from sliding cimport Facet, is_wall, slide
from width cimport CellWidth


cdef struct Field:
    # The arrays of pyinf.sharpening.cubics.Cubics, which must outlive this.
    View view
    const double* jets
    const int32_t* stencils  # at the corners of each cell
    const uint8_t* fixed


cdef inline Field field_of(object field) except *:
    cdef const double[:, ::1] jets = field.jets
    cdef const int32_t[:, ::1] stencils = field.stencils
    cdef const uint8_t[::1] fixed = field.visibility.fixed.view("u1")
    cdef View view = view_of(field.visibility)
    return Field(view, &jets[0, 0], &stencils[0, 0], &fixed[0])


cdef inline const double* jet_of(int dim, const Field* field, Py_ssize_t stencil) noexcept nogil:
    return field.jets + jet_size(dim) * stencil


cdef inline const double* corner_of(
    int dim, const Field* field, Py_ssize_t cell, int corner
) noexcept nogil:
    return jet_of(dim, field, field.stencils[(dim + 1) * cell + corner])


cdef inline int32_t own_cell(const Field* field, Py_ssize_t node) noexcept nogil:
    return field.view.around[field.view.start[node]]


cdef inline Facet facet_met(int dim, const Ray* ray) noexcept nogil:
    """The one at which a walk was blocked, or a trace was cut."""
    cdef int j, lightest = 0
    for j in range(1, dim + 1):
        lightest = j if ray.weights[j] < ray.weights[lightest] else lightest
    return Facet(ray.cell, lightest)


cdef inline bint slide_ray(
    int dim, const Field* field, Facet wall, bint keeps_length, Ray* ray
) noexcept nogil:
    """False if that facet is no wall, or is met head on."""
    return (
        wall.cell >= 0 and is_wall(dim, &field.view, field.fixed, wall)
        and slide(dim, &field.view, wall, ray.node, keeps_length, ray.offset)
    )


cdef inline void walk_by_walls(
    CellWidth* tag, const Field* field, Ray** rays, int count
) noexcept nogil:
    """A walk where only walls with no reflex corner are near. The offsets slide along them."""
    cdef int dim = sizeof(CellWidth) - 1, slides, left, k
    cdef Ray* going[MOST_RAYS + MOST_LANES]
    cdef Ray* ray
    for slides in range(dim + 1):
        for k in range(count):
            going[k] = rays[k]
        walk(tag, &field.view, going, count)
        left = 0
        for ray in rays[:count]:
            if ray.fraction == 0 and slide_ray(dim, field, facet_met(dim, ray), slides == 0, ray):
                rays[left], left = ray, left + 1
        count = left
