"""From netCDF to netCDF, where GDAL would lose much. OUT is a copy of IN, with cells rewritten."""

import shutil
import sys
import zlib
from argparse import Namespace
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.warn import warn
from pyinf.command.beside import Second, roles_in, seconds_for
from pyinf.command.maps import maps_of_variable, north_and_east, unwritten, variables_of
from pyinf.command.publishing import require_room
from pyinf.command.short_names import short_name
from pyinf.command.windows import WHOLE, warn_if_slow
from pyinf.machine.memory import require_memory
from pyinf.raster.labelled.attributes import declared_markers, storage_of
from pyinf.raster.labelled.axes import map_dims
from pyinf.raster.labelled.coordinates import geometry_of

_BYTES_PER_CELL = 64
_DIGITS = "least_significant_digit"


def fill_variables(
    source: Any, staged: Path, options: Namespace, stack: ExitStack
) -> tuple[int, str, int]:
    """The cells filled, where, and those left. If GDAL's `source` names no variable, all are."""
    if not (find_spec("xarray") and find_spec("netCDF4")):
        raise ImportError("netCDF needs pyinf's `raster` extra: run `pip install xarray netCDF4`")
    if options.co:
        raise ValueError("--co does not apply from netCDF to netCDF, which keeps IN's own layout")
    import netCDF4

    promised, counts = [], np.zeros(2, dtype=np.int64)
    try:
        arrays, others = variables_of(source, stack)
        for name in others:
            warn(f"{name} is left as it is, since it is no map like {next(iter(arrays))}")
        shutil.copyfile(source.files[0], staged)
        copy = Path(short_name(staged))
        with netCDF4.Dataset(source.files[0]) as old, _writable(copy, old, arrays) as new:
            for path, array in arrays.items():
                names, seconds = [str(each.name) for each in arrays.values()], {}
                if roles_in(options):
                    maps = maps_of_variable(source, path, array)
                    seconds = seconds_for(maps, names, options, stack)
                variable = _Variable(old[path], array, seconds, options.missing)
                for number in variable.chosen(options.band):
                    place, (cells, *own) = variable.place(number), variable.fill(number, options)
                    if own[0]:
                        new[path][place] = cells.astype(float) if cells.dtype.kind == "f" else cells
                    promised.append((path, place, _digest(cells)))
                    counts += own
        require_room(staged.parent)
        with netCDF4.Dataset(copy) as file:
            file.set_auto_maskandscale(False)
            is_whole = all(_digest(file[path][place]) == x for path, place, x in promised)
    # The netCDF library raises the second.
    except (OSError, RuntimeError) as error:
        raise OSError(
            f"cannot write {options.target}: {getattr(error, 'strerror', 0) or error}"
        ) from None
    if not is_whole:
        raise OSError(f"cannot write {options.target}: it would not keep the known cells' values")
    return int(counts[0]), ", ".join(arrays), int(counts[1])


def _digest(cells: NDArray[Any]) -> int:
    return zlib.crc32(np.ascontiguousarray(cells).data)


@contextmanager
def _writable(path: Path, original: Any, names: Collection[str]) -> Iterator[Any]:
    """Where cells are stored just as they are given.

    The netCDF library rounds those of a quantized variable, known or not, and will not change a
    file that lacks the order of creation. HDF5's own does neither.
    """
    import netCDF4

    is_hdf5 = original.disk_format == "HDF5"
    keys = [key for name in names for key in original[name].ncattrs()]
    file = None
    if not (is_hdf5 and any(key.startswith(("_Quantize", _DIGITS)) for key in keys)):
        try:
            file = netCDF4.Dataset(path, "r+")
        except OSError:
            if not is_hdf5:
                raise
    if file is None:
        if not find_spec("h5py"):
            raise ImportError("this file needs pyinf's `raster` extra: run `pip install h5py`")
        import h5py

        with h5py.File(path, "r+") as plain:
            yield plain
        return
    # In the classic format only the library's wrapper rounds, to a power of two that this gives.
    rounded = [file[name] for name in names if _DIGITS in original[name].ncattrs()]
    with file:
        file.set_auto_maskandscale(False)
        for variable in rounded:
            variable.setncattr(_DIGITS, 100)
        yield file
        for variable in rounded:
            variable.setncattr(_DIGITS, original[variable.name].getncattr(_DIGITS))


class _Variable:
    """`stored` is netCDF4's, and `array` is xarray's, which is decoded."""

    def __init__(
        self, stored: Any, array: Any, seconds: dict[str, Second], missing: list[float] | None
    ) -> None:
        stored.set_auto_maskandscale(False)
        self._stored, self._array, self._seconds = stored, array, seconds
        self._packing, own = storage_of(array)
        more = *(missing or ()), *unwritten(array)
        self._markers = replace(own, numbers=own.numbers + more)
        self._dims, self._spacing = map_dims(array), None
        self._stack = {dim: n for dim, n in array.sizes.items() if dim not in self._dims}
        self._layer = lru_cache(len(seconds))(self._read_layer)
        size = _BYTES_PER_CELL * array.sizes[self._dims[0]] * array.sizes[self._dims[1]]
        require_memory(size, f"a map of {array.name}", "write it to .tif, which goes by windows")
        try:
            geometry_of(array, self._dims)
        except ValueError:
            warn(f"the coordinates of {array.name} are uneven, so its cells count as square")
            self._spacing = 1

    def chosen(self, bands: list[int] | None) -> list[int]:
        """Maps are counted from 1, as GDAL's bands are, and returned from 0."""
        count = int(np.prod([*self._stack.values()]))
        for band in bands or []:
            if not 1 <= band <= count:
                name = self._array.name
                raise ValueError(f"--band {band}: {name} has only the bands 1 to {count}")
        return sorted({band - 1 for band in bands}) if bands else [*range(count)]

    def place(self, number: int) -> tuple[Any, ...]:
        at = dict(zip(self._stack, np.unravel_index(number, [*self._stack.values()]), strict=True))
        return tuple(at.get(dim, slice(size)) for dim, size in self._array.sizes.items())

    def fill(self, number: int, options: Namespace) -> tuple[NDArray[Any], int, int]:
        """One map as it is to be stored, and the numbers of cells that were filled and left."""
        from pyinf.xarray import fill_map

        place, packing = self.place(number), self._packing
        raw, array, markers = self._stored[place], self._array[place].load(), self._markers
        cells = raw.astype(raw.dtype.newbyteorder("=")).view(packing.stored)
        marked, declared = markers.found_in(cells), declared_markers(array)
        void = marked | np.isnan(array.data) | declared.found_in(array.data)
        if not (options.holes_only or options.max_void or options.max_distance):
            warn_if_slow(options.method, int(np.count_nonzero(void)))
        # Most second files are the same for every map, and are then read once.
        layers = {
            role: self._layer(role, int((x.numbers == x.numbers[number]).all(axis=1).argmax()))
            for role, x in self._seconds.items()
        }
        names = "method", "radius", "max_void", "max_distance", "holes_only", "threads"
        values = fill_map(
            array,
            self._dims,
            missing=marked,
            spacing=self._spacing,
            unreachable="nan",
            progress=sys.stderr.isatty() and not options.quiet,
            **{name: getattr(options, name) for name in names},
            **layers,
        ).data
        void |= values != array.data
        if "ignore" in layers:
            void &= ~layers["ignore"].transpose(*array.dims).data
        is_filled = void & ~np.isnan(values)
        new = packing.packed(values[is_filled].astype(np.float64))
        cells[is_filled] = markers.stored(new, packing.stored)
        raw = cells.view(raw.dtype.newbyteorder("=")).astype(raw.dtype)
        return raw, len(new), int(np.count_nonzero(void)) - len(new)

    def _read_layer(self, role: str, number: int) -> Any:
        import xarray as xr

        cells = self._seconds[role].layer([number])[WHOLE]
        layer = xr.DataArray(cells, dims=(*north_and_east(self._array), "channel of guide"))
        return layer if role == "guide" else layer[..., 0]
