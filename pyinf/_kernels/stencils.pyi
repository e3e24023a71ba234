import numpy as np
from numpy.typing import NDArray

from pyinf._arrays import Floats, Indices, Labels
from pyinf._kernels.topology import Incidence

def neighbour_lists(
    cells: Labels, incidence: Incidence, first: int, stop: int
) -> tuple[Indices, Labels]: ...
def stencil_lists(
    start: Indices,
    neighbours: Labels,
    one_sided: NDArray[np.uint8],
    enough: int,
    first: int,
    stop: int,
) -> tuple[Indices, Labels]: ...
def smoothed_edges(points: Floats, start: Indices, neighbours: Labels) -> Floats: ...
