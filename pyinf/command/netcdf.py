"""From netCDF to netCDF, where GDAL would lose much. OUT is a copy of IN, with cells rewritten."""

import shutil
import sys
import zlib
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray

from pyinf.basics.warn import warn
from pyinf.command.beside import layers_of
from pyinf.command.publishing import require_room
from pyinf.command.source import data_bands
from pyinf.command.windows import warn_if_slow
from pyinf.machine.memory import require_memory
from pyinf.raster.labelled.attributes import Packing, declared_markers
from pyinf.raster.labelled.coordinates import geometry_of
from pyinf.raster.markers import Markers

_BYTES_PER_CELL = 64
# A variable's path in the file, and a place along all but its last two dimensions.
_Map = tuple[str, tuple[int, ...]]


def fill_variables(source: Any, staged: Path, options: Namespace, stack: ExitStack) -> str:
    """`source` is GDAL's view. If it names no variable, all that hold maps are filled."""
    if not (find_spec("xarray") and find_spec("netCDF4")):
        raise ImportError("netCDF needs pyinf's `raster` extra: run `pip install xarray netCDF4`")
    if options.co:
        raise ValueError("--co does not apply from netCDF to netCDF, which keeps IN's own layout")
    import netCDF4

    original, promised, counts = source.files[0], {}, np.zeros(2, dtype=np.int64)
    try:
        shutil.copyfile(original, staged)
        with netCDF4.Dataset(staged, "r+") as file:
            for path, array in _variables(original, source.name, stack):
                variable = _Variable(
                    file[path], array, _beside(original, path, array, options, stack)
                )
                for index in variable.chosen(options.band):
                    cells, *own = variable.fill(index, options)
                    promised[path, index], counts = _digest(cells), counts + own
        require_room(staged.parent)
        with netCDF4.Dataset(staged) as file:
            file.set_auto_maskandscale(False)
            is_whole = all(_digest(file[path][*at, ...]) == x for (path, at), x in promised.items())
    # The netCDF library raises the second.
    except (OSError, RuntimeError) as error:
        raise OSError(
            f"cannot write {options.target}: {getattr(error, 'strerror', 0) or error}"
        ) from None
    if not is_whole:
        raise OSError(f"cannot write {options.target}: it would not keep the known cells' values")
    names = ", ".join(dict.fromkeys(path for path, _ in promised))
    return f"filled {counts[0]:,} cells in {names}, and left {counts[1]:,} missing"


def _digest(cells: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(cells).data)


def _variables(original: str, name: str, stack: ExitStack) -> Iterator[tuple[str, Any]]:
    import xarray as xr

    group, _, own = ("" if Path(name).exists() else name.rsplit(":", 1)[1].strip('"')).rpartition(
        "/"
    )
    plain = {"decode_times": False, "decode_timedelta": False, "cache": False}
    dataset = xr.open_dataset(original, engine="netcdf4", group=group or None, **plain)  # type: ignore[arg-type]
    stack.callback(dataset.close)
    if own:
        yield f"{group}/{own}".lstrip("/"), dataset[own]
        return
    bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
    maps = {
        str(key): array
        for key, array in dataset.data_vars.items()
        if array.ndim >= 2 and array.dtype.kind in "iuf" and key not in bounds
    }
    if not maps:
        raise ValueError(f"{name} has no map outside its groups; name one as NETCDF:{name}:/a/b")
    across = max(maps.values(), key=lambda array: array.size).dims[-2:]
    for key, array in maps.items():
        if set(array.dims[-2:]) == set(across):
            yield key, array
        else:
            warn(f"{key} is left as it is, since its last dimensions are not {across}")


def _beside(
    original: str, path: str, array: Any, options: Namespace, stack: ExitStack
) -> dict[str, Any]:
    """--guide, --ignore and --reference. GDAL places them, on a grid that has north at the top."""
    if (options.guide, options.ignore, options.reference) == (None, None, None):
        return {}
    name = f'NETCDF:"{original}":{path}'
    view = stack.enter_context(rasterio.open(name))
    rows = array[array.dims[-2]].to_numpy()
    if not view.crs and "deg" in str(array[array.dims[-2]].attrs.get("units")):
        view = stack.enter_context(rasterio.open(f"vrt://{name}?a_srs=EPSG:4326"))
    layers = layers_of(data_bands(view, [1]), options, stack)._asdict()
    place, step = (slice(None),) * 2, -1 if rows[0] < rows[-1] else 1
    found = {k: x[place][::step] for k in ("guide", "ignore", "reference") if (x := layers[k])}
    if "reference" in found:
        found["reference"] = found["reference"] * view.scales[0] + view.offsets[0]
    return {key: cells if key == "guide" else cells[..., 0] for key, cells in found.items()}


class _Variable:
    """`stored` is netCDF4's in the copy, and `array` is xarray's, decoded, in the original."""

    def __init__(self, stored: Any, array: Any, beside: dict[str, Any]) -> None:
        import pyinf.xarray  # noqa: F401

        stored.set_auto_maskandscale(False)
        self._stored, self._array, self._options = stored, array, dict(beside)
        self._keys = {key: stored.getncattr(key) for key in stored.ncattrs()}
        self._packing = Packing.of(self._keys, stored.dtype.newbyteorder("="))
        size = _BYTES_PER_CELL * array.shape[-1] * array.shape[-2]
        require_memory(size, f"a map of {array.name}", "write it to .tif, which goes by windows")
        try:
            geometry_of(array, array.dims[-2:])
        except ValueError:
            warn(f"the coordinates of {array.name} are uneven, so its cells count as square")
            self._options["spacing"] = 1

    def chosen(self, bands: list[int] | None) -> list[tuple[int, ...]]:
        """Maps are counted as GDAL's bands are."""
        maps = list(np.ndindex(self._array.shape[:-2]))
        for band in bands or []:
            if not 1 <= band <= len(maps):
                name = self._array.name
                raise ValueError(f"--band {band}: {name} has only the bands 1 to {len(maps)}")
        return [maps[band - 1] for band in sorted(set(bands))] if bands else maps

    def fill(self, index: tuple[int, ...], options: Namespace) -> tuple[NDArray[Any], int, int]:
        """Rewrite one map. Return it, and the numbers of cells that were filled and left."""
        raw, array, packing = self._stored[*index, ...], self._array[index].load(), self._packing
        cells, markers = (
            raw.astype(raw.dtype.newbyteorder("=")).view(packing.stored),
            self._markers(options),
        )
        marked = markers.found_in(cells)
        void = marked | np.isnan(array.data) | declared_markers(array).found_in(array.data)
        if not (options.holes_only or options.max_void or options.max_distance):
            warn_if_slow(options.method, int(np.count_nonzero(void)))
        names = "method", "radius", "max_void", "max_distance", "holes_only", "threads"
        values = array.pyinf.fill(
            missing=marked,
            unreachable="nan",
            progress=sys.stderr.isatty() and not options.quiet,
            **{name: getattr(options, name) for name in names},
            **self._options,
        ).data
        void = (void | (values != array.data)) & ~self._options.get("ignore", np.False_)
        is_filled = void & ~np.isnan(values)
        if count := int(np.count_nonzero(is_filled)):
            new = packing.packed(values[is_filled].astype(np.float64))
            cells[is_filled] = markers.stored(new, packing.stored)
            raw = cells.view(raw.dtype.newbyteorder("=")).astype(raw.dtype)
            self._stored[*index, ...] = raw
        return raw, count, int(np.count_nonzero(void)) - count

    def _markers(self, options: Namespace) -> Markers:
        """As they are stored. Cells that were never written hold the library's default."""
        import netCDF4

        numbers = *self._packing.markers(self._keys).numbers, *(options.missing or ())
        if "_FillValue" not in self._keys and self._stored.dtype.itemsize > 1:
            numbers += (netCDF4.default_fillvals[self._stored.dtype.str[1:]],)
        return Markers(numbers)
