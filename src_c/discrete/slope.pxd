# The slope at a node along one arm. Every kernel that weighs an arm takes it from here.
#
# Along an arm of length L, u'' + b u' = -F, where b is the bias on the way up and its negative on
# the way down. With x = b L, r = x / (1 - exp(-x)) and m = (r - 1) / x, that has the slope
#
#     u'(0) = r rise / L + m F L.
#
# It is the slope of a plain arm, where r = 1 and m = 1/2, of length L / r and with 2 m r of F.
#
# Slopes are kept multiplied by a length l. So `ratio` is l / L, `source` is F l² / 2, and `drift`
# is b l.

from libc.math cimport expm1, fabs, sqrt

from lanes cimport Real, constant as filled

cdef enum:
    MOST_SHORTENING = 30


cdef struct Slope:
    double value
    double rate  # its derivative by the rise
    double load  # and by a source that is not flattened


cdef inline Real plain_slope(double source, Real rise, Real ratio) noexcept nogil:
    return rise * ratio if source == 0 else rise * ratio + filled(&rise, source) / ratio


cdef inline Real biased_slope(
    double source, Real rise, Real ratio, double drift, Real m
) noexcept nogil:
    """Given m. This serves to rank many arms, but loses r where that is tiny."""
    return rise * (ratio + drift * m) + plain_slope(2 * source, filled(&rise, 0), ratio) * m


cdef inline Slope slope_along(
    double ratio, double linear, double constant, double source, double extra, double drift,
    bint is_flat,
) noexcept nogil:
    """The rise is linear + constant. `extra` adds to the source, but is never flattened."""
    cdef double share = 1, r
    cdef Slope flat
    if drift != 0:
        r, share = bernoulli(drift / ratio)
        ratio, share = ratio * r, 2 * share * r
    if is_flat:
        flat = flattened(ratio, linear, constant, source * share)
        return Slope(flat.value + extra * share / ratio, flat.rate, share / ratio)
    return Slope(
        plain_slope((source + extra) * share, linear + constant, ratio), ratio, share / ratio
    )


cdef inline (double, double) bernoulli(double x) noexcept nogil:
    """r and m. Near 0 their formulas would cancel, and a series is faster too."""
    cdef double s = x * x, r, m
    if fabs(x) < 0.25:
        m = 1.0 / 30240 + s * (-1.0 / 1209600 + s * (1.0 / 47900160))
        m = 0.5 + x * (1.0 / 12 + s * (-1.0 / 720 + s * m))
        return 1 + x * m, m
    # Callers divide by r, which underflows against a strong bias.
    r = max(x / -expm1(-x), 1e-100)
    return r, (r - 1) / x


cdef inline Slope flattened(
    double rate, double linear, double constant, double source
) noexcept nogil:
    """Where F > 0, an arm's parabola overshoots a tip that is only a little higher.

    Flattening its top is the same as shortening the arm to sqrt(2 rise / F), and makes the slope a
    square root. All this is mirrored where F < 0.
    """
    cdef double share = linear * rate * rate / source, most = MOST_SHORTENING * rate
    # The square root would magnify a constant that lifts the tip into a false peak, so that fades.
    cdef double gain = 1
    if constant * source > 0 and share < 1:
        gain += constant * rate * rate / source if share > 0 else 0
        constant *= max(share, 0.0)
    cdef double rise = linear + constant, ratio = rise / source
    if ratio * rate * rate >= 1:
        return Slope(plain_slope(source, rise, rate), gain * rate, 0)
    # A chord replaces the root's steep foot. A tangent would let level ground lift itself.
    if ratio * most * most <= 4:
        return Slope(rise * most, gain * most, 0)
    return Slope(2 * source * sqrt(ratio), gain / sqrt(ratio), 0)
