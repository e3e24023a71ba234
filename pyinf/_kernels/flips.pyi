import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats, Labels

def flip_edges(
    points: Floats, cells: Labels, neighbours: Labels, pinned: NDArray[np.uint8]
) -> None: ...
