"""The files of --guide, --ignore and --reference, as arrays on IN's grid."""

from argparse import Namespace
from contextlib import ExitStack
from typing import Any

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from pyinf.basics.warn import warn
from pyinf.command.source import Bands, Place, data_bands, is_on_grid, opened, strips
from pyinf.raster.markers import Markers
from pyinf.raster.survey import Layers


class Walls:
    """True where the first band is neither 0 nor missing."""

    ndim, dtype = 3, np.dtype(bool)

    def __init__(self, file: Any) -> None:
        self._bands = data_bands(file, [1])
        self.shape = self._bands.shape

    def __getitem__(self, place: Place) -> NDArray[Any]:
        return np.ma.filled(self._bands[place] != 0, False)


class Reference:
    """Warped onto IN's grid, in the units that IN stores, and NaN where it has no data."""

    ndim = 3

    def __init__(self, file: Any, source: Bands, stack: ExitStack) -> None:
        own, grid = data_bands(file).chosen, source.file
        if len(own) == len(source.gaps.data) and set(source.chosen) <= set(source.gaps.data):
            own = [own[source.gaps.data.index(k)] for k in source.chosen]
        elif len(own) not in (1, len(source.chosen)):
            raise ValueError(f"--reference has {len(own)} bands; it needs one, or as many as IN")
        self.dtype = np.result_type(source.dtype, file.dtypes[0], np.float32)
        scales, offsets = (np.take(x, source.chosen) for x in (grid.scales, grid.offsets))
        self._scales = (np.take(file.scales, own) / scales).astype(self.dtype)
        self._offsets = ((np.take(file.offsets, own) - offsets) / scales).astype(self.dtype)
        if not is_on_grid(file, grid):
            file = stack.enter_context(_warped(file, grid, self.dtype))
        self._bands, self.shape = Bands(file, own), source.shape

    def __getitem__(self, place: Place) -> NDArray[Any]:
        cells = np.ma.filled(self._bands[place].astype(self.dtype), np.nan)
        return np.asarray(cells * self._scales + self._offsets)

    def require_overlap(self, source: Bands, markers: Markers) -> None:
        for place in strips(source.file):
            if (has_data := ~np.isnan(self[place])).any():
                cells = source[place]
                void = np.ma.getmaskarray(cells) | markers.found_in(np.ma.getdata(cells))
                if (has_data & ~void).any():
                    return
        raise ValueError("--reference overlaps no known cell of IN; check its place and its CRS")


def _warped(file: Any, grid: Any, dtype: np.dtype[Any]) -> Any:
    if file.transform.is_identity or grid.transform.is_identity:
        raise ValueError("--reference has another shape than IN, and one of them has no place")
    if bool(file.crs) != bool(grid.crs):
        warn(f"{'IN' if file.crs else '--reference'} has no CRS, so it is given the other's")
    # With none at all, any serves that is the same on both sides.
    crs = grid.crs or file.crs or rasterio.CRS.from_epsg(3857)
    is_float = np.dtype(file.dtypes[0]).kind == "f"
    return WarpedVRT(
        file,
        src_crs=file.crs or crs,
        src_nodata=np.nan if file.nodata is None and is_float else file.nodata,
        crs=crs,
        transform=grid.transform,
        width=grid.width,
        height=grid.height,
        dtype=dtype.name,
        nodata=np.nan,
        resampling=Resampling.cubic,
        tolerance=0.01,
    )


def layers_of(source: Bands, options: Namespace, stack: ExitStack) -> Layers:
    """Each is read by windows, and stays open as long as the stack."""

    def on_grid(name: str, flag: str) -> Any:
        file = stack.enter_context(opened(name))
        if file.shape != source.file.shape:
            raise ValueError(
                f"{flag} has {file.shape} rows and columns, but IN has {source.shape[:2]}"
            )
        if not is_on_grid(file, source.file):
            raise ValueError(
                f"{flag} is on another grid than IN; resample it, as with `rio warp --like`"
            )
        return file

    reference = None
    if options.reference is not None:
        reference = Reference(stack.enter_context(opened(options.reference)), source, stack)
        reference.require_overlap(source, Markers(tuple(options.missing or ())))
    return Layers(
        source,
        ignore=None if options.ignore is None else Walls(on_grid(options.ignore, "--ignore")),
        guide=None if options.guide is None else data_bands(on_grid(options.guide, "--guide")),
        reference=reference,
    )
