"""The arms of nodes that are near a wall, a line of data, or a lone fixed node."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices, Labels, Mask, ranges
from pyinf.geometry.sight import Sight
from pyinf.schemes.directions import DualSphere

# A shorter fraction of an arm is only the rounding of one that points outwards.
_SHORTEST = 1e-9


class Rows(NamedTuple):
    """The arms of some nodes, in the layout's numbering."""

    counts: Indices
    nodes: Labels
    weights: Floats
    lengths: Floats


class SightedArms:
    """Plays the game in the part of the ball that each node can see.

    Beside the usual directions, a node aims at its neighbours along a wall, and at the lone nodes
    within eps. Each such arm has an opposite, since only a symmetric set keeps a plane flat.
    """

    def __init__(self, sight: Sight, sphere: DualSphere, eps: float, offsets: Floats) -> None:
        self._sight, self._sphere, self._eps, self._offsets = sight, sphere, eps, offsets
        self._points = sight.layout.points
        self._lone = KDTree(self._points[sight.lone_nodes])
        self._radius = eps * sphere.longest * (1 + 1e-9)
        # Teams share these, so they are made now.
        self._wall_edges = sight.wall_edges
        self._normals = sight.wall_normals if self._points.shape[1] == 3 else None
        sight.layout.incidence  # noqa: B018

    def near(self) -> Mask:
        """The nodes whose arms may not be the usual ones."""
        near = self._sight.layout.nodes_near(self._sight.stops, self._radius)
        if self._lone.n:
            distances = self._lone.query(self._points, distance_upper_bound=self._radius)[0]
            near |= np.isfinite(distances)
        return near

    def extra_count(self, origins: Indices) -> int:
        """About how many arms these nodes have beyond the usual ones."""
        return 2 * int(self._lone.count_neighbors(KDTree(self._points[origins]), self._radius))

    def build(self, origins: Labels) -> Rows:
        aiming, targets, distances = self._targets(origins)
        steps = self._points[targets] - self._points[origins[aiming]]
        count = len(self._offsets)
        rows = np.concatenate([np.arange(len(origins)).repeat(count), aiming])
        offsets = np.concatenate(
            [np.tile(self._offsets, (len(origins), 1)), steps * (-self._eps / distances)[:, None]]
        )
        if self._normals is not None:
            normals = self._normals[origins[rows]]
            rows, offsets = self._with_tangents(rows, offsets, normals, len(origins) * count)
        cells, weights, fractions = self._sight.trace(origins[rows], offsets)
        kept = fractions > _SHORTEST
        width = weights.shape[1]

        rows = np.concatenate([rows[kept], aiming])
        nodes = [self._sight.layout.cells[cells[kept]], targets[:, None].repeat(width, axis=1)]
        order = np.argsort(rows, kind="stable")
        return Rows(
            np.bincount(rows, minlength=len(origins)),
            np.concatenate(nodes)[order],
            np.concatenate([weights[kept, 1:], np.zeros((len(aiming), width - 1))])[order],
            np.concatenate([self._eps * fractions[kept], distances])[order],
        )

    def _targets(self, origins: Labels) -> tuple[Indices, Labels, Floats]:
        """The nodes aimed at, each with the row that aims and its distance in the dual norm."""
        pairs = KDTree(self._points[origins]).sparse_distance_matrix(
            self._lone, self._radius, output_type="ndarray"
        )
        pairs = np.sort(pairs[pairs["v"] > 0], order=["i", "j"])
        rows, targets = pairs["i"], self._sight.lone_nodes[pairs["j"]]
        seen = self._sight.sees(origins[rows], targets)

        first, stop = np.searchsorted(self._wall_edges[:, 0], [origins, origins + 1])
        rows = np.concatenate([np.arange(len(origins)).repeat(stop - first), rows[seen]])
        along_wall = self._wall_edges[ranges(first, stop - first), 1]
        targets = np.concatenate([along_wall, targets[seen]])
        distances = self._sphere.lengths(self._points[targets] - self._points[origins[rows]])
        kept = (distances <= self._eps * (1 + 1e-9)) | (np.arange(len(rows)) < len(along_wall))
        return rows[kept], targets[kept], distances[kept]

    def _with_tangents(
        self, rows: Indices, offsets: Floats, normals: Floats, usual: int
    ) -> tuple[Indices, Floats]:
        """Lay each direction flat on the wall too: in 3D, a node's neighbours leave wide gaps."""
        across = np.einsum("ij,ij->i", offsets, normals)
        sines = np.abs(across) / np.linalg.norm(offsets, axis=1)
        slanted = (sines > 1e-9) & (sines < 0.75)
        flat = (offsets - across[:, None] * normals)[slanted]
        flat *= (self._eps / self._sphere.lengths(flat))[:, None]
        # The usual directions come in pairs already.
        unpaired = np.flatnonzero(slanted) >= usual
        return (
            np.concatenate([rows, rows[slanted], rows[slanted][unpaired]]),
            np.concatenate([offsets, flat, -flat[unpaired]]),
        )
