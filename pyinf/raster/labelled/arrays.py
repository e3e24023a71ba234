"""Read the arrays of other libraries, with the names and coordinates that they have.

None of those libraries is imported here.
"""

from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.checks import as_array

_CHANNEL_NAMES = {"band", "channel", "time", "variable", "colour", "color", "rgb", "wavelength"}
_CHANNEL_NAMES |= {"date", "day", "month", "year", "member", "ensemble", "realization", "frame"}


def is_lazy(array: object) -> bool:
    return type(array).__module__.startswith("dask.array")


def _is_from(value: object, library: str) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(value).__mro__)


def as_raster(value: Any, name: str) -> Any:
    """A NumPy array, which may be masked, or a Dask array."""
    if _is_from(value, "xarray"):
        if hasattr(value, "data_vars"):
            raise TypeError(
                f"{name} is a Dataset; pass one of its variables, or import pyinf.xarray and "
                "call dataset.pyinf.fill()"
            )
        value = value.data
    if is_lazy(value) or np.ma.isMaskedArray(value):
        return value
    if isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value)):
        return np.ma.stack(value)
    # A netCDF variable gives a masked array, which asarray would strip.
    if hasattr(value, "__array__") and np.ma.isMaskedArray(value := np.asanyarray(value)):
        return value
    array = as_array(value, name)
    return _numbers(array) if array.dtype == object else array


def _numbers(objects: NDArray[Any]) -> NDArray[Any]:
    """None and pandas's NA become NaN. With anything else but numbers, it stays as it is."""
    items = objects.ravel().tolist()
    kinds = set(map(type, items))
    absent = {kind for kind in kinds if kind.__name__ in ("NoneType", "NAType")}
    if not all(issubclass(kind, Real | Decimal | np.bool_) for kind in kinds - absent):
        return objects
    gone = np.array([type(item) in absent for item in items], dtype=bool).reshape(objects.shape)
    is_whole = all(issubclass(kind, Integral | np.bool_) for kind in kinds - absent)
    try:
        numbers = np.where(gone, 0, objects).astype(np.int64 if is_whole else np.float64)
    except OverflowError:
        return objects
    return np.ma.masked_array(numbers, gone) if absent else numbers


def dimension_names(value: object) -> tuple[Any, ...]:
    names = getattr(value, "dims" if _is_from(value, "xarray") else "dimensions", ())
    return names if isinstance(names, tuple) else ()


def named_like_channels(value: Any) -> list[Any]:
    """The dimensions that are no direction in space, by their names or their coordinates."""
    indexes = value.indexes if _is_from(value, "xarray") and hasattr(value, "indexes") else {}
    return [
        name
        for name, size in zip(dimension_names(value), np.shape(value), strict=False)
        if size > 1
        and (
            {word.removesuffix("s") for word in str(name).lower().split("_")} & _CHANNEL_NAMES
            or (name in indexes and indexes[name].dtype.kind not in "iuf")
        )
    ]


def aligned(layer: Any, values: Any, name: str, channel_axis: int | None) -> Any:
    """A labelled mask or guide, in the order of the values' dimensions and coordinates."""
    if _is_from(layer, "pandas") and _is_from(values, "pandas") and layer.ndim == values.ndim:
        for axis, (own, wanted) in enumerate(zip(layer.axes, values.axes, strict=True)):
            # Labels that are not the same ones, such as a new frame's, say nothing.
            if own.is_unique and len(own) == len(wanted) and wanted.isin(own).all():
                layer = layer.reindex(wanted, axis=axis)
        return layer
    if not (_is_from(layer, "xarray") and _is_from(values, "xarray")):
        return layer
    shared = [dim for dim in values.dims if dim in layer.dims]
    if name == "guide" and channel_axis is not None:
        shared = [dim for dim in shared if dim != values.dims[channel_axis]]
    for dim in shared:
        if dim in getattr(layer, "indexes", ()) and dim in getattr(values, "indexes", ()):
            layer = _reindexed(layer, dim, values.indexes[dim], name)
    # Dimensions of other names take the places that are left, in their own order.
    others = [dim for dim in layer.dims if dim not in shared]
    places = [
        dim
        for axis, dim in enumerate(values.dims)
        if axis != channel_axis or dim in shared or layer.ndim >= values.ndim
    ]
    order = [dim if dim in shared else others.pop(0) for dim in places if dim in shared or others]
    return layer.transpose(*order, *others)


def _reindexed(layer: Any, dim: Any, wanted: Any, name: str) -> Any:
    own = layer.indexes[dim]
    if own.equals(wanted):
        return layer
    places = np.full(len(wanted), -1)
    if own.is_unique and own.dtype.kind in "iuf" and wanted.dtype.kind in "iuf" and len(own) > 1:
        # Coordinates that were stored in single precision differ a little.
        order = own.argsort()
        slack = 0.05 * np.diff(own[order].astype(float)).min()
        found = (
            own[order].astype(float).get_indexer(wanted.astype(float), "nearest", tolerance=slack)
        )
        places = np.where(found < 0, -1, order[found])
    elif own.is_unique:
        places = own.get_indexer(wanted)
    if (places < 0).any():
        raise ValueError(
            f"{name} has other coordinates along {dim!r} than values, and none at "
            f"{wanted[(places < 0).argmax()]}; put it on their grid, or pass {name}.data to apply "
            "it by position"
        )
    return layer.isel({dim: places})
