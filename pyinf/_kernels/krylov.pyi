import numpy as np
from numpy.typing import NDArray

from pyinf._arrays import Floats, Indices, Mask
from pyinf._threads import Team

def crossing_rows(jacobian: memoryview, side: NDArray[np.uint8]) -> Mask: ...

class LinearSystem:
    def __init__(self, size: int, width: int, team: Team) -> None: ...
    def reorder(self, order: Indices, second_wing: int, core: int) -> None: ...
    def assemble(self, jacobian: memoryview, first: int, stop: int) -> None: ...
    def solve(
        self,
        rhs: Floats,
        out: Floats,
        shift: float,
        relaxation: float,
        reduction: float,
        max_iterations: int,
    ) -> float: ...
