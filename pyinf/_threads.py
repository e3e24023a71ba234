"""Threads over kernels that release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from pyinf._arrays import as_count

# The kernels are bound by memory, so more threads than this are used only on request.
_MOST_BY_DEFAULT = 8

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Team:
    """Threads that last for one `with` block, so that a forked child inherits no pool."""

    def __init__(self, threads: int | None) -> None:
        if threads is None:
            threads = min(_usable_cores(), _MOST_BY_DEFAULT)
        self.size = as_count(threads, "threads")
        self._pool = ThreadPoolExecutor(max(self.size - 1, 1), thread_name_prefix="pyinf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> list[_Result]:
        if self.size == 1 or len(tasks) < 2:
            return [work(task) for task in tasks]
        # Waking a thread is slow, so the caller works too, from the other end of the queue.
        queued = [self._pool.submit(work, task) for task in tasks[:-1]]
        own = [work(tasks[-1])]
        while queued and queued[-1].cancel():
            queued.pop()
            own.append(work(tasks[len(queued)]))
        return [future.result() for future in queued] + own[::-1]


def slices(start: int, stop: int, step: int) -> list[slice]:
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]
