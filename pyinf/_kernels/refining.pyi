from pyinf._kernels.topology import Incidence
from pyinf.basics.arrays import Floats, Indices, Labels, Mask

CORNER_PAIRS: Indices

def number_edges(
    points: Floats, cells: Labels, incidence: Incidence
) -> tuple[Labels, Floats, Labels]: ...
def marks_around(
    cells: Labels, sides: Labels, squares: Floats, needs: Floats, shortest: float
) -> Mask: ...
def split_cells(
    points: Floats, cells: Labels, sides: Labels, squares: Floats, middles: Labels, is_uniform: bool
) -> Labels: ...
def stray(
    points: Floats, cells: Labels, corners: Labels, strays: Floats, weights: Floats, least: float
) -> Floats: ...
