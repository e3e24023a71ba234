"""What both methods share: a raster's types, its steps, and its rows in bands for threads."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Indices, States
from pyinf.machine.threads import Team, slices

CELLS_PER_TASK = 2**18

_Result = TypeVar("_Result")
_Cell = TypeVar("_Cell", bound=np.generic)


def in_3d(array: NDArray[_Cell]) -> NDArray[_Cell]:
    """A view with three axes, as the kernels take."""
    return array[(None,) * (3 - array.ndim)]


def wraps_in_3d(wraps: Sequence[bool]) -> list[bool]:
    return [False, False, *wraps][-3:]


def by_rows(team: Team, shape: Sequence[int], work: Callable[[int, int], _Result]) -> list[_Result]:
    """Call `work(first, stop)` on bands of the rows of a raster with three axes."""
    bands = slices(0, shape[0] * shape[1], max(CELLS_PER_TASK // shape[2], 1))
    return team.map(lambda band: work(band.start, band.stop), bands)


def sparse_rows(
    team: Team, states: States, find: Callable[[States, int, int], tuple[Indices, Indices]]
) -> tuple[Indices, Indices]:
    """Where each row's items start, and the items, from what `find` gives for each band."""
    counts, items = zip(*by_rows(team, states.shape, partial(find, states)), strict=True)
    return np.concatenate([[0], *counts]).cumsum(), np.concatenate(items)


def primitive_steps(shape: Sequence[int], radius: int) -> Indices:
    """Steps that are no multiple of a shorter one, and that fit in the raster."""
    ranges = [range(-min(radius, size - 1), min(radius, size - 1) + 1) for size in shape]
    steps = [step for step in product(*ranges) if math.gcd(*step) == 1]
    return np.array(steps, dtype=np.int64).reshape(-1, len(shape))


def describe_cell(cell: int, shape: Sequence[int], origin: Indices) -> str:
    """`origin` is where the raster lies in a larger one."""
    return f"cell {tuple((np.unravel_index(cell, shape) + origin).tolist())}"


def unusable_value(value: float, place: str) -> ValueError:
    return ValueError(
        f"values is {value:g} at {place}, beside a void; if that marks no data, pass "
        f"missing={value!r}"
    )
