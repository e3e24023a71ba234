"""Make segments meet only at their ends, as Triangle needs them to."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices, distinct_in_order, format_point, ranges
from pyinf.machine.memory import TooLargeError

MOST_CROSSINGS = 200_000

_MOST_PASSES = 8


def segment_lines(vertices: Floats, segments: Indices) -> NDArray[np.object_]:
    return np.asarray(shapely.linestrings(vertices[segments]))


def clean_segments(
    points: Floats, edges: Indices, closeness: float
) -> tuple[Floats, Indices, Indices, Indices]:
    """Merge close points, and split edges at the points that touch them.

    Return the vertices, the segments in their edges' order, the edge that each came from, and
    each point's vertex. Of several close points, the first stays where it is.
    """
    vertices, labels = _merge_points(points, closeness)
    edges = labels[edges]
    source = np.flatnonzero(edges[:, 0] != edges[:, 1])
    segments, edge = _split_where_touched(vertices, edges[source], closeness)
    return vertices, segments, source[edge], labels


def crossed_segments(
    points: Floats, edges: Indices, closeness: float
) -> tuple[Floats, Indices, Indices, Indices]:
    """The same, with a new vertex wherever edges cross. Segments may repeat."""
    vertices, segments, source, labels = clean_segments(points, edges, closeness)
    # Bending an edge through a vertex can make new crossings beside it.
    for _ in range(_MOST_PASSES):
        found: list[Floats] = []
        for batch in crossings(vertices, segments):
            found.append(batch)
            if sum(map(len, found)) > MOST_CROSSINGS:
                raise TooLargeError(
                    f"the lines cross more than {MOST_CROSSINGS:,} times, which is the limit; "
                    "check that each lists its points in order"
                )
        count = len(segments)
        vertices, segments, parent, moved = clean_segments(
            np.concatenate([vertices, *found]), segments, closeness
        )
        source, labels = source[parent], moved[labels]
        if not found and len(segments) == count:
            return vertices, segments, source, labels
    raise ValueError(
        f"the lines are tangled near {format_point(found[0][0] if found else vertices[0])}, "
        "where many nearly coincide; merge or simplify them"
    )


def crossings(vertices: Floats, segments: Indices) -> Iterator[Floats]:
    """Where segments cross, in batches: scrambled ones cross a quadratic number of times."""
    lines = segment_lines(vertices, segments)
    tree = shapely.STRtree(lines)
    for first in range(0, len(lines), 64):
        one, other = tree.query(lines[first : first + 64], "crosses")
        later = other > first + one
        if later.any():
            meetings = shapely.intersection(lines[first + one[later]], lines[other[later]])
            yield shapely.get_coordinates(meetings)


def _merge_points(points: Floats, closeness: float) -> tuple[Floats, Indices]:
    # Exact repeats go first, or their pairs could number the square of the points.
    distinct, to_distinct = np.unique(points, axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(closeness, output_type="ndarray")
    close = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(len(distinct),) * 2)
    groups = connected_components(close, directed=False)[1][to_distinct.ravel()]
    _, first, labels = np.unique(groups, return_index=True, return_inverse=True)
    return points[first], labels


def _split_where_touched(
    vertices: Floats, edges: Indices, closeness: float
) -> tuple[Indices, Indices]:
    if len(edges) == 0:
        return edges, np.empty(0, dtype=np.int64)
    tree = shapely.STRtree(segment_lines(vertices, edges))
    vertex, edge = tree.query(shapely.points(vertices), "dwithin", distance=closeness)
    start, end = vertices[edges[edge, 0]], vertices[edges[edge, 1]]
    along = ((vertices[vertex] - start) * (end - start)).sum(axis=1)
    order = np.lexsort((along, edge))
    vertex, edge = vertex[order], edge[order]
    same_edge = edge[:-1] == edge[1:]
    return np.column_stack([vertex[:-1], vertex[1:]])[same_edge], edge[:-1][same_edge]


def chain_through(nodes: Indices) -> Indices:
    return np.column_stack([nodes[:-1], nodes[1:]] if len(nodes) > 1 else [nodes, nodes])


def ring_edges(rings: Iterable[Floats]) -> Indices:
    """The edges of some rings, whose points are numbered one ring after another."""
    ends = np.cumsum([0, *map(len, rings)])
    loops = [np.arange(first, stop) for first, stop in pairwise(ends)]
    return np.concatenate([np.column_stack([loop, np.roll(loop, -1)]) for loop in loops])


def distinct_segments(segments: Indices) -> tuple[Indices, Indices]:
    """Each segment once, whatever its direction, and how often it came."""
    return np.unique(np.sort(segments, axis=1), axis=0, return_counts=True)


def split_by_source(segments: Indices, source: Indices, counts: Iterable[int]) -> list[Indices]:
    """Group segments by the runs of edges that they came from."""
    return np.split(segments, np.searchsorted(source, np.cumsum(list(counts))[:-1]))


class Subdivision:
    """Segments cut into equal pieces near h long, and at least `least`. New vertices go last."""

    def __init__(self, vertices: Floats, segments: Indices, h: float, least: Indices) -> None:
        start, end = vertices[segments[:, 0]], vertices[segments[:, 1]]
        lengths = np.linalg.norm(end - start, axis=1)
        pieces = np.ceil(lengths / h - 0.25).clip(min=least).astype(np.int64)
        owner = np.repeat(np.arange(len(segments)), pieces)
        step = ranges(np.zeros_like(pieces), pieces)
        is_new = step > 0
        added = (start[owner] + (step / pieces[owner])[:, None] * (end - start)[owner])[is_new]
        tails = np.where(is_new, len(vertices) + np.cumsum(is_new) - 1, segments[owner, 0])
        heads = np.where(step == pieces[owner] - 1, segments[owner, 1], np.roll(tails, -1))
        self.vertices: Floats = np.concatenate([vertices, added])
        self.segments: Indices = np.column_stack([tails, heads])

        stops = np.cumsum(pieces).tolist()
        self._runs = {
            (tail, head): tails[stop - count + 1 : stop]
            for (tail, head), count, stop in zip(
                segments.tolist(), pieces.tolist(), stops, strict=True
            )
        }

    def nodes_along(self, chain: Indices) -> Indices:
        """The vertices along some of the old segments, each taken in either direction."""
        return distinct_in_order(self.links_along(chain).ravel())

    def links_along(self, chain: Indices) -> Indices:
        """The pieces of those segments."""
        links: list[tuple[int, int]] = []
        for tail, head in chain.tolist():
            run = self._runs.get((tail, head))
            inner = self._runs[head, tail][::-1] if run is None else run
            links += pairwise([tail, *inner.tolist(), head])
        return np.array(links, dtype=np.int64).reshape(-1, 2)
