"""The maps of a file, with their place, units and labels, whether GDAL or xarray reads them."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats
from pyinf.command.grid import Grid
from pyinf.command.source import Place, data_bands
from pyinf.raster.labelled.attributes import declared_markers, storage_of
from pyinf.raster.labelled.axes import axes_of, main_map_dims, map_dims, numeric_data
from pyinf.raster.markers import Markers


@dataclass(frozen=True)
class Maps:
    """`read` takes a place, some maps' numbers, and more stored values that mark no data.

    It gives a masked array with the maps last, whose values times `scales`, plus `offsets`, are in
    `units`. A netCDF variable's `labels` hold the maps' numbers, along its other dimensions.
    """

    grid: Grid
    read: Callable[[Place, Sequence[int], tuple[float, ...]], NDArray[Any]]
    dtype: np.dtype[Any]
    scales: Floats
    offsets: Floats
    units: Sequence[str | None]
    positives: Sequence[str | None]  # "up" or "down", where that is stated
    name: str | None = None
    labels: Any = None

    def __len__(self) -> int:
        return len(self.units)


def maps_of_file(file: Any) -> Maps:
    """All its bands but an alpha."""
    bands = data_bands(file)

    def read(place: Place, chosen: Sequence[int], markers: tuple[float, ...]) -> NDArray[Any]:
        cells = bands[place][..., chosen]
        return np.ma.masked_where(Markers(markers).found_in(np.ma.getdata(cells)), cells, False)

    scales, offsets = (np.take(x, bands.chosen) for x in (file.scales, file.offsets))
    units = [file.units[k] for k in bands.chosen]
    positives = [file.tags(k + 1).get("positive") for k in bands.chosen]
    return Maps(Grid.of_file(file), read, bands.dtype, scales, offsets, units, positives)


def is_netcdf(file: Any) -> bool:
    """Whether xarray can read it, which knows more of it than GDAL does."""
    is_local = file.driver == "netCDF" and file.files and Path(file.files[0]).is_file()
    return bool(is_local and find_spec("xarray") and find_spec("netCDF4"))


def variables_of(file: Any, stack: ExitStack) -> tuple[dict[str, Any], list[str]]:
    """The one that GDAL's name picks, or all the maps, by their paths; and those that are none."""
    import xarray as xr

    picked = "" if Path(file.name).exists() else file.name.rsplit(":", 1)[1].strip('"')
    group, _, own = picked.rpartition("/")
    plain: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    dataset = xr.open_dataset(file.files[0], engine="netcdf4", group=group or None, **plain)
    stack.callback(dataset.close)
    if own:
        return {picked.lstrip("/"): dataset[own]}, []
    arrays = {name: array for name, array in numeric_data(dataset).items() if array.ndim >= 2}
    if not arrays:
        name = file.name
        raise ValueError(f"{name} has no map outside its groups; name one as NETCDF:{name}:/a/b")
    across = set(main_map_dims(arrays))
    maps = {str(name): array for name, array in arrays.items() if set(map_dims(array)) == across}
    return maps, [str(name) for name in arrays if str(name) not in maps]


def north_and_east(array: Any) -> tuple[Any, Any]:
    axes, (first, second) = axes_of(array), map_dims(array)
    return (second, first) if first == axes.get("X") or second == axes.get("Y") else (first, second)


def unwritten(array: Any) -> tuple[float, ...]:
    """What netCDF stores in a cell that was never written, unless the variable has its own."""
    import netCDF4

    stored = array.encoding["dtype"]
    lacks = "_FillValue" in array.encoding or stored.itemsize == 1
    return () if lacks else (stored.type(netCDF4.default_fillvals[stored.str[1:]]).item(),)


def maps_of_variable(file: Any, path: str, array: Any) -> Maps:
    """`array` is the variable at `path`, as xarray decodes it."""
    import xarray as xr

    y, x = north_and_east(array)
    others = [dim for dim in array.dims if dim not in (y, x)]
    shape, packing = [array.sizes[dim] for dim in others], storage_of(array)[0]
    declared = declared_markers(array)

    def read(place: Place, chosen: Sequence[int], markers: tuple[float, ...]) -> NDArray[Any]:
        part = array.variable.isel({y: place[0], x: place[1]})
        indexes = (dict(zip(others, np.unravel_index(k, shape), strict=True)) for k in chosen)
        cells = np.stack([part.isel(at).load().transpose(y, x).data for at in indexes], axis=-1)
        spans = tuple(packing.unpacked(marker) for marker in (*markers, *unwritten(array)))
        gone = replace(declared, spans=declared.spans + spans).found_in(cells)
        return np.ma.masked_array(cells, gone | np.isnan(cells))

    count = math.prod(shape)
    coordinates = {k: v.variable for k, v in array.coords.items() if not {y, x} & set(v.dims)}
    labels = xr.DataArray(np.arange(count).reshape(shape), coordinates, others, "number")
    # Times in months, say, have no dates, and are compared as they are.
    with suppress(ValueError, OverflowError):
        labels = xr.decode_cf(labels.to_dataset(), decode_timedelta=False).number
    with rasterio.open(f'NETCDF:"{file.files[0]}":{path}') as view:
        grid = Grid.of_variable(array, y, x, view.crs)
    units, positives = ([array.attrs.get(key)] * count for key in ("units", "positive"))
    return Maps(
        grid,
        read,
        array.dtype,
        np.ones(count),
        np.zeros(count),
        units,
        positives,
        array.name,
        labels,
    )
