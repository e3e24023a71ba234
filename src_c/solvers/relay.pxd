# Hand half of a short job to a thread that has nothing to do. Waking a thread through Python takes
# longer than such a job, so the helper spins. The owner never waits for one that has not begun.

cdef extern from *:
    """
    #if defined(_MSC_VER)
      #include <windows.h>
      #define pyinf_load(p) InterlockedOr((volatile long*)(p), 0)
      #define pyinf_store(p, x) InterlockedExchange((volatile long*)(p), (x))
      #define pyinf_swap(p, old, x) (InterlockedCompareExchange((volatile long*)(p), x, old) == old)
      #define pyinf_yield() SwitchToThread()
    #else
      #include <sched.h>
      #define pyinf_load(p) __atomic_load_n((p), __ATOMIC_ACQUIRE)
      #define pyinf_store(p, x) __atomic_store_n((p), (x), __ATOMIC_RELEASE)
      #define pyinf_swap(p, old, x) __sync_bool_compare_and_swap((p), (old), (x))
      #define pyinf_yield() sched_yield()
    #endif
    """
    int load "pyinf_load"(int* place) noexcept nogil
    void store "pyinf_store"(int* place, int value) noexcept nogil
    bint swap "pyinf_swap"(int* place, int expected, int value) noexcept nogil
    void give_way "pyinf_yield"() noexcept nogil

cdef enum:
    FREE, CLAIMED, POSTED, TAKEN, DONE

cdef enum:
    # A few milliseconds of them.
    MOST_IDLE_TURNS = 5000

ctypedef void (*Half)(void* context, int which) noexcept nogil


cdef struct Relay:
    int state, is_recalled
    Half half
    void* context


cdef inline void run_halves(Relay* relay, Half half, void* context) noexcept nogil:
    """Both halves, which must write to different places. With no relay, they run in turn."""
    if relay == NULL or not swap(&relay.state, FREE, CLAIMED):
        half(context, 0)
        half(context, 1)
        return
    relay.half, relay.context = half, context
    store(&relay.state, POSTED)
    half(context, 0)
    if swap(&relay.state, POSTED, FREE):
        half(context, 1)
        return
    while load(&relay.state) != DONE:
        give_way()
    store(&relay.state, FREE)


cdef inline void take_halves(Relay* relay) noexcept nogil:
    """Help until recalled, or for a few milliseconds of waiting."""
    cdef int _
    for _ in range(MOST_IDLE_TURNS):
        if load(&relay.state) == POSTED and swap(&relay.state, POSTED, TAKEN):
            relay.half(relay.context, 1)
            store(&relay.state, DONE)
        elif swap(&relay.is_recalled, True, False):
            return
        else:
            give_way()


cdef inline void recall(Relay* relay) noexcept nogil:
    store(&relay.is_recalled, True)
