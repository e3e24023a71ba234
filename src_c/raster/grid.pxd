# A raster as rows of cells. It has three axes here, of which some may be flat.

from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

ctypedef fused Real:
    float
    double

cdef enum:
    # As in lattice.pyx. Only the second has its lowest bit set, where no cell is ignored.
    KNOWN = 0
    TO_FILL = 1
    LEFT_MISSING = 2


cdef struct Grid:
    Py_ssize_t size[3]
    bint wraps[3]


cdef inline Grid grid_of(shape, wraps) except *:
    cdef Grid grid
    for axis in range(3):
        grid.size[axis], grid.wraps[axis] = shape[axis], wraps[axis]
    return grid


cdef inline Py_ssize_t wrapped(const Grid* grid, int axis, Py_ssize_t index) noexcept nogil:
    """The index within the axis, or -1."""
    if 0 <= index < grid.size[axis]:
        return index
    if not grid.wraps[axis]:
        return -1
    return (index % grid.size[axis] + grid.size[axis]) % grid.size[axis]


cdef inline Py_ssize_t row_at(const Grid* grid, Py_ssize_t z, Py_ssize_t y) noexcept nogil:
    """The number of a row, or -1."""
    z, y = wrapped(grid, 0, z), wrapped(grid, 1, y)
    return -1 if z < 0 or y < 0 else z * grid.size[1] + y


cdef inline Py_ssize_t next_with(
    int bit, const uint8_t* states, Py_ssize_t x, Py_ssize_t stop
) noexcept nogil:
    """The first cell from x whose lowest bit is `bit`, or `stop`. It reads eight at a time."""
    cdef uint64_t ones = 0x0101010101010101ULL, word = 1
    cdef bint is_little_endian = (<uint8_t*>&word)[0]
    while is_little_endian and x + 8 <= stop:
        memcpy(&word, states + x, 8)
        word = (word if bit else ~word) & ones
        if word:
            # The lowest set bit moves the number of its own byte to the top of the product.
            return x + <Py_ssize_t>(((word & -word) * 0x0001020304050607ULL) >> 56)
        x += 8
    while x < stop and states[x] & 1 != bit:
        x += 1
    return min(x, stop)


cdef inline Py_ssize_t next_to_fill(
    const uint8_t* states, Py_ssize_t x, Py_ssize_t stop
) noexcept nogil:
    return next_with(1, states, x, stop)


cdef inline Py_ssize_t end_of_run(
    const uint8_t* states, Py_ssize_t x, Py_ssize_t stop
) noexcept nogil:
    return next_with(0, states, x, stop)


cdef inline Py_ssize_t row_beside(const Grid* grid, Py_ssize_t row, Py_ssize_t k) noexcept nogil:
    """One of the nine rows around a row, itself among them; or -1."""
    return row_at(grid, row // grid.size[1] + k // 3 - 1, row % grid.size[1] + k % 3 - 1)
