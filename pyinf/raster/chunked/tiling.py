"""A raster cut into tiles, and the voids that run from one tile into another."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pyinf._kernels.lattice import Cell
from pyinf.basics.arrays import Floats, Indices, States
from pyinf.raster.runs import Runs

Tile = tuple[int, ...]


@dataclass(frozen=True)
class Tiling:
    """`cuts` run from 0 to the size along each axis. A *window* is a tile and its margin."""

    cuts: tuple[tuple[int, ...], ...]
    margin: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(cuts[-1] for cuts in self.cuts)

    @property
    def tiles(self) -> list[Tile]:
        return list(product(*(range(len(cuts) - 1) for cuts in self.cuts)))

    def core(self, tile: Tile) -> tuple[slice, ...]:
        return tuple(slice(cuts[k], cuts[k + 1]) for cuts, k in zip(self.cuts, tile, strict=True))

    def window(self, tile: Tile) -> tuple[slice, ...]:
        return tuple(
            slice(max(core.start - self.margin, 0), min(core.stop + self.margin, size))
            for core, size in zip(self.core(tile), self.shape, strict=True)
        )

    def origin(self, tile: Tile) -> Indices:
        return np.array([side.start for side in self.window(tile)])

    def core_in_window(self, tile: Tile, depth: int = 0) -> tuple[slice, ...]:
        """On the level whose cells are 2**depth wide."""
        return tuple(
            slice((core.start - first) >> depth, -((first - core.stop) >> depth))
            for core, first in zip(self.core(tile), self.origin(tile).tolist(), strict=True)
        )


class Crossings(NamedTuple):
    """The cells to fill that lie in a window, and on its border or on another window's.

    A void that leaves one window does so at such a cell, and the next window holds that too.
    """

    keys: Indices  # their places in the raster
    pieces: Indices  # for each, its void in this window, counted among those that cross
    cells: Indices  # for each piece, a place in the window
    ranges: Floats  # for each piece, the least and the greatest of something


def crossings(tiling: Tiling, tile: Tile, states: States, runs: Runs, ranges: Floats) -> Crossings:
    """`ranges` are those of all the window's voids."""
    origin, found = tiling.origin(tile), [np.empty((states.ndim, 0), dtype=np.int64)]
    for axis, cuts in enumerate(tiling.cuts):
        borders = np.add.outer([-tiling.margin, tiling.margin - 1], cuts[1:-1]) - origin[axis]
        for plane in borders[(borders >= 0) & (borders < states.shape[axis])]:
            found.append(np.array(np.nonzero(states.take([plane], axis) == Cell.TO_FILL)))
            found[-1][axis] = plane
    places = np.concatenate(found, axis=1)
    cells = np.ravel_multi_index(tuple(places), states.shape)
    voids, firsts, pieces = np.unique(runs.voids_at(cells), return_index=True, return_inverse=True)
    keys = np.ravel_multi_index(tuple(places + origin[:, None]), tiling.shape)
    return Crossings(keys, pieces, cells[firsts], ranges[:, voids])


def joined(windows: Sequence[Crossings]) -> list[Crossings]:
    """With each piece's range widened to that of its whole void."""
    starts = np.cumsum([0, *(len(each.cells) for each in windows)])
    pieces = np.concatenate([each.pieces + k for each, k in zip(windows, starts, strict=False)])
    keys = np.concatenate([each.keys for each in windows])
    _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
    links = coo_array((np.ones(len(keys)), (pieces, pieces[firsts][same])), shape=(starts[-1],) * 2)
    count, voids = connected_components(links, directed=False)
    lows, highs = np.concatenate([each.ranges for each in windows], axis=1)
    ranges = np.array([[np.inf], [-np.inf]]).repeat(count, axis=1)
    np.minimum.at(ranges[0], voids, lows)
    np.maximum.at(ranges[1], voids, highs)
    nothing = np.empty(0, dtype=np.int64)
    return [
        Crossings(nothing, nothing, each.cells, ranges[:, own])
        for each, own in zip(windows, np.split(voids, starts[1:-1]), strict=True)
    ]
