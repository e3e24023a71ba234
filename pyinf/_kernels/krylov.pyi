import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats, Indices

class LinearSystem:
    iterations: int
    def assist(self) -> None: ...
    def __init__(self, size: int, width: int) -> None: ...
    def arrange(self, jacobian: NDArray[np.void], by_value: Indices) -> int: ...
    def assemble(
        self, jacobian: NDArray[np.void], leaks: Floats, first: int, stop: int
    ) -> None: ...
    def solve(
        self,
        rhs: Floats,
        out: Floats,
        shift: float,
        relaxation: float,
        reduction: float,
        max_iterations: int,
    ) -> float: ...
