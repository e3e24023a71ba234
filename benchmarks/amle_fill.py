"""`fill` from 2% of an elevation model, against GraphLearning's weighted `amle`. One thread."""

import math
from itertools import product
from time import perf_counter

import graphlearning
import numpy as np
from graphlearning.cextensions import lip_iterate
from harness import race_row, report, require_agreement, timed
from matplotlib.cbook import get_sample_data
from numpy.typing import NDArray
from scipy.sparse import csr_matrix, eye, kron

import pyinf

Floats, Mask = NDArray[np.float64], NDArray[np.bool_]

METRES, SWEEPS_PER_CHECK, MOST_SWEEPS = 0.01, 10, 20_000


def lattice_weights(rows: int, columns: int) -> csr_matrix:
    """1 / length along the 16 arms of `fill`'s default radius."""
    steps = [step for step in product(range(-2, 3), repeat=2) if math.gcd(*step) == 1]
    return csr_matrix(
        sum(kron(eye(rows, k=i), eye(columns, k=j)) / math.hypot(i, j) for i, j in steps)
    )


def amle_until_close(heights: Floats, missing: Mask, goal: Floats) -> tuple[Floats, int, float]:
    """`amle` cannot resume, so its kernel is called as it calls it. Only the kernel is timed."""
    graph = graphlearning.graph(lattice_weights(*heights.shape))
    known = np.flatnonzero(~missing).astype(np.int32)
    data = graph.J, graph.I, graph.V, known, heights.ravel()[known]
    u, sweeps, seconds = np.zeros(heights.size), 0, 0.0
    while np.abs(u - goal.ravel()).max() > METRES and sweeps < MOST_SWEEPS:
        started = perf_counter()
        lip_iterate(u, *data, float(SWEEPS_PER_CHECK), 0.0, 0.0, 1.0, 0.0, 1.0)
        seconds += perf_counter() - started
        sweeps += SWEEPS_PER_CHECK
    return u.reshape(heights.shape), sweeps, seconds


def main() -> None:
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(np.float64)
    missing = np.random.default_rng(0).random(heights.shape) > 0.02
    ours, our_seconds = timed(lambda: pyinf.fill(heights, missing, threads=1))
    theirs, sweeps, their_seconds = amle_until_close(heights, missing, ours)
    require_agreement("fill and amle, in metres", ours, theirs, METRES)
    peer = f"weighted `amle`, to within {METRES} m, in {sweeps:,} sweeps"
    race_row("terrain from 2% of its cells, with set-up", our_seconds, peer, their_seconds)
    report("speed-up over amle", their_seconds / our_seconds, at_least=40)


if __name__ == "__main__":
    main()
