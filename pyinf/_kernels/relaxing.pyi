from collections.abc import Sequence

from numpy.typing import DTypeLike

from pyinf.basics.arrays import Floats, Indices, Reals, States

def find_spans(origin: int, states: States, first: int, stop: int) -> tuple[Indices, Indices]: ...
def constants_for(shares: Floats, dtype: DTypeLike) -> Reals: ...
def sweep(
    values: Reals,
    states: States,
    wraps: Sequence[bool],
    start: Indices,
    spans: Indices,
    steps: Indices,
    firsts: Indices,
    constants: Reals,
    bands: Indices,
    turns: int,
) -> None: ...
