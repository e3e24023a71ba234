"""Barriers as they were meant: digitised lines seldom quite meet, or quite reach the edge."""

from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pyinf.basics.arrays import Floats, Indices, Mask
from pyinf.geometry.courses import Course
from pyinf.geometry.segments import segment_lines
from pyinf.meshing.inner_data import courses_of
from pyinf.scattered.domain import depth_of


def as_barriers(barriers: Any) -> list[Floats]:
    """The vertices of each line."""
    if barriers is None:
        return []
    lines = list(barriers) if hasattr(barriers, "__next__") else barriers
    courses = courses_of([lines] if depth_of(lines) == 2 else lines, "barrier").values()
    return [path for course in courses for path in course.paths() if len(path) > 1]


def extended(paths: list[Floats], places: Floats, gap: float) -> list[Floats]:
    """With a line outwards from each end that has left the samples' hull.

    Without a domain, a fault from one side of the samples to the other is meant to part them. The
    new lines all point away from one place, so they never cross.
    """
    if not paths:
        return paths
    hull = shapely.LineString(np.vstack([places, places[:1]])).convex_hull
    centre, inner = shapely.get_coordinates(hull.centroid)[0], hull.buffer(-gap)
    size = 2 * np.abs(places - centre).max()
    ends = [
        end
        for path in paths
        if (path[0] != path[-1]).any() and shapely.dwithin(shapely.linestrings(path), hull, gap)
        for end in path[[0, -1]]
        if not shapely.contains_xy(inner, *end) and (end != centre).any()
    ]
    return paths + [
        np.array([x, x + 2 * size * (x - centre) / np.hypot(*x - centre)]) for x in ends
    ]


def clipped(paths: list[Floats], region: BaseGeometry) -> list[Floats]:
    """The parts that lie in the region."""
    lines = np.array([shapely.linestrings(path) for path in paths], dtype=object)
    shapely.prepare(region)
    leaves = ~shapely.covers(region, lines)
    lines[leaves] = shapely.intersection(lines[leaves], region)
    return [shapely.get_coordinates(part) for part in shapely.get_parts(lines) if part.length > 0]


def seals(paths: list[Floats], region: BaseGeometry, gap: float) -> list[Floats]:
    """A short line across each place where a barrier misses a barrier, or the shore, by `gap`."""
    if not paths:
        return []
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_parts(region.boundary)]
    vertices, edges = Course.through(paths + rings)
    path_of = np.arange(len(paths + rings)).repeat([len(path) for path in paths + rings])
    along = np.append(0, np.hypot(*np.diff(vertices, axis=0).T).cumsum())
    lines = segment_lines(vertices, edges)
    vertex, edge = shapely.STRtree(lines).query(shapely.points(vertices), "dwithin", distance=gap)
    own, other = path_of[vertex], path_of[edges[edge, 0]]
    # A line is always near itself, but that is no gap unless the way along it is far longer.
    detours = np.abs(along[vertex, None] - along[edges[edge]]).min(axis=1)
    counts = (np.minimum(own, other) < len(paths)) & ((own != other) | (detours > 3 * gap))
    vertex, edge, other = vertex[counts], edge[counts], other[counts]
    links = shapely.shortest_line(shapely.points(vertices[vertex]), lines[edge])
    links = shapely.get_coordinates(links).reshape(-1, 2, 2)
    lengths = np.hypot(*(links[:, 1] - links[:, 0]).T)
    is_end = np.diff(path_of, prepend=-1).astype(bool) | np.diff(path_of, append=-1).astype(bool)
    chosen = _narrowest(vertex, other, lengths, is_end[vertex])
    chosen = chosen[lengths[chosen] > 0]
    # Ending beside a vertex would make an edge far shorter than the gap.
    for corners in vertices[edges[edge[chosen]].T]:
        is_beside = np.hypot(*(corners - links[chosen, 1]).T) < lengths[chosen]
        links[chosen[is_beside], 1] = corners[is_beside]
    return list(links[chosen])


def _narrowest(vertex: Indices, other: Indices, lengths: Floats, is_end: Mask) -> Indices:
    """One link for each run of vertices beside another path, and one for each end."""
    order = np.lexsort((vertex, other))
    steps = np.diff(vertex[order], prepend=-2)
    is_new = (steps > 1) | (np.diff(other[order], prepend=-1) != 0)
    is_new |= (steps == 1) & (is_end[order] | np.roll(is_end[order], 1))
    runs = np.cumsum(is_new)
    best = np.lexsort((lengths[order], runs))
    return np.asarray(order[best[np.diff(runs[best], prepend=0) != 0]])
