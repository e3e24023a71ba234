from enum import IntEnum
from types import ModuleType

from pyinf._kernels.records import AimArrays, FieldArrays, Gauge, PlanArrays
from pyinf.basics.arrays import Floats, Indices, Labels

class Section(IntEnum):
    AIMED = 0
    SPOKES = 1
    TO_NODES = 2
    BRIDGE = 3
    SECTIONS = 4

class Aimer:
    def __init__(
        self,
        field: FieldArrays,
        gauge: Gauge,
        plan: PlanArrays,
        aims: AimArrays,
        origins: Labels,
        labels: Labels,
        f: Floats,
        bias: Floats,
        tuning: ModuleType,
    ) -> None: ...
    def spread(self, rows: Indices, lengths: Floats, allowed: float) -> Floats: ...
    def aim(self, first: int, stop: int, afresh: bool, tolerance: float) -> None: ...
