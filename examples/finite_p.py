"""From Laplace's equation to the infinity Laplacian: two small plates, as p grows.

Argument: the mesh size.
"""

import math
import sys

import matplotlib.pyplot as plt
import numpy as np

import pyinf


def main(h: float = 0.02) -> None:
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    circle = 0.06 * np.column_stack([np.cos(angles), np.sin(angles)])
    plates = [circle + centre for centre in ((-0.4, -0.2), (0.4, 0.2))]
    mesh = pyinf.polygon_mesh([(-1, -1), (1, -1), (1, 1), (-1, 1)], plates, h=h)
    scheme = pyinf.TwoScale(mesh)

    figure, axes = plt.subplots(1, 4, figsize=(14, 2.7), layout="constrained")
    for ax, p in zip(axes, (2, 3, 10, math.inf), strict=True):
        solution = pyinf.solve(pyinf.Problem(scheme, {"shell": 0, "hole0": -1, "hole1": 1}, p=p))
        print(f"p = {p}: u(0.7, 0.2) = {solution([0.7, 0.2]):.3f}")
        pyinf.plot.solution(solution, ax=ax)
        ax.set_title(f"p = {p}".replace("inf", "∞"))
    figure.savefig("finite_p.png")
    print("saved finite_p.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
