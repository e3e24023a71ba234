"""Place the tips of the two-scale scheme's arms on a mesh."""

from collections.abc import Callable

import numpy as np

from pyinf.basics.arrays import Floats, Indices, Labels, Mask, inverse_permutation
from pyinf.discrete.arms import Arms
from pyinf.geometry.layout import Layout
from pyinf.machine.threads import Team, slices
from pyinf.schemes.sighted import SightedArms

_ARMS_PER_TASK = 2**17


class MeshArms:
    """Arms for the `whole` nodes, which nothing disturbs, and then for the `near` ones."""

    def __init__(
        self, layout: Layout, offsets: Floats, eps: float, whole: Mask, near: Mask, team: Team
    ) -> None:
        self._layout, self._offsets, self._eps, self._team = layout, offsets, eps, team
        groups = [np.flatnonzero(group) for group in (whole, near, ~whole & ~near)]
        self._order: Labels = np.concatenate(groups).astype(np.int32)
        self._labels = inverse_permutation(self._order)
        self._even_rows, self._rows = len(groups[0]), len(groups[0]) + len(groups[1])
        self._step = max(_ARMS_PER_TASK // len(offsets), 1)

    def cut_at_boundary(self) -> Arms:
        """Where just the whole boundary is fixed, every node has one arm in each direction."""
        even_rows, rows, eps = self._even_rows, self._rows, self._eps
        count, dimension = self._offsets.shape
        nodes = np.empty((rows, count, dimension + 1), dtype=np.int32)
        weights = np.empty((rows, count, dimension))
        inverse_lengths = np.empty((rows - even_rows, count))
        reach = np.full(rows, eps)
        boundary = self._layout.boundary

        def cut(part: slice) -> None:
            fractions = np.empty(nodes[part].shape[:2])
            boundary.cut_arms(
                self._order[part],
                self._offsets,
                self._labels,
                nodes[part],
                weights[part],
                fractions,
            )
            reach[part] = eps * fractions.max(axis=1)
            inverse_lengths[part.start - even_rows : part.stop - even_rows] = 1 / (eps * fractions)

        self._place_tips(nodes, weights, cut)
        return self._arms(np.full(rows, count), nodes, weights, reach, inverse_lengths)

    def by_sight(self, sighted: SightedArms) -> Arms:
        count, dimension = self._offsets.shape
        parts = slices(self._even_rows, self._rows, max(self._step // 4, 1))
        near = self._team.map(lambda part: sighted.build(self._order[part]), parts)
        counts = np.concatenate([np.full(self._even_rows, count), *(rows.counts for rows in near)])
        even_arms = first = self._even_rows * count
        nodes = np.empty((counts.sum(), dimension + 1), dtype=np.int32)
        weights = np.empty((len(nodes), dimension))
        lengths = np.empty(len(nodes) - even_arms)
        while near:
            rows = near.pop(0)
            stop = first + len(rows.lengths)
            nodes[first:stop], weights[first:stop] = self._labels[rows.nodes], rows.weights
            lengths[first - even_arms : stop - even_arms], first = rows.lengths, stop
        self._place_tips(
            nodes[:even_arms].reshape(-1, count, dimension + 1),
            weights[:even_arms].reshape(-1, count, dimension),
        )
        reach = np.full(self._rows, self._eps)
        if len(lengths):
            uneven = counts[self._even_rows :]
            starts = (np.cumsum(uneven) - uneven).clip(max=len(lengths) - 1)
            reach[self._even_rows :] = np.maximum.reduceat(lengths, starts)
        return self._arms(counts, nodes, weights, reach, 1 / lengths)

    def _place_tips(
        self, nodes: Labels, weights: Floats, cut: Callable[[slice], None] | None = None
    ) -> None:
        locator = self._layout.locator

        def fill(part: slice) -> int:
            nodes[part] = -1
            if cut is not None and part.start >= self._even_rows:
                cut(part)
            return locator.place_tips(
                self._order[part], self._offsets, self._labels, nodes[part], weights[part]
            )

        parts = slices(self._even_rows, len(nodes), self._step)
        if lost := sum(self._team.map(fill, parts + slices(0, self._even_rows, self._step))):
            raise ValueError(
                f"{lost:,} arms leave the mesh without meeting its boundary, so its cells fold or "
                "overlap; repair the mesh"
            )

    def _arms(
        self, counts: Indices, nodes: Labels, weights: Floats, reach: Floats, inverses: Floats
    ) -> Arms:
        dimension = self._offsets.shape[1]
        shortest = float(np.linalg.norm(self._offsets, axis=1).min())
        return Arms(
            order=self._layout.node_order[self._order],
            start=np.concatenate([[0], np.cumsum(counts)]),
            nodes=nodes.reshape(-1, dimension + 1),
            weights=weights.reshape(-1, dimension),
            reach=reach,
            even_rows=self._even_rows,
            inverse_lengths=inverses.ravel(),
            cluster=max(int((shortest / self._layout.mean_edge) ** dimension / 3), 1),
        )
