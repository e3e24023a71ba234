"""What stays the same through the rounds on one mesh: lengths, guards and landmarks."""

from functools import cached_property
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from pyinf._kernels.flow import Flow
from pyinf.basics.arrays import Floats, Indices, Labels, Mask, extent_of, inverse_permutation
from pyinf.discrete.arms import Arms, require_room_for_arms
from pyinf.machine.threads import Team, slices
from pyinf.schemes.directions import DualSphere, round_directions
from pyinf.sharpening import tuning
from pyinf.sharpening.interpolant import ROWS_PER_TASK, Interpolant

_ROWS_PER_PROBE = 16


class Plan:
    """The free nodes are rows, in the layout's order. Each has arms of its own length.

    A row's *landmarks* are the nodes nearby, and in sight, that no smooth search would find: those
    of the boundary and of barriers, lone ones, and those near a peak or a ridge. A row is *guarded*
    by a ring of fixed arms if it is near any such, or if the flow turns sharply there.
    """

    def __init__(self, interpolant: Interpolant, sphere: DualSphere, team: Team) -> None:
        self._interpolant, self._sphere, self._team = interpolant, sphere, team
        self._sight = sight = interpolant.sight
        self.gauge, dimension = sphere.gauge, sight.layout.points.shape[1]
        self.origins: Labels = np.flatnonzero(~sight.fixed).astype(np.int32)
        self.order: Labels = np.append(self.origins, np.flatnonzero(sight.fixed)).astype(np.int32)
        self.labels = inverse_permutation(self.order)
        self.centres: Floats = sight.layout.points.take(self.origins, axis=0)
        self.ring = round_directions(tuning.RING_SIZES[dimension], dimension)
        self.span = extent_of(sight.layout.points) / sphere.radius
        self.shortest = tuning.EDGES_PER_ARM / sphere.radius * interpolant.spacing[self.origins]
        self._radii = sphere.longest * self.shortest
        self._flow = Flow(interpolant, self.gauge, tuning.WIDEST_BEND)
        # A cubic would overshoot the tip of a cone, so the cells around an apex stay linear.
        self.apexes: Mask = np.zeros(len(sight.fixed), dtype=bool)
        self.apexes[sight.lone_nodes] = True
        self.apexes[sight.stops] = False

    def slopes(self) -> Floats:
        """The steepest slope of the last fit, at each row."""
        parts = slices(0, len(self._interpolant.jets), ROWS_PER_TASK)
        self._team.map(lambda part: self._flow.find(part.start, part.stop), parts)
        return np.asarray(self._flow.slopes)[self.origins]

    def beside_apexes(self) -> Mask:
        rows = self._within(np.flatnonzero(self.apexes), 1.0)[0]
        return np.bincount(rows, minlength=len(self.origins)) > 0

    def blank_arms(self, counts: Indices | int, lengths: Floats) -> Arms:
        """Room for this many arms a row, which an Aimer fills."""
        rows, dimension = self.centres.shape
        start = np.concatenate([[0], np.cumsum(np.broadcast_to(counts, rows))])
        count = int(start[-1])
        require_room_for_arms(rows, count, 12 * dimension + 48, "use a coarser mesh")
        return Arms(
            order=self._caller_order,
            start=start,
            nodes=np.empty((count, dimension + 1), dtype=np.int32),
            weights=np.empty((count, dimension)),
            reach=lengths,
            even_rows=0,
            inverse_lengths=np.empty(count),
            constants=np.empty(count),
        )

    @cached_property
    def _caller_order(self) -> Indices:
        return self._sight.layout.node_order[self.order]

    def lay_out(self, f: Floats, tops: Mask, *, keeps_short: bool) -> Arms:
        """Set `near`, `guarded` and `landmarks`, which are sparse rows, for the last fit."""
        (rows, targets), clearances = self._surroundings
        below, above = self._within(self.origins[tops], tuning.NEAR)[:2]
        rows, targets = self._in_sight(np.append(rows, below), np.append(targets, above))
        wall_edges = self._sight.wall_edges
        rows = np.append(rows, self.labels[wall_edges[:, 0]])
        targets = np.append(targets, wall_edges[:, 1])
        sizes = np.bincount(rows, minlength=len(f))
        self.landmarks = np.append(0, np.cumsum(sizes)), targets[np.argsort(rows, kind="stable")]
        self.guarded: Mask = self.near | (sizes > 0) | tops
        # With noise, u along a flow line is no parabola.
        lengths = self._lengths(f, 0 * self.shortest if keeps_short else clearances)
        wanted = np.ones(len(f), dtype=np.int64)
        wanted[below] = tuning.ARMS_TO_TOPS
        counts = len(self.ring) * self.guarded + 2 + np.minimum(sizes, wanted) + (sizes > 0)
        return self.blank_arms(counts, lengths)

    def _lengths(self, f: Floats, clearances: Floats) -> Floats:
        """Arms are as long as the flow runs straight, to within what the cubics miss anyway.

        With short arms, an error that is narrow across the flow takes hundreds of rounds to fade.
        """
        slopes, flow = self.slopes(), self._flow
        lengths: Floats = self.shortest.copy()
        flow.allowed = tuning.STRAIGHTNESS * self._interpolant.misfits(self._team)
        self.straight: Mask = np.zeros(len(f), dtype=bool)

        def lengthen(part: slice) -> None:
            nodes = self.origins[part]
            flow.turns(nodes, turns := np.empty(len(nodes)))
            to_top = slopes[part] / (tuning.APEX_RANGE * np.abs(f[part]) + 1e-200)
            longest = np.minimum(clearances[part] / (tuning.NEAR * self._sphere.longest), to_top)
            longest[self.guarded[part]] = 0
            flow.lengthen_if_tiny(nodes, f[part], tuning.TINY, self.span, longest, lengths[part])
            usual = lengths[part].copy()
            self.guarded[part] |= turns > tuning.SHARP_TURN
            longest[self.guarded[part]] = 0
            flow.lengthen(nodes, f[part], tuning.TRIAL * self.span, longest, lengths[part])
            self.straight[part] = lengths[part] > usual

        self._team.map(lengthen, slices(0, len(f), 4 * ROWS_PER_TASK))
        return lengths

    @cached_property
    def _surroundings(self) -> tuple[tuple[Indices, Labels], Floats]:
        """The landmarks that never move, and how far each row is from any. It sets `near`."""
        points, is_stop = self._sight.layout.points, np.zeros(len(self.apexes), dtype=bool)
        is_stop[self._sight.stops] = True
        by_apex, apexes, to_apex = self._within(np.flatnonzero(self.apexes), tuning.APEX_RANGE)
        rows, targets, to_stop = self._within(np.flatnonzero(is_stop), tuning.NEAR)
        self.near: Mask = np.bincount(np.append(rows, by_apex), minlength=len(self.origins)) > 0
        distances = np.linalg.norm(points[targets] - self.centres[rows], axis=1)
        close = distances <= self._radii[rows]
        pairs = np.append(rows[close], by_apex), np.append(targets[close], apexes)
        return pairs, np.minimum(to_apex, to_stop)

    def _in_sight(self, rows: Indices, targets: Labels) -> tuple[Indices, Labels]:
        kept = (self._sight.layout.points[targets] != self.centres[rows]).any(axis=1)
        doubtful = np.flatnonzero(kept & self.near[rows])

        def look(part: slice) -> None:
            pairs = doubtful[part]
            kept[pairs] = self._sight.sees(self.origins[rows[pairs]], targets[pairs])

        self._team.map(look, slices(0, len(doubtful), ROWS_PER_TASK))
        return rows[kept], targets[kept]

    def _within(self, marks: Indices | Labels, lengths: float) -> tuple[Indices, Labels, Floats]:
        """Pairs of a row and a mark that is at most this many of the row's shortest arms away.

        Also a lower bound on each row's distance from the marks.
        """
        centres, radii = self.centres, lengths * self._radii
        if not len(marks):
            return np.empty(0, np.int64), np.empty(0, np.int32), np.full(len(centres), np.inf)
        tree = KDTree(self._sight.layout.points[marks])
        # Most rows are far from every mark, which a few of them show for all.
        probes = centres[::_ROWS_PER_PROBE]
        strays = centres - probes.repeat(_ROWS_PER_PROBE, axis=0)[: len(centres)]
        clearances = np.asarray(tree.query(probes)[0]).repeat(_ROWS_PER_PROBE)[: len(centres)]
        clearances -= np.sqrt(np.einsum("ij,ij->i", strays, strays))
        rows = np.flatnonzero(clearances <= radii)
        found = tree.query_ball_point(centres[rows], radii[rows], return_sorted=False)
        chosen = np.fromiter(chain.from_iterable(found), dtype=np.int64)
        counts = [len(nearby) for nearby in found]
        return rows.repeat(counts), marks[chosen].astype(np.int32), clearances
