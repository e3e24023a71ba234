"""A raster file as an array that is read by windows."""

import math
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp
from rasterio.windows import Window

Place = tuple[slice, slice, slice]


def window_of(place: Place, file: Any) -> Any:
    return Window.from_slices(*place[1:], height=file.height, width=file.width)


class Bands:
    """Some bands of an open file, masked where it has no data. Dask's threads may share it."""

    ndim = 3

    def __init__(self, file: Any, indexes: list[int]) -> None:
        self.file, self.indexes, self.lock = file, indexes, Lock()
        self.shape, self.dtype = (len(indexes), *file.shape), np.dtype(file.dtypes[0])

    def __getitem__(self, place: Place) -> NDArray[Any]:
        with self.lock:
            window = window_of(place, self.file)
            read: NDArray[Any] = self.file.read(self.indexes[place[0]], window=window, masked=True)
        return read

    def whole(self, chunk: int | None) -> Any:
        """In memory, or as a Dask array with chunks of this side."""
        if chunk is None:
            return self[slice(None), slice(None), slice(None)]
        import dask.array as da

        meta = np.ma.masked_array(np.empty((0, 0, 0), self.dtype))
        return da.from_array(self, (-1, chunk, chunk), name=False, asarray=False, meta=meta)


def data_bands(file: Any, chosen: list[int] | None = None) -> Bands:
    """By default, all but an alpha band."""
    if not file.count:
        inner = f", only datasets such as {file.subdatasets[0]}" if file.subdatasets else ""
        raise ValueError(f"{file.name} has no bands{inner}")
    if len(set(file.dtypes)) > 1 or "complex" in file.dtypes[0]:
        raise ValueError(f"{file.name} must hold real numbers of one type, not {set(file.dtypes)}")
    for band in chosen or []:
        if band not in file.indexes:
            raise ValueError(f"--band {band}: {file.name} has only the bands 1 to {file.count}")
    kinds = zip(file.indexes, file.colorinterp, strict=True)
    return Bands(file, sorted(set(chosen or [k for k, kind in kinds if kind != ColorInterp.alpha])))


def require_same_grid(file: Any, source: Any, flag: str) -> None:
    if file.shape != source.shape:
        raise ValueError(f"{flag} has {file.shape} rows and columns, but IN has {source.shape}")
    if file.transform.is_identity or source.transform.is_identity:
        return
    corners = np.array([[0, source.width, 0], [0, 0, source.height], [1, 1, 1]])
    own, wanted = (np.reshape(tuple(each.transform), (3, 3)) for each in (file, source))
    moved = np.linalg.solve(wanted, own @ corners)
    if np.abs(moved - corners).max() > 0.05 or (file.crs and source.crs and file.crs != source.crs):
        raise ValueError(
            f"{flag} is on another grid than IN; resample it, as with `rio warp --like`"
        )


def geometry_of(file: Any) -> dict[str, Any]:
    """`spacing` and `wrap` for its bands. A degree east shrinks with the middle latitude."""
    transform, shrink, wraps = file.transform, 1.0, False
    if file.crs and file.crs.is_geographic:
        radians = file.crs.units_factor[1]
        shrink = max(
            math.cos(radians * file.xy(file.height / 2, file.width / 2, offset="ul")[1]), 1e-6
        )
        turn = abs(transform.a) * file.width * radians / (2 * math.pi)
        wraps = transform.is_rectilinear and abs(turn - 1) < 0.1 / file.width
    down, across = (math.hypot(x * shrink, y) for x, y in transform.column_vectors[1::-1])
    return {"spacing": (down, across), "wrap": [2] * wraps}
