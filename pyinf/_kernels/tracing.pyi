from pyinf._kernels.records import SightArrays
from pyinf.basics.arrays import Floats, Labels

def trace_segments(
    sight: SightArrays, origins: Labels, offsets: Floats
) -> tuple[Labels, Floats, Floats]: ...
