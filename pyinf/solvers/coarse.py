"""A coarse copy of an equation on a mesh, whose solution is a start for Newton's method.

Newton's steps depend far more on a start's roughness than on its error: any step or spike turns
the steepest arms aside. So the clusters are compact, the copy's edges have their true lengths, and
each cluster gets a slope as well as a value.
"""

import numpy as np

from pyinf._kernels.clusters import edges_between, nearest_seeds
from pyinf.basics.arrays import Floats
from pyinf.discrete.arms import Arms
from pyinf.discrete.equation import Equation

# Of a row's reach. Only nodes at one place are nearer.
_SHORTEST_EDGE = 1e-3
# In the fit of a slope, against its weights' sum. A surface leaves one direction undetermined.
_DAMPING = 1e-3


class Coarse:
    """A graph whose free nodes are every `size`-th row, each standing for the rows nearest to it.

    Such a *seed* has an edge to each other seed, and each fixed node, that its tips then read.
    """

    def __init__(self, fine: Equation, size: int) -> None:
        arms, sites = fine.arms, fine.arms.sites
        assert sites is not None
        self.seeds = seeds = np.arange(size // 2, arms.rows, size)
        rows, fixed = len(seeds), len(fine.g)
        clusters = nearest_seeds(sites, seeds, arms.rows)
        strays = np.flatnonzero(clusters < 0)
        clusters[strays] = np.minimum(strays // size, rows - 1)
        labels = np.concatenate([clusters, rows + np.arange(fixed)]).astype(np.int32)
        start, heads = edges_between(arms.arrays(), seeds, labels)

        # From here on, each array of vectors has a row for each axis.
        points = np.einsum("ia,ab->bi", sites.points, _stretch(sites.directions), order="C")
        places = np.hstack([points.take(seeds, axis=1), points[:, arms.rows :]])
        self._fine, self._clusters = fine, clusters
        self._displacements = points[:, : arms.rows] - places.take(clusters, axis=1)
        self._displacements[:, strays] = 0
        counts = np.diff(start)
        # A rough slope will do, and these are the largest arrays.
        self._units = np.empty((len(places), len(heads)), dtype=np.float32)
        reach = arms.reach[seeds].repeat(counts)
        for steps, x in zip(self._units, places, strict=True):
            steps[:] = (x.take(heads) - x[:rows].repeat(counts)) / reach
        shares = np.sqrt(np.einsum("ai,ai->i", self._units, self._units))
        shares[shares < _SHORTEST_EDGE] = 1
        self._units /= shares
        lengths = reach * shares
        graph = Arms(
            order=np.arange(rows + fixed),
            start=start,
            nodes=heads[:, None],
            weights=np.empty((len(heads), 0)),
            reach=np.maximum.reduceat(lengths, start[:-1]),
            even_rows=0,
            inverse_lengths=1 / lengths,
        )
        self.equation = fine.on(graph, fine.g, seeds, None)

    def refined(self, values: Floats) -> Floats:
        """Each node has its seed's value, plus the rise from there of the seed's plane.

        The plane's gradient G minimises the sum of (G . e - slope)^2 over the seed's edges, which
        have the directions e.
        """
        graph, units = self.equation.arms, self._units
        firsts, counts = graph.start[:-1], np.diff(graph.start)
        slopes = values.take(graph.nodes[:, 0]) - values[: graph.rows].repeat(counts)
        slopes *= graph.inverse_lengths
        matrices = np.array([[np.add.reduceat(a * b, firsts) for a in units] for b in units]).T
        matrices = matrices + _DAMPING * counts[:, None, None] * np.eye(len(units))
        sums = np.array([np.add.reduceat(unit * slopes, firsts) for unit in units]).T
        gradients = np.linalg.solve(matrices, sums[..., None])[..., 0].T
        rises = (gradients.take(self._clusters, axis=1) * self._displacements).sum(axis=0)
        u = self._fine.complete(values.take(self._clusters) + rises)
        self._fine.confine(u)
        return u


def _stretch(directions: Floats) -> Floats:
    """S, for the ellipsoid |x S| = 1 that fits the directions best."""
    scale, dimension = np.abs(directions).max(), directions.shape[1]
    products = np.einsum("ka,kb->kab", directions / scale, directions / scale)
    form = np.linalg.lstsq(products.reshape(len(directions), -1), np.ones(len(directions)))[0]
    squares, axes = np.linalg.eigh(form.reshape(dimension, dimension))
    stretch: Floats = axes * np.sqrt(np.abs(squares)) / scale
    return stretch
