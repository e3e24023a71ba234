"""Estimate a lake's depth from its outline, in map coordinates. Argument: h, in metres."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import pyinf

ORIGIN = np.array([500_000.0, 6_300_000.0])
SHORE = [(0, 0), (900, -100), (1500, 200), (1400, 900), (900, 600), (500, 1000), (-100, 600)]
ISLAND = [(300, 300), (550, 250), (500, 480), (330, 520)]


def main(h: float = 20.0) -> None:
    mesh = pyinf.polygon_mesh(ORIGIN + SHORE, [ORIGIN + ISLAND], h=h)
    # The depth is 0 at the water's edge, and f is the bed's curvature down its steepest slope.
    solution = pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), g=0, f=2e-4))
    print(mesh, solution, f"greatest depth: {solution.u.max():.1f} m", sep="\n")

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    pyinf.plot.mesh(mesh, ax=left)
    pyinf.plot.solution(solution, ax=right)
    figure.savefig("outline.png")
    pyinf.write_solution("outline.npz", solution)
    print("saved outline.png and outline.npz")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
