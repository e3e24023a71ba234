"""How a raster file marks its missing cells. GDAL heeds one way only, and a file may use three."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags

from pyinf.basics.arrays import Mask
from pyinf.raster.markers import Markers

# GDAL takes a float for the marker if it is within this share of it, in either precision.
GDAL_TOLERANCE = 4 * 2.0**-23


class Gaps:
    """`alphas` and `data` are bands, counted from 0."""

    def __init__(self, file: Any) -> None:
        kinds, flags = file.colorinterp, file.mask_flag_enums
        self.alphas = [k for k, kind in enumerate(kinds) if kind == ColorInterp.alpha]
        self.data = [k for k in range(file.count) if k not in self.alphas]
        self.has_mask = flags[0] == [MaskFlags.per_dataset]
        self._file = file
        self._markers = [marker_of(x, np.dtype(file.dtypes[0])) for x in file.nodatavals]
        # A band's own mask, or a colour that marks all the bands at once.
        rare: list[list[Any]] = [[], [MaskFlags.per_dataset, MaskFlags.nodata]]
        self._asks_gdal = [own in rare for own in flags]

    def marked(self, cells: NDArray[Any], window: Any) -> Mask:
        """The cells of all the bands that are missing in that band alone."""
        marked = np.isnan(cells) if cells.dtype.kind == "f" else np.zeros(cells.shape, dtype=bool)
        for k in self.data:
            self._markers[k].add_to(marked[k], cells[k])
            if self._asks_gdal[k]:
                marked[k] |= self._file.read_masks(k + 1, window=window) == 0
        return marked

    def masked(self, window: Any) -> Mask | None:
        return self._file.read_masks(1, window=window) == 0 if self.has_mask else None

    def missing(self, cells: NDArray[Any], marked: Mask, masked: Mask | None) -> Mask:
        closed = [cells[k] == 0 for k in self.alphas] + ([] if masked is None else [masked])
        if not closed:
            return marked
        missing = marked.copy()
        missing[self.data] |= np.logical_or.reduce(closed)
        return missing


def marker_of(number: float | None, dtype: np.dtype[Any], share: float = GDAL_TOLERANCE) -> Markers:
    if number is None or math.isnan(number):
        return Markers()
    if dtype.kind != "f" or math.isinf(number):
        return Markers((int(number) if float(number).is_integer() else number,))
    size, largest = abs(number), float(np.finfo(dtype).max)
    near, far = size * (1 - share), size * (1 + share)
    if size > largest / 2:
        # GDAL's tolerance is infinite where its sum of the two overflows.
        near, far = max(largest - size, largest * float(np.finfo(dtype).eps) / 4), largest
    return Markers(spans=((near, far) if number > 0 else (-far, -near),))
