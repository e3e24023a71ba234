"""When an adaptive solve must give up, and what it then returns."""

import math
from dataclasses import replace
from functools import partial

from pyinf.adaptive.estimate import Estimate, floor_of
from pyinf.adaptive.level import Level
from pyinf.basics.arrays import format_point
from pyinf.machine.memory import memory_limit
from pyinf.remeshing.refine import SHORTEST
from pyinf.sharpening.rounds import solution_of
from pyinf.solvers.solution import ConvergenceError, Solution

# At the peak of a level, by dimension.
_BYTES_PER_NODE = {1: 1000, 2: 2000, 3: 6000}


class Judge:
    """Holds the goal and the limits, and keeps the last good level that it has been shown."""

    def __init__(self, error: float, max_nodes: int, dimension: int) -> None:
        self._error = error
        self.max_nodes = min(max_nodes, memory_limit() // _BYTES_PER_NODE[dimension])
        self._remedy = "Raise max_nodes or error" if self.max_nodes == max_nodes else "Raise error"
        self._kept: Estimate | None = None
        self._has_diverged = self._has_stalled = False
        # The size and the estimate of the last level that was a clear gain; and the highest since.
        self._gain, self._highest = (math.inf, math.inf), 0.0

    def record(self, level: Level, estimate: Estimate) -> None:
        """Follow the trend of the estimates, and keep this level unless its solve went wrong."""
        kept, error = self._kept, estimate.error
        has_leapt = kept is not None and error > 10 * max(kept.error, self._error)
        if has_leapt and not level.last.is_solved:
            self._has_diverged = True
            return
        if error < self._gain[1] / 2:
            self._gain, self._highest = (level.size, error), error
        self._highest = max(self._highest, error)
        # An estimate that rose, as a finer mesh showed more, may be on its way down again.
        # One that is within a halving of the goal is worth another level.
        is_far = error > max(self._highest / 2, 2 * self._error)
        self._has_stalled = level.size >= 10 * self._gain[0] and is_far
        # A lower estimate on a coarser mesh was only blind. Fits and searches are not kept.
        self._kept, self._is_first, last = estimate, kept is None, level.last
        self._place = level.data.layout.points[estimate.worst_node]
        self._solution = partial(solution_of, level.data, last.aims.equation, last.u, "adaptive")

    def room(self, level: Level) -> int:
        """The most nodes that the next mesh may have."""
        return int(min(self.max_nodes, level.data.run.seconds_left / level.pace))

    def hindrance(self, level: Level, estimate: Estimate) -> str:
        """Why no finer mesh is to be tried, or the empty string."""
        if floor_of(level) > self._error:
            return "the table of this norm's lengths is not that accurate. Raise error"
        if self._has_diverged:
            return "the solve fails on finer cells. If f is unbounded, smooth it; or raise error"
        widths = level.cubics.stencils.at_nodes(level.cubics.stencils.widths)
        if widths[estimate.worst_node] < 2 * SHORTEST * level.data.layout.rounding:
            return (
                "the error does not fall, though edges are as short as rounding allows. The data "
                "probably jumps there; make it continuous, or raise error"
            )
        if self._has_stalled:
            return (
                "the error does not fall, though the nodes have grown tenfold. If the data jumps "
                "or is unbounded there, smooth it; or raise error"
            )
        # A smaller step would cost a whole level, and gain little.
        if self.room(level) >= 1.1 * level.size:
            return ""
        if self.room(level) < self.max_nodes:
            return "it needs more time than max_seconds. Raise max_seconds or error"
        return f"it needs more than {self.max_nodes:,} nodes. {self._remedy}"

    def solution(self, *, converged: bool) -> Solution:
        assert self._kept is not None
        return replace(self._solution(), error_estimate=self._kept.error, converged=converged)

    def stop(self, hindrance: str) -> ConvergenceError:
        assert self._kept is not None
        solution = self.solution(converged=False)
        return ConvergenceError(
            f"solve_adaptive stopped short of error={self._error:.3g}: {hindrance}. The last "
            f"solution, which is this error's .solution, has {len(solution.u):,} nodes and an "
            f"{'unchecked ' * self._is_first}estimate of {self._kept.error:.3g}, largest near "
            f"{format_point(self._place)}",
            solution,
        )
