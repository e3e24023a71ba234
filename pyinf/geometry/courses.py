"""The vertices that a caller gave for a line, so that data can be given at them."""

from typing import NamedTuple

import numpy as np
import shapely

from pyinf.basics.arrays import Floats, Indices, extent_of, rounding_of
from pyinf.geometry.segments import chain_through, segment_lines


class Course(NamedTuple):
    vertices: Floats
    edges: Indices

    @classmethod
    def through(cls, parts: list[Floats]) -> "Course":
        """A part of one point is an edge from it to itself."""
        firsts = np.cumsum([0, *map(len, parts)])
        edges = [chain_through(firsts[k] + np.arange(len(part))) for k, part in enumerate(parts)]
        return cls(
            np.concatenate([np.empty((0, 2)), *parts]),
            np.concatenate([np.empty((0, 2), dtype=np.int64), *edges]),
        )

    def paths(self) -> list[Floats]:
        """The vertices of each part."""
        is_first = np.ones(len(self.vertices), dtype=bool)
        is_first[self.edges[self.edges[:, 0] < self.edges[:, 1], 1]] = False
        return np.split(self.vertices, np.flatnonzero(is_first))[1:]

    def sampled(self, values: Floats, points: Floats) -> tuple[Indices, Floats]:
        """Which of these points on the line, and its value: once for each edge that passes it."""
        starts, stops = self.vertices[self.edges.T]
        is_point = (starts == stops).all(axis=1)
        shapes = segment_lines(self.vertices, self.edges)
        shapes[is_point] = shapely.points(starts[is_point])
        tree, spots = shapely.STRtree(shapes), shapely.points(points)
        gaps = tree.query_nearest(spots, return_distance=True, all_matches=False)[1]
        slack = 1e-12 * extent_of(points) + 2 * rounding_of(points)
        which, edge = tree.query(spots, "dwithin", distance=gaps + slack)
        steps = (stops - starts)[edge]
        squares = (steps**2).sum(axis=1) + is_point[edge]
        shares = (((points[which] - starts[edge]) * steps).sum(axis=1) / squares).clip(0, 1)
        first, last = values[self.edges[edge].T]
        return which, np.where(shares == 1, last, first + shares * (last - first))
