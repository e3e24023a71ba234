from pyinf.basics.arrays import Floats, Labels
from pyinf.geometry.sight import Sight

def trace_segments(
    sight: Sight, origins: Labels, offsets: Floats
) -> tuple[Labels, Floats, Floats]: ...
