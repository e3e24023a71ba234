# Hand half of a short job to a thread that has nothing to do. Waking a thread through Python takes
# longer than such a job, so the helper spins. The owner never waits for one that has not begun.

from atomics cimport give_way, load, store, swap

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
