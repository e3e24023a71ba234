"""What all the rounds of one call share."""

import math
from dataclasses import dataclass, field
from time import perf_counter

from pyinf.machine.threads import Team
from pyinf.schemes.directions import DualSphere
from pyinf.solvers.solution import Iteration


@dataclass
class Run:
    sphere: DualSphere
    team: Team
    started: float
    p: float
    max_seconds: float = math.inf
    history: list[Iteration] = field(default_factory=list)

    @property
    def seconds_left(self) -> float:
        return self.started + self.max_seconds - perf_counter()

    @property
    def is_late(self) -> bool:
        return self.seconds_left < 0
