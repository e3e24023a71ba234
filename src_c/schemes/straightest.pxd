# A straightest geodesic: the x axis, from a node at the origin, with the cells unfolded around it.

from libc.math cimport cos, sin
from libc.stdint cimport int32_t

from hinges cimport Corner, Hinge, past, unfold

cdef enum:
    RIGHT, LEFT, BEHIND, AT_START


cdef struct Ray:
    # The corners of its cell: the ends of the edge ahead, where the left has y > 0, and the third.
    double x[3]
    double y[3]
    int32_t nodes[3]
    int32_t onward  # the hinge ahead, or -1
    int32_t side    # the end that the cell added


cdef struct Tip:
    int32_t behind, left, right
    double on_left, on_right, length


cdef inline Corner corner(const Ray* ray, int which) noexcept nogil:
    return Corner(ray.x[which], ray.y[which], ray.nodes[which])


cdef inline void place(Ray* ray, int which, Corner new) noexcept nogil:
    ray.x[which], ray.y[which], ray.nodes[which] = new.x, new.y, new.node


cdef inline Ray ray_from(
    const Hinge* hinge, int32_t node, int32_t near, double length, double angle
) noexcept nogil:
    """Into the hinge's cell, at an angle from its edge of this length between the two nodes."""
    cdef Ray ray
    place(&ray, BEHIND, Corner(0, 0, node))
    place(&ray, RIGHT, Corner(length * cos(angle), -length * sin(angle), near))
    place(&ray, LEFT, unfold(hinge, corner(&ray, BEHIND), corner(&ray, RIGHT)))
    ray.y[LEFT] = max(ray.y[LEFT], 1e-14 * length)
    ray.onward, ray.side = past(hinge, corner(&ray, BEHIND)), AT_START
    return ray


cdef inline bint goes_on(const Ray* ray, double length) noexcept nogil:
    cdef double width = ray.y[LEFT] - ray.y[RIGHT]
    return (ray.onward >= 0) & (
        ray.y[LEFT] * ray.x[RIGHT] - ray.y[RIGHT] * ray.x[LEFT] < length * width
    )


cdef inline void advance(Ray* ray, const Hinge* hinges) noexcept nogil:
    cdef const Hinge* hinge = hinges + ray.onward
    cdef Corner apex = unfold(hinge, corner(ray, LEFT), corner(ray, RIGHT))
    cdef int side = apex.y > 0
    cdef Corner behind = corner(ray, side)
    place(ray, BEHIND, behind)
    place(ray, side, apex)
    ray.onward, ray.side = past(hinge, behind), side


cdef inline double crossing(const Ray* ray, int left, int right) noexcept nogil:
    """The left corner's weight where the edge between two meets the x axis."""
    return min(max(-ray.y[right] / (ray.y[left] - ray.y[right]), 0.0), 1.0)


cdef inline Tip tip_of(const Ray* ray, double length) noexcept nogil:
    """Between where the ray enters its cell and leaves, so the weights are always convex."""
    cdef double left = crossing(ray, LEFT, RIGHT), on_left = 0, on_right = 0, share = 1
    cdef double leaves = ray.x[RIGHT] + left * (ray.x[LEFT] - ray.x[RIGHT]), enters = ray.x[BEHIND]
    if ray.side == LEFT:
        on_right = 1 - crossing(ray, BEHIND, RIGHT)
        enters += on_right * (ray.x[RIGHT] - enters)
    elif ray.side == RIGHT:
        on_left = crossing(ray, LEFT, BEHIND)
        enters += on_left * (ray.x[LEFT] - enters)
    length = min(leaves, length)
    if leaves > enters:
        share = max((length - enters) / (leaves - enters), 0.0)
    return Tip(
        ray.nodes[BEHIND], ray.nodes[LEFT], ray.nodes[RIGHT], on_left + share * (left - on_left),
        on_right + share * (1 - left - on_right), length,
    )
