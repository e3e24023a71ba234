# A reaction that is a power of u: φ(u) = |u|^(q - 1) u.

from libc.math cimport copysign, fabs, pow


cdef inline double signed_power(double u, double q) noexcept nogil:
    return copysign(pow(fabs(u), q), u)


cdef inline double power_slope(double u, double power, double q, double roundoff) noexcept nogil:
    """φ'(u), given φ(u). Below q = 1 that is infinite at 0, so a chord spans u's rounding."""
    roundoff = max(roundoff, 1e-150)
    if fabs(u) > roundoff:
        return q * power / u
    return pow(roundoff, q - 1)


cdef inline double power_step(
    double a, double b, double q, double u, double absorbed, double change
) noexcept nogil:
    """Where a u + b φ(u) is greater by `change` than it is at u. `absorbed` is b φ(u)."""
    cdef double share = change / (a * u + q * absorbed), total = a * u + absorbed + change
    # So short a step is exact along the tangent, and the roots would round more.
    if fabs(share) < 1e-8:
        return u + share * u
    if q > 1:
        return copysign(convex_root(a, b, q, fabs(total)), total)
    return copysign(pow(convex_root(b, a, 1 / q, fabs(total)), 1 / q), total)


cdef inline double convex_root(double a, double b, double q, double total) noexcept nogil:
    """Newton's method falls to the root from above, until rounding stops it."""
    cdef double x = min(total / a, pow(total / b, 1 / q)) if total > 0 else 0, rate, following
    while x > 0:
        rate = b * pow(x, q - 1)
        following = (total + (q - 1) * rate * x) / (a + q * rate)
        if not following < x:
            break
        x = following
    return x
