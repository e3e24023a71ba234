"""Copy a raster as floats, and find the state of each cell."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyinf._kernels.lattice import Cell
from pyinf.basics.arrays import Mask, Reals, States
from pyinf.machine.threads import Team, slices
from pyinf.raster.cells import CELLS_PER_TASK
from pyinf.raster.markers import Markers


class Layers(NamedTuple):
    """NumPy's or Dask's arrays, all with their channels last. A mask may have just one."""

    values: Any
    missing: Any | None = None
    ignore: Any | None = None
    guide: Any | None = None
    reference: Any = None


def result_type(dtype: np.dtype[Any]) -> np.dtype[np.floating[Any]]:
    return dtype if dtype.kind == "f" else np.dtype(np.float64)


def survey(layers: Layers, markers: Markers, team: Team) -> tuple[Reals, States]:
    """The copy is NaN at the cells to fill."""
    given, hidden = np.ma.getdata(layers.values), np.ma.getmask(layers.values)
    filled, void = np.empty_like(given, result_type(given.dtype)), np.empty_like(given, bool)
    missing, walls = _as_mask(layers.missing, "missing"), _as_mask(layers.ignore, "ignore")

    def look(band: slice) -> tuple[float, float]:
        """A band at a time stays in the cache. Return the range of its known cells."""
        copy, gone = filled[band], void[band]
        np.copyto(copy, given[band], casting="unsafe")
        if hidden is not np.ma.nomask:
            np.copyto(copy, np.nan, where=hidden[band])
        np.isnan(copy, out=gone)
        if missing is not None:
            gone |= missing[band]
        markers.add_to(gone, given[band])
        if walls is not None:
            gone &= ~walls[band]
        if missing is not None or markers:
            np.copyto(copy, np.nan, where=gone)
        known = copy if walls is None else np.where(walls[band], np.nan, copy)
        return np.fmin.reduce(known, axis=None), np.fmax.reduce(known, axis=None)

    if given.size:
        bands = slices(0, len(given), max(CELLS_PER_TASK * len(given) // given.size, 1))
        least, greatest = np.array(team.map(look, bands), dtype=np.float64).T
        extremes = float(np.fmin.reduce(least)), float(np.fmax.reduce(greatest))
        if markers.other_reading is not None:
            known = ~(void | (walls is not None and walls))
            void |= (invalid := markers.judge_disputed(given, known))
            filled[invalid] = np.nan
        if markers.doubts(extremes):
            void |= (rounded := markers.look_closer(given, ~(void | (walls is not None and walls))))
            filled[rounded] = np.nan
        if given.dtype.kind in "iu" and given.itemsize == 8:
            _refuse_inexact(given[~np.isnan(filled)])
    states = void.view(np.uint8)
    if walls is not None:
        np.copyto(states, np.uint8(Cell.IGNORED), where=walls)
    return filled, states


def _as_mask(mask: NDArray[Any] | None, name: str) -> Mask | None:
    if mask is None:
        return None
    mask = np.ma.getdata(mask)
    if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
        meaning = "missing" if name == "missing" else "ignored"
        raise ValueError(
            f"{name} must be a boolean mask, in which True means {meaning}. In GDAL's and "
            "rasterio's masks 255 means valid, so for one of those pass mask == 0"
        )
    return mask.astype(bool, copy=False)


def _refuse_inexact(known: NDArray[np.integer[Any]]) -> None:
    if max(int(known.max(initial=0)), -int(known.min(initial=0))) > 2**53:
        raise ValueError(
            "values holds integers above 2**53, which doubles would change; subtract an offset, "
            "or convert them with .astype(float)"
        )
