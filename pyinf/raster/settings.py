"""The options of `fill` that are no rasters, checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats
from pyinf.basics.checks import as_floats, as_length, as_positive
from pyinf.raster.globe import Repeating
from pyinf.raster.markers import Markers

LARGEST_RADIUS, LARGEST_IN_PYRAMID = 16, 3  # the second as in relaxing.pyx
_CANNOT_HONOUR = {
    "exact": (),
    "pyramid": ("guide", "ignore"),
    "nearest": ("guide", "ignore", "reference"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """`spacing` and `wraps` have one entry for each axis but the channels'."""

    spacing: Floats
    wraps: tuple[bool, ...]
    repeats: tuple[int, ...]  # the periodic axes whose last cell lies where their first does
    radius: int
    method: str
    markers: Markers
    guide_markers: Markers
    reference_markers: Markers
    contrast: float | None  # None for the default, until that is found
    max_void: int | None
    max_distance: float | None
    holes_only: bool
    raises: bool  # for cells that no data reaches
    threads: int | None
    progress: bool


def as_axis(axis: object, name: str, count: int, names: Sequence[object] = ()) -> int:
    if isinstance(axis, str) and names:
        if axis not in names:
            raise ValueError(f"{name} is {axis!r}, but the dimensions of values are {names}")
        return names.index(axis)
    if isinstance(axis, bool) or not isinstance(axis, Integral) or not -count <= int(axis) < count:
        raise ValueError(
            f"{name} must be an axis of values, from {-count} to {count - 1}, not {axis!r}"
        )
    return int(axis) % count


def as_wraps(
    wrap: object, count: int, channel_axis: int | None, names: Sequence[object]
) -> tuple[tuple[bool, ...], tuple[int, ...]]:
    """`Settings.wraps` and `Settings.repeats`."""
    given = {
        as_axis(getattr(item, "axis", item), "each of wrap", count, names): item
        for item in np.ravel(np.array(wrap, dtype=object))
    }
    if channel_axis in given:
        raise ValueError(f"wrap holds axis {channel_axis}, which is channel_axis")
    axes = [axis for axis in range(count) if axis != channel_axis]
    repeating = (k for k, axis in enumerate(axes) if isinstance(given.get(axis), Repeating))
    return tuple(axis in given for axis in axes), tuple(repeating)


def as_spacing(spacing: ArrayLike, dimension: int) -> Floats:
    """A sign, as in a geotransform, gives only an axis's direction."""
    steps = np.abs(as_floats(spacing, "spacing"))
    if steps.shape not in ((), (dimension,)):
        raise ValueError(f"spacing must be one number, or {dimension}: one for each axis")
    return np.array([as_length(s, "spacing") for s in np.broadcast_to(steps, dimension).tolist()])


def as_radius(radius: object) -> int:
    if not 1 <= (cells := as_positive(radius, "radius")) <= LARGEST_RADIUS:
        raise ValueError(f"radius must be from 1 to {LARGEST_RADIUS} cells, not {radius!r}")
    return int(cells)


def as_limit(limit: float | None, name: str) -> float | None:
    return None if limit in (None, math.inf) else as_positive(limit, name)


def require_method(method: object, radius: int, **options: object) -> None:
    """`options` are `guide`, `ignore` and `reference`."""
    if not isinstance(method, str) or method not in _CANNOT_HONOUR:
        raise ValueError(f"method must be 'exact', 'pyramid' or 'nearest', not {method!r}")
    refused = [name for name in _CANNOT_HONOUR[method] if options.get(name) is not None]
    if method == "pyramid" and radius > LARGEST_IN_PYRAMID:
        refused.append(f"a radius above {LARGEST_IN_PYRAMID}")
    if refused:
        raise ValueError(f"method={method!r} cannot honour {refused[0]}; use method='exact'")
