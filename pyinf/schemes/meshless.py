"""The meshless scheme on a cloud of points."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from pyinf._arrays import (
    LARGEST_LENGTH,
    ROUNDOFF,
    Floats,
    Labels,
    Mask,
    as_length,
    as_points,
    as_queries,
    extent_of,
    frozen,
    rounding_of,
)
from pyinf._threads import Team, slices
from pyinf.discrete.arms import Arms
from pyinf.discrete.equation import Equation
from pyinf.discrete.operator import Operator
from pyinf.schemes.edges import Edges, arms_along, mostly_even_arms
from pyinf.schemes.neighbourhoods import (
    edge_lengths,
    longer_arms,
    nearest,
    pairs_within,
    separate_surveys,
    typical_neighbourhood,
)
from pyinf.schemes.scheme import Scheme, as_fixed_mask
from pyinf.schemes.skeleton import Skeleton
from pyinf.schemes.unreached import Unreachable, connected, require_choice

# Distances that differ by less than this fraction of eps are equal.
_TIE = 1e-9
# Points closer than this fraction of eps are one: the slope between them would be mostly rounding.
_SAME_POINT = 1e-6
_SINGLE_ROUNDOFF = float(np.finfo(np.float32).eps)
_QUERIES_AT_ONCE = 2**15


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
        neighbours out of n. With it, a free point that has few neighbours or reaches no fixed one
        gets longer arms, and a separate cluster of another density gets an eps of its own.
    weighted : bool
        If True, an arm has its true length. If False it has length `eps`, as in the paper.
    unreachable : {"raise", "nan"}
        What to do with the points that a given `eps` joins to no fixed one.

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
        is_fixed = _fixed_points(points, cloud, fixed)
        rounding, tree, count = rounding_of(cloud), KDTree(cloud), len(cloud)
        typical = typical_neighbourhood(cloud) if eps is None else None
        eps, surveys = (eps, []) if typical is None else separate_surveys(tree, typical)
        self._eps = as_length(eps, "eps")
        radii = np.full(count, self._eps)
        for members, radius in surveys:
            radii[members] = radius

        def with_ties(radius: float) -> float:
            slack = _TIE * radius + rounding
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
            distances = edge_lengths(cloud, edges)
            own = radii[edges.tails()] if surveys else self._eps
            edges = edges._replace(lengths=_arm_lengths(distances, own, rounding, weighted))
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
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def values_at(self, equation: Equation, u: Floats, points: ArrayLike) -> Floats:
        """Each point solves its own equation, with the f and obstacle of the nearest free node."""
        queries = as_queries(points, self.points.shape[1])
        flat = queries.reshape(-1, queries.shape[-1])
        values = np.full(len(flat), np.nan)
        usable = np.flatnonzero((np.abs(flat) <= LARGEST_LENGTH).all(axis=1))
        for part in slices(0, len(usable), _QUERIES_AT_ONCE):
            values[usable[part]] = self._solve_at(equation, u, flat[usable[part]])
        return values.reshape(queries.shape[:-1])

    def _solve_at(self, equation: Equation, u: Floats, queries: Floats) -> Floats:
        tree, rows, rounding = self._tree, len(queries), rounding_of(self.points)
        gaps, closest = map(np.asarray, tree.query(queries))
        radii = self.radii[closest]
        around = tree.query_ball_point(queries, radii * (1 + _TIE) + rounding)
        # As for the nodes, a point with few neighbours gets the usual number.
        usual = max(round(len(self.arms.nodes) / max(self.arms.rows, 1)), 2 * tree.m)
        lonely = np.flatnonzero([len(nodes) <= tree.m for nodes in around])
        found = nearest(tree, queries[lonely], usual)[1].reshape(len(lonely), min(usual, tree.n))
        for row, nodes in zip(lonely, found.tolist(), strict=True):
            around[row] = nodes
        counts = np.array([len(nodes) for nodes in around])
        heads = np.fromiter(chain.from_iterable(around), dtype=np.int32)
        distances = np.linalg.norm(self.points[heads] - queries.repeat(counts, axis=0), axis=1)
        same = _SAME_POINT * radii + rounding
        lengths = _arm_lengths(distances, radii.repeat(counts), rounding, self.weighted)
        start = np.append(0, np.cumsum(counts))
        arms = Arms(
            order=np.arange(rows + len(u)),
            start=start,
            nodes=rows + heads[:, None],
            weights=np.empty((len(heads), 0)),
            reach=np.maximum.reduceat(np.maximum(lengths, same.repeat(counts)), start[:-1]),
            even_rows=0,
            inverse_lengths=1 / np.maximum(lengths, same.repeat(counts)),
        )
        f, obstacle = np.zeros(rows), None
        if equation.f.any() or (equation.obstacle is not None and self.arms.rows):
            nearby = KDTree(self.points[self.arms.order[: self.arms.rows]]).query(queries)[1]
            f = equation.f[nearby]
            obstacle = None if equation.obstacle is None else equation.obstacle[nearby]
        local = Equation(arms, u, f, obstacle, np.zeros(rows))
        values = local.complete(u[closest])
        with Team(1) as team:
            Operator(local, team).sweep(values)
        return np.where(gaps <= same, u[closest], values[:rows])


def _fixed_points(points: ArrayLike, cloud: Floats, fixed: ArrayLike) -> Mask:
    hint = (
        f"points has shape {cloud.shape}, which is {len(cloud)} points in {cloud.shape[1]} "
        "dimensions; for separate arrays x, y, pass numpy.column_stack([x, y])"
    )
    if isinstance(points, tuple) and len(cloud) <= 3 and cloud.shape[1] > 16:
        raise ValueError(hint)
    try:
        return as_fixed_mask(fixed, len(cloud))
    except ValueError as error:
        if len(cloud) <= 3 < cloud.shape[1]:
            raise ValueError(f"{hint} ({error})") from None
        raise


def _pattern(tails: Labels, heads: Labels, count: int) -> csr_array:
    entries = np.ones(len(tails), dtype=bool), (tails, heads)
    return coo_array(entries, shape=(count, count)).tocsr()


def _arm_lengths(distances: Floats, eps: Floats | float, rounding: float, weighted: bool) -> Floats:
    """Without weights, only an arm that is longer than eps has its true length."""
    if not weighted:
        return np.where(distances > 1.01 * eps, distances, eps)
    distances[distances <= _SAME_POINT * eps + rounding] = 0
    return distances
