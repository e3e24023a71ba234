from pyinf.basics.arrays import Indices, Labels, Reals, States

def copy_nearest(
    values: Reals, states: States, found: Labels, starts: Indices, shifts: Indices
) -> None: ...
