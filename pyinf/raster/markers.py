"""The values that mark missing cells: those declared, and those that someone forgot."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Mask
from pyinf.basics.markers import extremes_of, is_usual, stray_markers
from pyinf.basics.warn import warn

# GDAL's, netCDF's and the older habits, in either sign.
_NEAR_MISS = 2e-3
_MOST_FLAGS = 8

NOTHING_FILLED = "cells are missing, but none was filled"

Span = tuple[float, float]
EVERYTHING = -math.inf, math.inf


@dataclass(frozen=True)
class Markers:
    """A cell is missing if it holds one of `numbers`, is in one of `spans`, or is not `valid`.

    Where the units of `valid` are in doubt, a cell that its `other_reading` allows is *disputed*.
    Those are missing only if they are at most `usual_share` of the known cells, or look like flags.
    """

    numbers: tuple[float, ...] = ()
    spans: tuple[Span, ...] = ()
    valid: Span = EVERYTHING
    other_reading: Span | None = None
    usual_share: float = 0
    # A part of a raster may well lack a marker that the whole has.
    is_for_a_part: bool = False

    def __bool__(self) -> bool:
        return bool(self.numbers or self.spans or self.valid != EVERYTHING)

    def add_to(self, found: Mask, given: NDArray[Any]) -> None:
        # A Python number is compared at the raster's own precision.
        with np.errstate(over="ignore"):
            for number in self.numbers:
                found |= given == number
            for low, high in self.spans:
                found |= (low <= given) & (given <= high)
            if self.valid != EVERYTHING:
                other = self.other_reading
                found |= _outside(given, self.valid) & (other is None or _outside(given, other))

    def found_in(self, given: NDArray[Any]) -> Mask:
        self.add_to(found := np.zeros(given.shape, dtype=bool), given)
        return found

    def judge_disputed(self, given: NDArray[Any], known: Mask) -> Mask:
        """Those that are missing. It warns of any that are kept."""
        disputed = known & _outside(given, self.valid)
        count, total = np.count_nonzero(disputed), np.count_nonzero(known)
        if count <= self.usual_share * total or _are_flags(given[disputed], int(total - count)):
            return disputed
        warn(
            f"{count:,} cells lie outside the valid limits in the attributes, {self.valid[0]:g} to "
            f"{self.valid[1]:g}, but those may be in other units, so the cells are kept. Mask them "
            "if they are missing; or else drop valid_range, valid_min and valid_max"
        )
        return np.zeros_like(disputed)

    def stored(self, values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        """Filled values in a file's type, within its range, and off all that means missing."""
        low, high = self._range_in(dtype)
        values = values.astype(np.promote_types(values.dtype, np.float64))
        nearest = np.rint(values) if dtype.kind in "iu" else values
        stored: NDArray[Any] = nearest.clip(low, high).astype(dtype)
        if ((nearest < low) | (nearest > high)).any():
            warn(
                f"some filled cells are clipped to what {dtype} can store here, {low:g} to {high:g}"
            )
        clashes = np.flatnonzero(self.found_in(stored))
        rises = (values[clashes] >= stored[clashes]) | (stored[clashes] == low)
        rises, step = rises & (stored[clashes] != high), 1.0
        while len(clashes):
            old = stored[clashes]
            size = step * np.abs(np.spacing(old)) if dtype.kind == "f" else 1
            stored[clashes] = np.where(rises, old + size, old - size)
            still = self.found_in(stored[clashes])
            clashes, rises, step = clashes[still], rises[still], 2 * step
        return stored

    def _range_in(self, dtype: np.dtype[Any]) -> Span:
        """The least and the greatest value of a type that are valid, and no markers."""
        if dtype.kind == "f":
            largest = float(np.finfo(dtype).max)
            return max(self.valid[0], -largest), min(self.valid[1], largest)
        # Doubles hold no longer whole numbers.
        low = math.ceil(max(self.valid[0], np.iinfo(dtype).min, -(2**53)))
        high = math.floor(min(self.valid[1], np.iinfo(dtype).max, 2**53))
        while low in self.numbers:
            low += 1
        while high in self.numbers:
            high -= 1
        return low, high

    def doubts(self, extremes: tuple[float, float]) -> bool:
        """Whether the least or the greatest known value could be a marker after all."""
        near = (_is_near(extreme, number) for extreme in extremes for number in self.numbers)
        return any(map(is_usual, extremes)) or any(near)

    def look_closer(self, given: NDArray[Any], known: Mask) -> Mask:
        """The cells that hold a marker to seven digits. It warns of others that look like one."""
        found, suspects = np.zeros(given.shape, dtype=bool), []
        with np.errstate(over="ignore"):
            absent = [number for number in self.numbers if not (given == number).any()]
        for marker, extreme in product(absent, extremes_of(given, known)):
            if given.dtype.kind == "f" and f"{float(extreme):.6e}" == f"{marker:.6e}":
                found |= known & (given == extreme)
            elif _is_near(float(extreme), marker) and _NEAR_MISS * abs(marker) > 0.5:
                suspects.append((marker, extreme))
        suspects = [pair for pair in suspects if not found[given == pair[1]].any()]
        if suspects and not self.is_for_a_part:
            marker, extreme = suspects[0]
            warn(
                f"missing={marker!r} matches no cell, but some are {extreme!s}; if that marks no "
                f"data, pass missing={extreme!s}"
            )
        else:
            _warn_of_usual_markers(given, known & ~found)
        return found


def _outside(given: NDArray[Any], span: Span) -> Mask:
    with np.errstate(over="ignore"):
        return np.asarray((given < span[0]) | (given > span[1]))


def _are_flags(beyond: NDArray[Any], within: int) -> bool:
    """A few distinct values, of which each is whole or recurs, as a measurement seldom does."""
    values, counts = np.unique(beyond, return_counts=True)
    are_few = len(values) <= min(_MOST_FLAGS, within - 1)
    return bool(are_few and ((counts > 1) | (values == np.rint(values))).all())


def _is_near(value: float, marker: float) -> bool:
    return abs(abs(value) - abs(marker)) < _NEAR_MISS * abs(marker)


def _warn_of_usual_markers(given: NDArray[Any], known: Mask) -> None:
    for marker, low, high in stray_markers(given, known):
        warn(
            f"{np.count_nonzero(given == marker):,} cells are {marker!s}, far from the others "
            f"({low:.6g} to {high:.6g}), and are taken for data; if that marks no data, pass "
            f"missing={marker!s}"
        )
