# What threads need to wait for one another in compiled code.

cdef extern from *:
    """
    #if defined(_MSC_VER)
      #include <intrin.h>
      #define pyinf_load(p) _InterlockedOr((volatile long*)(p), 0)
      #define pyinf_store(p, x) _InterlockedExchange((volatile long*)(p), (x))
      #define pyinf_swap(p, old, x) \\
          (_InterlockedCompareExchange((volatile long*)(p), (x), (old)) == (old))
      #define pyinf_increment(p) _InterlockedExchangeAdd((volatile long*)(p), 1)
    #else
      #define pyinf_load(p) __atomic_load_n((p), __ATOMIC_ACQUIRE)
      #define pyinf_store(p, x) __atomic_store_n((p), (x), __ATOMIC_RELEASE)
      #define pyinf_swap(p, old, x) __sync_bool_compare_and_swap((p), (old), (x))
      #define pyinf_increment(p) __atomic_fetch_add((p), 1, __ATOMIC_ACQ_REL)
    #endif
    #if defined(_WIN32)
      /* Not from windows.h, whose macros take such names as `near` and `far`. */
      __declspec(dllimport) int __stdcall SwitchToThread(void);
      #define pyinf_yield() SwitchToThread()
    #else
      #include <sched.h>
      #define pyinf_yield() sched_yield()
    #endif
    """
    int load "pyinf_load"(int* place) noexcept nogil
    void store "pyinf_store"(int* place, int value) noexcept nogil
    bint swap "pyinf_swap"(int* place, int expected, int value) noexcept nogil
    int increment "pyinf_increment"(int* place) noexcept nogil  # returns the old value
    void give_way "pyinf_yield"() noexcept nogil
