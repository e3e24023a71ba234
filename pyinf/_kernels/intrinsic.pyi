from pyinf.basics.arrays import Floats, Labels

def delaunay_cotangents(
    corners: Labels, twins: Labels, lengths: Floats
) -> tuple[Floats, Floats]: ...
