"""Solve Aronsson's example from its boundary values, and measure the error. Argument: h."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import pyinf


def aronsson(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    return abs(x) ** (4 / 3) - abs(y) ** (4 / 3)


def main(h: float = 0.01) -> None:
    mesh = pyinf.rectangle_mesh((-1, -1), (1, 1), h=h)
    solution = pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), g=aronsson))
    error = abs(solution.u - aronsson(*mesh.points.T)).max()
    print(solution)
    print(f"largest error at {len(mesh.points):,} nodes: {error:.2e}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    pyinf.plot.solution(solution, ax=left)
    pyinf.plot.error(solution, aronsson, ax=right)
    figure.savefig("quickstart.png")
    print("saved quickstart.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
