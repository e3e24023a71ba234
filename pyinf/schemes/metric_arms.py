"""The two-scale scheme's arms under a metric that varies.

Each node lays the directions on its own ellipse. An arm is straight, which misses the length of the
geodesic only by eps³, and is measured at its middle.
"""

import numpy as np

from pyinf.basics.arrays import Floats, Labels, Mask, inverse_permutation
from pyinf.discrete.arms import Arms, require_room_for_arms
from pyinf.geometry.visibility import Visibility
from pyinf.machine.threads import Team, slices
from pyinf.schemes.extra_arms import SHORTEST, Ball, ExtraArms
from pyinf.schemes.metric import Metric

_ARMS_PER_TASK = 2**16


class MetricArms:
    """In the layout's numbering. `radii` are those of round balls with the ellipses' volumes."""

    def __init__(
        self, visibility: Visibility, metric: Metric, directions: Floats, radii: Floats
    ) -> None:
        self._visibility, self._metric = visibility, metric
        self._directions, self._radii = directions, radii
        ball = Ball(1.0, float((radii * metric.longest).max()), self._offsets, self._shares)
        self._extra = ExtraArms(visibility, ball)

    def build(self, free: Mask, team: Team) -> Arms:
        layout, order = self._visibility.layout, np.argsort(~free, kind="stable").astype(np.int32)
        rows, labels, width = int(free.sum()), inverse_permutation(order), layout.cells.shape[1]
        count = rows * len(self._directions) + 2 * self._extra.expected_targets(order[:rows])
        remedy = "lower eps or the number of directions, or use a coarser mesh"
        require_room_for_arms(rows, count, 2 * (12 * width), remedy)
        chunks = [order[k] for k in slices(0, rows, _ARMS_PER_TASK // len(self._directions) + 1)]
        parts = [(order[:0], layout.cells[:0], layout.points[:0], np.empty(0))]
        # A few at a time, since only this thread may call the user's function.
        for batch in slices(0, len(chunks), team.size):
            for origins, nodes, weights, offsets in team.map(self._traced, chunks[batch]):
                counts = np.diff(np.flatnonzero(np.diff(origins, prepend=-1, append=-1)))
                lengths = self._metric.lengths(origins, offsets)
                parts.append((counts, labels.take(nodes), weights, lengths))
        counts, nodes, weights, lengths = map(np.concatenate, zip(*parts, strict=True))
        start = np.append(0, np.cumsum(counts))
        reach = np.maximum.reduceat(lengths, start[:-1])
        inverses = np.reciprocal(lengths, out=lengths)
        return Arms(layout.node_order[order], start, nodes, weights, reach, 0, inverses)

    def _traced(self, origins: Labels) -> tuple[Labels, Labels, Floats, Floats]:
        """For each arm in turn: its node, its tip's nodes and weights, its offset."""
        layout, (aiming, targets, shares) = self._visibility.layout, self._extra.targets(origins)
        rows, offsets = self._extra.opposites(origins, aiming, targets, shares)
        rows = np.append(np.arange(len(origins)).repeat(len(self._directions)), rows)
        offsets = np.concatenate([self._offsets(origins), offsets])
        cells, weights, fractions = self._visibility.trace(origins[rows], offsets)
        kept, steps = fractions > SHORTEST, layout.points[targets] - layout.points[origins[aiming]]
        rows = np.append(rows[kept], aiming)
        order = np.argsort(rows, kind="stable")
        nodes = np.vstack([layout.cells[cells[kept]], targets[:, None].repeat(len(weights.T), 1)])
        weights = np.vstack([weights[kept, 1:], np.zeros_like(steps)])
        offsets = np.vstack([(offsets * fractions[:, None])[kept], steps])
        return origins[rows[order]], nodes[order], weights[order], offsets[order]

    def _offsets(self, origins: Labels) -> Floats:
        stretches = self._metric.stretches[origins] * self._radii[origins, None, None]
        offsets: Floats = np.einsum("ka,iab->ikb", self._directions, stretches)
        return offsets.reshape(-1, self._directions.shape[1])

    def _shares(self, origins: Labels, vectors: Floats) -> Floats:
        round_vectors = np.einsum("iab,ib->ia", self._metric.inverses[origins], vectors)
        return np.asarray(np.linalg.norm(round_vectors, axis=1) / self._radii[origins])
