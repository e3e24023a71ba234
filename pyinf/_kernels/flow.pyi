from pyinf._kernels.records import FieldArrays, Gauge
from pyinf.basics.arrays import Floats, Labels

class Flow:
    allowed: Floats
    slopes: memoryview
    directions: memoryview
    def __init__(self, field: FieldArrays, gauge: Gauge, widest_bend: float) -> None: ...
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
