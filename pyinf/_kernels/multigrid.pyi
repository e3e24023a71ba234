from typing import Any

from pyinf.basics.arrays import Floats, Indices, Labels

class Level:
    diagonal: Any
    iterations: int
    def __init__(self, size: int, entries: int) -> None: ...
    def assemble(
        self,
        jacobian: Any,
        leaks: Floats,
        diffusivities: Floats,
        start: Indices,
        nodes: Labels,
        weights: Floats,
        shift: float,
    ) -> None: ...
    def coarsen(self) -> None: ...
    def solve(self, rhs: Floats, reduction: float, most: int) -> tuple[Floats, float]: ...
