from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats, Indices, Labels

class Cell(IntEnum):
    KNOWN = 0
    TO_FILL = 1
    LEFT_MISSING = 2
    IGNORED = 3

def lattice_arms(
    states: NDArray[np.uint8],
    shape: list[int],
    wraps: list[bool],
    cells: Indices,
    steps: Indices,
    lengths: Floats,
    passed_start: Indices,
    passed: Indices,
    groups: Labels,
) -> tuple[Indices, Labels, Floats, Indices]: ...
def add_contrast(start: Indices, targets: Labels, guide: Floats, lengths: Floats) -> None: ...
