"""Graph against GraphLearning's `amle`, which has one thread. So pyinf gets one too."""

import math
from functools import partial

import graphlearning
import numpy as np
from harness import race_row, report, require_agreement, timed
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.spatial import KDTree

import pyinf

Floats, Indices = NDArray[np.float64], NDArray[np.intp]

ARONSSON = pyinf.gallery.aronsson().exact


def lengths_within(points: Floats, radius: float) -> csr_matrix:
    tree = KDTree(points)
    lengths = tree.sparse_distance_matrix(tree, radius, output_type="coo_matrix").tocsr()
    lengths.eliminate_zeros()
    return lengths


def check_agreement() -> None:
    rng = np.random.default_rng(0)
    points, g, fixed = rng.random((1500, 2)), rng.random(1500), np.arange(40)
    lengths = lengths_within(points, 0.07)
    for name, edges in {"weighted": lengths, "unweighted": lengths.sign()}.items():
        ours = pyinf.solve(pyinf.Problem(pyinf.Graph(edges, fixed), g)).u
        peer = graphlearning.graph(edges.power(-1))
        theirs = peer.amle(fixed, g[fixed], 1e-12, 20_000, weighted=name == "weighted")
        require_agreement(name, ours, theirs, 1e-6)
    print()


def race(name: str, edges: csr_matrix, fixed: Indices, g: Floats, target: float) -> None:
    problem, our_set_up = timed(lambda: pyinf.Problem(pyinf.Graph(edges, fixed), g))
    ours, our_seconds = timed(lambda: pyinf.solve(problem, tol=1e-10, threads=1))
    peer, their_set_up = timed(lambda: graphlearning.graph(edges), repeats=2)
    amle = partial(peer.amle, fixed, g[fixed], weighted=False, tol=1e-8, max_num_it=100_000)
    theirs, their_seconds = timed(amle, repeats=5 if target == 1 else 1)
    require_agreement(name, ours.u, theirs, 1e-4)
    print(f"set-up takes pyinf {our_set_up:.3f} s, and GraphLearning {their_set_up:.3f} s")
    race_row(f"{len(g):,} random points {name}", our_seconds, "unweighted `amle`", their_seconds)
    report(f"speed-up {name}", their_seconds / our_seconds, at_least=target)


def main() -> None:
    check_agreement()
    rng = np.random.default_rng(0)

    points = rng.random((65_536, 2))
    radius = 3 * math.sqrt(math.log(len(points)) / len(points))
    fixed = np.flatnonzero(points.max(axis=1) > 1 - radius)
    race("in 2D", lengths_within(points, radius).sign(), fixed, ARONSSON(*points.T), 20)

    points = rng.random((20_000, 5))
    race("in 5D", lengths_within(points, 0.25).sign(), np.arange(10), ARONSSON(*points.T[:2]), 1)


if __name__ == "__main__":
    main()
