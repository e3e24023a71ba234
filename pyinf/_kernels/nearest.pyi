import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats, Indices, Labels

def nearest_cells(
    points: Floats,
    cells: Labels,
    has_area: NDArray[np.uint8],
    boxes: Floats,
    longest_edge: float,
    queries: Floats,
) -> tuple[Indices, Floats]: ...
