"""A Riemannian metric on a flat mesh: a step v at x has the length sqrt(v . M(x) v)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pyinf._kernels.eigen import principal_axes
from pyinf.basics.arrays import Floats, Labels, Mask, format_point
from pyinf.basics.checks import LARGEST_LENGTH, SMALLEST_LENGTH, as_floats
from pyinf.geometry.mesh import Mesh, refuse_surface
from pyinf.schemes.norms import EllipticNorm, Norm

MetricData = ArrayLike | Callable[..., ArrayLike]


class Metric:
    """M = scale² S^-2, where the *stretch* S is symmetric and has the determinant 1.

    `nodal` is in the caller's numbering. The rest is in the layout's.
    """

    def __init__(self, mesh: Mesh, metric: MetricData) -> None:
        self._layout = layout = mesh._inner
        self._function = metric if callable(metric) else None
        self.nodal = matrices_at(mesh.points, metric)
        self.nodal[layout.node_order[~layout.in_a_cell]] = np.eye(mesh.points.shape[1])
        self.matrices = self.nodal[layout.node_order]
        squares, axes = _checked_axes(
            self.matrices,
            lambda k: f"node {layout.node_order[k]} at {format_point(layout.points[k])}",
        )
        self.scales: Floats = np.exp(np.log(squares).mean(axis=1) / 2)
        radii = self.scales[:, None] / np.sqrt(squares)
        self.longest: Floats = radii.max(axis=1)
        self.stretches, self.inverses = (
            np.einsum("ika,ikb->iab", axes * along[:, :, None], axes)
            for along in (radii, 1 / radii)
        )

    def lengths(self, origins: Labels, offsets: Floats) -> Floats:
        """At each arm's middle. Taken at its node, they would make another equation."""
        middles = self._layout.points.take(origins, axis=0) + offsets / 2
        if self._function is not None:
            matrices = matrices_at(middles, self._function)
            squares = np.einsum("ia,ia->i", np.einsum("iab,ib->ia", matrices, offsets), offsets)
            if len(bad := np.flatnonzero(~((squares > 0) & (squares < np.inf)))):
                _checked_axes(matrices[bad], lambda k: format_point(middles[bad[k]]))
            return np.asarray(np.sqrt(squares))
        cells, weights = self._layout.locate(middles)
        corners = self._layout.cells.take(cells, axis=0)
        # An arm along a wall can be outside by rounding.
        corners[cells < 0], weights[cells < 0] = origins[cells < 0, None], 1 / corners.shape[1]
        squares = np.zeros(len(origins))
        for corner, weight in zip(corners.T, weights.T, strict=True):
            stretched = np.einsum("iab,ib->ia", self.matrices.take(corner, axis=0), offsets)
            squares += weight * np.einsum("ia,ia->i", stretched, offsets)
        return np.sqrt(squares)


def norm_and_metric(
    mesh: Mesh, norm: Norm | None, metric: MetricData | None
) -> tuple[Norm | None, MetricData | None]:
    """A constant metric becomes a norm, whose arms are faster."""
    if metric is None:
        return norm, None
    if norm is not None:
        raise ValueError("norm and metric both measure the steps; give only one")
    refuse_surface(mesh, "metric")
    if callable(metric):
        return None, metric
    matrices = Metric(mesh, metric).nodal
    if np.ndim(metric) % 2:
        return None, matrices
    inverse = np.linalg.inv(matrices[mesh.cells[0, 0]])
    return EllipticNorm((inverse + inverse.T) / 2), None


def matrices_at(points: Floats, metric: MetricData) -> Floats:
    """A new array, with a matrix for each point."""
    count, dimension = points.shape
    with np.errstate(all="ignore"):
        given = metric(*points.T.copy()) if callable(metric) else metric
    name = "the result of metric" if callable(metric) else "metric"
    values = as_floats(given, name)
    if values.shape in ((), (count,)):
        matrices = np.zeros((count, dimension, dimension))
        np.einsum("iaa->ia", matrices)[:] = values[..., None]
        return matrices
    if values.shape not in ((dimension, dimension), (count, dimension, dimension)):
        hint = "; move the points' axis to the front" * (values.shape[-1] == count)
        raise ValueError(
            f"{name} must be a number or a {dimension} by {dimension} matrix, or have one of those "
            f"for each of the {count:,} points, but its shape is {values.shape}{hint}"
        )
    return np.broadcast_to(values, (count, dimension, dimension)).copy()


def _checked_axes(matrices: Floats, place: Callable[[int], str]) -> tuple[Floats, Floats]:
    sizes = np.abs(matrices).max(axis=(1, 2))

    def require(holds: Mask, quality: str) -> None:
        if len(bad := np.flatnonzero(~holds)):
            raise ValueError(
                f"metric must be {quality}, but at {place(bad[0])} it is "
                f"{matrices[bad[0]].tolist()} ({len(bad):,} such in all)"
            )

    require(sizes <= LARGEST_LENGTH, f"finite, and of size at most {LARGEST_LENGTH:g}")
    require(np.abs(matrices - matrices.mT).max(axis=(1, 2)) <= 1e-10 * sizes, "symmetric")
    squares, axes = principal_axes(matrices)
    require(squares.min(axis=1) > np.maximum(1e-14 * sizes, SMALLEST_LENGTH), "positive definite")
    return squares, axes
