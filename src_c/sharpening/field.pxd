# The cubic interpolant on a mesh, as seen along arms from its nodes.

from libc.math cimport frexp
from libc.stdint cimport int32_t

from gauge cimport Gauge, gauge_of
from jets cimport jet_size
from rays cimport Tip, View, trace, view_of, weigh
from simplex cimport clip_to_simplex
from width cimport CellWidth

cdef enum:
    LONGEST_WALK = 1000
    RUNGS = 32


cdef struct Field:
    # The arrays of an Interpolant and of a DualSphere, which must outlive this.
    View view
    Gauge gauge
    const double* jets
    const int32_t* sheets


cdef inline Field field_of(object interpolant, tuple gauge) except *:
    cdef const double[:, ::1] jets = interpolant.jets
    cdef const int32_t[:, ::1] sheets = interpolant.cells
    return Field(view_of(interpolant.sight), gauge_of(gauge), &jets[0, 0], &sheets[0, 0])


cdef inline const double* jet_of(int dim, const Field* field, Py_ssize_t sheet) noexcept nogil:
    return field.jets + jet_size(dim) * sheet


cdef inline void corners_of(
    int dim, const Field* field, Py_ssize_t cell, const double** corners
) noexcept nogil:
    cdef int j
    for j in range(dim + 1):
        corners[j] = jet_of(dim, field, field.sheets[(dim + 1) * cell + j])


cdef inline int rung_of(double length) noexcept nogil:
    """Where to keep the cell of a tip, as a hint for the next arm of about this length."""
    cdef int exponent
    frexp(length, &exponent)
    return exponent & (RUNGS - 1)


cdef inline bint walk(
    CellWidth* tag, const View* view, Py_ssize_t node, const double* offset, Tip* tip
) noexcept nogil:
    """Move from the tip's cell to the one that holds node + offset. False if that is blocked."""
    cdef int width = sizeof(CellWidth), lightest, _
    cdef double at_node[4]
    for _ in range(LONGEST_WALK):
        lightest = weigh(tag, view, tip.cell, node, offset, at_node, tip.weights)
        if tip.weights[lightest] >= -view.tolerance:
            if tip.weights[lightest] < 0:
                clip_to_simplex(width, tip.weights)
            tip.fraction = 1
            return True
        if view.neighbours[width * tip.cell + lightest] < 0:
            break
        tip.cell = view.neighbours[width * tip.cell + lightest]
    return False


cdef inline void find_tip(
    CellWidth* tag, const Field* field, Py_ssize_t node, const double* offset, bint is_clear,
    Tip* tip,
) noexcept nogil:
    """If the node `is_clear` of all that stops an arm, a walk from the tip's last cell will do."""
    if is_clear and tip.cell >= 0 and walk(tag, &field.view, node, offset, tip):
        return
    trace(tag, &field.view, node, offset, tip)
    # A shorter fraction is only the rounding of an arm that points outwards.
    if tip.fraction < 1e-6:
        tip.cell = -1
