"""The rasters among the arguments of `fill`, as layers with their channels last."""

from enum import Enum
from typing import Any

import numpy as np

from pyinf.basics.warn import warn
from pyinf.raster.labelled.arrays import as_raster
from pyinf.raster.labelled.raster import Raster
from pyinf.raster.settings import as_axis

_MOST_MARKERS = 64


class Unset(Enum):
    UNSET = "unset"

    def __repr__(self) -> str:
        return "<unset>"


def find_channel_axis(channel_axis: int | str | Unset | None, raster: Raster) -> int | None:
    shape = raster.shape
    if channel_axis is None:
        return None
    if not isinstance(channel_axis, Unset):
        return as_axis(channel_axis, "channel_axis", len(shape), raster.names)
    if len(shape) != 3:
        return None
    if suspects := raster.likely_channels() or [k for k in (-1, 0) if 2 <= shape[k] <= 4]:
        warn(
            f"values has shape {shape}, and is filled as a volume, which would mix colours, "
            f"bands or times; pass channel_axis={suspects[0]!r} if it has those, or else "
            "channel_axis=None"
        )
    return None


def channels_last(array: Any, axis: int | None) -> Any:
    return array[..., None] if axis is None else np.moveaxis(array, axis, -1)


def numbers_or_mask(missing: Any, *shapes: tuple[int, ...]) -> tuple[tuple[float, ...], Any]:
    if isinstance(missing, tuple | list) and len(missing) <= _MOST_MARKERS:
        # rasterio gives None for a band that has no marker.
        missing = [item for item in missing if item is not None]
    if missing is None:
        return (), None
    array = as_raster(missing, "missing")
    if array.dtype.kind in "US":
        raise ValueError(f"missing must be a mask or numbers, not the text {missing!r}")
    if array.dtype.kind not in "iuf" or array.ndim > 1 or array.size > _MOST_MARKERS:
        return (), missing
    numbers = tuple(np.ravel(np.asarray(array)).tolist())
    # rasterio's (0, 0, 0) gives each band's marker.
    is_mask = set(numbers) <= {0, 1} and (
        array.shape in shapes or len(set(numbers)) == 2 < len(numbers)
    )
    return ((), missing) if is_mask else (numbers, None)


def mask_layer(mask: Any, name: str, raster: Raster, axis: int | None) -> Any:
    if mask is None:
        return None
    array, shape, spatial = raster.beside(mask, name, axis), raster.shape, raster.without(axis)
    if array.shape not in (shape, spatial):
        other = "" if axis is None else f" or {spatial}"
        raise ValueError(f"{name} must have the shape of values, {shape}{other}, not {array.shape}")
    return channels_last(array, axis if array.shape == shape else None)


def reference_layer(reference: Any, raster: Raster, axis: int | None) -> Any:
    layer = mask_layer(reference, "reference", raster, axis)
    if layer is not None and layer.dtype.kind not in "iuf":
        raise ValueError(f"reference must hold real numbers, not values of type {layer.dtype}")
    return layer


def guide_layer(guide: Any, raster: Raster, axis: int | None) -> Any:
    if guide is None:
        return None
    array, spatial = raster.beside(guide, "guide", axis), raster.without(axis)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"guide must hold real numbers, not values of type {array.dtype}")
    for place in None, axis, len(spatial), 0:
        if tuple(size for k, size in enumerate(array.shape) if k != place) == spatial:
            return channels_last(array, place)
    raise ValueError(
        f"guide must have the spatial shape {spatial}, with any channels first or last, not "
        f"{array.shape}"
    )
