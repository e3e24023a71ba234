from pyinf.basics.arrays import Floats, Labels
from pyinf.schemes.directions import Gauge
from pyinf.sharpening.interpolant import Interpolant

class Flow:
    allowed: Floats
    slopes: memoryview
    directions: memoryview
    def __init__(self, interpolant: Interpolant, gauge: Gauge, widest_bend: float) -> None: ...
    def find(self, first: int, stop: int) -> None: ...
    def turns(self, nodes: Labels, out: Floats) -> None: ...
    def lengthen(
        self, nodes: Labels, f: Floats, trial: float, longest: Floats, lengths: Floats
    ) -> None: ...
    def lengthen_if_tiny(
        self,
        nodes: Labels,
        f: Floats,
        tiny: float,
        span: float,
        longest: Floats,
        to_wall: Floats,
        lengths: Floats,
    ) -> None: ...
