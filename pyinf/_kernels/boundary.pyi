import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats, Labels, Mask

class Boundary:
    def __init__(
        self,
        points: Floats,
        facets: Labels,
        sides: NDArray[np.int8],
        boxes: Floats,
        rounding: float,
    ) -> None: ...
    def nodes_within(self, radius: float) -> Mask: ...
    def cut_arms(
        self,
        origins: Labels,
        offsets: Floats,
        labels: Labels,
        nodes: Labels,
        weights: Floats,
        fractions: Floats,
    ) -> None: ...
