# A few doubles that the processor works on at once. Each lane rounds as a lone double would, so
# their number changes no result. To Cython this is a plain double: combine it only with its like
# and with doubles.

cdef extern from *:
    """
    #if defined(__GNUC__)
      #if defined(__AVX2__)
        #define PYINF_LANES 4
        #define pyinf_column(r, k) ((pyinf_lanes){(r)[0][k], (r)[1][k], (r)[2][k], (r)[3][k]})
      #else
        #define PYINF_LANES 2
        #define pyinf_column(r, k) ((pyinf_lanes){(r)[0][k], (r)[1][k]})
      #endif
      typedef double pyinf_lanes
          __attribute__((vector_size(8 * PYINF_LANES), aligned(8), may_alias));
      #define pyinf_get(v, k) ((v)[k])
      #define pyinf_put(v, k, x) ((*(v))[k] = (x))
    #else
      #define PYINF_LANES 1
      #define pyinf_column(r, k) ((r)[0][k])
      typedef double pyinf_lanes;
      #define pyinf_get(v, k) (v)
      #define pyinf_put(v, k, x) (*(v) = (x))
    #endif
    #define pyinf_zeros() ((pyinf_lanes){0})
    """
    enum: LANES "PYINF_LANES"
    ctypedef double Lanes "pyinf_lanes"
    double get "pyinf_get"(Lanes lanes, int k) noexcept nogil
    void put "pyinf_put"(Lanes* lanes, int k, double x) noexcept nogil
    Lanes column "pyinf_column"(const double** rows, int k) noexcept nogil
    Lanes zeros "pyinf_zeros"() noexcept nogil
