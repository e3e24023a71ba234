from types import ModuleType

from pyinf.basics.arrays import Floats, Indices
from pyinf.discrete.arms import Arms
from pyinf.sharpening.interpolant import Interpolant
from pyinf.sharpening.plan import Plan

class Aimer:
    def __init__(
        self, plan: Plan, interpolant: Interpolant, arms: Arms, f: Floats, tuning: ModuleType
    ) -> None: ...
    def spread(self, rows: Indices, lengths: Floats, allowed: float) -> Floats: ...
    def aim(self, first: int, stop: int, afresh: bool, tolerance: float) -> None: ...
