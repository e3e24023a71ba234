import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats

def write_keys(
    points: Floats, lower: Floats, extent: float, bits: int, keys: NDArray[np.uint64]
) -> None: ...
