"""Turn a caller's outline into segments that Triangle can take without crashing."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from pyinf._arrays import (
    Floats,
    Indices,
    as_length,
    as_points,
    extent_of,
    format_point,
    rounding_of,
)

Ring = ArrayLike | shapely.LineString
Shell = Ring | shapely.Polygon | shapely.MultiPolygon

# Points closer than this fraction of the outline's extent are one point.
_SAME_POINT = 1e-10
_SAME_POINT_IN_SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class Outline:
    """Distinct vertices, segments that meet only at their ends, and the region to mesh."""

    vertices: Floats
    segments: Indices
    region: BaseGeometry


def polygon_outline(shell: Shell, holes: Iterable[Ring | shapely.Polygon]) -> Outline:
    """Clean and validate the arguments of `polygon_mesh`."""
    parts = _named_parts(shell)
    extra = {f"holes[{k}]": _hole_ring(hole, k) for k, hole in enumerate(holes)}
    given = {name: ring for part in parts for name, ring in part.items()} | extra
    rings = {name: _planar_points(ring, name) for name, ring in given.items()}

    single = any(getattr(ring, "dtype", None) == np.float32 for ring in given.values())
    points = np.concatenate(list(rings.values()))
    closeness = _closeness(points, single_precision=single)
    for name, ring in rings.items():
        _refuse_flat_ring(ring, name, closeness)

    ends = np.cumsum([0, *map(len, rings.values())])
    loops = [np.arange(first, stop) for first, stop in pairwise(ends)]
    edges = np.concatenate([np.column_stack([loop, np.roll(loop, -1)]) for loop in loops])
    vertices, segments, source = _clean_segments(points, edges, closeness)
    _refuse_crossings(vertices, segments)

    cleaned = np.split(segments[:, 0], np.searchsorted(source, ends[1:-1]))
    areas = {
        name: _enclosed(vertices[ring], name) for name, ring in zip(rings, cleaned, strict=True)
    }
    regions = {}
    for part in parts:
        outer, *inner = part
        regions[outer] = _without_holes(areas[outer], {name: areas[name] for name in inner})
    _refuse_overlaps(regions)
    whole = shapely.union_all(list(regions.values()))
    return Outline(vertices, segments, _without_holes(whole, {name: areas[name] for name in extra}))


def seeded_outline(points: Floats, edges: Indices, seeds: Floats) -> Outline:
    """What the edges enclose, less each face that holds a seed. Edges may divide the region."""
    closeness = _closeness(as_points(points, "vertices"))
    vertices, segments, _ = _clean_segments(points, edges, closeness)
    segments = np.unique(np.sort(segments, axis=1), axis=0)
    _refuse_crossings(vertices, segments)
    faces = shapely.get_parts(shapely.polygonize(segment_lines(vertices, segments)))
    seed, face = shapely.STRtree(faces).query(shapely.points(seeds), "within")
    if len(seed) < len(seeds):
        lost = seeds[np.setdiff1d(np.arange(len(seeds)), seed)[0]]
        raise ValueError(
            f"the hole at {format_point(lost)} is inside no ring of segments, or lies on a "
            "segment; move it into its hole"
        )
    kept = np.delete(faces, face)
    if len(kept) == 0:
        raise ValueError("the segments enclose nothing but holes; close the outline")
    return Outline(vertices, segments, shapely.union_all(kept))


def segment_lines(vertices: Floats, segments: Indices) -> NDArray[np.object_]:
    return np.asarray(shapely.linestrings(vertices[segments]))


def _planar_points(value: ArrayLike, name: str) -> Floats:
    points = as_points(value, name)
    if points.shape[1] == 3:
        if np.ptp(points[:, 2]) > rounding_of(points) + _SAME_POINT * extent_of(points):
            raise ValueError(f"{name} has a z column that varies; pass its first two columns")
        points = np.ascontiguousarray(points[:, :2])
    if points.shape[1] != 2:
        raise ValueError(f"{name} must have shape (corners, 2), not {np.shape(value)}")
    return points


def _closeness(points: Floats, *, single_precision: bool = False) -> float:
    """The distance below which two points of an outline are one."""
    fraction = _SAME_POINT_IN_SINGLE_PRECISION if single_precision else _SAME_POINT
    if extent := extent_of(points):
        as_length(extent, "the outline's extent")
    return fraction * extent + 2 * rounding_of(points)


def _clean_segments(
    points: Floats, edges: Indices, closeness: float
) -> tuple[Floats, Indices, Indices]:
    """Merge close points, and split edges at the points that touch them.

    Return the vertices, the segments in their edges' order, and the edge that each came from.
    """
    vertices, labels = _merge_points(points, closeness)
    edges = labels[edges]
    source = np.flatnonzero(edges[:, 0] != edges[:, 1])
    segments, edge = _split_where_touched(vertices, edges[source], closeness)
    return vertices, segments, source[edge]


def _named_parts(shell: Shell) -> list[dict[str, ArrayLike]]:
    """The rings of each part, outer ring first, under the names that errors use."""
    if isinstance(shell, shapely.LineString):
        return [{"shell": shapely.get_coordinates(shell)}]
    if not isinstance(shell, BaseGeometry):
        return [{"shell": shell}]
    if not isinstance(shell, shapely.Polygon | shapely.MultiPolygon) or shell.is_empty:
        kind = f"an empty {shell.geom_type}" if shell.is_empty else f"a {shell.geom_type}"
        raise ValueError(f"shell is {kind}; give corners, a Polygon or a MultiPolygon")
    polygons = [part for part in shapely.get_parts(shell) if not part.is_empty]
    names = [f"shell.geoms[{k}]" for k in range(len(polygons))] if len(polygons) > 1 else ["shell"]
    return [
        {
            f"{name}.interiors[{k - 1}]" if k else name: shapely.get_coordinates(ring)
            for k, ring in enumerate(shapely.get_rings(polygon))
        }
        for name, polygon in zip(names, polygons, strict=True)
    ]


def _hole_ring(hole: Ring | shapely.Polygon, index: int) -> ArrayLike:
    if not isinstance(hole, BaseGeometry):
        return hole
    if not isinstance(hole, shapely.LineString | shapely.Polygon) or (
        shapely.get_num_interior_rings(hole) > 0
    ):
        raise ValueError(
            f"holes[{index}] must be a single ring; subtract other shapes from shell with shapely"
        )
    return shapely.get_coordinates(hole)


def _refuse_flat_ring(ring: Floats, name: str, closeness: float) -> None:
    hull = shapely.multipoints(ring - ring[0]).convex_hull
    if hull.area <= closeness * hull.length / 2:
        raise ValueError(
            f"{name} encloses no area: its points, from {format_point(ring[0])} on, are "
            "identical or collinear; give at least three corners that are not on one line"
        )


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
    tree = shapely.STRtree(segment_lines(vertices, edges))
    vertex, edge = tree.query(shapely.points(vertices), "dwithin", distance=closeness)
    start, end = vertices[edges[edge, 0]], vertices[edges[edge, 1]]
    along = ((vertices[vertex] - start) * (end - start)).sum(axis=1)
    order = np.lexsort((along, edge))
    vertex, edge = vertex[order], edge[order]
    same_edge = edge[:-1] == edge[1:]
    return np.column_stack([vertex[:-1], vertex[1:]])[same_edge], edge[:-1][same_edge]


def _refuse_crossings(vertices: Floats, segments: Indices) -> None:
    distinct, counts = np.unique(np.sort(segments, axis=1), axis=0, return_counts=True)
    if (counts > 1).any():
        start, end = vertices[distinct[counts.argmax()]]
        raise ValueError(
            f"the outline's edges overlap from {format_point(start)} to {format_point(end)}; "
            "remove the spike, or join the parts with shapely.union_all"
        )
    lines = segment_lines(vertices, segments)
    tree = shapely.STRtree(lines)
    # In batches: scrambled corners cross one another a quadratic number of times.
    for first in range(0, len(lines), 64):
        one, other = tree.query(lines[first : first + 64], "crosses")
        if len(one):
            crossing = shapely.intersection(lines[first + one[0]], lines[other[0]])
            raise ValueError(
                f"the outline's edges cross at {_point_in(crossing)}; list the corners in order "
                "and keep holes inside, or repair the self-intersection with shapely.make_valid"
            )


def _enclosed(ring: Floats, name: str) -> BaseGeometry:
    if len(ring) < 3:
        raise ValueError(f"{name} is too small beside the rest of the outline; remove it")
    # This splits a ring that touches itself at a corner.
    return shapely.make_valid(shapely.Polygon(ring))


def _without_holes(area: BaseGeometry, holes: dict[str, BaseGeometry]) -> BaseGeometry:
    if not holes:
        return area
    shapely.prepare(area)
    for name, hole in holes.items():
        if not area.covers(hole):
            raise ValueError(
                f"{name} lies outside the shell, at {_point_in(hole.difference(area))}; "
                "move it inside or remove it"
            )
    _refuse_overlaps(holes)
    return area.difference(shapely.union_all(list(holes.values())))


def _refuse_overlaps(areas: dict[str, BaseGeometry]) -> None:
    names, shapes = list(areas), list(areas.values())
    for one, other in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if one < other and not shapes[one].touches(shapes[other]):
            raise ValueError(
                f"{names[one]} and {names[other]} overlap at "
                f"{_point_in(shapes[one].intersection(shapes[other]))}; remove the inner one"
            )


def _point_in(shape: BaseGeometry) -> str:
    return format_point(shape.representative_point().coords[0])
