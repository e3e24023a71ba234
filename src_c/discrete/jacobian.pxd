# One entry of a row of Newton's matrix. Single precision is enough: the residual is exact.

from libc.stdint cimport int32_t

cdef struct Entry:
    int32_t column
    float value
