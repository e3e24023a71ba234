"""The arms that a node has beside those in the usual directions.

It aims at its neighbours along a wall, and at the lone nodes within eps. Each such arm has an
opposite, since only a symmetric set keeps a plane flat.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices, Labels, Mask, ranges
from pyinf.geometry.visibility import Visibility

# A shorter fraction of an arm is only the rounding of one that points outwards.
SHORTEST = 1e-9


class Ball(NamedTuple):
    """What the nodes reach with their usual arms."""

    eps: float
    radius: float  # the greatest Euclidean length of those
    offsets: Callable[[Labels], Floats]  # those arms, for each node in turn
    lengths: Callable[[Labels, Floats], Floats]  # of a vector at each node, in the units of eps


class ExtraArms:
    """In the layout's numbering. A *row* is a place among the `origins`."""

    def __init__(self, visibility: Visibility, ball: Ball) -> None:
        self._visibility, self._ball, self._points = visibility, ball, visibility.layout.points
        self._lone = KDTree(self._points[visibility.lone_nodes])
        self._radius = ball.radius * (1 + 1e-9)
        # Teams share these, so they are made now.
        self._wall_edges = visibility.wall_edges
        self._normals = visibility.wall_normals if self._points.shape[1] == 3 else None
        visibility.layout.incidence  # noqa: B018

    def near(self) -> Mask:
        """The nodes whose arms may not be the usual ones."""
        near = self._visibility.layout.nodes_near(self._visibility.stops, self._radius)
        if self._lone.n:
            distances = self._lone.query(self._points, distance_upper_bound=self._radius)[0]
            near |= np.isfinite(distances)
        return near

    def expected_targets(self, origins: Labels) -> int:
        return int(self._lone.count_neighbors(KDTree(self._points[origins]), self._radius))

    def targets(self, origins: Labels) -> tuple[Indices, Labels, Floats]:
        """The nodes aimed at, each with the row that aims and its distance."""
        pairs = KDTree(self._points[origins]).sparse_distance_matrix(
            self._lone, self._radius, output_type="ndarray"
        )
        pairs = np.sort(pairs[pairs["v"] > 0], order=["i", "j"])
        rows, targets = pairs["i"], self._visibility.lone_nodes[pairs["j"]]
        seen = self._visibility.sees(origins[rows], targets)

        first, stop = np.searchsorted(self._wall_edges[:, 0], [origins, origins + 1])
        rows = np.concatenate([np.arange(len(origins)).repeat(stop - first), rows[seen]])
        along_wall = self._wall_edges[ranges(first, stop - first), 1]
        targets = np.concatenate([along_wall, targets[seen]])
        steps = self._points[targets] - self._points[origins[rows]]
        distances = self._ball.lengths(origins[rows], steps)
        kept = (distances <= self._ball.eps * (1 + 1e-9)) | (np.arange(len(rows)) < len(along_wall))
        return rows[kept], targets[kept], distances[kept]

    def opposites(
        self, origins: Labels, aiming: Indices, targets: Labels, distances: Floats
    ) -> tuple[Indices, Floats]:
        """The rows and offsets of the arms opposite the aimed ones, and of those along a wall."""
        steps = self._points[targets] - self._points[origins[aiming]]
        opposites = steps * (-self._ball.eps / distances)[:, None]
        if self._normals is None:
            return aiming, opposites
        on_walls = np.flatnonzero(self._normals[origins].any(axis=1))
        usual = self._ball.offsets(origins[on_walls])
        rows = np.concatenate([on_walls.repeat(len(usual) // max(len(on_walls), 1)), aiming])
        sources, flat = self._laid_flat(origins[rows], np.concatenate([usual, opposites]))
        # The usual directions come in pairs already.
        unpaired = sources >= len(usual)
        return (
            np.concatenate([aiming, rows[sources], rows[sources[unpaired]]]),
            np.concatenate([opposites, flat, -flat[unpaired]]),
        )

    def _laid_flat(self, nodes: Labels, offsets: Floats) -> tuple[Indices, Floats]:
        """Which are slanted, and those on the wall: in 3D, a node's neighbours leave wide gaps."""
        assert self._normals is not None
        normals = self._normals[nodes]
        across = np.einsum("ij,ij->i", offsets, normals)
        sines = np.abs(across) / np.linalg.norm(offsets, axis=1)
        slanted = np.flatnonzero((sines > 1e-9) & (sines < 0.75))
        flat = (offsets - across[:, None] * normals)[slanted]
        return slanted, flat * (self._ball.eps / self._ball.lengths(nodes[slanted], flat))[:, None]
