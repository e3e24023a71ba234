# Where f > 0, the parabola that gives an arm's slope overshoots a tip that is only a little
# higher. Flattening its top is the same as shortening the arm to sqrt(2 rise / f), and makes the
# slope a square root. All this is mirrored where f < 0.

from libc.math cimport sqrt

cdef enum:
    MOST_SHORTENING = 30


cdef struct Slope:
    double value
    double rate  # its derivative by the rise


cdef inline Slope flattened(
    double rate, double linear, double constant, double source
) noexcept nogil:
    """The slope rise rate + source / rate, flattened. The rise is linear + constant."""
    cdef double share = linear * rate * rate / source, most = MOST_SHORTENING * rate
    # The square root would magnify a constant that lifts the tip into a false peak, so that fades.
    cdef double gain = 1
    if constant * source > 0 and share < 1:
        gain += constant * rate * rate / source if share > 0 else 0
        constant *= max(share, 0.0)
    cdef double rise = linear + constant, ratio = rise / source
    if ratio * rate * rate >= 1:
        return Slope(rise * rate + source / rate, gain * rate)
    # A chord replaces the root's steep foot. A tangent would let level ground lift itself.
    if ratio * most * most <= 4:
        return Slope(rise * most, gain * most)
    return Slope(2 * source * sqrt(ratio), gain / sqrt(ratio))
