from collections.abc import Sequence

from pyinf.basics.arrays import Reals, States

def restrict(
    fine: Reals,
    states: States,
    wraps: Sequence[bool],
    coarse: Reals,
    coarse_states: States,
    first: int,
    stop: int,
) -> bool: ...
def prolong(
    coarse: Reals, fine: Reals, states: States, wraps: Sequence[bool], first: int, stop: int
) -> None: ...
