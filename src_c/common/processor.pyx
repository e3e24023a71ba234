"""What this processor can run."""

cdef extern from *:
    """
    #if defined(__GNUC__) && defined(__x86_64__)
      #define pyinf_has_avx2() __builtin_cpu_supports("avx2")
    #elif defined(_M_X64)
      #include <windows.h>
      #define pyinf_has_avx2() IsProcessorFeaturePresent(40)
    #else
      #define pyinf_has_avx2() 0
    #endif
    """
    bint pyinf_has_avx2()


def has_avx2():
    return pyinf_has_avx2()
