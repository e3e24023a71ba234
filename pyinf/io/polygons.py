"""Split a file's polygons into triangles."""

import numpy as np
import shapely

from pyinf._kernels.joining import pieces_of
from pyinf.basics.arrays import Floats, Indices, Mask
from pyinf.basics.warn import warn
from pyinf.meshing.triangulate import constrained_delaunay

# A corner that turns by less is straight, but for the rounding of a file's singles.
_FLAT = 1e-5
# A larger fan is of needles, which are slow to search.
_LARGEST_FAN = 64
_NOTHING = np.empty((0, 3), dtype=np.int64)


def triangles_of(points: Floats, polygons: Indices) -> Indices:
    """For rows of any one length. The polygons lie in 2D or 3D, and need not be convex or flat."""
    size = polygons.shape[1]
    if size == 3:
        return polygons
    corners = np.pad(points[polygons], ((0, 0), (0, 0), (0, 3 - points.shape[1])))
    corners -= corners[:, :1]
    normals = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1)
    if size == 4:
        return _split_quadrilaterals(corners, polygons, refuses=points.shape[1] == 2)
    fan = np.column_stack([np.zeros(size - 2, int), np.arange(1, size - 1), np.arange(2, size)])
    areas = np.einsum("ijk,ik->ij", np.cross(corners[:, 1:-1], corners[:, 2:]), normals)
    squares = (corners**2).sum(axis=2) * np.linalg.norm(normals, axis=1, keepdims=True)
    is_fan = (areas > _FLAT * np.maximum(squares[:, 1:-1], squares[:, 2:])).all(axis=1)
    is_fan &= size <= _LARGEST_FAN
    triangles = list(polygons[:, fan])
    crossed = 0
    for k in np.flatnonzero(~is_fan):
        if (own := _without_a_fan(corners[k], normals[k])) is None:
            crossed += 1
        else:
            triangles[k] = polygons[k, own]
    if crossed:
        warn(f"{crossed:,} faces of {size} corners cross themselves, so their triangles overlap")
    return np.concatenate(triangles)


def _split_quadrilaterals(corners: Floats, quads: Indices, *, refuses: bool) -> Indices:
    """Cut along the shorter diagonal, unless only the other lies inside."""
    sides = np.roll(corners, -1, axis=1) - corners
    turns = np.cross(np.roll(sides, 1, axis=1), sides)
    # A diagonal is inside if the two corners that it cuts off turn the same way.
    least = 1e-10 * (turns**2).sum(axis=2).max(axis=1)
    agreements = (turns[:, :2] * turns[:, 2:]).sum(axis=2)
    second_inside, first_inside = (agreements > least[:, None]).T
    collapsed = (quads == np.roll(quads, 1, axis=1)).any(axis=1)
    if refuses and (twisted := ~first_inside & ~second_inside & ~collapsed).any():
        raise ValueError(f"quadrilateral {twisted.argmax()} is twisted or flat; repair it")
    first, second = np.linalg.norm(corners[:, 2:] - corners[:, :2], axis=2).T
    # However short, a diagonal must not cut off a straight corner.
    is_sliver = agreements < 100 * _FLAT * agreements[:, ::-1]
    use_second = (
        second_inside & ~is_sliver[:, 0] & (~first_inside | is_sliver[:, 1] | (second < first))
    )
    quads = np.where(use_second[:, None], np.roll(quads, -1, axis=1), quads)
    triangles: Indices = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    # Some writers store a triangle as a quadrilateral that repeats a node.
    return triangles.compress((triangles != np.roll(triangles, 1, axis=1)).all(axis=1), axis=0)


def _without_a_fan(corners: Floats, normal: Floats) -> Indices | None:
    """For a concave polygon, or one with straight corners or bridged holes. None if it crosses."""
    size = np.linalg.norm(corners, axis=1).max()
    if np.linalg.norm(normal) <= 1e-12 * size**2:
        return None if np.linalg.matrix_rank(corners, 1e-9 * size) > 1 else _NOTHING
    # Dropping an axis, unlike turning, keeps corners that are in line exactly so.
    flat = corners[:, (np.abs(normal).argmax() + np.array([1, 2])) % 3] + 0.0
    _, firsts, ring = np.unique(flat @ [1, 1j], return_index=True, return_inverse=True)
    sides = np.sort(np.column_stack([ring, np.roll(ring, -1)])) @ [len(ring), 1]
    # A bridge is walked twice.
    sides, counts = np.unique(sides, return_counts=True)
    segments = np.column_stack(np.divmod(sides[counts % 2 == 1], len(ring)))
    kept, segments = np.unique(segments[segments[:, 0] != segments[:, 1]], return_inverse=True)
    firsts, segments = firsts[kept], segments.reshape(-1, 2)
    if (
        not _goes_once_round(flat)
        and not shapely.multilinestrings(flat[firsts][segments]).is_simple
    ):
        return None
    cells = constrained_delaunay(flat[firsts], segments)
    cells = firsts[cells[_are_inside(cells, segments, len(firsts))]]
    return np.asarray(cells if normal[np.abs(normal).argmax()] > 0 else cells[:, ::-1])


def _goes_once_round(flat: Floats) -> bool:
    """If so it cannot cross itself. The general test is slow on the long spikes of a star."""
    rays = (flat - flat.mean(axis=0)) @ [1, 1j]
    turns = np.angle(np.roll(rays, -1) * rays.conj())
    turns *= np.sign(turns[0])
    return bool(turns.min() > 1e-9 and turns.max() < 3 and turns.sum() < 3 * np.pi)


def _are_inside(cells: Indices, segments: Indices, count: int) -> Mask:
    """Those that lie an odd number of segments from the outside."""
    outside = len(cells)
    keys = np.sort(np.column_stack([cells.ravel(), np.roll(cells, 1, axis=1).ravel()])) @ [count, 1]
    keys, firsts, edges = np.unique(keys, return_index=True, return_inverse=True)
    one, other = firsts // 3, np.full(len(keys), outside)
    seconds = np.setdiff1d(np.arange(cells.size), firsts, assume_unique=True)
    other[edges[seconds]] = seconds // 3
    # Each cell has an even copy and an odd one, and a segment leads from one to the other.
    crosses = np.isin(keys, segments @ [count, 1])
    links = [np.column_stack([2 * one + odd, 2 * other + (crosses ^ odd)]) for odd in (False, True)]
    pieces = pieces_of(np.concatenate(links), 2 * outside + 2)
    return np.asarray(pieces[1:-2:2] == pieces[-2])
