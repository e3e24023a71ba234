"""The limits on nodes, memory and time, each as the size of the meshes that still fit."""

import math

from pyinf.adaptive.level import Level
from pyinf.machine.memory import memory_limit
from pyinf.sharpening.run import Run

# At the peak of a check, by dimension.
_BYTES_PER_NODE = {1: 1000, 2: 2000, 3: 8000}
# The share of max_seconds that a last check may add, if none has been made.
_OVERRUN = 0.15


class Limits:
    """No mesh is begun that could not be finished and checked."""

    def __init__(self, run: Run, max_nodes: int, dimension: int) -> None:
        self._run = run
        self.max_nodes = min(max_nodes, int(0.75 * memory_limit() / _BYTES_PER_NODE[dimension]))
        self._remedy = "Raise max_nodes or error" if self.max_nodes == max_nodes else "Raise error"

    @property
    def is_timed(self) -> bool:
        return self._run.max_seconds < math.inf

    def can_check(self, level: Level, margin: float = 1) -> bool:
        in_time = self._run.seconds_left / level.pace / margin
        return level.size_of_check <= min(self.max_nodes, in_time)

    def grant_overrun(self) -> None:
        self._run.max_seconds *= 1 + _OVERRUN

    def room(self, level: Level) -> int:
        """How many nodes a level may gain."""
        return int(min(self.max_nodes / level.growth, self._largest_in_time(level))) - level.size

    def reached(self, level: Level) -> str:
        if self._largest_in_time(level) < self.max_nodes / level.growth:
            return "it needs more time than max_seconds. Raise max_seconds or error"
        return f"it needs more than {self.max_nodes:,} nodes. {self._remedy}"

    def _largest_in_time(self, level: Level) -> float:
        return float(self._run.seconds_left / level.pace / (1 + level.growth))
