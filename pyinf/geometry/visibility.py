"""A mesh as its free nodes see it: what stops a line of sight, and what it could miss."""

from functools import cached_property
from itertools import combinations, permutations

import numpy as np

from pyinf._kernels.records import VisibilityArrays
from pyinf._kernels.tracing import trace_segments
from pyinf.basics.arrays import Floats, Indices, Labels, Mask, ranges
from pyinf.geometry.layout import Layout

# In tolerances: what is clearly more than rounding.
_NUDGE = 10


class Visibility:
    """A layout with some nodes fixed, in the layout's numbering.

    A line of sight stops at the boundary, and at a *barrier*: an inner facet whose nodes are all
    fixed. A chord between nodes of the fixed boundary is no barrier, as it carries no data.
    """

    def __init__(self, layout: Layout, fixed: Mask) -> None:
        self.layout, self.fixed = layout, fixed
        # In barycentric weights: how far outside a cell a point may seem to be, by rounding.
        self.tolerance = min(1e-10 + 4 * layout.rounding / layout.mean_edge, 1e-4)
        self.is_wall: Mask = ~np.asarray(fixed[layout.facets].all(axis=1))
        inner_data = fixed.copy()
        inner_data[layout.facets[~self.is_wall]] = False

        self.neighbours = layout.neighbours
        self.barriers = layout.facets[:0]
        if inner_data.any():
            # Only a cell with a whole facet of fixed nodes can have a barrier.
            counts = sum(fixed.take(corner).view(np.uint8) for corner in layout.cells.T)
            touching = np.flatnonzero(counts >= layout.cells.shape[1] - 1)
            cell, corner = np.nonzero(layout.neighbours[touching] >= 0)
            cell = touching[cell]
            facets = layout.corners_from(cell, corner)[:, :-1]
            stops = fixed[facets].all(axis=1) & inner_data[facets].any(axis=1)
            self.neighbours = layout.neighbours.copy()
            self.neighbours[cell[stops], corner[stops]] = -1
            self.barriers = facets[stops & (layout.neighbours[cell, corner] > cell)]

    def arrays(self) -> VisibilityArrays:
        layout = self.layout
        around = layout.incidence.start, layout.incidence.around
        return VisibilityArrays(
            layout.points, layout.cells, self.neighbours, *around, self.fixed, self.tolerance
        )

    @cached_property
    def stops(self) -> Labels:
        """The boundary's facets, and the barriers."""
        return np.concatenate([self.layout.facets, self.barriers])

    @cached_property
    def lone_nodes(self) -> Labels:
        """The fixed nodes that arms could miss: those in no fixed facet, or on the rim of such."""
        facets = np.concatenate([self.layout.facets[~self.is_wall], self.barriers])
        lone = self.fixed & self.layout.in_a_cell
        lone[facets] = False
        if (width := facets.shape[1]) > 1:
            rims = np.sort(facets, axis=1)[:, list(combinations(range(width), width - 1))]
            distinct, counts = self._distinct(rims[..., 0].ravel(), rims[..., -1].ravel())
            lone[distinct[counts == 1]] = True
        return np.flatnonzero(lone).astype(np.int32)

    @cached_property
    def wall_edges(self) -> Labels:
        """Each free node of a wall, paired with each of its neighbours along the wall."""
        walls = self.layout.facets[self.is_wall]
        ends = np.array(list(permutations(range(walls.shape[1]), 2)), dtype=np.int64)
        pairs = walls[:, ends.reshape(-1, 2)].reshape(-1, 2)
        return self._distinct(*pairs[~self.fixed[pairs[:, 0]]].T)[0]

    def _distinct(self, tails: Labels, heads: Labels) -> tuple[Labels, Indices]:
        """The pairs of nodes in order, and how often each comes. One key a pair sorts fastest."""
        size = np.int64(len(self.fixed))
        keys, counts = np.unique(size * tails + heads, return_counts=True)
        return np.column_stack(np.divmod(keys, size)).astype(np.int32), counts

    @cached_property
    def wall_normals(self) -> Floats:
        """The mean of the walls' normals at each node, of length 1; and 0 away from them."""
        sums = np.zeros_like(self.layout.points)
        normals = self.layout.facet_normals()[0][self.is_wall]
        np.add.at(sums, self.layout.facets[self.is_wall], normals[:, None])
        lengths = np.linalg.norm(sums, axis=1, keepdims=True)
        return np.asarray(sums / np.where(lengths > 1e-6, lengths, np.inf))

    @cached_property
    def reflex_sines(self) -> Floats:
        """How far the walls turn away from the domain at each free node, as a sine."""
        return self._sines_beside(self.is_wall, ~self.fixed)

    @cached_property
    def _may_be_grazed(self) -> Mask:
        """The nodes that a line of sight can touch, and then pass."""
        everywhere = np.ones(len(self.fixed), dtype=bool)
        nodes = self._sines_beside(np.ones_like(self.is_wall), everywhere) > _NUDGE * self.tolerance
        nodes[self.barriers] = True
        return nodes

    def _sines_beside(self, chosen: Mask, counted: Mask) -> Floats:
        """The most by which an edge from each counted node passes a chosen facet's plane there."""
        layout, sines = self.layout, np.zeros(len(self.fixed))
        if chosen.any():
            start, around = np.asarray(layout.incidence.start), np.asarray(layout.incidence.around)
            walls, normals = layout.facets[chosen], layout.facet_normals()[0][chosen]
            wall, corner = np.nonzero(counted[walls])
            nodes = walls[wall, corner]
            counts = start[nodes + 1] - start[nodes]
            others, nodes = layout.cells[around[ranges(start[nodes], counts)]], nodes.repeat(counts)
            steps = layout.points[others] - layout.points[nodes, None]
            beyond = np.einsum("ijk,ik->ij", steps, normals[wall].repeat(counts, axis=0))
            beyond /= np.linalg.norm(steps, axis=2) + 1e-300
            np.maximum.at(sines, nodes, beyond.max(axis=1))
        return sines

    def trace(self, origins: Labels, offsets: Floats) -> tuple[Labels, Floats, Floats]:
        """Where each segment ends: its cell, its weights there, and the fraction left of it.

        On a grid, many just graze a corner, and rounding would decide whether they pass. So one
        that stops at a corner is nudged each way, and passes if it then can.
        """
        origins, offsets = np.ascontiguousarray(origins), np.ascontiguousarray(offsets)
        cells, weights, fractions = trace_segments(self.arrays(), origins, offsets)
        slack, dimension = _NUDGE * self.tolerance, offsets.shape[1]
        stopped = np.flatnonzero((fractions > 0) & (fractions < 1 - slack))
        stopped = stopped[(weights[stopped] < slack).sum(axis=1) > 1]
        if len(stopped):
            corners = self._may_be_grazed[self.layout.cells[cells[stopped]]]
            stopped = stopped[(corners | (weights[stopped] < slack)).all(axis=1)]
        sizes = 10 * slack * np.linalg.norm(offsets[stopped], axis=1, keepdims=True)
        for way in np.vstack([np.eye(dimension), -np.eye(dimension)]) if len(stopped) else ():
            again = trace_segments(self.arrays(), origins[stopped], offsets[stopped] + sizes * way)
            passes = again[2] > fractions[stopped] + 1e-3
            rays = stopped[passes]
            cells[rays], weights[rays], fractions[rays] = (x[passes] for x in again)
        return cells, weights, fractions

    def sees(self, origins: Labels, targets: Labels) -> Mask:
        points = self.layout.points
        cells, weights, _ = self.trace(origins, points.take(targets, 0) - points.take(origins, 0))
        # Across a slit of no width, the segment ends on the target's twin.
        on_target = (self.layout.cells[cells] == targets[:, None]) & (weights > 0.999)
        return np.asarray((cells >= 0) & on_target.any(axis=1))
