# A few numbers that the processor works on at once. Each lane rounds as a lone number would, so
# their count changes no result. To Cython these are plain numbers, of types that it can tell from a
# double: combine one only with its like, or Lanes with a double.

cdef extern from *:
    """
    #if defined(__GNUC__)
      #if defined(__AVX2__)
        #include <immintrin.h>
        #define PYINF_LANES 4
        #define pyinf_column(r, k) ((pyinf_lanes){(r)[0][k], (r)[1][k], (r)[2][k], (r)[3][k]})
        #define PYINF_PICK(kind, type, order, x, best) _mm256_##kind##_##type(x, best)
      #else
        #define PYINF_LANES 2
        #define pyinf_column(r, k) ((pyinf_lanes){(r)[0][k], (r)[1][k]})
        #if defined(__SSE2__)
          #include <emmintrin.h>
          #define PYINF_PICK(kind, type, order, x, best) _mm_##kind##_##type(x, best)
        #else
          #define PYINF_PICK(kind, type, order, x, best) (__typeof__(x))( \\
              ((x order best) & (__typeof__(x order best))x) \\
              | (~(x order best) & (__typeof__(x order best))best))
        #endif
      #endif
      #define PYINF_VECTOR __attribute__((vector_size(8 * PYINF_LANES), aligned(4), may_alias))
      #define pyinf_get(v, k) ((v)[k])
      #define pyinf_put(v, k, x) ((*(v))[k] = (x))
    #else
      #define PYINF_LANES 1
      #define PYINF_VECTOR
      #define pyinf_column(r, k) ((r)[0][k])
      #define PYINF_PICK(kind, type, order, x, best) (x order best ? x : best)
      #define pyinf_get(v, k) (v)
      #define pyinf_put(v, k, x) (*(v) = (x))
    #endif
    typedef double pyinf_lanes PYINF_VECTOR;
    typedef float pyinf_singles PYINF_VECTOR;
    #define pyinf_zeros() ((pyinf_lanes){0})
    #define PYINF_PICKER(name, T, kind, type, order) \\
        static inline T name(T x, T best) { return PYINF_PICK(kind, type, order, x, best); }
    PYINF_PICKER(pyinf_max_lanes, pyinf_lanes, max, pd, >)
    PYINF_PICKER(pyinf_min_lanes, pyinf_lanes, min, pd, <)
    PYINF_PICKER(pyinf_max_singles, pyinf_singles, max, ps, >)
    PYINF_PICKER(pyinf_min_singles, pyinf_singles, min, ps, <)
    """
    enum: LANES "PYINF_LANES"
    ctypedef long double Lanes "pyinf_lanes"
    ctypedef float Singles "pyinf_singles"
    double get "pyinf_get"(Lanes lanes, int k) noexcept nogil
    void put "pyinf_put"(Lanes* lanes, int k, double x) noexcept nogil
    Lanes column "pyinf_column"(const double** rows, int k) noexcept nogil
    Lanes zeros "pyinf_zeros"() noexcept nogil
    Lanes max_lanes "pyinf_max_lanes"(Lanes x, Lanes best) noexcept nogil
    Lanes min_lanes "pyinf_min_lanes"(Lanes x, Lanes best) noexcept nogil
    Singles max_singles "pyinf_max_singles"(Singles x, Singles best) noexcept nogil
    Singles min_singles "pyinf_min_singles"(Singles x, Singles best) noexcept nogil

ctypedef fused Numbers:
    double
    Lanes
    Singles


cdef inline Numbers greater(Numbers x, Numbers best) noexcept nogil:
    """In each lane, x if it beats `best`. So a NaN in x loses."""
    if Numbers is Lanes:
        return max_lanes(x, best)
    elif Numbers is Singles:
        return max_singles(x, best)
    else:
        return x if x > best else best


cdef inline Numbers lesser(Numbers x, Numbers best) noexcept nogil:
    if Numbers is Lanes:
        return min_lanes(x, best)
    elif Numbers is Singles:
        return min_singles(x, best)
    else:
        return x if x < best else best
