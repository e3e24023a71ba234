"""The values of a cloud's solution at new points, each of which solves its own equation."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, pairwise

import numpy as np
from scipy.spatial import KDTree

from pyinf._kernels.cones import nearest_in_cones
from pyinf._kernels.topology import box_tree
from pyinf.basics.arrays import Floats, Indices, Labels, Mask, rounding_of
from pyinf.discrete.arms import Arms
from pyinf.discrete.diffusion import Laplacian
from pyinf.discrete.equation import Equation
from pyinf.discrete.operator import Operator
from pyinf.machine.threads import ALONE, slices
from pyinf.schemes.directions import round_directions
from pyinf.schemes.neighbourhoods import SAME_POINT, TIE, arm_lengths, distances_between, nearest

_ARMS_AT_ONCE = 2**18
# By dimension: how many cones a point in a gap looks along, and the half-angle that covers all.
_CONES = {1: (2, 1.0), 2: (64, math.pi / 64), 3: (200, 0.19)}
# A point is in a gap if, in some direction, no neighbour lies within this angle.
_EMPTY_ANGLE = math.radians(80)


class CloudReader:
    """`radii` has each node's eps, and `usual` is how many arms a node has."""

    def __init__(self, points: Floats, radii: Floats, usual: int, *, weighted: bool) -> None:
        self._points, self._radii, self._weighted = points, radii, weighted
        self._tree, self._rounding, self._usual = KDTree(points), rounding_of(points), usual

    def values(self, equation: Equation, u: Floats, queries: Floats) -> Floats:
        """With the f, the obstacle and the other terms of the nearest free node."""
        gaps, closest = map(np.asarray, self._tree.query(queries))
        values, radii = u[closest], self._radii[closest]
        wanted = np.flatnonzero((gaps > SAME_POINT * radii + self._rounding) & ~np.isnan(values))
        sources = np.zeros(len(queries), dtype=np.int64)
        if not equation.arms.rows:
            equation = Equation(equation.arms, equation.g, equation.f, diffusion=equation.diffusion)
        if not equation.has_only("diffusion"):
            free = equation.arms.order[: equation.arms.rows]
            sources[wanted] = KDTree(self._points[free]).query(queries[wanted])[1]
        for part in self._batches(queries, radii, wanted):
            arms, laplacian = self._arms(queries[part], radii[part], ~np.isnan(u))
            diffusion = equation.diffusion and replace(equation.diffusion, laplacian=laplacian)
            local = equation.on(arms, np.nan_to_num(u), sources[part], diffusion)
            Operator(local, ALONE).sweep(solved := local.complete(values[part]), backward=False)
            values[part] = solved[: len(part)]
        return np.asarray(values, dtype=np.float64)

    def _ball(self, radii: Floats) -> Floats:
        return radii * (1 + TIE) + self._rounding

    def _batches(self, queries: Floats, radii: Floats, wanted: Indices) -> Iterator[Indices]:
        """Of a bounded number of arms."""
        counts = self._tree.query_ball_point(
            queries[wanted], self._ball(radii[wanted]), return_length=True
        )
        least = max(self._usual, _CONES.get(self._tree.m, (0, 0))[0])
        batches = np.cumsum(np.maximum(counts, least)) // _ARMS_AT_ONCE
        cuts = [*np.unique(batches, return_index=True)[1], len(wanted)]
        return (wanted[first:stop] for first, stop in pairwise(cuts))

    def _arms(self, queries: Floats, radii: Floats, has_value: Mask) -> tuple[Arms, Laplacian]:
        tails, heads = self._neighbours(queries, radii)
        in_gap = np.zeros(len(queries), dtype=bool)
        if self._tree.m in _CONES:
            in_gap = self._lopsided(queries, tails, heads)
            owners, found = self._all_round(queries[in_gap])
            as_usual = ~in_gap[tails]
            tails = np.append(tails[as_usual], np.flatnonzero(in_gap)[owners])
            heads = np.append(heads[as_usual], found)
        kept = np.flatnonzero(has_value[heads])
        kept = kept[np.argsort(tails[kept], kind="stable")]
        tails, heads, rows = tails[kept], heads[kept], len(queries)

        distances = distances_between(queries, tails, self._points, heads)
        lengths = arm_lengths(distances.copy(), radii[tails], self._rounding, self._weighted)
        lengths = np.where(in_gap[tails] | (lengths == 0), distances, lengths)
        start = np.searchsorted(tails, np.arange(rows + 1))
        arms = Arms(
            order=np.arange(rows + len(has_value)),
            start=start,
            nodes=rows + heads[:, None],
            weights=np.empty((len(heads), 0)),
            reach=np.maximum.reduceat(lengths, start[:-1]),
            even_rows=0,
            inverse_lengths=1 / lengths,
        )
        # Across a gap the arms are very unequal, and a graph's weights keep a plane flat.
        weights = np.where(in_gap[tails], 1 / distances, 1)
        weights *= 2 * self._tree.m / np.bincount(tails, weights * distances**2)[tails]
        return arms, Laplacian(start, arms.nodes[:, 0], weights)

    def _neighbours(self, queries: Floats, radii: Floats) -> tuple[Indices, Labels]:
        """Those within eps. As for the nodes, a point with few of those gets the usual number."""
        tree = self._tree
        around = tree.query_ball_point(queries, self._ball(radii))
        lonely = np.flatnonzero([len(nodes) <= tree.m for nodes in around])
        around[lonely] = np.fromiter(([] for _ in lonely), dtype=object, count=len(lonely))
        tails = np.arange(len(queries)).repeat([len(nodes) for nodes in around])
        heads = np.fromiter(chain.from_iterable(around), dtype=np.int32)
        rows, found = nearest(tree, queries[lonely], self._usual)
        return np.append(tails, lonely[rows]), np.append(heads, found)

    def _lopsided(self, queries: Floats, tails: Indices, heads: Labels) -> Mask:
        steps = self._points[heads] - queries[tails]
        steps /= np.linalg.norm(steps, axis=1, keepdims=True)
        is_lopsided = np.zeros(len(queries), dtype=bool)
        for axis in self._axes:
            is_ahead = steps @ axis > math.cos(_EMPTY_ANGLE)
            is_lopsided |= np.bincount(tails[is_ahead], minlength=len(queries)) == 0
        return is_lopsided

    def _all_round(self, queries: Floats) -> tuple[Indices, Labels]:
        """The nearest node in each cone, however far."""
        order, in_order, boxes = self._boxes
        cosine = math.cos(_CONES[self._tree.m][1] * (1 + 1e-6))
        # In parts, so that Ctrl-C is heard.
        parts = slices(0, len(queries), 256) or [slice(0)]
        found = np.concatenate(
            [nearest_in_cones(in_order, boxes, self._axes, cosine, queries[k]) for k in parts]
        )
        return np.nonzero(found >= 0)[0], order[found[found >= 0]]

    @cached_property
    def _axes(self) -> Floats:
        return round_directions(_CONES[self._tree.m][0], self._tree.m)

    @cached_property
    def _boxes(self) -> tuple[Labels, Floats, Floats]:
        order = self._tree.indices.astype(np.int32)
        return order, self._points[order], box_tree(self._points, order[:, None], self._rounding)
