"""Copy known cells into those to fill."""

from libc.stdint cimport int32_t, int64_t, uint8_t

from grid cimport TO_FILL, Real


def copy_nearest(
    Real[:, :, :] values, const uint8_t[:, :, :] states, const int32_t[:, :, :, :] found,
    const int64_t[::1] starts, const int64_t[::1] shifts,
):
    """`states` are of a box at `starts`. `found` has each one's source along the last axes.

    A source is counted from `shifts`, and may lie up to one size beyond either end.
    """
    cdef Py_ssize_t z, y, x, axis, first = 3 - found.shape[0]
    cdef Py_ssize_t[3] source = [0, 0, 0]
    with nogil:
        for z in range(states.shape[0]):
            for y in range(states.shape[1]):
                for x in range(states.shape[2]):
                    if states[z, y, x] != TO_FILL:
                        continue
                    for axis in range(first, 3):
                        source[axis] = found[axis - first, z, y, x] + shifts[axis]
                        if source[axis] < 0:
                            source[axis] += values.shape[axis]
                        elif source[axis] >= values.shape[axis]:
                            source[axis] -= values.shape[axis]
                    values[starts[0] + z, starts[1] + y, starts[2] + x] = values[
                        source[0], source[1], source[2]
                    ]
