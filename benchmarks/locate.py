"""Point location against Matplotlib's trifinder, from bare arrays, so with all set-up."""

import numpy as np
from harness import race_row, report, require_agreement, timed
from matplotlib.tri import Triangulation

import pyinf


def main() -> None:
    mesh = pyinf.rectangle_mesh((-1, -1), (1, 1), h=2**-8)
    nodes, cells = mesh.points, mesh.cells
    points = np.random.default_rng(0).uniform(-1, 1, (10**6, 2))
    ours, our_seconds = timed(lambda: pyinf.Mesh(nodes, cells).locate(points)[0])
    theirs, their_seconds = timed(
        lambda: Triangulation(*nodes.T, cells).get_trifinder()(*points.T), repeats=2
    )
    require_agreement("cells found", ours, theirs, 0)
    work = "10^6 points in that mesh, with set-up"
    race_row(work, our_seconds, "Matplotlib's trifinder", their_seconds)
    report("speed-up over Matplotlib", their_seconds / our_seconds, at_least=8)


if __name__ == "__main__":
    main()
