from pyinf.basics.arrays import Floats, Indices, Labels

WIDEST: int

class Edges:
    def __init__(
        self,
        start: Indices,
        nodes: Labels,
        inverse_lengths: Floats,
        even_rows: int,
        reach: Floats,
        weights: Floats,
        diagonal: Floats,
        rates: Floats,
        p: float,
        share: float,
    ) -> None: ...

class Iterate:
    def __init__(self, edges: Edges, u: Floats) -> None: ...
    def advance(self) -> tuple[Floats, Floats]: ...
