"""Recover a cone in a cube from its values on the faces. Argument: h."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import pyinf

Floats = NDArray[np.float64]


def cone(x: Floats, y: Floats, z: Floats) -> Floats:
    return np.sqrt((x - 1.5) ** 2 + (y - 0.4) ** 2 + (z - 0.2) ** 2)


def main(h: float = 1 / 16) -> None:
    mesh = pyinf.grid_mesh((-1, -1, -1), (1, 1, 1), h=h)
    solution = pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), g=cone))
    error = abs(solution.u - cone(*mesh.points.T)).max()
    print(solution.problem.scheme, solution, f"largest error: {error:.2e}", sep="\n")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    pyinf.plot.solution(solution, ax=left)
    pyinf.plot.error(solution, cone, ax=right)
    figure.savefig("three_d.png")
    print("saved three_d.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
