# A four-way heap of nodes by key, in memory that the caller owns.

from libc.stdint cimport int32_t

cdef enum:
    ABSENT = -1


cdef struct Item:
    double key
    Py_ssize_t node


cdef struct Heap:
    Item* items
    int32_t* places  # each node's place among the items, or ABSENT
    Py_ssize_t size


cdef inline void lower(Heap* heap, Py_ssize_t node, double key) noexcept nogil:
    """Add a node, or give it a smaller key."""
    cdef Item* items = heap.items
    cdef Py_ssize_t place = heap.places[node], parent
    if place == ABSENT:
        place = heap.size
        heap.size += 1
    while place:
        parent = (place - 1) >> 2
        if items[parent].key <= key:
            break
        items[place] = items[parent]
        heap.places[items[place].node], place = place, parent
    items[place], heap.places[node] = Item(key, node), place


cdef inline Py_ssize_t pop(Heap* heap) noexcept nogil:
    cdef Item* items = heap.items
    cdef Py_ssize_t node = items[0].node, size = heap.size - 1, place = 0, child = 1, one, other
    cdef Item last = items[size]
    while child < size:
        # Written without branches, which would go either way at random. The item at `size` is
        # still `last`, so it can stand in for the children that are missing.
        one = child + (items[child + 1].key < items[child].key)
        other = min(child + 2, size)
        other += (items[min(child + 3, size)].key < items[other].key)
        child = other if items[other].key < items[one].key else one
        if last.key <= items[child].key:
            break
        items[place] = items[child]
        heap.places[items[place].node], place, child = place, child, 4 * child + 1
    items[place], heap.places[last.node] = last, place
    heap.places[node], heap.size = ABSENT, size
    return node
