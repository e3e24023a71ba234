"""Grids in longitude and latitude."""

import math
from collections.abc import Hashable
from dataclasses import dataclass


@dataclass(frozen=True)
class Repeating:
    """For `wrap`: a periodic axis whose last cell lies where its first does."""

    axis: Hashable


def shrinkage(latitude: float) -> float:
    """The length of a degree east over that of one north, at a latitude in radians."""
    return max(math.cos(latitude), 1e-6)


def wrap_of(axis: Hashable, step: float, count: int) -> list[Hashable]:
    """`wrap` for an axis of longitudes that are `step` radians apart."""
    spare = count - 2 * math.pi / abs(step)
    return [axis] if abs(spare) < 0.1 else [Repeating(axis)] if abs(spare - 1) < 0.1 else []
