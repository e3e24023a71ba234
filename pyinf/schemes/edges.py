"""Arms along the edges of a graph, shared by Graph, Meshless and rasters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pyinf._kernels.graphs import gather_rows
from pyinf.basics.arrays import Floats, Indices, Labels, Mask, inverse_permutation, ranges
from pyinf.discrete.arms import Arms


class Edges(NamedTuple):
    """Sparse rows: node i has the edges from start[i] up to start[i + 1]."""

    start: Indices
    targets: Labels
    lengths: Floats | float

    @classmethod
    def from_pairs(cls, count: int, tails: Labels, heads: Labels, lengths: Floats) -> "Edges":
        """Edges in any order. Parallel ones stay apart, where SciPy would add their lengths."""
        order = np.argsort(tails, kind="stable")
        start = np.concatenate([[0], np.cumsum(np.bincount(tails, minlength=count))])
        return cls(start, heads[order].astype(np.int32), lengths[order])

    def tails(self) -> Labels:
        return np.repeat(np.arange(len(self.start) - 1, dtype=np.int32), np.diff(self.start))

    def components(self) -> Labels:
        count = len(self.start) - 1
        present = np.ones(len(self.targets))
        pattern = csr_array((present, self.targets, self.start), shape=(count, count))
        return connected_components(pattern, directed=False)[1]


def arms_along(edges: Edges, fixed: Mask, order: Labels) -> Arms:
    """One arm an edge. `order` lists all nodes with near ones together."""
    copying = np.empty(0, dtype=np.int64)
    if isinstance(edges.lengths, np.ndarray) and not edges.lengths.all():
        edges, copying = _join_coincident(edges, edges.lengths, fixed)
    free_nodes = order[~fixed[order]]
    order = np.concatenate([free_nodes, order[fixed[order]]])
    labels = inverse_permutation(order)
    lengths = edges.lengths if isinstance(edges.lengths, np.ndarray) else np.empty(0)
    start, nodes, inverses, reach = gather_rows(
        edges.start, edges.targets, lengths, free_nodes, labels
    )
    arms = Arms(
        order=order.astype(np.int64),
        start=start,
        nodes=nodes[:, None],
        weights=np.empty((len(nodes), 0)),
        reach=reach,
        even_rows=0,
        inverse_lengths=inverses,
        copying_rows=labels[copying].astype(np.int64),
    )
    if isinstance(edges.lengths, np.ndarray):
        return arms
    return replace(arms, reach=np.full(len(reach), edges.lengths), even_rows=len(reach))


def mostly_even_arms(edges: Edges, fixed: Mask, order: Labels, length: float) -> Arms:
    """The same, where most nodes have only edges of this length, and so can sweep faster."""
    odd = np.zeros(len(fixed), dtype=bool)
    odd[edges.tails()[edges.lengths != length]] = True
    arms = arms_along(edges, fixed, order[np.argsort(odd[order], kind="stable")])
    rows = int(np.count_nonzero(~odd & ~fixed))
    return replace(
        arms, even_rows=rows, inverse_lengths=arms.inverse_lengths[arms.start[rows] :].copy()
    )


def _join_coincident(edges: Edges, lengths: Floats, fixed: Mask) -> tuple[Edges, Indices]:
    """Remove edges of no length, along which a Lipschitz function is constant.

    Nodes that such edges join form a group. Its fixed nodes lead it, or else its first node,
    which takes over the group's edges. The other nodes only copy the leaders.
    """
    count, tails, heads, zero = len(fixed), edges.tails(), edges.targets, lengths == 0
    group = Edges.from_pairs(count, tails[zero], heads[zero], lengths[zero]).components()
    # Within each group: fixed nodes, then free ones.
    ranked = np.lexsort((~fixed, group))
    first = np.searchsorted(group[ranked], np.arange(group.max() + 1))
    leader = ranked[first][group]
    copying = np.flatnonzero(~fixed & (leader != np.arange(count)))

    leaders = np.bincount(group, fixed).astype(np.int64).clip(min=1)[group[copying]]
    copied = ranked[ranges(first[group[copying]], leaders)]
    kept = (group[tails] != group[heads]) & np.isfinite(lengths)
    # An edge to a free group ends at its leader too, so that it still has a twin.
    heads = np.where(fixed[leader[heads]], heads, leader[heads])
    joined = Edges.from_pairs(
        count,
        np.concatenate([leader[tails[kept]], np.repeat(copying, leaders)]),
        np.concatenate([heads[kept], copied]),
        np.concatenate([lengths[kept], np.full(len(copied), lengths[kept].max(initial=0) or 1.0)]),
    )
    return joined, copying
