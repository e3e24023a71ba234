"""Threads over kernels that release the GIL."""

import math
import os
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, Self, TypeVar

from pyinf.basics.checks import as_count
from pyinf.machine.cgroups import cpu_quotas

# The kernels are bound by memory, so more threads than this are used only on request.
_MOST_BY_DEFAULT = 8

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")
_Other = TypeVar("_Other")


def usable_cores() -> int:
    """Those that this process may run on, within its container's quota."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    elif sys.platform == "win32":
        import psutil

        cores = len(psutil.Process().cpu_affinity())
    else:
        cores = os.cpu_count() or 1
    return math.ceil(min(cores, _least_quota()))


def _default_threads() -> int:
    # Job schedulers, Dask and joblib set this, to share out the cores.
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    allowed = int(asked) if asked.isdecimal() and int(asked) else _MOST_BY_DEFAULT
    return min(usable_cores(), allowed, _MOST_BY_DEFAULT)


@cache
def _least_quota() -> float:
    return min(cpu_quotas(), default=math.inf)


class Team:
    """Threads that last for one `with` block, so that a forked child inherits no pool."""

    def __init__(self, threads: int | None) -> None:
        self.size = _default_threads() if threads is None else as_count(threads, "threads")
        self._pool = ThreadPoolExecutor(max(self.size - 1, 1), thread_name_prefix="pyinf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[_Task], _Result], tasks: Sequence[_Task]) -> list[_Result]:
        if self.size == 1 or len(tasks) < 2:
            return [work(task) for task in tasks]
        waiting, results = deque(enumerate(tasks)), {}

        def take_turns(take: Callable[[], tuple[int, _Task]]) -> None:
            try:
                while (entry := _next_or_none(take)) is not None:
                    results[entry[0]] = work(entry[1])
            finally:
                waiting.clear()  # After an error or Ctrl-C, the others stop too.

        # Waking a thread is slow, so the caller works too, from the other end of the queue.
        count = min(self.size, len(tasks)) - 1
        helpers = [self._pool.submit(take_turns, waiting.popleft) for _ in range(count)]
        take_turns(waiting.pop)
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return [results[index] for index in range(len(tasks))]

    def both(
        self, first: Callable[[], _Result], second: Callable[[], _Other]
    ) -> tuple[_Result, _Other]:
        """Two different jobs at once. Either may use the team too."""
        jobs: list[Callable[[], Any]] = [first, second]
        one, other = self.map(lambda job: job(), jobs)
        return one, other


def _next_or_none(take: Callable[[], _Task]) -> _Task | None:
    try:
        return take()
    except IndexError:
        return None


# It never starts a thread, so it needs no `with`.
ALONE = Team(1)


def slices(start: int, stop: int, step: int) -> list[slice]:
    return [slice(first, min(first + step, stop)) for first in range(start, stop, step)]
