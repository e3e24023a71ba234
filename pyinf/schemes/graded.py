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
from pyinf.machine.threads import ALONE, Team, slices
from pyinf.schemes.elements import element_laplacian
from pyinf.schemes.extra_arms import SHORTEST
from pyinf.schemes.metric import Metric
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
# Along a detailed shore, or across a hairline, short arms tie nodes together far more stiffly than
# Newton's method can bear. Those below this share of their row's longest go, unless they read data.
_STUB = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class _GradedSkeleton(MeshSkeleton):
    units: Floats  # each row's D

    @cached_property
    def laplacian(self) -> Laplacian:
        plain = element_laplacian(self.mesh._inner, self.arms)
        return Laplacian(plain.start, plain.nodes, plain.weights * self.units[plain.owners] ** 2)


class Graded(Scheme):
    """The `samples` are fixed, and so are the `idle` nodes, which reach none. f must be 0."""

    def __init__(
        self,
        mesh: Mesh,
        samples: Mask,
        idle: Mask,
        threads: int | None,
        metric: Metric | None = None,
    ) -> None:
        layout = mesh._inner
        is_sample, is_fixed = samples[layout.node_order], (samples | idle)[layout.node_order]
        free = np.flatnonzero(~is_fixed).astype(np.int32)
        order = np.argsort(is_fixed, kind="stable")
        with Team(threads) as team:
            builder = _GradedArms(layout, is_sample, free, team, metric)
            arms, units = builder.build(order, stubs := np.full(len(free), _STUB))
            # Short arms can be the only way through a crooked neck.
            if len(stranded := arms.stranded()):
                stubs[arms.labels[stranded]] = 0
                arms, units = builder.build(order, stubs)
        super().__init__(
            _GradedSkeleton(
                arms=arms,
                span=_SPAN,
                points=mesh.points,
                mesh=mesh,
                norm=None,
                units=units,
                metric=metric.nodal if metric else None,
            )
        )


class _GradedArms:
    """In the layout's numbering."""

    def __init__(
        self, layout: Layout, is_sample: Mask, free: Labels, team: Team, metric: Metric | None
    ) -> None:
        self._layout, self._free, self._team, self._metric = layout, free, team, metric
        self._visibility = Visibility(layout, is_sample)
        # The ring meets a line of samples, so only the others count here.
        self._distances, self._nearest = self._nearest_of(self._visibility.lone_nodes)
        self._units = np.minimum(self._distances[:, -1], layout.extent)
        h = _mean_edges(layout)[free]
        self._eps = np.maximum(_SHORTEST_EPS * h, np.cbrt(h**2 * self._units))
        if metric:
            # Even the ellipse's short axis must span a cell.
            self._eps = np.maximum(self._eps, h * metric.longest[free])
        half = _half_of_ring(self._eps / h, h**2) if len(free) else 1
        turns = np.exp(1j * np.pi * np.arange(half) / half)
        self._ring = np.append(turns, -turns).view(float).reshape(-1, 2)
        self._wall_edges = self._visibility.wall_edges

    def _nearest_of(self, nodes: Labels) -> tuple[Floats, Indices]:
        """SciPy's own threads would go on after Ctrl-C, and write into arrays that are gone."""
        points, tree = self._layout.points, KDTree(self._layout.points[nodes])
        distances, nearest = (
            np.empty((len(self._free), _AIMED)),
            np.empty((len(self._free), _AIMED), int),
        )

        def search(part: slice) -> None:
            distances[part], nearest[part] = tree.query(points[self._free[part]], _AIMED)

        self._team.map(search, slices(0, len(self._free), _ROWS_PER_TASK))
        return distances, np.append(nodes, 0).take(nearest)

    def build(self, order: Indices, stubs: Floats) -> tuple[Arms, Floats]:
        rows, labels = len(self._free), inverse_permutation(order)
        most = rows * (len(self._ring) + 2 * _AIMED) + 2 * len(self._wall_edges)
        require_room_for_arms(rows, most, _BYTES_PER_ARM, "raise h")
        # Only this thread may call a user's metric.
        team, tasks = ALONE if self._metric else self._team, slices(0, max(rows, 1), _ROWS_PER_TASK)
        units = self._units.copy()
        parts = team.map(lambda part: self._rows(part, labels, stubs[part], units[part]), tasks)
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
        return arms, units

    def _rows(self, part: slice, labels: Labels, stubs: Floats, units: Floats) -> Rows:
        """A ring, and a pair of arms towards and away from each target. `units` may shrink."""
        origins, eps, points = self._free[part], self._eps[part], self._layout.points
        radii = eps * self._metric.longest[origins] if self._metric else eps
        aiming, rank = np.nonzero(self._distances[part] <= radii[:, None])
        targets = self._nearest[part][aiming, rank]
        first, stop = np.searchsorted(self._wall_edges[:, 0], [origins, origins + 1])
        aiming = np.append(aiming, np.arange(len(origins)).repeat(stop - first))
        targets = np.append(targets, self._wall_edges[ranges(first, stop - first), 1])
        steps = points.take(targets, axis=0) - points.take(origins[aiming], axis=0)
        ring, round_steps = eps[:, None, None] * self._ring, steps
        if self._metric:
            ring = np.einsum("ika,iab->ikb", ring, self._metric.stretches[origins])
            round_steps = np.einsum("iab,ib->ia", self._metric.inverses[origins[aiming]], steps)
        distances = np.hypot(*round_steps.T)
        # The twin of a node on a barrier lies at no distance.
        away = steps * (-eps[aiming] / np.where(distances > 0, distances, np.inf))[:, None]

        count = len(self._ring)
        rows = np.concatenate([np.arange(len(origins)).repeat(count), aiming, aiming])
        offsets = np.concatenate([ring.reshape(-1, 2), steps, away])
        lengths = np.concatenate([eps.repeat(count), distances, eps[aiming] * (distances > 0)])
        order = np.argsort(rows, kind="stable")
        rows, lengths, offsets = rows.take(order), lengths.take(order), offsets.take(order, axis=0)
        # Tracing stops an arm at a wall, so none reads a sample that lies behind one.
        cells, weights, fractions = self._visibility.trace(origins.take(rows), offsets)
        lengths *= np.where(fractions > SHORTEST, fractions, 0)
        longest = np.maximum.reduceat(lengths, np.searchsorted(rows, np.arange(len(origins))))
        # Where every arm is cut, as in a hairline, the residual would be out of all scale.
        units *= np.minimum(longest / eps, 1)
        is_kept = lengths > 0
        cut = np.flatnonzero(lengths < (stubs * longest).take(rows))
        on_data = (self._visibility.fixed[self._layout.cells[cells[cut]]] * weights[cut]).sum(
            axis=1
        )
        is_kept[cut[on_data < 1 - SHORTEST]] = False
        rows, lengths = rows.take(kept := np.flatnonzero(is_kept)), lengths.take(kept)
        if self._metric:
            steps = offsets[kept] * fractions[kept, None]
            lengths = (
                self._metric.lengths(origins[rows], steps) / self._metric.scales[origins[rows]]
            )
        return Rows(
            np.bincount(rows, minlength=len(origins)),
            labels.take(self._layout.cells.take(cells.take(kept), axis=0)),
            weights.take(kept, axis=0)[:, 1:],
            lengths / units.take(rows),
        )


def _half_of_ring(ratios: Floats, areas: Floats) -> float:
    """As TwoScale's theta = h / (2 eps) would give, for the median of eps / h.

    That is by area, if it is less: most nodes can lie in the fine cells along a detailed shore.
    """
    by_area = np.quantile(ratios, 0.5, weights=areas, method="inverted_cdf")
    return float(np.ceil(np.pi * min(np.median(ratios), by_area)))


def _mean_edges(layout: Layout) -> Floats:
    edges, count = Edges(layout.points, layout.cells, layout.incidence), len(layout.points)
    ends = edges.ends.ravel()
    return np.bincount(ends, np.sqrt(edges.squares).repeat(2), count) / np.bincount(
        ends, None, count
    )
