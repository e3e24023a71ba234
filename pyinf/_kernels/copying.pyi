from pyinf.basics.arrays import Indices, Labels
from pyinf.raster.cells import Reals, States

def copy_nearest(
    values: Reals, states: States, found: Labels, starts: Indices, shifts: Indices
) -> None: ...
