"""One level of the pyramid: its coarser copy, and its sweeps.

All is aligned to the whole raster's origin, so a window's cells get what they would in the whole.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pyinf._kernels import levels, relaxing
from pyinf._kernels.lattice import Cell
from pyinf._kernels.vectors import fastest
from pyinf.basics.arrays import Indices, Reals, States
from pyinf.machine.threads import Team
from pyinf.raster.cells import by_rows, primitive_steps, sparse_rows, wraps_in_3d
from pyinf.raster.settings import Settings

# On the raster itself. Each coarser level gets twice as many, up to the second.
_SWEEPS, _MOST_SWEEPS = 4, 128
# Rows are swept in bands, which stay in the cache from one sweep to the next. In 3D, planes are.
_ROWS_PER_BAND, _PLANES_PER_BAND = 32, 4
_SPANS_PER_TASK = 2**12

_sweep = fastest(relaxing).sweep


@dataclass(frozen=True)
class Level:
    """The arrays have three axes. `origin` is the first cell's place in the whole level."""

    values: Reals
    states: States
    origin: Indices
    settings: Settings
    team: Team
    depth: int = 0

    def coarser(self) -> tuple["Level", bool]:
        """And whether that has a cell to fill."""
        even, shape = self._from_even_origin(), (self.origin % 2 + self.values.shape + 1) // 2
        values, states = np.empty(shape, self.values.dtype), np.empty(shape, np.uint8)
        restrict = partial(levels.restrict, even.values, even.states, self._wraps, values, states)
        has_voids = any(by_rows(self.team, values.shape, restrict))
        origin, depth = self.origin // 2, self.depth + 1
        return Level(values, states, origin, self.settings, self.team, depth), has_voids

    def solve(
        self,
        solved: "Level | None" = None,
        report: Callable[[float], object] = lambda share: None,
    ) -> None:
        """In place. `solved` is some coarser level of the whole raster, where this is a window."""
        coarse, has_voids = self.coarser()
        if solved is not None and coarse.depth == solved.depth:
            place = tuple(map(slice, coarse.origin, coarse.origin + coarse.values.shape))
            np.copyto(coarse.values, solved.values[place], where=coarse.states == Cell.TO_FILL)
        elif has_voids:
            coarse.solve(solved, lambda share: report(share / 2))
        even = self._from_even_origin()
        prolong = partial(levels.prolong, coarse.values, even.values, even.states, self._wraps)
        by_rows(self.team, even.values.shape, prolong)
        if even is not self:
            self.values[...] = even.values[tuple(slice(pad, None) for pad in self.origin % 2)]
        del coarse, even, prolong
        self._relax(report)

    @property
    def _wraps(self) -> list[bool]:
        return wraps_in_3d(self.settings.wraps)

    def _from_even_origin(self) -> "Level":
        if not (self.origin % 2).any():
            return self
        pads = [(pad, 0) for pad in self.origin % 2]
        values = np.pad(self.values, pads, constant_values=np.nan)
        states = np.pad(self.states, pads, constant_values=Cell.LEFT_MISSING)
        return replace(self, values=values, states=states, origin=self.origin // 2 * 2)

    def _relax(self, report: Callable[[float], object]) -> None:
        radius, spacing = self.settings.radius, self.settings.spacing
        column = int(self.origin[2])
        start, spans = sparse_rows(self.team, self.states, partial(relaxing.find_spans, column))
        sizes = tuple(min(size, radius + 1) for size in self.values.shape)
        steps = (1.0, 1.0, *(spacing / spacing.max()).tolist())[-3:]
        arguments = self.values, self.states, self._wraps, start, spans
        sweep = partial(_sweep, *arguments, *_stencil(sizes, steps, radius, self.values.dtype))
        waves, turns = self._waves(), min(_SWEEPS << self.depth, _MOST_SWEEPS) // 2
        if (tasks := int(start[-1]) // (2 * _SPANS_PER_TASK)) < 2:
            sweep(np.concatenate(waves), turns)
            return
        parts = [np.array_split(bands, min(tasks, len(bands))) for bands in waves if len(bands)]
        for turn in range(turns):
            for wave in parts:
                self.team.map(lambda bands: sweep(bands, 1), wave)
            report((1 + (turn + 1) / turns) / 2)

    def _waves(self) -> list[Indices]:
        """The even bands of rows, and the odd ones. No two in a wave touch, even round a wrap."""
        axis = int(len(self.settings.wraps) < 3)
        size, first = self.values.shape[axis], int(self.origin[axis])
        thickness, rows = (_ROWS_PER_BAND, 1) if axis else (_PLANES_PER_BAND, self.values.shape[1])
        starts = np.arange(-(first % thickness), size, thickness).clip(min=0)
        if self._wraps[axis]:
            starts = starts[: max(size // thickness // 2 * 2, 1)]
        bands, odd = rows * np.column_stack([starts, [*starts[1:], size]]), first // thickness % 2
        return [bands[odd::2].copy(), bands[1 - odd :: 2].copy()]


@lru_cache(maxsize=64)
def _stencil(
    shape: tuple[int, ...], spacing: tuple[float, ...], radius: int, dtype: np.dtype[Any]
) -> tuple[Indices, Indices, Reals]:
    """The steps in order of length, where each length starts, and the shares of each pair."""
    steps = primitive_steps(shape, radius)
    # Sorted, so that lengths that are equal round alike.
    sizes = np.sqrt(np.sort((steps * spacing) ** 2, axis=1).sum(axis=1))
    lengths, counts = np.unique(sizes, return_counts=True)
    shares = relaxing.constants_for(lengths / (lengths[:, None] + lengths), dtype)
    return steps[sizes.argsort(kind="stable")], np.append(0, counts.cumsum()), shares
