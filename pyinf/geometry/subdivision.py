"""What `Mesh.refined` does: halve the longest edges until none is too long."""

import math

import numpy as np
from scipy import sparse

from pyinf._kernels.flips import flip_edges
from pyinf.basics.arrays import Floats, Indices, Labels, Mask, ranges
from pyinf.geometry.edges import Edges
from pyinf.geometry.layout import Layout
from pyinf.geometry.offspring import Offspring, leaders_in
from pyinf.geometry.surface import Surface
from pyinf.machine.memory import require_memory

_BYTES_PER_CELL = 700
# Each round halves the edges above this share of the longest, which keeps the angles wide.
_LONG = 0.7


def subdivided(
    layout: Layout, points: Floats, cells: Indices, h: float
) -> tuple[Offspring, Indices]:
    """The new nodes, and all the cells. Each lies within an old cell, which is its *parent*.

    Halving alone would cut a sliver into ever thinner ones. So old edges are halved first, and
    within each old triangle the new edges are flipped to be Delaunay.
    """
    kept = np.sort(layout.cell_order)
    old, leaders = cells[kept], leaders_in(layout)
    _require_room(_fewest_cells(points, old, h))
    # A welded seam is split as one edge.
    parts, parents = leaders[old].astype(np.int32), np.arange(len(old))
    may_flip = np.ones(len(old), dtype=bool)
    if isinstance(layout, Surface):
        may_flip = layout.has_area[layout.cell_order.argsort()]
    places, weights = points, sparse.eye_array(len(points), format="csr")
    limit, edges = math.inf, Edges(points, parts)
    while (longest := edges.squares.max()) > h**2 * (1 + 1e-9):
        limit = limit if longest > limit else max(_LONG**2 * longest, h**2 * (1 + 1e-9))
        is_long = edges.squares > limit
        if old.shape[1] == 3 and (is_long & (is_old := _are_old(edges, parents))).any():
            is_long &= is_old
        chosen, (tails, heads) = np.flatnonzero(is_long), edges.ends[is_long].T
        weights = sparse.vstack([weights, (weights[tails] + weights[heads]) / 2], format="csr")
        places, parts = edges.split(chosen)
        _require_room(len(parts))
        if old.shape[1] == 3:
            parents = parents.repeat(1 + is_long[edges.sides].sum(axis=1))
            across = _across(Edges(places, parts), parents, may_flip)
            flip_edges(places, parts, across)
        edges = Edges(places, parts)
    new, count = parts.astype(np.int64), len(points)
    supports, shares = _padded(weights[count:], old.shape[1])
    if (leaders[old] != old).any():
        for corners in old[parents].T[..., None]:
            new = np.where(parts == leaders[corners], corners, new)
        new, supports, sources = _unwelded(new, old[parents], leaders, supports)
        places, shares = np.concatenate([points, places[count + sources]]), shares[sources]
    return Offspring(layout, places, supports, shares), new


def _unwelded(
    cells: Indices, parents: Indices, leaders: Indices, supports: Indices
) -> tuple[Indices, Indices, Indices]:
    """Each side of a seam gets new nodes of its own, which lie between its own old ones.

    Return the cells, the new nodes' supports, and the new node that each is a copy of.
    """
    cell, corner = np.nonzero(cells >= len(leaders))
    sources = cells[cell, corner] - len(leaders)
    own = led = supports[sources]
    for old in parents[cell].T[..., None]:
        own = np.where(led == leaders[old], old, own)
    # Sorting is slow, so it is left to the few that differ from their leaders.
    differs = (own != led).any(axis=1)
    rows, copies = np.unique(np.column_stack([sources, own])[differs], axis=0, return_inverse=True)
    plain, same = np.unique(sources[~differs], return_inverse=True)
    cells[cell[~differs], corner[~differs]] = len(leaders) + same
    cells[cell[differs], corner[differs]] = len(leaders) + len(plain) + copies.ravel()
    return cells, np.concatenate([supports[plain], rows[:, 1:]]), np.append(plain, rows[:, 0])


def _fewest_cells(points: Floats, cells: Indices, h: float) -> float:
    """By the volume of a regular cell with the edge h, and by the edges that must be cut."""
    steps = (points[cells[:, 1:]] - points[cells[:, :1]]) / h
    dimension = steps.shape[1]
    with np.errstate(over="ignore", invalid="ignore"):
        grams = np.abs(np.linalg.det(steps @ steps.swapaxes(1, 2)))
        volumes = np.sqrt(grams * 2**dimension / (dimension + 1))
        return float(np.fmax(volumes, np.linalg.norm(steps, axis=2).max(axis=1)).sum())


def _require_room(cells: float) -> None:
    require_memory(_BYTES_PER_CELL * cells, f"a mesh of {cells:.3g} cells or more", "raise h")


def _are_old(edges: Edges, parents: Indices) -> Mask:
    """Whether each edge of some triangles is part of an old one. Others have two of one parent."""
    sides, owners = edges.sides.ravel(), parents.repeat(3)
    uses = np.bincount(sides)
    is_old = uses != 2
    is_old[sides[np.bincount(sides, owners)[sides] != 2 * owners]] = True
    return np.asarray(is_old)


def _across(edges: Edges, parents: Indices, may_flip: Mask) -> Labels:
    """The triangle of the same parent opposite each corner, or -1."""
    others, own = edges.twins()[0].reshape(-1, 3) // 3, parents[:, None]
    return np.where((parents[others] == own) & may_flip[own], others, -1).astype(np.int32)


def _padded(rows: sparse.csr_array, width: int) -> tuple[Indices, Floats]:
    """The columns and the values of each row, with weights of 0 to make up the width."""
    counts = np.diff(rows.indptr)
    corners = rows.indices[rows.indptr[:-1]].astype(np.int64)[:, None].repeat(width, axis=1)
    weights = np.zeros(corners.shape)
    at = np.arange(len(counts)).repeat(counts), ranges(0 * counts, counts)
    corners[at], weights[at] = rows.indices, rows.data
    return corners, weights
