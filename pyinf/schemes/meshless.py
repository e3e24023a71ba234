"""The meshless scheme on a cloud of points.

The tips are the points within eps. Unweighted, all arms count as eps long, as in the paper's
meshless variant: u(z) = (max u(tip) + min u(tip) + eps² f) / 2. Weighted, each has its true length.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from pyinf.basics.arrays import ROUNDOFF, Floats, Labels, Mask, extent_of, frozen, rounding_of
from pyinf.basics.checks import LARGEST_LENGTH, as_length, as_points, as_queries
from pyinf.discrete.diffusion import Laplacian
from pyinf.discrete.equation import Equation
from pyinf.schemes.cloud_reader import CloudReader
from pyinf.schemes.edges import Edges, arms_along, mostly_even_arms
from pyinf.schemes.neighbourhoods import (
    SAME_POINT,
    TIE,
    arm_lengths,
    distances_between,
    longer_arms,
    pairs_within,
    separate_surveys,
    typical_neighbourhood,
)
from pyinf.schemes.scheme import Scheme, as_fixed_mask
from pyinf.schemes.skeleton import Skeleton
from pyinf.schemes.unreached import Unreachable, connected, require_choice

_SINGLE_ROUNDOFF = float(np.finfo(np.float32).eps)


class Meshless(Scheme):
    """Arms from each free point to all the points within `eps`, in any dimension.

    Parameters
    ----------
    points : array_like, shape (nodes, d)
        They may repeat. A flat array will do in 1D.
    fixed : array_like
        The points where u = g, as a boolean mask or as indices.
    eps : float, optional
        Points at exactly this distance count. The default gives a typical point 3 n^(1/3)
        neighbours out of n, or 2 d if that is more. With it, a free point that has few neighbours
        or reaches no fixed one gets longer arms, and a separate cluster of another density gets
        an eps of its own.
    weighted : bool
        If True, an arm has its true length. If False it has length `eps`, as in the paper.
    unreachable : {"raise", "nan", "keep"}
        What to do with the points that a given `eps` joins to no fixed one. "keep" is as for
        `TwoScale`.

    Examples
    --------
    >>> Meshless([0.0, 0.1, 0.2, 0.3], fixed=[0, 3], eps=0.1)
    <Meshless: 4 nodes, 2 free, 4 arms, eps=0.1>
    """

    def __init__(
        self,
        points: ArrayLike,
        fixed: ArrayLike,
        *,
        eps: float | None = None,
        weighted: bool = True,
        unreachable: Unreachable = "raise",
    ) -> None:
        require_choice(unreachable)
        cloud = self._cloud = frozen(as_points(points, "points"))
        is_fixed = _fixed_points(points, cloud, fixed, unreachable == "keep")
        rounding, tree, count = rounding_of(cloud), KDTree(cloud), len(cloud)
        typical = typical_neighbourhood(cloud) if eps is None else None
        eps, surveys = (eps, []) if typical is None else separate_surveys(tree, typical)
        self._eps = as_length(eps, "eps")
        radii = np.full(count, self._eps)
        for members, radius in surveys:
            radii[members] = radius

        def with_ties(radius: float) -> float:
            slack = TIE * radius + rounding
            if getattr(points, "dtype", None) == np.float32:
                slack += min(rounding * _SINGLE_ROUNDOFF / ROUNDOFF, 1e-3 * radius)
            return radius + slack

        if not surveys:
            pairs = pairs_within(tree, with_ties(self._eps))
        else:
            parts = [*surveys, (np.flatnonzero(radii == self._eps), self._eps)]
            pairs = np.concatenate(
                [
                    part[pairs_within(KDTree(cloud[part]), with_ties(r))]
                    for part, r in parts
                    if len(part)
                ]
            )
        pattern = _pattern(pairs.ravel(), pairs[:, ::-1].ravel(), count)
        plain_count = pattern.nnz
        if typical is not None:
            pattern = pattern + _pattern(
                *longer_arms(tree, pattern, is_fixed, typical.neighbours), count
            )
        is_plain = pattern.nnz == plain_count
        edges = Edges(pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32), self._eps)
        if weighted or surveys or not is_plain:
            distances = distances_between(cloud, edges.tails(), cloud, edges.targets)
            own = radii[edges.tails()] if surveys else self._eps
            edges = edges._replace(lengths=arm_lengths(distances, own, rounding, weighted))
        # The tree's leaves are in the order of a space-filling curve, in any dimension.
        order = tree.indices.astype(np.int32)
        if weighted or (is_plain and not surveys):
            arms = arms_along(edges, is_fixed, order)
        else:
            arms = mostly_even_arms(edges, is_fixed, order, self._eps)
        skeleton = _Cloud(
            arms=replace(arms, are_known_two_way=True, has_one_way_extras=not is_plain),
            span=max(extent_of(cloud), self._eps),
            points=cloud,
            radii=radii,
            weighted=bool(weighted),
        )
        remedy = "raise eps or leave it out, or fix a point in each cluster"
        super().__init__(connected(skeleton, unreachable, remedy))

    @property
    def points(self) -> Floats:
        """Coordinates, one row a point. Read-only."""
        return self._cloud

    @property
    def eps(self) -> float:
        return self._eps

    def __repr__(self) -> str:
        return f"<Meshless: {self._sizes()}, eps={self.eps:.3g}>"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Cloud(Skeleton):
    points: Floats
    radii: Floats  # each point's eps
    weighted: bool

    @cached_property
    def laplacian(self) -> Laplacian:
        arms, points = self.arms, self.points[self.arms.order]
        tails, heads = arms.owners(), arms.nodes[:, 0]
        # A row that copies another lies on it, and any length will do.
        squares = np.bincount(
            tails, distances_between(points, tails, points, heads) ** 2, arms.rows
        )
        squares = np.where(squares > (SAME_POINT * arms.reach) ** 2, squares, arms.reach**2)
        squares[arms.copying_rows] = arms.reach[arms.copying_rows] ** 2
        return Laplacian(arms.start, heads, (2 * points.shape[1] / squares)[tails])

    def lone_node(self, p: float) -> int | None:
        if p > self.points.shape[1]:
            return None
        fixed = self.arms.order[self.arms.rows :]
        gaps = np.asarray(KDTree(self.points[fixed]).query(self.points[fixed], [2])[0])[:, 0]
        lone = fixed[gaps > 2 * self.radii[fixed]]
        return int(lone.min()) if len(lone) else None

    @cached_property
    def _reader(self) -> CloudReader:
        usual = max(round(len(self.arms.nodes) / max(self.arms.rows, 1)), 2 * self.points.shape[1])
        return CloudReader(self.points, self.radii, usual, weighted=self.weighted)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_reader"}

    def values_at(self, equation: Equation, u: Floats, points: ArrayLike) -> Floats:
        queries = as_queries(points, self.points.shape[1])
        flat = queries.reshape(-1, queries.shape[-1])
        values = np.full(len(flat), np.nan)
        usable = np.flatnonzero((np.abs(flat) <= LARGEST_LENGTH).all(axis=1))
        values[usable] = self._reader.values(equation, u, flat[usable])
        return values.reshape(queries.shape[:-1])


def _fixed_points(points: ArrayLike, cloud: Floats, fixed: ArrayLike, may_be_empty: bool) -> Mask:
    hint = (
        f"points has shape {cloud.shape}, which is {len(cloud)} points in {cloud.shape[1]} "
        "dimensions; for separate arrays x, y, pass numpy.column_stack([x, y])"
    )
    if isinstance(points, tuple) and len(cloud) <= 3 and cloud.shape[1] > 16:
        raise ValueError(hint)
    try:
        return as_fixed_mask(fixed, len(cloud), may_be_empty=may_be_empty)
    except ValueError as error:
        if len(cloud) <= 3 < cloud.shape[1]:
            raise ValueError(f"{hint} ({error})") from None
        raise


def _pattern(tails: Labels, heads: Labels, count: int) -> csr_array:
    entries = np.ones(len(tails), dtype=bool), (tails, heads)
    return coo_array(entries, shape=(count, count)).tocsr()
