from enum import IntEnum
from typing import Any

from pyinf.basics.arrays import Floats, Indices
from pyinf.discrete.arms import Arms
from pyinf.discrete.noise import Noise

class Pass(IntEnum):
    RESIDUAL = 0
    JACOBI = 1
    FORWARD = 2
    BACKWARD = 3
    LINEARISE = 4
    LINEARISE_HELD = 5

class Sweeper:
    diffusivities: memoryview
    def __init__(
        self,
        arms: Arms,
        source: Floats,
        bias: Floats,
        obstacle: Floats | None,
        noise: Noise | None,
        summaries: Floats,
    ) -> None: ...
    @property
    def jacobian(self) -> Any: ...
    def run(self, kind: Pass, u: Floats, out: Floats, noise: float, blocks: Indices) -> None: ...
