"""Meshes of boxes, disks and polygons."""

import math
from collections.abc import Iterable
from itertools import permutations

import numpy as np
import shapely
from numpy.typing import ArrayLike

from pyinf._arrays import (
    Floats,
    Indices,
    as_floats,
    as_length,
    as_points,
    extent_of,
    format_point,
    rounding_of,
)
from pyinf._memory import TooLargeError, require_memory
from pyinf.geometry.mesh import Mesh
from pyinf.geometry.outline import Outline, Ring, Shell, polygon_outline, segment_lines
from pyinf.geometry.triangulate import triangulate

MOST_NODES = 20_000_000

# Triangle's cells fall well short of its area bound. This multiple of h^2 gives a mean edge of h.
_AREA_BOUND = 0.625
_BYTES_PER_CELL = 200


def grid_mesh(lower: ArrayLike, upper: ArrayLike, *, h: float) -> Mesh:
    """A structured mesh of an interval, a rectangle or a box, with all diagonals one way.

    The spacing is `h`, or just below where `h` does not divide a side.

    Examples
    --------
    >>> grid_mesh((0, 0), (2, 1), h=0.5)
    <Mesh in 2D: 15 nodes, 16 cells, h=0.555>
    """
    low, high = _as_box(lower, upper, dimensions=(1, 2, 3))
    h = as_length(h, "h")
    steps = [max(math.ceil(side / h * (1 - 1e-9)), 1) for side in high - low]
    nodes = math.prod(step + 1.0 for step in steps)
    _refuse_size(h, nodes, np.array([low, high]))
    axes = [np.linspace(a, b, step + 1) for a, b, step in zip(low, high, steps, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    index = np.arange(int(nodes)).reshape(points.shape[:-1])
    corners = index[(slice(-1),) * len(steps)].reshape(-1, 1, 1)
    # Kuhn's split: one simplex for each order in which a path can take the axes.
    strides = [stride // index.itemsize for stride in index.strides]
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    return Mesh(points.reshape(-1, len(steps)), (corners + paths).reshape(-1, len(steps) + 1))


def rectangle_mesh(lower: ArrayLike, upper: ArrayLike, *, h: float) -> Mesh:
    """An unstructured mesh of the rectangle with these corners, with a mean edge near `h`."""
    (left, bottom), (right, top) = _as_box(lower, upper, dimensions=(2,))
    return polygon_mesh([(left, bottom), (right, bottom), (right, top), (left, top)], h=h)


def disk_mesh(center: ArrayLike = (0, 0), radius: float = 1, *, h: float) -> Mesh:
    """An unstructured mesh of a disk, with its boundary nodes on the circle."""
    middle = _as_corner(center, "center", dimensions=(2,))
    radius, h = as_length(radius, "radius"), as_length(h, "h")
    perimeter = 2 * math.pi * radius
    box = middle + np.array([[-radius], [radius]])
    _refuse_size(h, _node_estimate(math.pi * radius**2, perimeter, h), box)
    angles = np.linspace(0, 2 * np.pi, max(math.ceil(perimeter / h), 6), endpoint=False)
    return polygon_mesh(middle + radius * np.column_stack([np.cos(angles), np.sin(angles)]), h=h)


def polygon_mesh(shell: Shell, holes: Iterable[Ring | shapely.Polygon] = (), *, h: float) -> Mesh:
    """An unstructured mesh of a polygon with holes.

    Parameters
    ----------
    shell : array_like of shape (corners, 2), or a shapely Polygon or MultiPolygon
        The outline, in either orientation, closed or not.
    holes : iterable of array_like
        The outline of each hole.
    h : float
        The mean edge. Every corner is kept, so finer detail gives smaller cells nearby.

    Raises
    ------
    ValueError
        If edges cross or overlap, a ring is flat, or `h` needs over 20 million nodes.
    """
    h = as_length(h, "h")
    return mesh_outline(polygon_outline(shell, holes), h)


def mesh_outline(outline: Outline, h: float) -> Mesh:
    _refuse_size(h, _node_estimate(outline.region.area, outline.region.length, h), outline.vertices)
    # Triangle works near the origin and at unit scale. A power of two rounds nothing.
    extent = extent_of(outline.vertices)
    scale = 2.0 ** math.ceil(math.log2(extent))
    origin = outline.vertices.min(axis=0)
    unit_h = min(h, 2 * extent) / scale
    unit_vertices = (outline.vertices - origin) / scale
    region = shapely.transform(outline.region, lambda points: (points - origin) / scale)

    faces = shapely.polygonize(segment_lines(unit_vertices, outline.segments))
    seeds = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(faces)))
    seeds = seeds[~shapely.contains_xy(region, seeds)]
    vertices, segments = _subdivide(unit_vertices, outline.segments, unit_h)
    points, cells = triangulate(vertices, segments, seeds, _AREA_BOUND * unit_h**2)

    points = points * scale + origin
    points[: len(outline.vertices)] = outline.vertices
    return mesh_of_used_nodes(points, cells)


def mesh_of_used_nodes(points: Floats, cells: Indices) -> Mesh:
    """Drop the nodes that are in no cell. The indices must be in range."""
    used = np.zeros(len(points), dtype=bool)
    used[cells] = True
    if used.all():
        return Mesh(points, cells)
    return Mesh(points[used], (np.cumsum(used) - 1)[cells])


def _subdivide(vertices: Floats, segments: Indices, h: float) -> tuple[Floats, Indices]:
    """Cut each segment into equal pieces near h long."""
    start, end = vertices[segments[:, 0]], vertices[segments[:, 1]]
    pieces = np.ceil(np.linalg.norm(end - start, axis=1) / h - 0.25).clip(min=1).astype(np.int64)
    owner = np.repeat(np.arange(len(segments)), pieces)
    step = np.arange(len(owner)) - (np.cumsum(pieces) - pieces)[owner]
    is_new = step > 0
    added = (start[owner] + (step / pieces[owner])[:, None] * (end - start)[owner])[is_new]
    tails = np.where(is_new, len(vertices) + np.cumsum(is_new) - 1, segments[owner, 0])
    heads = np.where(step == pieces[owner] - 1, segments[owner, 1], np.roll(tails, -1))
    return np.concatenate([vertices, added]), np.column_stack([tails, heads])


def _node_estimate(area: float, perimeter: float, h: float) -> float:
    return area / (math.sqrt(3) / 2 * h * h) + perimeter / h


def _refuse_size(h: float, nodes: float, corners: Floats) -> None:
    if nodes > MOST_NODES:
        raise TooLargeError(
            f"h={h:g} needs about {nodes:.3g} nodes, and the limit is {MOST_NODES:,}; raise h"
        )
    cells = nodes * math.factorial(corners.shape[1])
    require_memory(cells * _BYTES_PER_CELL, f"a mesh of {nodes:,.0f} nodes", "raise h")
    if h < 1000 * rounding_of(corners):
        raise ValueError(
            f"h={h:g} is lost in the rounding of coordinates near {format_point(corners[0])}; "
            "move the domain towards the origin"
        )


def _as_corner(value: ArrayLike, name: str, dimensions: tuple[int, ...]) -> Floats:
    corner = np.atleast_1d(as_floats(value, name))
    if corner.ndim != 1 or len(corner) not in dimensions:
        counts = " or ".join(map(str, dimensions))
        raise ValueError(f"{name} must have {counts} coordinates, not shape {corner.shape}")
    return as_points(corner, name)[:, 0]


def _as_box(
    lower: ArrayLike, upper: ArrayLike, dimensions: tuple[int, ...]
) -> tuple[Floats, Floats]:
    low = _as_corner(lower, "lower", dimensions)
    high = _as_corner(upper, "upper", (len(low),))
    if not (low < high).all():
        raise ValueError(
            f"lower {format_point(low)} must be below upper {format_point(high)} on every axis"
        )
    return low, high
