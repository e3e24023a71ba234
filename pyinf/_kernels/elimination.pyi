import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats

class Elimination:
    def __init__(self, size: int, capacity: int) -> None: ...
    @property
    def work(self) -> int: ...
    def solve(
        self,
        jacobian: NDArray[np.void],
        leaks: Floats,
        rhs: Floats,
        out: Floats,
        shift: float,
        most_work: int,
    ) -> bool: ...
