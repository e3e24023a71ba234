from pyinf.basics.arrays import Floats, Labels

def nearest_in_cones(
    points: Floats, boxes: Floats, axes: Floats, cosine: float, queries: Floats
) -> Labels: ...
