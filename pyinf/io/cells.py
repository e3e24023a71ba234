"""Make a simplicial mesh from the blocks of cells that a file holds."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyinf._arrays import Floats, Indices, as_floats, as_points, extent_of, rounding_of
from pyinf.geometry.mesh import Mesh, without_unused_nodes
from pyinf.geometry.tags import tags_of_kept_nodes

# The corners of a cell of any order come first among its nodes.
_CORNERS = {
    r"line\d*|VTK_LAGRANGE_CURVE": 2,
    r"triangle\d*|VTK_LAGRANGE_TRIANGLE": 3,
    r"quad\d*|VTK_LAGRANGE_QUADRILATERAL": 4,
    r"tetra\d*|VTK_LAGRANGE_TETRAHEDRON": 4,
}


class Block(NamedTuple):
    kind: str
    dimension: int
    nodes: NDArray[Any]


def mesh_from_blocks(
    points: NDArray[Any], blocks: list[Block], tags: Mapping[str, Indices] | None = None
) -> Mesh:
    """Use the cells of the highest dimension. The others mark boundaries."""
    blocks = [block for block in blocks if len(block.nodes)]
    dimension = max((block.dimension for block in blocks), default=0)
    if dimension == 0:
        raise ValueError("there are no cells; use Meshless for bare points")
    corners = [_corners(block, len(points)) for block in blocks if block.dimension == dimension]
    used = np.unique(np.concatenate([block.ravel() for block in corners]))
    coordinates = _flattened(as_points(as_floats(points, "points")[used], "points"), dimension)
    corners = [np.searchsorted(used, block) for block in corners]
    cells = np.concatenate(
        [
            block if block.shape[1] == dimension + 1 else _split_quadrilaterals(coordinates, block)
            for block in corners
        ]
    )
    # Gmsh repeats a cell for each physical group that it is in.
    first = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1]
    kept = tags_of_kept_nodes({} if tags is None else tags, used)
    coordinates, cells, tags = without_unused_nodes(coordinates, cells[np.sort(first)], kept)
    return Mesh(coordinates, cells, tags=tags)


def _corners(block: Block, point_count: int) -> Indices:
    count = next((n for pattern, n in _CORNERS.items() if re.fullmatch(pattern, block.kind)), 0)
    if not count:
        raise ValueError(
            f"{block.kind} cells are not supported; mesh with triangles, quadrilaterals or "
            "tetrahedra"
        )
    if block.nodes.ndim != 2 or block.nodes.shape[1] < count:
        raise ValueError(f"its {block.kind} cells have too few nodes; the file is damaged")
    corners = block.nodes[:, :count].astype(np.int64)
    if corners.min() < 0 or corners.max() >= point_count:
        raise ValueError(
            f"its {block.kind} cells name nodes that do not exist; the file is damaged"
        )
    return corners


def _flattened(points: Floats, dimension: int) -> Floats:
    """Drop the constant coordinates."""
    if points.shape[1] <= dimension:
        return points
    varies = np.ptp(points, axis=0) > rounding_of(points) + 1e-10 * extent_of(points)
    if varies.sum() > dimension:
        if dimension == 1:
            raise ValueError(
                "it has only line cells, and curves are not supported; in Gmsh, add a physical "
                "surface or save all elements"
            )
        raise ValueError(
            "its cells form a surface in 3D, and surfaces are not supported; use a flat mesh, or "
            "a Graph of its edges"
        )
    return points[:, np.sort(np.argsort(~varies, kind="stable")[:dimension])]


def _split_quadrilaterals(points: Floats, quads: Indices) -> Indices:
    """Cut along the shorter diagonal, unless only the other lies inside."""

    def turn(corner: int) -> Floats:
        before, at, after = (points[quads[:, (corner + k) % 4]] for k in (-1, 0, 1))
        (a, b), (c, d) = (at - before).T, (after - at).T
        area: Floats = a * d - b * c
        return area

    def diagonal(corner: int) -> Floats:
        length: Floats = np.linalg.norm(np.diff(points[quads[:, corner::2]], axis=1)[:, 0], axis=1)
        return length

    turns = np.array([turn(corner) for corner in range(4)])
    # A diagonal is inside if the two corners that it cuts off turn the same way.
    least = 1e-10 * (turns**2).max(axis=0)
    first_inside, second_inside = turns[1] * turns[3] > least, turns[0] * turns[2] > least
    collapsed = (quads == np.roll(quads, 1, axis=1)).any(axis=1)
    if (twisted := ~first_inside & ~second_inside & ~collapsed).any():
        raise ValueError(f"quadrilateral {twisted.argmax()} is twisted or flat; repair it")
    use_second = second_inside & (~first_inside | (diagonal(1) < diagonal(0)))
    quads = np.where(use_second[:, None], np.roll(quads, -1, axis=1), quads)
    triangles: Indices = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    # Some writers store a triangle as a quadrilateral that repeats a node.
    return triangles.compress((triangles != np.roll(triangles, 1, axis=1)).all(axis=1), axis=0)
