"""Stretch the solution over two hills, and find where it touches them. Argument: h."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import pyinf


def hills(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    high = 0.5 - 2 * ((x + 0.3) ** 2 + y**2)
    low = 0.35 - 3 * ((x - 0.45) ** 2 + (y - 0.2) ** 2)
    return np.maximum(high, low)


def main(h: float = 0.01) -> None:
    scheme = pyinf.TwoScale(pyinf.disk_mesh(h=h))
    solution = pyinf.solve(pyinf.Problem(scheme, g=0, obstacle=hills))
    print(solution)
    print(f"{solution.contact.sum():,} of {len(solution.u):,} nodes rest on the obstacle")

    figure = plt.figure(figsize=(10, 4), layout="constrained")
    pyinf.plot.solution(solution, kind="surface", ax=figure.add_subplot(121, projection="3d"))
    pyinf.plot.contact(solution, ax=figure.add_subplot(122))
    figure.savefig("obstacle.png")
    print("saved obstacle.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
