"""Bend a refined mesh onto its tags' shapes, and invert no cell."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import spsolve

from pyinf.basics.arrays import Floats, Indices, Mask, format_point
from pyinf.geometry.tags import lines_of
from pyinf.remeshing.shapes import Shape, longest_edges, projected

# The share of its volume that a cell must keep.
_LEAST_VOLUME = 0.2
# More free nodes than this are not worth a factorisation: the next mesh can finish the move.
_MOST_RELAXED = {2: 200_000, 3: 5_000}
# Nor is a zone wider than this many edges, unless it still helps. In 3D, slivers seldom give way.
_MOST_RINGS = {2: 64, 3: 2}


def bent(
    points: Floats,
    cells: Indices,
    is_outer: Mask,
    tags: Mapping[str, Indices],
    shapes: Mapping[str, Shape],
    is_held: Mask,
    old_count: int,
) -> Floats:
    """The points, with those of the shaped tags moved. Only nodes that are not held give way.

    `is_outer` says which of the facets opposite the cells' corners are on the boundary.
    """
    nodes = np.unique(np.concatenate([tags[name] for name in shapes]))
    sizes = longest_edges(points, cells, nodes)
    rows = {name: (shapes[name], np.searchsorted(nodes, np.unique(tags[name]))) for name in shapes}
    on_plane, normals = _flat_parts(points, cells, is_outer, tags, shapes)
    is_shared = np.isin(on_plane, nodes)
    planes = np.searchsorted(nodes, on_plane[is_shared]), normals[is_shared]
    targets, is_found = projected(points[nodes], sizes, rows, planes)
    is_lost = ~is_found & (nodes >= old_count) & ~np.isin(np.arange(len(nodes)), planes[0])
    if is_lost.any():
        row = is_lost.argmax()
        name = next(name for name in shapes if row in rows[name][1])
        raise ValueError(
            f"shapes[{name!r}] has no zero near {format_point(points[nodes[row]])}, the middle of "
            "one of the tag's edges; it must be a smooth function on both sides of the curve"
        )
    moves = np.zeros_like(points)
    moves[nodes[is_found]] = (targets - points[nodes])[is_found]
    is_held = is_held.copy()
    is_held[nodes] = True
    return points + _harmless(points, cells, moves, is_held)


def _flat_parts(
    points: Floats,
    cells: Indices,
    is_outer: Mask,
    tags: Mapping[str, Indices],
    shapes: Mapping[str, Shape],
) -> tuple[Indices, Floats]:
    """The nodes on the boundary's facets and on lines that have no shape, each with a normal."""
    cell, opposite = np.nonzero(is_outer)
    dimension = points.shape[1]
    facets = cells[
        cell[:, None], (opposite[:, None] + np.arange(1, dimension + 1)) % (dimension + 1)
    ]
    if dimension == 2:
        facets = np.concatenate([facets, *lines_of(tags).values()])
    for name in shapes:
        facets = facets[~np.isin(facets, tags[name]).all(axis=1)]
    sides = points[facets[:, 1:]] - points[facets[:, :1]]
    normals = sides[:, 0, ::-1] * (1, -1) if dimension == 2 else np.cross(sides[:, 0], sides[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return facets.ravel(), normals.repeat(dimension, axis=0)


def _harmless(points: Floats, cells: Indices, moves: Floats, is_held: Mask) -> Floats:
    """Free nodes give way where a cell would be crushed. Where that fails, moves are shortened."""
    crushed, rings = _crushed(points, cells, moves), 2
    while len(crushed):
        zone = _within(rings, crushed, cells, len(points))
        eased = _relaxed(points, cells, moves, zone & ~is_held)
        left, rings = _crushed(points, cells, eased), 2 * rings
        if len(left) >= len(crushed) and rings > _MOST_RINGS[points.shape[1]]:
            break
        moves, crushed = eased, left
    while len(crushed):
        moves[crushed] /= 2
        crushed = _crushed(points, cells[np.isin(cells, crushed).any(axis=1)], moves)
    return moves


def _within(rings: int, nodes: Indices, cells: Indices, count: int) -> Mask:
    zone = np.zeros(count, dtype=bool)
    zone[nodes] = True
    for _ in range(rings):
        zone[cells[zone[cells].any(axis=1)]] = True
    return zone


def _crushed(points: Floats, cells: Indices, moves: Floats) -> Indices:
    """The corners of the cells that these moves would invert, or nearly."""
    cells = cells[moves.any(axis=1).take(cells).any(axis=1)]
    before = points[cells[:, 1:]] - points[cells[:, :1]]
    after = before + moves[cells[:, 1:]] - moves[cells[:, :1]]
    return np.unique(cells[~(np.linalg.det(after) / np.linalg.det(before) >= _LEAST_VOLUME)])


def _relaxed(points: Floats, cells: Indices, moves: Floats, is_free: Mask) -> Floats:
    """The edges are springs. Short ones are stiff, so that small cells move whole."""
    free, eased = np.flatnonzero(is_free), moves.copy()
    if not 0 < len(free) < _MOST_RELAXED[points.shape[1]]:
        return eased
    cells = cells[is_free[cells].any(axis=1)]
    tails, heads = (cells[:, k].ravel() for k in np.nonzero(~np.eye(cells.shape[1], dtype=bool)))
    lengths = np.linalg.norm(points[tails] - points[heads], axis=1)
    springs = csr_array((lengths.min() / lengths, (tails, heads)), shape=(len(points),) * 2)[free]
    stiffness = diags_array(springs.sum(axis=1)) - springs[:, free]
    eased[free] = 0
    eased[free] = spsolve(stiffness.tocsc(), springs @ eased)
    return eased
