"""A raster's voids, as runs of cells along its rows."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from pyinf._kernels import runs
from pyinf._kernels.lattice import Cell
from pyinf.basics.arrays import Floats, Indices, Mask, Reals, States
from pyinf.machine.threads import Team
from pyinf.raster.cells import by_rows, in_3d, sparse_rows, wraps_in_3d


class Runs:
    """Of the cells to fill, in a raster with no ignored cell."""

    def __init__(self, states: States, wraps: Sequence[bool], team: Team) -> None:
        self._states, self._wraps, self._team = in_3d(states), wraps_in_3d(wraps), team
        self._start, self._ends = sparse_rows(team, self._states, runs.find_runs)

    @cached_property
    def voids(self) -> tuple[Indices, int]:
        """Each run's void, and how many there are."""
        return runs.join_runs(self._states.shape, self._wraps, self._start, self._ends)

    def voids_at(self, cells: Indices) -> Indices:
        """For cells to fill, by their places in the flattened raster."""
        firsts = self._rows() * self._states.shape[2] + self._ends[:, 0]
        return self.voids[0][np.searchsorted(firsts, cells, side="right") - 1]

    def open_to_the_edge(self, edges: Sequence[tuple[bool, bool]] = ()) -> Mask:
        """For each void. `edges` says which ends of a window's axes are the raster's too."""
        shape, (voids, count) = self._states.shape, self.voids
        planes, lines = np.divmod(self._rows(), shape[1])
        is_open, edges = np.zeros(count, dtype=bool), [*[(True, True)] * 3, *edges][-3:]
        spans = (planes, planes + 1), (lines, lines + 1), (self._ends[:, 0], self._ends[:, 1])
        for axis, (first, stop) in enumerate(spans):
            if shape[axis] > 1 and not self._wraps[axis]:
                at_start, at_end = edges[axis]
                is_open[voids[((first == 0) & at_start) | ((stop == shape[axis]) & at_end)]] = True
        return is_open

    def leave_missing(self, chosen: Mask) -> None:
        """Mark some voids so in the states, after which these runs are out of date."""
        kinds = np.where(chosen, np.uint8(Cell.LEFT_MISSING), np.uint8(Cell.TO_FILL))
        lengths = self._ends[:, 1] - self._ends[:, 0]
        self._states[self._states == Cell.TO_FILL] = kinds[self.voids[0]].repeat(lengths)

    def _rows(self) -> Indices:
        return np.arange(len(self._start) - 1).repeat(np.diff(self._start))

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
