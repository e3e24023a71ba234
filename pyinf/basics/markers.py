"""The numbers that files commonly hold in place of no data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Mask

_USUAL = (999, 999.9, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1)
_USUAL_AND_VAST = 1e19


def is_usual(value: float) -> bool:
    size = abs(value)
    return _USUAL_AND_VAST < size < math.inf or any(abs(size - x) <= 1e-7 * x for x in _USUAL)


def extremes_of(given: NDArray[Any], known: Mask) -> tuple[Any, ...]:
    if not known.any():
        return ()
    start = given[np.unravel_index(known.argmax(), known.shape)]
    return given.min(where=known, initial=start), given.max(where=known, initial=start)


def stray_markers(given: NDArray[Any], known: Mask) -> Iterator[tuple[Any, float, float]]:
    """Each usual marker that lies far from the other known values, with the range of those."""
    usual = [extreme for extreme in extremes_of(given, known) if is_usual(float(extreme))]
    for extreme in usual:
        known = known & (given != extreme)
    if usual and (others := [float(extreme) for extreme in extremes_of(given, known)]):
        low, high = others
        for extreme in usual:
            size = float(extreme)
            if max(low - size, size - high) > max(high - low, abs(size) / 2):
                yield extreme, low, high
