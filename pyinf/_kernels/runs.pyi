from collections.abc import Sequence

from pyinf.basics.arrays import Floats, Indices, Reals, States

def find_runs(states: States, first: int, stop: int) -> tuple[Indices, Indices]: ...
def join_runs(
    shape: Sequence[int], wraps: Sequence[bool], start: Indices, ends: Indices
) -> tuple[Indices, int]: ...
def rim_ranges(
    values: Reals,
    wraps: Sequence[bool],
    start: Indices,
    ends: Indices,
    ranges: Floats,
    first: int,
    stop: int,
) -> None: ...
def clip_runs(
    values: Reals,
    start: Indices,
    ends: Indices,
    voids: Indices,
    ranges: Floats,
    first: int,
    stop: int,
) -> None: ...
