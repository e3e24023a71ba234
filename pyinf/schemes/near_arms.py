"""The arms of nodes that are near a wall, a line of data, or a lone fixed node."""

from typing import NamedTuple

import numpy as np

from pyinf.basics.arrays import Floats, Indices, Labels, Mask
from pyinf.geometry.visibility import Visibility
from pyinf.schemes.directions import DualSphere
from pyinf.schemes.extra_arms import SHORTEST, Ball, ExtraArms
from pyinf.schemes.placing import ELSEWHERE, LISTED, PENDING, Listed, Placer


class Rows(NamedTuple):
    """The arms of some nodes, in the layout's numbering."""

    counts: Indices
    cells: Labels  # negative for the listed tips
    lengths: Floats
    listed: Listed


class NearArms:
    """Plays the game in the part of the ball that each node can see."""

    def __init__(self, visibility: Visibility, sphere: DualSphere, placer: Placer) -> None:
        self._visibility, self._placer = visibility, placer
        self._eps, self._offsets = placer.eps, placer.offsets
        ball = Ball(
            self._eps,
            self._eps * sphere.longest,
            lambda nodes: np.tile(self._offsets, (len(nodes), 1)),
            lambda _, vectors: sphere.lengths(vectors),
        )
        self._extra = ExtraArms(visibility, ball)
        # Teams share this, so it is made now.
        self._cutter = visibility.layout.cutter(self._offsets, visibility.barriers)

    def near(self) -> Mask:
        return self._extra.near()

    def expected_counts(self, origins: Labels) -> tuple[float, float]:
        """About how many of these nodes' arms are beyond the usual ones, and how many are cut."""
        aimed = self._extra.expected_targets(origins)
        on_walls = np.count_nonzero(self._visibility.layout.on_boundary[origins])
        return 2 * aimed, (len(origins) / 3 + on_walls) * len(self._offsets)

    def build(self, origins: Labels) -> Rows:
        """Most usual arms meet nothing, and are only located. The others are traced."""
        aiming, targets, distances = self._extra.targets(origins)
        is_traced, count = self._cutter.doubtful(origins), len(self._offsets)
        rows, offsets = self._extra.opposites(origins, aiming, targets, distances)
        cut_rows, cut = np.divmod(np.flatnonzero(is_traced), count)
        rows = np.concatenate([cut_rows, rows])
        offsets = np.concatenate([self._offsets.take(cut, axis=0), offsets])
        ends, weights, fractions = self._visibility.trace(origins[rows], offsets)

        # Dropping a usual arm moves the next ones from the places that give their directions.
        is_kept, is_listed = fractions > SHORTEST, np.zeros(len(origins), dtype=bool)
        is_listed[cut_rows[~is_kept[: len(cut)]]] = True
        usual = np.where(is_traced, np.int32(ELSEWHERE), np.int32(PENDING))
        located = self._placer.whole(origins, usual, is_listed)

        # A row's usual arms come first, in their order, and then the others in theirs.
        kept, width = np.flatnonzero(is_kept), weights.shape[1]
        ranks = np.concatenate([cut, np.full(len(rows) - len(cut), count)])
        whole_rows, whole = np.divmod(np.flatnonzero(usual == LISTED), count)
        keys = np.concatenate([whole_rows, rows[kept], aiming]) * (count + 1)
        keys += np.concatenate([whole, ranks[kept], np.full(len(aiming), count)])
        order = np.argsort(keys, kind="stable")
        nodes = self._visibility.layout.cells.take(ends[kept], axis=0), targets.repeat(width)
        shares = weights.take(kept, axis=0)[:, 1:], np.zeros((len(aiming), width - 1))
        listed = Listed(
            np.concatenate([located.nodes, nodes[0], nodes[1].reshape(-1, width)]).take(order, 0),
            np.concatenate([located.weights, *shares]).take(order, axis=0),
        )
        in_ring, owners = usual >= 0, keys // (count + 1)
        counts = in_ring.sum(axis=1) + np.bincount(owners, minlength=len(origins))
        first = np.cumsum(counts) - counts
        cells = np.full(counts.sum(), LISTED, dtype=np.int32)
        cells[(first[:, None] + np.arange(count))[in_ring]] = usual[in_ring]
        lengths = np.full(len(cells), self._eps)
        own = np.full(len(whole), self._eps), self._eps * fractions[kept], distances
        lengths[cells < 0] = np.concatenate(own)[order]
        return Rows(counts, cells, lengths, listed)
