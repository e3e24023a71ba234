"""Meshes of boxes, disks and polygons."""

import math
from collections.abc import Iterable, Mapping
from itertools import permutations

import numpy as np
import shapely
from numpy.typing import ArrayLike

from pyinf.basics.arrays import (
    Floats,
    Indices,
    distinct_in_order,
    extent_of,
    format_point,
    rounding_of,
)
from pyinf.basics.checks import as_floats, as_length, as_points
from pyinf.geometry.edges import Edges
from pyinf.geometry.mesh import (
    Mesh,
    seamless_mesh,
    with_circles,
    with_courses,
    without_unused_nodes,
)
from pyinf.geometry.segments import Subdivision, distinct_segments, segment_lines
from pyinf.geometry.tags import NO_LINKS, LinkedTags
from pyinf.machine.memory import TooLargeError, require_memory
from pyinf.meshing.inner_data import Lines, courses_of, with_data
from pyinf.meshing.outline import Outline, Ring, Shell, polygon_outline
from pyinf.meshing.slits import opened
from pyinf.meshing.triangulate import triangulate

MOST_NODES = 20_000_000

# Triangle's cells fall well short of its area bound. This multiple of h^2 gives a mean edge of h.
_AREA_BOUND = 0.625
# In h. With that area and its angles, no cell that Triangle finishes has an edge above 2.2.
_LONGEST_EDGE = 2.5
_BYTES_PER_CELL = 200


def grid_mesh(lower: ArrayLike, upper: ArrayLike, *, h: float) -> Mesh:
    """A structured mesh of an interval, a rectangle or a box, with all diagonals one way.

    The spacing is `h`, or just below where `h` does not divide a side. The sides are tagged
    "xmin", "xmax", "ymin" and so on.

    Examples
    --------
    >>> grid_mesh((0, 0), (2, 1), h=0.5)
    <Mesh in 2D: 15 nodes, 16 cells, h=0.555>
    """
    low, high = _as_box(lower, upper, dimensions=(1, 2, 3))
    h = as_length(h, "h")
    steps = [max(math.ceil(side / h * (1 - 1e-9)), 1) for side in high - low]
    nodes = math.prod(step + 1.0 for step in steps)
    refuse_size(h, nodes, np.array([low, high]))
    axes = [np.linspace(a, b, step + 1) for a, b, step in zip(low, high, steps, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)

    index = np.arange(int(nodes)).reshape(points.shape[:-1])
    corners = index[(slice(-1),) * len(steps)].reshape(-1, 1, 1)
    # Kuhn's split: one simplex for each order in which a path can take the axes.
    strides = [stride // index.itemsize for stride in index.strides]
    paths = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    points, cells = points.reshape(-1, len(steps)), (corners + paths).reshape(-1, len(steps) + 1)
    return seamless_mesh(points, cells, _side_tags(points, low, high))


def rectangle_mesh(lower: ArrayLike, upper: ArrayLike, *, h: float) -> Mesh:
    """An unstructured mesh of the rectangle with these corners, with a mean edge near `h`.

    The sides are tagged "xmin", "xmax", "ymin" and "ymax".
    """
    (left, bottom), (right, top) = low, high = _as_box(lower, upper, dimensions=(2,))
    outline = polygon_outline([(left, bottom), (right, bottom), (right, top), (left, top)], ())
    points, cells, _ = mesh_outline(outline, as_length(h, "h"))
    return seamless_mesh(points, cells, _side_tags(points, low, high))


def disk_mesh(center: ArrayLike = (0, 0), radius: float = 1, *, h: float) -> Mesh:
    """An unstructured mesh of a disk, with its boundary nodes on the circle.

    It remembers the circle, so `solve_adaptive` solves on the true disk.
    """
    middle = _as_corner(center, "center", dimensions=(2,))
    radius, h = as_length(radius, "radius"), as_length(h, "h")
    perimeter = 2 * math.pi * radius
    box = middle + np.array([[-radius], [radius]])
    refuse_size(h, _node_estimate(math.pi * radius**2, perimeter, h), box)
    angles = np.linspace(0, 2 * np.pi, max(math.ceil(perimeter / h), 6), endpoint=False)
    mesh = polygon_mesh(middle + radius * np.column_stack([np.cos(angles), np.sin(angles)]), h=h)
    return with_circles(mesh, {"shell": (float(middle[0]), float(middle[1]), radius)})


def polygon_mesh(
    shell: Shell,
    holes: Iterable[Ring | shapely.Polygon] = (),
    *,
    h: float,
    points: ArrayLike | shapely.MultiPoint = (),
    lines: Lines = (),
    slits: Lines = (),
) -> Mesh:
    """An unstructured mesh of a polygon with holes, through given points and along given lines.

    Its tags are "shell", "hole0", ..., "line0", ..., "slit0", ..., each with its nodes in order
    along it, and "points", with one node for each of `points`.

    Parameters
    ----------
    shell : array_like of shape (corners, 2), or a shapely Polygon or MultiPolygon
        The outline, in either orientation, closed or not.
    holes : iterable of array_like
        The outline of each hole. The holes of a shapely shell are numbered before these.
    h : float
        The mean edge. None is longer than 2.5 `h`. Every corner is kept, so finer detail gives
        smaller cells nearby.
    points : array_like of shape (count, 2)
        Each becomes a node, exactly. They may repeat, or lie on a line or on the outline.
    lines : iterable of array_like or of shapely lines
        Each becomes a chain of edges. They may cross, overlap, and touch the outline. A polygon
        stands for its rings, and an empty geometry gives an empty tag. A line's data in `g` may
        be one value for each of the vertices given here.
    slits : iterable of array_like or of shapely lines
        The same, but the mesh is cut along them, so u may jump across. A slit's tag has the nodes
        of both its sides. They are boundary: leave them out of `fixed=` to make them walls.

    Raises
    ------
    ValueError
        If the outline's edges cross or overlap, a ring is flat, a point or a line lies outside,
        or `h` needs over 20 million nodes.

    Examples
    --------
    >>> mesh = polygon_mesh([(0, 0), (4, 0), (0, 3)], h=0.5, points=[(1, 1)])
    >>> mesh.points[mesh.tags["points"]]
    array([[1., 1.]])
    """
    h = as_length(h, "h")
    outline = polygon_outline(shell, holes)
    courses = courses_of(lines, "line") | courses_of(slits, "slit")
    return with_courses(
        seamless_mesh(*mesh_outline(with_data(outline, points, courses), h)), courses
    )


def mesh_outline(
    outline: Outline, h: float, *, parts_pinches: bool = False
) -> tuple[Floats, Indices, Mapping[str, Indices]]:
    """Points, cells and tags. A *pinch* is a corner at which the region touches itself."""
    refuse_size(h, _node_estimate(outline.region.area, outline.region.length, h), outline.vertices)
    # Triangle works near the origin and at unit scale. A power of two rounds nothing.
    extent = extent_of(outline.vertices)
    scale = 2.0 ** math.ceil(math.log2(extent))
    origin = outline.vertices.min(axis=0)
    unit_h = min(h, 2 * extent) / scale
    unit_vertices = (outline.vertices - origin) / scale
    region = shapely.transform(outline.region, lambda points: (points - origin) / scale)

    lines = segment_lines(unit_vertices, outline.segments)
    refuse_size(h, float(shapely.length(lines).sum()) / unit_h, outline.vertices)
    faces = shapely.polygonize(lines)
    seeds = shapely.get_coordinates(shapely.point_on_surface(shapely.get_parts(faces)))
    inside = shapely.contains_xy(region, seeds)
    slits = [chain for name, chain in outline.chains.items() if name.startswith("slit")]
    cut = np.concatenate([NO_LINKS, *slits])
    tips = np.flatnonzero(np.bincount(distinct_segments(cut)[0].ravel()) == 1)
    # A slit's tips stay shut, so it needs a node between them to open at.
    least = np.where(np.isin(outline.segments, tips).all(axis=1), 2, 1)
    pieces = Subdivision(unit_vertices, outline.segments, unit_h, least)
    points, cells = _triangulated(pieces, seeds[inside], seeds[~inside], unit_h)

    points = points * scale + origin
    points[: len(outline.vertices)] = outline.vertices
    tags = {name: pieces.nodes_along(chain) for name, chain in outline.chains.items()}
    for name, nodes in outline.marks.items():
        tags[name] = distinct_in_order(np.append(tags[name], nodes)) if name in tags else nodes
    if data := [
        nodes for name, nodes in tags.items() if name.startswith(("line", "slit", "points"))
    ]:
        points, cells = _parted(points, cells, np.concatenate(data), pieces)
    links = dict.fromkeys(outline.marks, NO_LINKS)
    links |= {name: pieces.links_along(chain) for name, chain in outline.chains.items()}
    linked = LinkedTags(tags, links)
    rims = [links[name] for name in outline.chains if name.startswith(("shell", "hole"))]
    opening = np.concatenate([pieces.links_along(cut), *rims * parts_pinches])
    if len(cut) or np.bincount(opening.ravel()).max(initial=0) > 2:
        points, cells, linked = opened(points, cells, linked, opening)
    return without_unused_nodes(points, cells, linked)


def _triangulated(
    pieces: Subdivision, insides: Floats, holes: Floats, h: float
) -> tuple[Floats, Indices]:
    """Triangle gives up on a cell whose new node would lie too near a segment, however large it is.

    So the middles of the edges that are far too long are given to it, until none is left.
    """
    points = pieces.vertices
    while True:
        points, cells = triangulate(points, pieces.segments, insides, holes, _AREA_BOUND * h**2)
        ends, others = points[cells], points[np.roll(cells, 1, axis=1)]
        is_long = ((ends - others) ** 2).sum(axis=2) > (_LONGEST_EDGE * h) ** 2
        if not is_long.any():
            return points, cells
        points = np.vstack([points, np.unique((ends[is_long] + others[is_long]) / 2, axis=0)])


def _parted(
    points: Floats, cells: Indices, data: Indices, pieces: Subdivision
) -> tuple[Floats, Indices]:
    """Split the edges that only happen to join two data: they would act as lines of data."""
    edges = Edges(points, cells.astype(np.int32))
    chords = (edges.ends < len(pieces.vertices)).all(axis=1) & np.isin(edges.ends, data).any(axis=1)
    chosen = np.setdiff1d(np.flatnonzero(chords), edges.find(pieces.segments))
    points, parts = edges.split(chosen[np.lexsort(edges.ends[chosen].T[::-1])])
    return points, parts.astype(np.int64)


def _side_tags(points: Floats, low: Floats, high: Floats) -> dict[str, Indices]:
    slack = 2 * rounding_of(np.array([low, high]))
    return {
        f"{name}{side}": np.flatnonzero(np.abs(column - corner[axis]) <= slack)
        for axis, (name, column) in enumerate(zip("xyz", points.T, strict=False))
        for side, corner in (("min", low), ("max", high))
    }


def _node_estimate(area: float, perimeter: float, h: float) -> float:
    return area / (math.sqrt(3) / 2 * h * h) + perimeter / h


def refuse_size(h: float, nodes: float, corners: Floats) -> None:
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
