"""A rough surface settles within walls, with no fixed node at all. Argument: h.

du/dt = Δ∞u
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import pyinf

TIMES = [0, 0.01, 0.05, 0.3]


def rough(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    return 0.6 * np.sign(x + 0.4 * np.sin(4 * y)) + 0.4 * np.sin(9 * x) * np.sin(7 * y)


def main(h: float = 0.02) -> None:
    scheme = pyinf.TwoScale(pyinf.disk_mesh(h=h), fixed=[], unreachable="keep")
    solutions = pyinf.evolve(pyinf.Problem(scheme, g=0), rough, TIMES, progress=True)
    figure, axes = plt.subplots(2, 2, figsize=(9, 7), layout="constrained")
    for ax, time, solution in zip(axes.flat, TIMES, solutions, strict=True):
        print(f"t = {time}: u lies between {solution.u.min():.2f} and {solution.u.max():.2f}")
        pyinf.plot.solution(solution, levels=np.linspace(-1, 1, 21), ax=ax)
        ax.set_title(f"t = {time}")
    figure.savefig("flow.png")
    print("saved flow.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
