from pyinf.basics.arrays import Floats, Indices, Labels

class Fitter:
    def __init__(
        self,
        dim: int,
        start: Indices,
        members: Labels,
        spacing: Floats,
        jets: Floats,
        roughness: Floats,
        keeps_factors: bool,
    ) -> None: ...
    def fit(self, nodes: Indices, has_factors: bool) -> None: ...
    def misfits(
        self, start: Indices, neighbours: Labels, first: int, stop: int, worst: Floats
    ) -> None: ...
    def evaluate(self, corners: Labels, weights: Floats) -> Floats: ...
