"""Make a simplicial mesh from the blocks of cells that a file holds."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Floats, Indices, distinct_in_order, extent_of, rounding_of
from pyinf.basics.checks import as_floats, as_points
from pyinf.geometry.mesh import Mesh, with_originals, with_plane
from pyinf.geometry.projection import Plane
from pyinf.geometry.tags import NO_LINKS, LinkedTags, links_of, tags_of_kept_nodes
from pyinf.geometry.welding import leaders_of, open_edges, short_edges, twins_on
from pyinf.io.parts import Part, warn_of_lost_groups
from pyinf.io.polygons import triangles_of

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

    def part(self, cells: Indices | slice) -> Part:
        nodes = self.nodes[cells].astype(np.int64)
        if self.dimension == 0 or not len(nodes):
            return Part(nodes.ravel(), NO_LINKS)
        return Part(nodes.ravel(), nodes[:, : 2 if self.dimension == 1 else _corner_count(self)])


def mesh_from_blocks(
    points: NDArray[Any],
    blocks: list[Block],
    tags: Mapping[str, Indices] | None = None,
    *,
    is_scan: bool = False,
    weld: bool = True,
) -> Mesh:
    """Use the cells of the highest dimension. The others mark boundaries.

    The surface of a scan keeps every vertex and triangle, so that its owner's arrays still fit.
    A flat one can only be welded by merging its vertices.
    """
    blocks, tags = [block for block in blocks if len(block.nodes)], {} if tags is None else tags
    dimension = max((block.dimension for block in blocks), default=0)
    if dimension == 0:
        raise ValueError("there are no cells; use Meshless for bare points")
    corners = [_corners(block, len(points)) for block in blocks if block.dimension == dimension]
    points, used = as_floats(points, "points"), np.unique(np.concatenate([*map(np.ravel, corners)]))
    axes = _varying_axes(as_points(points[used], "points"), dimension)

    def flat(corners: list[Indices], tags: Mapping[str, Indices]) -> Mesh:
        cells = _simplices(points[:, axes], corners, dimension)
        # Gmsh repeats a cell for each physical group that it is in.
        first = np.unique(np.sort(cells, axis=1), axis=0, return_index=True)[1]
        cells = cells[np.sort(first)]
        if is_scan and weld and len(rim := open_edges(cells)):
            twins = twins_on(np.pad(points[:, axes], ((0, 0), (0, 1))), rim)
            leaders = leaders_of(twins, len(points)).astype(np.int64)
            cells, tags = leaders[cells], _merged(tags, leaders) if len(twins) else tags
        mesh = mesh_of_used_nodes(points[:, axes], cells, tags)
        if (points.shape[1], len(axes)) == (3, 2):
            with_plane(mesh, Plane(axis := int(3 - axes.sum()), float(points[used[0], axis])))
        return mesh

    if not (is_scan and len(axes) > dimension):
        try:
            return flat(corners, tags)
        except ValueError:
            # What is too dirty to be a flat mesh can still be a surface.
            if not (is_scan and points.shape[1] == 3):
                if dimension != 2 or (mended := _collapsed(points, corners, tags)) is None:
                    raise
                return flat(*mended)
    return Mesh(points, _simplices(points, corners, dimension), tags=tags, weld=weld)


def _simplices(points: Floats, corners: list[Indices], dimension: int) -> Indices:
    return np.concatenate([triangles_of(points, c) if dimension == 2 else c for c in corners])


def _collapsed(
    points: Floats, corners: list[Indices], tags: Mapping[str, Indices]
) -> tuple[list[Indices], LinkedTags] | None:
    """Without sides of no length, which a cut through a node leaves. None if there are none."""
    pairs = np.concatenate([short_edges(points, block) for block in corners])
    if not len(pairs):
        return None
    leaders, blocks = leaders_of(pairs, len(points)).astype(np.int64), []
    for block in (leaders[block] for block in corners):
        is_new = block != np.roll(block, 1, axis=1)
        sizes = is_new.sum(axis=1)
        for size in np.unique(sizes[sizes >= 3]):
            blocks.append(block[is_new & (sizes == size)[:, None]].reshape(-1, size))
    return (blocks, _merged(tags, leaders)) if blocks else None


def _merged(tags: Mapping[str, Indices], leaders: Indices) -> LinkedTags:
    nodes = {name: distinct_in_order(leaders[own]) for name, own in tags.items()}
    return LinkedTags(nodes, {name: leaders[own] for name, own in links_of(tags).items()})


def mesh_of_used_nodes(points: Floats, cells: Indices, tags: Mapping[str, Indices]) -> Mesh:
    used = np.unique(cells)
    kept = tags_of_kept_nodes(tags, used)
    mesh = with_originals(Mesh(points[used], np.searchsorted(used, cells), tags=kept), used)
    emptied = [name for name, nodes in tags.items() if len(nodes) and not len(kept[name])]
    warn_of_lost_groups(emptied, "none of their nodes is in a cell, so they are empty")
    return mesh


def _corner_count(block: Block) -> int | None:
    if block.kind == "polygon" and block.nodes.ndim == 2:
        return max(int(block.nodes.shape[1]), 3)
    return next((n for pattern, n in _CORNERS.items() if re.fullmatch(pattern, block.kind)), None)


def _corners(block: Block, point_count: int) -> Indices:
    if not (count := _corner_count(block)):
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


def _varying_axes(points: Floats, dimension: int) -> Indices:
    """Constant coordinates are dropped."""
    varies = np.ptp(points, axis=0) > rounding_of(points) + 1e-10 * extent_of(points)
    if dimension == 1 < varies.sum():
        raise ValueError(
            "it has only line cells, and curves are not supported; in Gmsh, add a physical "
            "surface or save all elements"
        )
    return np.sort(np.argsort(~varies, kind="stable")[: max(dimension, int(varies.sum()))])
