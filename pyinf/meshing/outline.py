"""Turn a caller's outline into segments that Triangle can take without crashing."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from pyinf.basics.arrays import Floats, Indices, extent_of, format_point, rounding_of
from pyinf.basics.checks import as_length, as_points
from pyinf.basics.warn import warn
from pyinf.geometry.segments import (
    chain_through,
    clean_segments,
    crossed_segments,
    crossings,
    distinct_segments,
    ring_edges,
    segment_lines,
    split_by_source,
)
from pyinf.meshing.slivers import is_flat, polygons_in, without_slivers

Ring = ArrayLike | shapely.LineString
Shell = Ring | shapely.Polygon | shapely.MultiPolygon | shapely.GeometryCollection

# Points closer than this fraction of the outline's extent are one point.
_SAME_POINT = 1e-10
_SAME_POINT_IN_SINGLE_PRECISION = 1e-6


@dataclass(frozen=True)
class Outline:
    """Distinct vertices, segments that meet only at their ends, and the region to mesh."""

    vertices: Floats
    segments: Indices
    region: BaseGeometry
    closeness: float  # nearer points than this are one
    # What becomes tags: segments in their order and direction, and single vertices.
    chains: dict[str, Indices]
    marks: dict[str, Indices]


def polygon_outline(shell: Shell, holes: Iterable[Ring | shapely.Polygon]) -> Outline:
    """Clean and validate the arguments of `polygon_mesh`."""
    parts = _named_parts(_with_area_alone(shell))
    extra = {f"holes[{k}]": _hole_ring(hole, k) for k, hole in enumerate(holes)}
    given = {name: ring for part in parts for name, ring in part.items()} | extra
    rings = {name: planar_points(ring, name) for name, ring in given.items()}

    single = any(getattr(ring, "dtype", None) == np.float32 for ring in given.values())
    points = np.concatenate(list(rings.values()))
    closeness = _closeness(points, single_precision=single)
    for name, ring in rings.items():
        _refuse_flat_ring(ring, name, closeness)

    vertices, segments, source, _ = clean_segments(points, ring_edges(rings.values()), closeness)
    _refuse_crossings(vertices, segments)

    cleaned = dict(
        zip(rings, split_by_source(segments, source, map(len, rings.values())), strict=True)
    )
    areas = {name: _enclosed(vertices[ring[:, 0]], name) for name, ring in cleaned.items()}
    regions = {}
    for part in parts:
        outer, *inner = part
        regions[outer] = _without_holes(areas[outer], {name: areas[name] for name in inner})
    _refuse_overlaps(regions)
    whole = shapely.union_all(list(regions.values()))
    region = _without_holes(whole, {name: areas[name] for name in extra})
    chains = {"shell": np.concatenate([cleaned[name] for name in regions])}
    hole_names = [name for name in rings if name not in regions]
    chains |= {f"hole{k}": cleaned[name] for k, name in enumerate(hole_names)}
    return Outline(vertices, segments, region, closeness, chains, {})


def seeded_outline(
    points: Floats, edges: Indices, seeds: Floats, point_tags: Indices, edge_tags: Indices
) -> tuple[Outline, bool]:
    """What the edges enclose, less each face that holds a seed. Edges may divide the region.

    If that is nothing, the points' convex hull takes the place of the outer ring; the second
    result says so. The tags are numbers, of which 0 is none.
    """
    closeness = _closeness(as_points(points, "vertices"))
    for uses_hull in False, True:
        if uses_hull:
            _refuse_flat_ring(points, "the outline", closeness)
            hull = shapely.get_coordinates(shapely.convex_hull(shapely.multipoints(points)))
            rim = len(points) + np.arange(len(hull))
            points, edges = np.vstack([points, hull]), np.vstack([edges, chain_through(rim)])
            edge_tags = np.append(edge_tags, np.zeros(len(hull) - 1, dtype=np.int64))
        vertices, directed, source, labels = crossed_segments(points, edges, closeness)
        segments = distinct_segments(directed)[0]
        faces = shapely.get_parts(shapely.polygonize(segment_lines(vertices, segments)))
        holes = shapely.STRtree(faces).query(shapely.points(seeds), "within")[1]
        if len(kept := np.delete(faces, holes)):
            break
    else:
        raise ValueError("the segments enclose nothing but holes; remove a hole")
    region = shapely.union_all(kept)
    stuck = shapely.intersects_xy(region, *seeds.T) & ~shapely.intersects_xy(
        region.boundary, *seeds.T
    )
    if stuck.any():
        warn(
            f"the hole at {format_point(seeds[stuck.argmax()])} lies on a segment, so it is "
            "ignored; move it to the side that is the hole"
        )
    numbers = [number for number in np.union1d(point_tags, edge_tags).tolist() if number]
    chains = {str(number): directed[edge_tags[source] == number] for number in numbers}
    marks = {str(number): labels[: len(point_tags)][point_tags == number] for number in numbers}
    return Outline(vertices, segments, region, closeness, chains, marks), uses_hull


def planar_points(value: ArrayLike, name: str) -> Floats:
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


def _with_area_alone(shell: Shell) -> Shell | BaseGeometry:
    parts = [
        [planar_points(ring, name) for name, ring in part.items()] for part in _named_parts(shell)
    ]
    closeness = _closeness(np.concatenate([ring for part in parts for ring in part]))
    cleaned = without_slivers(parts, closeness, is_typed=not isinstance(shell, BaseGeometry))
    return shell if cleaned is None else cleaned


def _named_parts(shell: Shell | BaseGeometry) -> list[dict[str, ArrayLike]]:
    """The rings of each part, outer ring first, under the names that errors use."""
    if isinstance(shell, shapely.LineString):
        return [{"shell": shapely.get_coordinates(shell)}]
    if not isinstance(shell, BaseGeometry):
        return [{"shell": shell}]
    if not (polygons := polygons_in(shell)):
        kind = (
            f"an empty {shell.geom_type}" if shell.is_empty else f"a {shell.geom_type} with no area"
        )
        raise ValueError(f"shell is {kind}; give corners, a Polygon or a MultiPolygon")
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
    if is_flat(ring, closeness):
        raise ValueError(
            f"{name} encloses no area: its points, from {format_point(ring[0])} on, are "
            "identical or collinear; give at least three corners that are not on one line"
        )


def _refuse_crossings(vertices: Floats, segments: Indices) -> None:
    distinct, counts = distinct_segments(segments)
    if (counts > 1).any():
        start, end = vertices[distinct[counts.argmax()]]
        raise ValueError(
            f"the outline's edges overlap from {format_point(start)} to {format_point(end)}; "
            "remove the spike, or join the parts with shapely.union_all"
        )
    for found in crossings(vertices, segments):
        raise ValueError(
            f"the outline's edges cross at {format_point(found[0])}; list the corners in order "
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
