"""Split a file's polygons into triangles."""

import numpy as np

from pyinf.basics.arrays import Floats, Indices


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
    triangles = polygons[:, fan]
    areas = np.einsum("ijk,ik->ij", np.cross(corners[:, 1:-1], corners[:, 2:]), normals)
    for k in np.flatnonzero((areas < 0).any(axis=1)):
        triangles[k] = polygons[k, _ears(corners[k], normals[k])]
    return triangles.reshape(-1, 3)


def _split_quadrilaterals(corners: Floats, quads: Indices, *, refuses: bool) -> Indices:
    """Cut along the shorter diagonal, unless only the other lies inside."""
    sides = np.roll(corners, -1, axis=1) - corners
    turns = np.cross(np.roll(sides, 1, axis=1), sides)
    # A diagonal is inside if the two corners that it cuts off turn the same way.
    least = 1e-10 * (turns**2).sum(axis=2).max(axis=1)
    second_inside, first_inside = ((turns[:, :2] * turns[:, 2:]).sum(axis=2) > least[:, None]).T
    collapsed = (quads == np.roll(quads, 1, axis=1)).any(axis=1)
    if refuses and (twisted := ~first_inside & ~second_inside & ~collapsed).any():
        raise ValueError(f"quadrilateral {twisted.argmax()} is twisted or flat; repair it")
    first, second = np.linalg.norm(corners[:, 2:] - corners[:, :2], axis=2).T
    use_second = second_inside & (~first_inside | (second < first))
    quads = np.where(use_second[:, None], np.roll(quads, -1, axis=1), quads)
    triangles: Indices = quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    # Some writers store a triangle as a quadrilateral that repeats a node.
    return triangles.compress((triangles != np.roll(triangles, 1, axis=1)).all(axis=1), axis=0)


def _ears(corners: Floats, normal: Floats) -> list[list[int]]:
    """Cut off, in turn, corners that turn inwards and hold no other."""
    left, ears, place, misses = list(range(len(corners))), [], 0, 0
    while len(left) > 2:
        ear = [left[(place + k) % len(left)] for k in (-1, 0, 1)]
        own = corners[ear]
        sides = np.cross(normal, np.roll(own, -1, axis=0) - own)
        heights = np.einsum("kij,ij->ki", corners[np.setdiff1d(left, ear), None] - own, sides)
        is_ear = sides[0] @ (own[2] - own[0]) > 0 and not (heights >= 0).all(axis=1).any()
        # A polygon that crosses itself may have no ear.
        if is_ear or misses >= len(left):
            ears.append(ear)
            left.remove(ear[1])
            misses = 0 if is_ear else misses
        else:
            place, misses = place + 1, misses + 1
    return ears
