"""The two-scale scheme for samples in the plane, with arms that follow the local gap between them.

One eps cannot serve a cluster and the plain around it. So each node z has its own,

    eps(z) = max(1.5 h, h^(2/3) D^(1/3)),

which is `TwoScale`'s default for its own mean edge h, with the distance D to the samples around it
in place of the domain's size. Arms come in opposite pairs, so planes are still exact.

With f = 0, a row of the equation may be scaled at will. Each measures its lengths in its own D, so
that its residual is about the error in u there, and one tolerance serves all.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices, Labels, Mask, inverse_permutation, ranges
from pyinf.discrete.arms import Arms, require_room_for_arms
from pyinf.discrete.diffusion import Laplacian
from pyinf.geometry.edges import Edges
from pyinf.geometry.layout import Layout
from pyinf.geometry.mesh import Mesh
from pyinf.geometry.visibility import Visibility
from pyinf.machine.threads import Team, slices
from pyinf.schemes.elements import element_laplacian
from pyinf.schemes.extra_arms import SHORTEST
from pyinf.schemes.scheme import Scheme
from pyinf.schemes.skeleton import MeshSkeleton
from pyinf.schemes.surface_arms import Rows

_BYTES_PER_ARM = 48
# A node aims at no more samples than this, the nearest ones. The last of them gives D.
_AIMED = 4
_SHORTEST_EPS = 1.5  # in edges
# The default tolerance is 1e-8 of the data's range over the square of this, so about 1e-5 of it.
_SPAN = 0.03
_ROWS_PER_TASK = 2**13


@dataclass(frozen=True, eq=False, kw_only=True)
class _GradedSkeleton(MeshSkeleton):
    units: Floats  # each row's D

    @cached_property
    def laplacian(self) -> Laplacian:
        plain = element_laplacian(self.mesh._inner, self.arms)
        return Laplacian(plain.start, plain.nodes, plain.weights * self.units[plain.owners] ** 2)


class Graded(Scheme):
    """The `samples` are fixed, and so are the `idle` nodes, which reach none. f must be 0."""

    def __init__(self, mesh: Mesh, samples: Mask, idle: Mask, threads: int | None) -> None:
        layout = mesh._inner
        is_sample, is_fixed = samples[layout.node_order], (samples | idle)[layout.node_order]
        free = np.flatnonzero(~is_fixed).astype(np.int32)
        order = np.argsort(is_fixed, kind="stable")
        with Team(threads) as team:
            arms, units = _GradedArms(layout, is_sample, free, team).build(order)
        super().__init__(
            _GradedSkeleton(
                arms=arms, span=_SPAN, points=mesh.points, mesh=mesh, norm=None, units=units
            )
        )


class _GradedArms:
    """In the layout's numbering."""

    def __init__(self, layout: Layout, is_sample: Mask, free: Labels, team: Team) -> None:
        self._layout, self._free, self._team = layout, free, team
        self._visibility, samples = Visibility(layout, is_sample), np.flatnonzero(is_sample)
        tree, ranks = KDTree(layout.points[samples]), np.arange(1, _AIMED + 1)
        found = tree.query(layout.points[free], ranks, workers=team.size)
        self._distances, nearest = map(np.asarray, found)
        self._nearest = samples.take(nearest, mode="clip")
        self._units = np.minimum(self._distances[:, -1], layout.extent)
        h = _mean_edges(layout)[free]
        self._eps = np.maximum(_SHORTEST_EPS * h, np.cbrt(h**2 * self._units))
        # As TwoScale's theta = h / (2 eps) would give, for the median node.
        half = np.ceil(np.pi * np.median(self._eps / h)) if len(free) else 1
        turns = np.exp(1j * np.pi * np.arange(half) / half)
        self._ring = np.append(turns, -turns).view(float).reshape(-1, 2)
        self._wall_edges = self._visibility.wall_edges

    def build(self, order: Indices) -> tuple[Arms, Floats]:
        rows, labels = len(self._free), inverse_permutation(order)
        most = rows * (len(self._ring) + 2 * _AIMED) + 2 * len(self._wall_edges)
        require_room_for_arms(rows, most, _BYTES_PER_ARM, "raise h")
        parts = self._team.map(
            lambda x: self._rows(x, labels), slices(0, max(rows, 1), _ROWS_PER_TASK)
        )
        start = np.concatenate([[0], *(part.counts for part in parts)]).cumsum()
        nodes, weights = np.empty((start[-1], 3), dtype=np.int32), np.empty((start[-1], 2))
        lengths, stop = np.empty(start[-1]), start[-1]
        # Each part is let go once it is copied, to keep the peak of memory low.
        while parts:
            own = slice(stop - len(parts[-1].lengths), stop)
            _, nodes[own], weights[own], lengths[own] = parts.pop()
            stop = own.start
        arms = Arms(
            order=self._layout.node_order[order],
            start=start,
            nodes=nodes,
            weights=weights,
            reach=np.maximum.reduceat(lengths, start[:-1]),
            even_rows=0,
            inverse_lengths=np.reciprocal(lengths, out=lengths),
        )
        return arms, self._units

    def _rows(self, part: slice, labels: Labels) -> Rows:
        """A ring, and a pair of arms towards and away from each node that is aimed at."""
        origins, eps, points = self._free[part], self._eps[part], self._layout.points
        aiming, rank = np.nonzero(self._distances[part] <= eps[:, None])
        targets = self._nearest[part][aiming, rank]
        first, stop = np.searchsorted(self._wall_edges[:, 0], [origins, origins + 1])
        aiming = np.append(aiming, np.arange(len(origins)).repeat(stop - first))
        targets = np.append(targets, self._wall_edges[ranges(first, stop - first), 1])
        steps = points.take(targets, axis=0) - points.take(origins[aiming], axis=0)
        distances = np.hypot(*steps.T)
        # The twin of a node on a barrier lies at no distance.
        away = steps * (-eps[aiming] / np.where(distances > 0, distances, np.inf))[:, None]

        count = len(self._ring)
        rows = np.concatenate([np.arange(len(origins)).repeat(count), aiming, aiming])
        offsets = np.concatenate([(eps[:, None, None] * self._ring).reshape(-1, 2), steps, away])
        lengths = np.concatenate([eps.repeat(count), distances, eps[aiming] * (distances > 0)])
        order = np.argsort(rows, kind="stable")
        rows, lengths = rows.take(order), lengths.take(order)
        # Tracing stops an arm at a wall, so none reads a sample that lies behind one.
        cells, weights, fractions = self._visibility.trace(
            origins.take(rows), offsets.take(order, axis=0)
        )
        kept = np.flatnonzero((fractions > SHORTEST) & (lengths > 0))
        return Rows(
            np.bincount(rows.take(kept), minlength=len(origins)),
            labels.take(self._layout.cells.take(cells.take(kept), axis=0)),
            weights.take(kept, axis=0)[:, 1:],
            (lengths * fractions / self._units[part].take(rows)).take(kept),
        )


def _mean_edges(layout: Layout) -> Floats:
    edges, count = Edges(layout.points, layout.cells, layout.incidence), len(layout.points)
    ends = edges.ends.ravel()
    return np.bincount(ends, np.sqrt(edges.squares).repeat(2), count) / np.bincount(
        ends, None, count
    )
