"""Write filled windows over the input's cells, in the input's own type."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.enums import ColorInterp, MaskFlags

from pyinf.basics.arrays import Mask
from pyinf.command.source import Bands, Place, window_of
from pyinf.raster.markers import Markers


class Merger:
    """Assign the result of `fill` to its windows. It counts the cells `filled` and `left`."""

    def __init__(
        self,
        bands: Bands,
        ignored: Callable[[Place], Mask] | None,
        markers: tuple[float, ...],
        file: Any,
        on_cells: Callable[[int], object],
    ) -> None:
        self._bands, self._ignored, self._file, self._on_cells = bands, ignored, file, on_cells
        self._markers = Markers(markers, is_for_a_part=True)
        self.filled = self.left = 0

    def __setitem__(self, place: Place, values: NDArray[Any]) -> None:
        bands, source = self._bands, self._bands.file
        given, window = bands[place], window_of(place, source)
        cells = np.ma.getdata(given)
        void = np.ma.getmaskarray(given) | self._markers.found_in(cells) | (cells != values)
        if self._ignored is not None:
            void &= ~self._ignored(place)
        is_filled = void & ~np.isnan(values)
        for band, own, new, where in zip(bands.indexes, cells, values, is_filled, strict=True):
            own[where] = self._stored(new[where], source.nodatavals[band - 1])
        with bands.lock:
            if len(bands.indexes) < source.count:
                chosen, cells = cells, source.read(window=window)
                cells[np.subtract(bands.indexes, 1)] = chosen
            self._write(cells, window, is_filled.all(axis=0))
            self.filled += int(np.count_nonzero(is_filled))
            self.left += int(np.count_nonzero(void & ~is_filled))
            self._on_cells(values.size)

    def _stored(self, values: NDArray[Any], no_data: float | None) -> NDArray[Any]:
        """Rounded to the file's type, and off any marker, which would make a cell missing again."""
        dtype = self._bands.dtype
        stored: NDArray[Any] = (np.rint(values) if dtype.kind in "iu" else values).astype(dtype)
        markers = Markers(self._markers.numbers + (() if no_data is None else (no_data,)))
        clashes = np.flatnonzero(markers.found_in(stored))
        # A clash lies between known values, so there is room on both sides.
        rises = values[clashes] >= stored[clashes]
        while len(clashes):
            old = stored[clashes]
            if dtype.kind == "f":
                stored[clashes] = np.nextafter(old, np.where(rises, np.inf, -np.inf).astype(dtype))
            else:
                stored[clashes] = np.where(rises, old + 1, old - 1)
            still = markers.found_in(stored[clashes])
            clashes, rises = clashes[still], rises[still]
        return stored

    def _write(self, cells: NDArray[Any], window: Any, is_whole: Mask) -> None:
        """A mask that the bands share opens only where all of them were filled."""
        source, flags = self._bands.file, self._bands.file.mask_flag_enums[0]
        alphas = [k for k, kind in enumerate(source.colorinterp) if kind == ColorInterp.alpha]
        is_whole = is_whole & (len(self._bands.indexes) + len(alphas) >= source.count)
        if MaskFlags.alpha in flags:
            cells[alphas[0]][is_whole] = np.iinfo(cells.dtype).max
        self._file.write(cells, window=window)
        if flags == [MaskFlags.per_dataset]:
            self._file.write_mask(
                (source.read_masks(1, window=window) > 0) | is_whole, window=window
            )
