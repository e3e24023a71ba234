"""When an adaptive solve has succeeded or must give up, and what it then returns."""

from collections.abc import Callable
from typing import NamedTuple

from pyinf.adaptive.estimate import Estimate
from pyinf.adaptive.level import Level
from pyinf.basics.arrays import Mask, format_point
from pyinf.machine.memory import memory_limit
from pyinf.sharpening import tuning
from pyinf.sharpening.run import Run
from pyinf.solvers.solution import ConvergenceError, Solution

# At the peak of a check, by dimension.
_BYTES_PER_NODE = {1: 1000, 2: 2000, 3: 8000}


class _Candidate(NamedTuple):
    """What is kept of a level. Its fits and searches would double the peak of memory."""

    estimate: Estimate
    size: int
    solution: Callable[[bool], Solution]  # given whether it has converged


class Judge:
    """Holds the goal and the limits, and keeps the best level that it has been shown."""

    def __init__(
        self,
        run: Run,
        error: float,
        max_nodes: int,
        dimension: int,
        bar: Callable[[float, str], None],
    ) -> None:
        self._bar = bar
        self._run, self.error, self._growth = run, error, 1 << dimension
        self.max_nodes = min(max_nodes, int(0.75 * memory_limit() / _BYTES_PER_NODE[dimension]))
        self._remedy = "Raise max_nodes or error" if self.max_nodes == max_nodes else "Raise error"
        self._best: _Candidate | None = None

    def goal(self, size: int) -> float:
        """Estimates scatter most on small meshes, where it costs little to aim lower."""
        return self.error * (tuning.CAUTION if size < 4 * tuning.SMALL else 1)

    def allowance(self, level: Level) -> float:
        """What a check of this level must be expected to estimate, to be worth its cost."""
        return tuning.MARGIN * self.goal(self._growth * level.size)

    def accepts(self, level: Level) -> bool:
        self._bar(
            level.estimate.error, f"estimate {level.estimate.error:.1e}, {level.size:,} nodes"
        )
        if self._best is None or self._rank(level.estimate) < self._rank(self._best.estimate):
            self._best = _Candidate(level.estimate, level.size, level.packer())
        return level.estimate.is_checked and level.estimate.error <= self.goal(level.size)

    def _rank(self, estimate: Estimate) -> tuple[bool, float]:
        passes = estimate.is_checked and estimate.error <= self.error
        return not passes, estimate.error * (1 if estimate.is_checked else 2)

    def can_check(self, level: Level) -> bool:
        return not self._run.is_late and level.size + len(level.edges) <= self.max_nodes

    def room(self, level: Level) -> int:
        """How many nodes a level may gain, and still be checked."""
        return self.max_nodes // self._growth - level.size

    def hindrance(self, level: Level, marked: Mask) -> str:
        """Why the marked edges are not to be split, or the empty string."""
        if self._run.is_late:
            return "it reached max_seconds. Raise max_seconds or error"
        if level.estimate.floor > self.error:
            return "the table of this norm's lengths is not that accurate. Raise error"
        if not marked.any():
            return f"it needs more than {self.max_nodes:,} nodes. {self._remedy}"
        if level.edges.squares[marked].min() < (1e4 * level.inputs.mesh._inner.rounding) ** 2:
            return (
                "the error does not fall, though edges are as short as rounding allows. The data "
                "probably jumps there; make it continuous, or raise error"
            )
        return ""

    def settle(self, hindrance: str) -> Solution:
        """The best solution, if it is good enough after all."""
        best = self._best
        assert best is not None
        if not self._rank(best.estimate)[0]:
            return best.solution(True)
        raise ConvergenceError(
            f"solve_adaptive stopped short of error={self.error:.3g}: {hindrance}. The best "
            f"solution, which is this error's .solution, has {best.size:,} nodes and an "
            f"{'' if best.estimate.is_checked else 'unchecked '}estimate of "
            f"{best.estimate.error:.3g}, largest near {format_point(best.estimate.worst_place)}",
            best.solution(False),
        )
