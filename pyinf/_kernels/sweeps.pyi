from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats, Indices, Labels

class Pass(IntEnum):
    RESIDUAL = 0
    JACOBI = 1
    FORWARD = 2
    BACKWARD = 3
    LINEARISE = 4
    LINEARISE_HELD = 5
    CHOOSE = 6

class Sweeper:
    blocks_of_cells: int
    renewal_start: Indices
    renewals: Labels
    picks: NDArray[np.void]
    diffusivities: memoryview
    leaks: memoryview
    def __init__(self, equation: object, summaries: Floats) -> None: ...
    def advance(self, u: Floats, step: Floats) -> None: ...
    @property
    def jacobian(self) -> Any: ...
    def run(
        self,
        kind: Pass,
        u: Floats,
        out: Floats,
        roundoff: float,
        turns: Indices,
        counts: NDArray[np.intc],
    ) -> bool: ...
