"""Share the tasks of the steepest-paths method among threads."""

from dataclasses import dataclass
from threading import Condition, get_ident
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from pyinf._kernels.paths import TASK, Paths
from pyinf.basics.arrays import Floats
from pyinf.machine.threads import Team
from pyinf.solvers.monitor import Monitor, Stopped

Tasks = NDArray[np.void]

# Tasks of up to this many nodes run to their ends in one call, which takes hundredths of a second.
_SMALL_TASK = 1500
_SECONDS_BETWEEN_REPORTS = 0.1


@dataclass
class _Group:
    """Jobs that must all end before the `waiting` task starts."""

    open_jobs: int
    waiting: Tasks
    parent: "_Group | None"


class Schedule:
    """Hands the open tasks to threads. A job is one large task, or a run of small ones.

    While there is none to take, one thread assists in the searches of another.
    """

    def __init__(self, paths: Paths, values: Floats, count: int, monitor: Monitor) -> None:
        self._paths, self._values, self._count, self._monitor = paths, values, count, monitor
        self._changed, self._is_over, self._has_assistant = Condition(), False, False
        self._caller, self._reported = get_ident(), perf_counter()
        self._jobs: list[tuple[Tasks, _Group]] = []
        everything = np.array([(0, count, 0, np.inf, 1, False)], dtype=TASK)
        self._add(everything, _Group(0, everything[:0], None))

    def run(self, team: Team) -> None:
        threads = team.size if self._count > 2 * _SMALL_TASK else 1
        team.map(lambda _: self._work(), range(threads))

    def _work(self) -> None:
        try:
            while job := self._next_job():
                tasks, group = job
                if len(tasks) == 1 and tasks[0]["stop"] - tasks[0]["first"] > _SMALL_TASK:
                    ready, waiting = self._paths.advance(
                        dict(zip(TASK.names or (), tasks.item(), strict=True))
                    )
                else:
                    self._paths.finish(tasks)
                    ready = waiting = tasks[:0]
                with self._changed:
                    if len(waiting):
                        self._add(ready, _Group(0, waiting, group))
                    else:
                        self._add(ready, group)
                        self._end_job(group)
        finally:
            with self._changed:
                self._is_over = True
                self._changed.notify_all()
                self._paths.recall()

    def _next_job(self) -> tuple[Tasks, _Group] | None:
        while True:
            # Every thread minds the time, since the caller may get no job at all.
            if self._monitor.seconds_left < 0:
                raise Stopped("max_seconds", self._values)
            if get_ident() == self._caller:
                self._report()
            with self._changed:
                if self._is_over:
                    return None
                if self._jobs:
                    return self._jobs.pop()
                if self._has_assistant:
                    self._changed.wait(_SECONDS_BETWEEN_REPORTS)
                    continue
                self._has_assistant = True
            try:
                self._paths.assist()
            finally:
                self._has_assistant = False

    def _report(self) -> None:
        monitor = self._monitor
        if monitor.on_share and perf_counter() - self._reported > _SECONDS_BETWEEN_REPORTS:
            monitor.on_share(1 - np.isnan(self._values).sum() / max(self._count, 1))
            self._reported = perf_counter()

    def _add(self, tasks: Tasks, group: _Group) -> None:
        sizes = (tasks["stop"] - tasks["first"]).tolist()
        # The largest goes last, and so starts first: it will take longest.
        order = sorted(range(len(sizes)), key=sizes.__getitem__)
        jobs, first, total = [], 0, 0
        for place, k in enumerate(order, start=1):
            total += sizes[k]
            if place == len(order) or total + sizes[order[place]] > _SMALL_TASK:
                jobs.append((tasks.take(order[first:place]), group))
                first, total = place, 0
        group.open_jobs += len(jobs)
        self._jobs += jobs
        # The thread that adds them takes one itself.
        if len(self._jobs) > 1:
            self._paths.recall()
            with self._changed:
                self._changed.notify(len(jobs))

    def _end_job(self, group: _Group) -> None:
        group.open_jobs -= 1
        if group.open_jobs == 0 and group.parent is not None:
            # The job that made this group is still open in its parent, and this one replaces it.
            self._jobs.append((group.waiting, group.parent))
        elif group.open_jobs == 0:
            self._is_over = True
