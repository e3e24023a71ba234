"""The pyramid on a raster of any size, in passes over its windows.

One pass gathers a level that fits in memory. That is filled, and then each window redoes its own
finer levels from it. With `holes_only`, an earlier pass finds the voids that reach the edge.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyinf._kernels.lattice import Cell
from pyinf.basics.arrays import Reals, States
from pyinf.machine.threads import Team
from pyinf.raster.block import has_data
from pyinf.raster.cells import in_3d
from pyinf.raster.chunked.tiling import Crossings, Tile, Tiling, crossings, joined
from pyinf.raster.levels import Level
from pyinf.raster.pyramid import Pyramid
from pyinf.raster.runs import Runs
from pyinf.raster.settings import Settings
from pyinf.raster.sheet import Sheet
from pyinf.raster.survey import Layers
from pyinf.raster.voids import apply_limits

# The gathered level has at most this many cells, in all channels.
_MOST_GATHERED = 2**24
# In that level's cells. The sweeps of the next finer one carry next to nothing so far.
_MARGIN = 16


class _Gathered(NamedTuple):
    values: Reals
    states: States
    crossings: Crossings


@dataclass(frozen=True)
class TiledPyramid:
    """Each of its `passes` gives a new one that knows more. After the last, `filled` works."""

    tiling: Tiling
    depth: int
    settings: Settings
    # For each tile, and then for each channel.
    _open: dict[Tile, Sequence[Crossings]] = field(default_factory=dict)
    _rims: dict[Tile, Sequence[Crossings]] = field(default_factory=dict)
    # For each channel, unless it has no data.
    _solved: Sequence[Reals | None] = ()

    @classmethod
    def planned(
        cls, shape: Sequence[int], channels: int, sides: Sequence[int], settings: Settings
    ) -> "TiledPyramid":
        """With tiles of about these sides. A periodic axis is not cut."""
        excess = math.prod(shape) * channels / _MOST_GATHERED
        depth = max(math.ceil(math.log2(excess) / max(sum(size > 8 for size in shape), 1)), 2)
        unit = 1 << depth
        margin = unit * (_MARGIN + math.ceil((settings.max_distance or 0) / unit))
        cuts = []
        for size, side, wraps in zip(shape, sides, settings.wraps, strict=True):
            step = size if wraps else max(unit * math.ceil(side / unit), 2 * margin)
            cuts.append((*range(0, max(size - margin + 1, 1), step), size))
        markers = replace(settings.markers, is_for_a_part=True)
        settings = replace(settings, progress=False, markers=markers)
        return cls(Tiling(tuple(cuts), margin), depth, settings)

    @property
    def passes(self) -> list[tuple[Callable[..., Any], Callable[..., "TiledPyramid"]]]:
        """What to call on each tile and its window's layers, and then on all the results."""
        edges = TiledPyramid._find_edges, TiledPyramid._join_edges
        return [*[edges] * self.settings.holes_only, (TiledPyramid._gather, TiledPyramid._solve)]

    def filled(self, tile: Tile, layers: Layers) -> Reals:
        """The whole window, of which only the core is exact."""
        with Team(self.settings.threads) as team:
            sheet = Sheet(layers, self.settings, team)
            for k, states in enumerate(self._limited(tile, sheet, team)):
                if (values := self._solved[k]) is None or not (states == Cell.TO_FILL).any():
                    continue
                pyramid = Pyramid(states, self.settings, self.tiling.origin(tile), team)
                base, rims = pyramid.base(sheet.values[..., k]), self._rims[tile][k]
                ranges = pyramid.ranges(base)
                ranges[:, pyramid.runs.voids_at(rims.cells)] = rims.ranges
                solved = replace(base, values=values, depth=self.depth)
                pyramid.finish(sheet.values[..., k], base, ranges, solved)
        return sheet.result()

    def _find_edges(self, tile: Tile, layers: Layers) -> list[Crossings]:
        found = []
        with Team(self.settings.threads) as team:
            for states in _by_channel(Sheet(layers, self.settings, team)):
                runs = Runs(states, self.settings.wraps, team)
                is_open = runs.open_to_the_edge(self._edges(tile))
                found.append(crossings(self.tiling, tile, states, runs, np.tile(is_open, (2, 1))))
        return found

    def _join_edges(self, found: Sequence[list[Crossings]]) -> "TiledPyramid":
        return replace(self, _open=self._joined(found))

    def _gather(self, tile: Tile, layers: Layers) -> list[_Gathered]:
        found, core = (
            [],
            (slice(None), slice(None), *self.tiling.core_in_window(tile, self.depth))[-3:],
        )
        with Team(self.settings.threads) as team:
            sheet = Sheet(layers, self.settings, team)
            for k, states in enumerate(self._limited(tile, sheet, team)):
                pyramid = Pyramid(states, self.settings, self.tiling.origin(tile), team)
                level = pyramid.base(sheet.values[..., k])
                rims = crossings(self.tiling, tile, states, pyramid.runs, pyramid.ranges(level))
                for _ in range(self.depth):
                    level = level.coarser()[0]
                found.append(_Gathered(level.values[core].copy(), level.states[core].copy(), rims))
        return found

    def _solve(self, found: Sequence[list[_Gathered]]) -> "TiledPyramid":
        solved: list[Reals | None] = []
        with Team(self.settings.threads) as team:
            for parts in zip(*found, strict=True):
                values = self._whole([part.values for part in parts])
                states = self._whole([part.states for part in parts])
                has_voids = bool((states == Cell.TO_FILL).any())
                is_hopeless = has_voids and not has_data(states, self.settings)
                if has_voids and not is_hopeless:
                    Level(values, states, np.zeros(3, int), self.settings, team, self.depth).solve()
                solved.append(None if is_hopeless else values)
        rims = self._joined([[part.crossings for part in parts] for parts in found])
        return replace(self, _rims=rims, _solved=solved)

    def _limited(self, tile: Tile, sheet: Sheet, team: Team) -> Iterator[States]:
        """Each channel's states, with the cells that stay missing marked."""
        for k, states in enumerate(_by_channel(sheet)):
            if self.settings.holes_only:
                runs, pieces = Runs(states, self.settings.wraps, team), self._open[tile][k]
                is_open = runs.open_to_the_edge(self._edges(tile))
                is_open[runs.voids_at(pieces.cells)] = pieces.ranges[1] > 0
                runs.leave_missing(is_open)
            apply_limits(states, replace(self.settings, holes_only=False), team)
            yield states

    def _edges(self, tile: Tile) -> list[tuple[bool, bool]]:
        sides = zip(self.tiling.window(tile), self.tiling.shape, strict=True)
        return [(side.start == 0, side.stop == size) for side, size in sides]

    def _joined(self, found: Sequence[list[Crossings]]) -> dict[Tile, Sequence[Crossings]]:
        by_tile = zip(*map(joined, zip(*found, strict=True)), strict=True)
        return dict(zip(self.tiling.tiles, by_tile, strict=True))

    def _whole(self, parts: list[Any]) -> Any:
        for axis, cuts in zip((-1, -2, -3), reversed(self.tiling.cuts), strict=False):
            count = len(cuts) - 1
            parts = [
                np.concatenate(parts[k : k + count], axis) for k in range(0, len(parts), count)
            ]
        return in_3d(parts[0])


def _by_channel(sheet: Sheet) -> Iterator[States]:
    return (np.ascontiguousarray(states) for states in np.moveaxis(sheet.states, -1, 0))
