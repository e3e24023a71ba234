"""Drop the parts of a shape that have no area, as shapely's own operations leave them."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pyinf.basics.arrays import Floats
from pyinf.geometry.segments import (
    clean_segments,
    crossed_segments,
    crossings,
    distinct_segments,
    ring_edges,
    segment_lines,
)


def polygons_in(shape: BaseGeometry) -> list[shapely.Polygon]:
    if isinstance(shape, shapely.Polygon):
        return [] if shape.is_empty else [shape]
    if not isinstance(shape, shapely.MultiPolygon | shapely.GeometryCollection):
        return []
    return [polygon for part in shape.geoms for polygon in polygons_in(part)]


def is_flat(ring: Floats, closeness: float) -> bool:
    hull = shapely.convex_hull(shapely.multipoints(ring - ring[0]))
    return bool(hull.area <= closeness * hull.length / 2)


def without_slivers(
    parts: list[list[Floats]], closeness: float, *, is_typed: bool
) -> BaseGeometry | None:
    """The shape without its flat rings, spikes and hairline gaps. Each part is a list of rings.

    None means that it has none, or that it has a real fault, which the caller is to name. In
    corners that were typed, an edge that runs back exactly on another is such a fault.
    """
    rings = [ring for part in parts for ring in part]
    flat = [is_flat(ring, closeness) for ring in rings]
    if all(flat):
        return None
    points, edges = np.concatenate(rings), ring_edges(rings)
    vertices, segments, _, _ = clean_segments(points, edges, closeness)
    crossed = next(crossings(vertices, segments), None) is not None
    if not (any(flat) or crossed or (distinct_segments(segments)[1] > 1).any()):
        return None

    polygons = [shapely.Polygon(p[0], p[1:]) for p in parts if not is_flat(p[0], closeness)]
    if not shapely.MultiPolygon(polygons).is_valid:
        exact = clean_segments(points, edges, 0.0)[1]
        if crossed or ((is_typed or len(rings) > 1) and (distinct_segments(exact)[1] > 1).any()):
            return None
    vertices, segments, _, _ = crossed_segments(points, edges, closeness)
    # An edge that is run there and back bounds nothing.
    distinct, counts = distinct_segments(segments)
    faces = shapely.get_parts(shapely.polygonize(segment_lines(vertices, distinct[counts % 2 > 0])))
    inside = shapely.STRtree(shapely.make_valid(polygons)).query(
        shapely.point_on_surface(faces), "within"
    )[0]
    return shapely.multipolygons(faces[np.unique(inside)]) if len(inside) else None
