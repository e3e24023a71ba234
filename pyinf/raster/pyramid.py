"""A few sweeps at each level, from coarse to fine."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy import ndimage

from pyinf._kernels import levels, relaxing
from pyinf._kernels.lattice import Cell
from pyinf._kernels.vectors import fastest
from pyinf.basics.arrays import Indices
from pyinf.basics.checks import LARGEST_VALUE
from pyinf.machine.threads import Team
from pyinf.raster.cells import (
    Reals,
    States,
    by_rows,
    describe_cell,
    in_3d,
    primitive_steps,
    sparse_rows,
    unusable_value,
    wraps_in_3d,
)
from pyinf.raster.runs import Runs
from pyinf.raster.settings import Settings
from pyinf.solvers.progress import falling_bar

# On the raster itself. Each coarser level gets twice as many, up to the second.
_SWEEPS, _MOST_SWEEPS = 4, 128
# Such a band stays in the cache from one sweep to the next.
_SPANS_PER_BAND = 2**12

_sweep = fastest(relaxing).sweep


class Pyramid:
    """For the channels that have these states. Some cell must be known."""

    def __init__(self, states: States, settings: Settings, origin: Indices, team: Team) -> None:
        self._states, self._settings, self._origin, self._team = states, settings, origin, team
        self._wraps, self._runs = wraps_in_3d(settings.wraps), Runs(states, settings.wraps, team)
        self._spacing = (1.0, 1.0, *(settings.spacing / settings.spacing.max()).tolist())[-3:]

    def fill(self, channel: Reals) -> None:
        """In place."""
        kind = np.float32 if channel.dtype.itemsize <= 4 else np.float64
        values: Reals = np.ascontiguousarray(channel, dtype=kind)
        ranges = self._runs.ranges(in_3d(values))
        if not np.abs(ranges).max(initial=0) <= LARGEST_VALUE:
            raise self._unusable(values)
        with falling_bar("fill", 1, shown=self._settings.progress) as bar:
            bar(2, "")
            self._solve(in_3d(values), in_3d(self._states), _SWEEPS, lambda k: bar(2 - k, ""))
        # A coarse cell can mix the data of two voids.
        self._runs.clip(in_3d(values), ranges)
        if not np.may_share_memory(values, channel):
            np.copyto(channel, values, where=self._states == Cell.TO_FILL)

    def _solve(
        self, values: Reals, states: States, sweeps: int, report: Callable[[float], None]
    ) -> None:
        team, wraps, shape = self._team, self._wraps, [(size + 1) // 2 for size in values.shape]
        coarse, coarse_states = np.empty(shape, values.dtype), np.empty(shape, np.uint8)
        restrict = partial(levels.restrict, values, states, wraps, coarse, coarse_states)
        if any(by_rows(team, shape, restrict)):
            self._solve(
                coarse, coarse_states, min(2 * sweeps, _MOST_SWEEPS), lambda k: report(k / 2)
            )
        by_rows(team, values.shape, partial(levels.prolong, coarse, values, states, wraps))
        del coarse, coarse_states, restrict

        spans = sparse_rows(team, states, relaxing.find_spans)
        radius = self._settings.radius
        sizes = tuple(min(size, radius + 1) for size in values.shape)
        stencil = _stencil(sizes, self._spacing, radius, values.dtype)
        sweep = partial(_sweep, values, states, wraps, *spans, *stencil)
        waves = _waves(spans[0], values.shape, radius)
        if not waves:
            sweep(0, len(spans[0]) - 1, sweeps)
        for turn in range(0, sweeps if waves else 0, 2):
            for bands in waves:
                team.map(lambda band: sweep(*band, 2), bands)
            report((1 + (turn + 2) / sweeps) / 2)

    def _unusable(self, values: Reals) -> ValueError:
        modes: list[Literal["wrap", "constant"]] = [
            "wrap" if wraps else "constant" for wraps in self._settings.wraps
        ]
        near = ndimage.maximum_filter(self._states == Cell.TO_FILL, 3, mode=modes)
        sizes = np.where(near & (self._states == Cell.KNOWN), np.abs(values), 0)
        cell = int(sizes.argmax())
        return unusable_value(
            float(values.flat[cell]), describe_cell(cell, sizes.shape, self._origin)
        )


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


def _waves(start: Indices, shape: tuple[int, ...], radius: int) -> list[list[tuple[int, int]]]:
    """The even bands of rows and the odd ones, or nothing where there is little to do.

    No two bands of a wave touch, even round a wrap, and their number ignores the threads.
    """
    rows_per_layer = shape[1] if shape[0] > 1 else 1
    # A band is of whole blocks, each as thick as an arm is long. The last takes what is left.
    block, rows = rows_per_layer * radius, len(start) - 1
    count = 4 * math.ceil(start[-1] / (4 * _SPANS_PER_BAND) - 0.25)
    if not count or rows < 4 * block:
        return []
    shares = np.searchsorted(
        start[: rows - block + 1 : block], np.arange(count) * start[-1] / count
    )
    cuts = (block * np.unique(shares.clip(max=rows // block - 1))).tolist()
    bands = list(pairwise([*cuts[: len(cuts) // 2 * 2], rows]))
    return [bands[::2], bands[1::2]] if bands else []
