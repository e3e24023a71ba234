# A few numbers that the processor works on at once. Each lane rounds as a lone number would, so
# their count changes no result. To Cython these are plain numbers, of types that it can tell from a
# double: combine one only with its like, or Lanes with a double.
#
# Code that is written for `Real` serves both one number and a vector of them.

cdef extern from *:
    """
    /* MSVC has no vector types, and gets one lane. PYINF_ONE_LANE tries that elsewhere. */
    #if defined(__GNUC__) && !defined(PYINF_ONE_LANE)
      #if defined(__AVX2__)
        #include <immintrin.h>
        #define PYINF_LANES 4
        #define PYINF_EACH(f, x, y) {f(0, x, y), f(1, x, y), f(2, x, y), f(3, x, y)}
        #define PYINF_PICK(kind, type, order, x, best) _mm256_##kind##_##type(x, best)
        #define pyinf_exceeding(x, y) _mm256_movemask_pd((__m256d)((x) > (y)))
      #else
        #define PYINF_LANES 2
        #define PYINF_EACH(f, x, y) {f(0, x, y), f(1, x, y)}
        #define pyinf_exceeding(x, y) (((x)[0] > (y)[0]) | ((x)[1] > (y)[1]) << 1)
        #if defined(__SSE2__)
          #include <emmintrin.h>
          #define PYINF_PICK(kind, type, order, x, best) _mm_##kind##_##type(x, best)
        #else
          #define PYINF_PICK(kind, type, order, x, best) PYINF_WHERE(x order best, x, best)
        #endif
      #endif
      #define PYINF_VECTOR __attribute__((vector_size(8 * PYINF_LANES), aligned(4), may_alias))
      #define PYINF_WHERE(holds, x, y) (__typeof__(x))( \\
          ((holds) & (__typeof__(holds))x) | (~(holds) & (__typeof__(holds))y))
      #define pyinf_get(v, k) ((v)[k])
      #define pyinf_put(v, k, x) ((*(v))[k] = (x))
    #else
      #define PYINF_LANES 1
      #define PYINF_EACH(f, x, y) {f(0, x, y)}
      #define PYINF_PICK(kind, type, order, x, best) PYINF_WHERE(x order best, x, best)
      #define pyinf_exceeding(x, y) ((x) > (y))
      #define PYINF_VECTOR
      #define PYINF_WHERE(holds, x, y) ((holds) ? x : y)
      #define pyinf_get(v, k) (v)
      #define pyinf_put(v, k, x) (*(v) = (x))
    #endif
    typedef double pyinf_lanes PYINF_VECTOR;
    typedef float pyinf_singles PYINF_VECTOR;
    #define PYINF_ENTRY(lane, rows, k) (rows)[lane][k]
    #define PYINF_STEP(lane, x, step) ((lane) * (step) ? (x) + (lane) * (step) : (x))
    #define pyinf_column(rows, k) ((pyinf_lanes)PYINF_EACH(PYINF_ENTRY, rows, k))
    #define pyinf_spread(x) ((pyinf_lanes)PYINF_EACH(PYINF_STEP, x, 0))
    #define pyinf_ranks() ((pyinf_lanes)PYINF_EACH(PYINF_STEP, 0.0, 1))
    #define pyinf_zeros() ((pyinf_lanes){0})
    #define PYINF_PICKER(name, T, kind, type, order) \\
        static inline T name(T x, T best) { return PYINF_PICK(kind, type, order, x, best); }
    PYINF_PICKER(pyinf_max_lanes, pyinf_lanes, max, pd, >)
    PYINF_PICKER(pyinf_min_lanes, pyinf_lanes, min, pd, <)
    PYINF_PICKER(pyinf_max_singles, pyinf_singles, max, ps, >)
    PYINF_PICKER(pyinf_min_singles, pyinf_singles, min, ps, <)
    static inline pyinf_lanes pyinf_if_above(
        pyinf_lanes a, pyinf_lanes b, pyinf_lanes x, pyinf_lanes y
    ) { return PYINF_WHERE(a > b, x, y); }

    #if PYINF_LANES == 4
      /* GCC 9 lacks the intrinsics that do these in one call. */
      static inline __m256d pyinf_load_halves(const double* low, const double* high) {
          __m256d first = _mm256_castpd128_pd256(_mm_loadu_pd(low));
          return _mm256_insertf128_pd(first, _mm_loadu_pd(high), 1);
      }
      static inline void pyinf_store_halves(double* low, double* high, __m256d x) {
          _mm_storeu_pd(low, _mm256_castpd256_pd128(x));
          _mm_storeu_pd(high, _mm256_extractf128_pd(x, 1));
      }
    #endif

    /* Two columns at once take half the loads and shuffles. */
    static inline void pyinf_two_columns(const double** r, int k, pyinf_lanes* out) {
      #if PYINF_LANES == 4
        __m256d even = pyinf_load_halves(r[0] + k, r[2] + k);
        __m256d odd = pyinf_load_halves(r[1] + k, r[3] + k);
        out[0] = _mm256_unpacklo_pd(even, odd), out[1] = _mm256_unpackhi_pd(even, odd);
      #else
        out[0] = pyinf_column(r, k), out[1] = pyinf_column(r, k + 1);
      #endif
    }
    #define pyinf_gather(r, first, count, out) do { \\
        for (int k = 0; k + 1 < (count); k += 2) pyinf_two_columns(r, (first) + k, (out) + k); \\
        if ((count) % 2) (out)[(count) - 1] = pyinf_column(r, (first) + (count) - 1); \\
    } while (0)
    static inline void pyinf_to_two_columns(const pyinf_lanes* x, double** r, int k) {
      #if PYINF_LANES == 4
        pyinf_store_halves(r[0] + k, r[2] + k, _mm256_unpacklo_pd(x[0], x[1]));
        pyinf_store_halves(r[1] + k, r[3] + k, _mm256_unpackhi_pd(x[0], x[1]));
      #else
        for (int lane = 0; lane < PYINF_LANES; lane++)
            r[lane][k] = pyinf_get(x[0], lane), r[lane][k + 1] = pyinf_get(x[1], lane);
      #endif
    }
    """
    enum: LANES "PYINF_LANES"
    ctypedef long double Lanes "pyinf_lanes"
    ctypedef float Singles "pyinf_singles"
    double get "pyinf_get"(Lanes lanes, int k) noexcept nogil
    void put "pyinf_put"(Lanes* lanes, int k, double x) noexcept nogil
    Lanes column "pyinf_column"(const double** rows, int k) noexcept nogil
    # `count` columns, from the one given. Nothing past them is read.
    void gather_lanes "pyinf_gather"(const double** rows, int k, int count, Lanes* x) noexcept nogil
    void to_two_columns "pyinf_to_two_columns"(const Lanes* x, double** rows, int k) noexcept nogil
    Lanes zeros "pyinf_zeros"() noexcept nogil
    Lanes spread "pyinf_spread"(double x) noexcept nogil  # x in every lane
    Lanes ranks "pyinf_ranks"() noexcept nogil  # 0, 1, ...
    int exceeding "pyinf_exceeding"(Lanes x, Lanes y) noexcept nogil  # a bit for each x > y
    Lanes lanes_if_above "pyinf_if_above"(Lanes a, Lanes b, Lanes x, Lanes y) noexcept nogil
    Lanes max_lanes "pyinf_max_lanes"(Lanes x, Lanes best) noexcept nogil
    Lanes min_lanes "pyinf_min_lanes"(Lanes x, Lanes best) noexcept nogil
    Singles max_singles "pyinf_max_singles"(Singles x, Singles best) noexcept nogil
    Singles min_singles "pyinf_min_singles"(Singles x, Singles best) noexcept nogil

cdef enum:
    MOST_LANES = 4

ctypedef fused Real:
    double
    Lanes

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


cdef inline Real if_above(Real a, Real b, Real x, Real y) noexcept nogil:
    """In each lane, x if a > b, and otherwise y."""
    if Real is Lanes:
        return lanes_if_above(a, b, x, y)
    else:
        return x if a > b else y


cdef inline double greatest(Lanes lanes) noexcept nogil:
    cdef double best = get(lanes, 0)
    cdef int lane
    for lane in range(1, LANES):
        best = greater(get(lanes, lane), best)
    return best


cdef inline double least(Lanes lanes) noexcept nogil:
    cdef double best = get(lanes, 0)
    cdef int lane
    for lane in range(1, LANES):
        best = lesser(get(lanes, lane), best)
    return best


cdef inline int lanes_of(const Real* _like) noexcept nogil:
    return sizeof(Real) // sizeof(double)


cdef inline Real constant(const Real* _like, double x) noexcept nogil:
    """x in every lane. Cython cannot divide a double by Lanes."""
    if Real is Lanes:
        return spread(x)
    else:
        return x


cdef inline Real read(const Real* _like, const double* place) noexcept nogil:
    """Consecutive numbers."""
    return (<const Real*>place)[0]


cdef inline void gather(const double** rows, int count, Real* out) noexcept nogil:
    """The first `count` numbers of a row for each lane."""
    cdef int k
    if Real is Lanes:
        gather_lanes(rows, 0, count, out)
    else:
        for k in range(count):
            out[k] = rows[0][k]


cdef inline void scatter(const Lanes* columns, int count, double** rows) noexcept nogil:
    """The reverse of `gather`."""
    cdef int k
    for k in range(count // 2):
        to_two_columns(columns + 2 * k, rows, 2 * k)
    for k in range(LANES * (count % 2)):
        rows[k][count - 1] = get(columns[count - 1], k)
