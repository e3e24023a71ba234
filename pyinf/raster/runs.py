"""A raster's voids, as runs of cells along its rows."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from pyinf._kernels import runs
from pyinf.basics.arrays import Floats, Indices, Mask
from pyinf.machine.threads import Team
from pyinf.raster.cells import Reals, States, by_rows, in_3d, sparse_rows, wraps_in_3d


class Runs:
    """Of the cells to fill, in a raster with no ignored cell."""

    def __init__(self, states: States, wraps: Sequence[bool], team: Team) -> None:
        self._states, self._wraps, self._team = in_3d(states), wraps_in_3d(wraps), team
        self._start, self._ends = sparse_rows(team, self._states, runs.find_runs)

    @cached_property
    def voids(self) -> tuple[Indices, int]:
        """Each run's void, and how many there are."""
        return runs.join_runs(self._states.shape, self._wraps, self._start, self._ends)

    def open_to_the_edge(self) -> Mask:
        """For each cell to fill, in order: whether its void touches an edge of the raster."""
        shape, (voids, count) = self._states.shape, self.voids
        rows = np.arange(len(self._start) - 1).repeat(np.diff(self._start))
        planes, lines = np.divmod(rows, shape[1])
        is_open = np.zeros(count, dtype=bool)
        spans = (planes, planes + 1), (lines, lines + 1), (self._ends[:, 0], self._ends[:, 1])
        for (first, stop), size, wraps in zip(spans, shape, self._wraps, strict=True):
            if size > 1 and not wraps:
                is_open[voids[(first == 0) | (stop == size)]] = True
        return is_open[voids].repeat(self._ends[:, 1] - self._ends[:, 0])

    def ranges(self, values: Reals) -> Floats:
        """Two rows: the least and the greatest known value that touches each void, which is NaN."""
        of_runs = np.empty((2, len(self._ends)))
        work = partial(runs.rim_ranges, values, self._wraps, self._start, self._ends, of_runs)
        self._team.both(lambda: self.voids, lambda: by_rows(self._team, values.shape, work))
        voids, count = self.voids
        ranges = np.array([[np.inf], [-np.inf]]).repeat(count, axis=1)
        np.minimum.at(ranges[0], voids, of_runs[0])
        np.maximum.at(ranges[1], voids, of_runs[1])
        return ranges

    def clip(self, values: Reals, ranges: Floats) -> None:
        work = partial(runs.clip_runs, values, self._start, self._ends, self.voids[0], ranges)
        by_rows(self._team, values.shape, work)
