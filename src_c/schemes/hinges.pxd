# Unfold a surface's triangles into one plane, across their edges. Only lengths are used, so
# neither orientation nor bending matters, and a triangle may have no area.

from libc.stdint cimport int32_t


cdef struct Hinge:
    # Hinge 3 c + k is the edge opposite corner k of cell c, as seen on the way into that cell.
    int32_t first, apex  # nodes: the edge's first end, and the corner opposite
    int32_t onward[2]    # the next hinge, past the first end or the second; -1 stops a line
    double along, away   # the apex from the first end, in units of the edge


cdef struct Corner:
    double x, y
    int32_t node


cdef inline Corner unfold(const Hinge* hinge, Corner left, Corner right) noexcept nogil:
    """The apex, for one who crosses the edge with these ends on either hand."""
    # With no branch to mispredict.
    cdef int is_turned = hinge.first != left.node
    cdef double along = is_turned + (1 - 2 * is_turned) * hinge.along
    cdef double x = right.x - left.x, y = right.y - left.y
    return Corner(
        left.x + along * x - hinge.away * y, left.y + along * y + hinge.away * x, hinge.apex
    )


cdef inline int32_t past(const Hinge* hinge, Corner left_behind) noexcept nogil:
    """The next hinge, by the side of the cell that does not have this end of the edge."""
    return hinge.onward[hinge.first != left_behind.node]
