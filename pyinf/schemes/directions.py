"""Symmetric sets of directions on the unit sphere of a dual norm.

The paper asks that every unit vector lie within theta of the set. In the plane, K evenly spaced
directions have that covering radius theta = 2 sin(π / 2K).
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, KDTree

from pyinf._kernels.records import Gauge
from pyinf.basics.arrays import Floats, format_point
from pyinf.basics.checks import as_count, as_points
from pyinf.machine.memory import TooLargeError
from pyinf.schemes.norms import EllipticNorm, Norm

MOST_DIRECTIONS = 100_000

# Along each side of a face. Interpolation then errs by about 1e-8 in 2D, and 1e-4 in 3D.
_TABLE_SAMPLES = {2: 8193, 3: 97}

RoomCheck = Callable[[float], None]


class DualSphere:
    """The unit sphere of F*, seen as a stretched and dented copy of the round one."""

    def __init__(self, norm: Norm | None, dimension: int) -> None:
        self.norm = norm
        if norm is None:
            norm = EllipticNorm(np.eye(dimension))
        if not isinstance(norm, Norm):
            raise TypeError(
                f"norm must be an EllipticNorm, a PNorm or a FinslerNorm, not "
                f"{type(norm).__name__}; wrap a function in FinslerNorm"
            )
        norm(np.ones(dimension))  # It refuses a dimension that it was not made for.
        self._norm, self._dimension = norm, dimension
        self._is_ellipsoid = isinstance(norm, EllipticNorm) or dimension == 1
        self._stretch = norm._inner if isinstance(norm, EllipticNorm) else self._fit_stretch()
        # The Euclidean radius of a ball of about the same volume.
        self.radius = float(np.linalg.det(self._stretch)) ** (1 / dimension)

    @cached_property
    def longest(self) -> float:
        """The Euclidean length of the sphere's longest vector, or a little more."""
        if self._is_ellipsoid:
            return float(np.linalg.norm(self._stretch, 2))
        # That is the greatest F of a Euclidean unit vector.
        units = round_directions(512 if self._dimension == 2 else 8192, self._dimension)
        return 1.002 * float(self._norm(units).max())

    @cached_property
    def gauge(self) -> Gauge:
        """The dual norm for kernels: the stretch, its inverse, and the tables of gauge.pxd."""
        inverse = np.linalg.inv(self._stretch).astype(np.float64)
        none = np.empty((0, 0, 0, 0))
        if self._is_ellipsoid:
            return self._stretch, inverse, np.empty((0, 0, 0)), none, none
        vectors, nudges = self._cube_faces(), 1e-6 * np.eye(self._dimension)
        dents = self._norm.dual(vectors @ self._stretch) / np.linalg.norm(vectors, axis=-1)
        ahead, behind = (
            self._norm((vectors[..., None, :] + n) @ inverse) for n in (nudges, -nudges)
        )
        return self._stretch, inverse, dents, (ahead - behind) / 2e-6, none

    @cached_property
    def gauge_error(self) -> float:
        """About the most by which `gauge` misses a length, as a share of it."""
        dents = self.gauge[2]
        bends = [np.diff(dents, 2, axis=axis) for axis in (1, 2) if dents.shape[axis] > 2]
        return sum(float(np.abs(bend).max()) for bend in bends) / 8

    def _cube_faces(self) -> Floats:
        dimension = self._dimension
        side = np.linspace(-1, 1, _TABLE_SAMPLES[dimension])
        axes = np.ones((1, 1)), side[None], side[:, None]
        face = np.stack(np.broadcast_arrays(*axes[:dimension]), axis=-1)
        return np.stack([np.roll(face, axis, axis=-1) for axis in range(dimension)])

    def lengths(self, vectors: Floats) -> Floats:
        return self._norm.dual(vectors) if len(vectors) else np.empty(0)

    def covering(self, theta: float, require_room: RoomCheck) -> Floats:
        """Few directions, with every point of the sphere within `theta` of one in F*."""
        if self._dimension == 1:
            count = 2.0
        elif self._dimension == 2:
            # The slack keeps a theta that is exactly some count's covering radius at that count.
            count = math.pi / (2 * math.asin(theta / 2)) * (1 - 1e-12)
        else:
            count = 7 / theta / theta
        while True:
            _refuse_count(count, require_room)
            count = max(2 * math.ceil(count / 2), 2 * self._dimension)
            round_set = round_directions(count, self._dimension)
            radius = self._covering_radius(round_set)
            if radius <= theta * (1 + 1e-9):
                return self._project(round_set)
            count *= max(radius / theta, 1.01) ** (self._dimension - 1)

    def given(self, directions: int | ArrayLike, require_room: RoomCheck) -> Floats:
        """The caller's count or set of directions, checked and scaled to the sphere."""
        if np.isscalar(directions):
            count = as_count(directions, "directions", least=2 * self._dimension)
            if count % 2 or (self._dimension == 1 and count != 2):
                raise ValueError(
                    f"directions is {count}, but a symmetric set has an even count (2 in 1D)"
                )
            _refuse_count(count, require_room)
            return self._project(round_directions(count, self._dimension))
        vectors = as_points(directions, "directions")
        _refuse_count(len(vectors), require_room)
        _check_directions(vectors, self._dimension)
        return vectors / self._norm.dual(vectors)[:, None]

    def radius_of(self, directions: Floats) -> float:
        """The covering radius of a symmetric set on the sphere."""
        round_set = directions @ np.linalg.inv(self._stretch)
        return self._covering_radius(round_set / np.linalg.norm(round_set, axis=1, keepdims=True))

    def _project(self, round_set: Floats) -> Floats:
        """Carry a set whose second half mirrors its first onto the sphere."""
        half = self._onto_sphere(round_set[: len(round_set) // 2])
        return np.concatenate([half, -half])

    def _onto_sphere(self, vectors: Floats) -> Floats:
        stretched = vectors @ self._stretch
        return stretched / self._norm.dual(stretched)[..., None]

    def _fit_stretch(self) -> Floats:
        """The symmetric map that makes the sphere roundest. It is fitted to F, which is cheap."""
        samples = round_directions((2, 64, 256)[self._dimension - 1], self._dimension)
        stretch = np.eye(self._dimension)
        for _ in range(12):
            vectors = samples @ np.linalg.inv(stretch)
            vectors /= self._norm(vectors)[:, None]
            moments, axes = np.linalg.eigh(vectors.T @ vectors * self._dimension / len(vectors))
            stretch = (axes / np.sqrt(moments)) @ axes.T
        return stretch

    def _covering_radius(self, round_set: Floats) -> float:
        if self._dimension == 1:
            return 0.0
        if self._dimension == 2:
            return self._covering_radius_in_2d(round_set)
        hull = ConvexHull(round_set)
        # On a round sphere, the farthest points are the outward normals of the hull's faces.
        if self._is_ellipsoid:
            return math.sqrt(2 + 2 * hull.equations[:, 3].max())
        # Otherwise sample around those, in one half since the set is symmetric.
        faces = hull.equations[:, 2] >= -1e-9
        corners, farthest = hull.simplices[faces], hull.equations[faces, :3]
        tips = self._onto_sphere(round_set)[corners]
        blends = np.array(
            [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, 1, 1], [1, -1, 1], [1, 1, -1]]
        )
        blends = np.concatenate([blends, -blends[1:]]) / 6
        probes = farthest[:, None] * (1 - blends.sum(axis=1))[:, None] + blends @ round_set[corners]
        gaps = self._norm.dual(self._onto_sphere(probes)[:, :, None] - tips[:, None])
        # The margin covers the points between the samples.
        return 1.1 * float(gaps.min(axis=2).max())

    def _covering_radius_in_2d(self, round_set: Floats) -> float:
        angles = np.arctan2(round_set[:, 1], round_set[:, 0])
        tips, angles = self._onto_sphere(round_set[angles.argsort()]), np.sort(angles)
        # The set is symmetric, so half of the arcs will do.
        half = int(angles.searchsorted(angles[0] + np.pi - 1e-5))
        step = np.diff(angles[: half + 1]) / 2
        if self._is_ellipsoid:
            return 2 * math.sin(step.max() / 2)
        # In a normed plane, the distance from a point grows along the sphere: bisect each arc.
        ends, middle = np.stack([tips[:half], tips[1 : half + 1]]), angles[:half] + step
        radii = np.full(half, np.inf)
        for _ in range(10):
            probes = self._onto_sphere(np.column_stack([np.cos(middle), np.sin(middle)]))
            to_first, to_second = self._norm.dual(probes - ends)
            radii = np.minimum(radii, np.maximum(to_first, to_second))
            step /= 2
            middle += np.where(to_first < to_second, step, -step)
        return float(radii.max())


def round_directions(count: int, dimension: int) -> Floats:
    """Evenly spread unit vectors, the second half the negatives of the first."""
    k = np.arange(count // 2)
    if dimension == 1:
        half = np.ones((1, 1))
    elif dimension == 2:
        half = np.column_stack([np.cos(2 * np.pi * k / count), np.sin(2 * np.pi * k / count)])
    else:
        half = _rings_on_hemisphere(count // 2)
    return np.concatenate([half, -half])


def _rings_on_hemisphere(count: int) -> Floats:
    """The pole, rings of latitude, and half the equator. Unlike a spiral, it mirrors seamlessly."""
    rings = max(round(math.sqrt(math.pi * count / 8)), 1)
    polar = np.arange(1, rings + 1) * np.pi / (2 * rings)
    turn = np.where(np.arange(rings) < rings - 1, 2 * np.pi, np.pi)
    share = np.cumsum(np.sin(polar) * turn)
    sizes = np.diff(np.round(share / share[-1] * (count - 1)), prepend=0).astype(np.int64)
    azimuth = np.concatenate([np.arange(n) * arc / n for n, arc in zip(sizes, turn, strict=True)])
    sine, cosine = np.repeat(np.sin(polar), sizes), np.repeat(np.cos(polar), sizes)
    ringed = np.column_stack([sine * np.cos(azimuth), sine * np.sin(azimuth), cosine])
    return np.concatenate([[[0.0, 0.0, 1.0]], ringed])


def _refuse_count(count: float, require_room: RoomCheck) -> None:
    require_room(count)
    if count > MOST_DIRECTIONS:
        raise TooLargeError(
            f"the scheme needs about {count:.3g} directions, and the limit is "
            f"{MOST_DIRECTIONS:,}; raise theta, or lower eps or directions"
        )


def _check_directions(vectors: Floats, dimension: int) -> None:
    if vectors.shape[1] != dimension:
        raise ValueError(f"directions must have shape (count, {dimension}), not {vectors.shape}")
    lengths = np.linalg.norm(vectors, axis=1)
    if not lengths.all():
        raise ValueError(f"directions[{lengths.argmin()}] is zero; remove it")
    units = vectors / lengths[:, None]
    unmatched = np.asarray(KDTree(units).query(-units)[0]) > 1e-6
    if unmatched.any():
        raise ValueError(
            f"directions must be symmetric, but {format_point(vectors[unmatched.argmax()])} has "
            "no opposite; pass numpy.vstack([directions, -directions])"
        )
    if np.linalg.matrix_rank(units, tol=1e-6) < dimension:
        raise ValueError(f"directions do not span all {dimension} dimensions; add the missing ones")
