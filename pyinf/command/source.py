"""A raster file as an array that is read by windows."""

import math
from collections.abc import Iterator
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.windows import Window

from pyinf.basics.arrays import Mask
from pyinf.command.gaps import Gaps
from pyinf.command.short_names import shortened_if_netcdf
from pyinf.machine.threads import slices
from pyinf.raster.globe import shrinkage, wrap_of

# Rows and columns, each with its start and its stop.
Place = tuple[slice, ...]

CELLS_PER_STRIP = 2**22
# What a single keeps of a decimal number.
SINGLE_DIGITS = 7


class Patch(NamedTuple):
    """All the bands at a place, and what `Gaps` says of them."""

    cells: NDArray[Any]
    marked: Mask
    masked: Mask | None


class Bands:
    """Some bands of an open file, counted from 0. Dask's threads may share it.

    As an array it is masked where it has no data, and has its channels last.
    """

    ndim = 3

    def __init__(self, file: Any, chosen: list[int]) -> None:
        self.file, self.chosen, self.gaps, self.lock = file, chosen, Gaps(file), Lock()
        self.shape, self.dtype = (*file.shape, len(chosen)), np.dtype(file.dtypes[0])
        self._last: tuple[Place, Patch] | None = None

    def patch(self, place: Place) -> Patch:
        """It is not to be changed. A part of the last one costs nothing."""
        with self.lock:
            if self._last is not None and (inner := _within(place, self._last[0])):
                return Patch(*(None if x is None else x[..., *inner] for x in self._last[1]))  # type: ignore[arg-type]
            self._last, window = None, Window.from_slices(*place)
            cells = self.file.read(window=window)
            patch = Patch(cells, self.gaps.marked(cells, window), self.gaps.masked(window))
            self._last = place, patch
        return patch

    def __getitem__(self, place: Place) -> NDArray[Any]:
        patch, own = self.patch(bounded(place, self.shape)), self.chosen
        cells, missing = patch.cells, self.gaps.missing(*patch)
        if len(own) < len(cells):
            cells, missing = cells[own], missing[own]
        return np.moveaxis(np.ma.masked_array(cells, missing), 0, -1)


def bounded(place: Place, shape: tuple[int, ...]) -> Place:
    return tuple(slice(*side.indices(n)[:2]) for side, n in zip(place, shape[:2], strict=False))


def _within(inner: Place, outer: Place) -> Place:
    """The first as a part of the second, or nothing."""
    sides = list(zip(inner, outer, strict=True))
    if all(b.start <= a.start and a.stop <= b.stop for a, b in sides):
        return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in sides)
    return ()


def strips(file: Any, place: Place | None = None) -> Iterator[Place]:
    """Cut a place, or the whole, into parts of a modest size. They are of whole tiles."""
    rows, columns = place or (slice(0, file.height), slice(0, file.width))
    height = CELLS_PER_STRIP // ((columns.stop - columns.start) * file.count)
    block = min(file.block_shapes[0][0], 512)
    return (
        (part, columns) for part in slices(rows.start, rows.stop, block * (height // block or 1))
    )


def opened(name: str, *, for_text: bool = False) -> Any:
    """GDAL reads an ASCII grid's decimals as singles, which would round the longer ones."""
    file = rasterio.open(shortened_if_netcdf(name))
    if file.driver != "AAIGrid" or file.dtypes[0] != "float32":
        return file
    whole = rasterio.open(name, DATATYPE="Float64")
    parts = (whole.read(1, window=Window.from_slices(*place)) for place in strips(whole))
    if for_text or not all(map(_fits_singles, parts)):
        file, whole = whole, file
    whole.close()
    return file


def _fits_singles(values: NDArray[Any]) -> bool:
    with np.errstate(over="ignore"):
        singles = values.astype(np.float32).astype(np.float64)
    return bool(((singles == values) | (rounded(singles) == values) | np.isnan(values)).all())


def rounded(values: NDArray[Any]) -> NDArray[Any]:
    """To the digits of a single, but to no less than whole numbers."""
    with np.errstate(all="ignore"):
        powers = 10.0 ** np.clip(SINGLE_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
    return np.where(powers < 1e22, np.rint(values * powers) / powers, values)


def data_bands(file: Any, chosen: list[int] | None = None) -> Bands:
    """`chosen` counts from 1. The default is all but an alpha band."""
    if not file.count:
        inner = f", only datasets such as {file.subdatasets[0]}" if file.subdatasets else ""
        raise ValueError(f"{file.name} has no bands{inner}")
    if len(set(file.dtypes)) > 1 or "complex" in file.dtypes[0]:
        raise ValueError(f"{file.name} must hold real numbers of one type, not {set(file.dtypes)}")
    for band in chosen or []:
        if band not in file.indexes:
            raise ValueError(f"--band {band}: {file.name} has only the bands 1 to {file.count}")
    return Bands(file, sorted({band - 1 for band in chosen or []} or Gaps(file).data or [0]))


def geometry_of(file: Any) -> tuple[tuple[float, ...], list[Any]]:
    """`spacing` and `wrap`. A degree east shrinks with the middle latitude."""
    transform, shrink, wrap = file.transform, 1.0, []
    if file.crs and file.crs.is_geographic:
        radians = file.crs.units_factor[1]
        shrink = shrinkage(radians * file.xy(file.height / 2, file.width / 2, offset="ul")[1])
        if transform.a and not transform.b:
            wrap = wrap_of(1, transform.a * radians, file.width)
    return tuple(math.hypot(x * shrink, y) for x, y in transform.column_vectors[1::-1]), wrap
