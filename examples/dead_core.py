"""A reaction with a power below 1 can use up all of u, and leave a dead core, in grey. Argument: h.

-Δ∞u + reaction √u = 0,    u = 1 on the boundary
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import pyinf

ELL = [(0, 0), (3, 0), (3, 1.6), (2, 1.6), (2, 3), (0, 3)]


def main(h: float = 0.015) -> None:
    mesh = pyinf.polygon_mesh(ELL, h=h)
    scheme = pyinf.TwoScale(mesh)
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    for ax, reaction in zip(axes, (3, 20, 60), strict=True):
        solution = pyinf.solve(pyinf.Problem(scheme, g=1, reaction=reaction, reaction_power=0.5))
        is_dead = solution.u < 1e-7
        print(f"reaction {reaction}: the dead core has {is_dead.mean():.0%} of the nodes")
        pyinf.plot.solution(solution, levels=np.linspace(0, 1, 21), ax=ax)
        if is_dead.any():
            ax.tricontourf(*mesh.points.T, mesh.cells, 1.0 * is_dead, [0.5, 2], colors="0.85")
        ax.set_title(f"reaction = {reaction}")
    figure.savefig("dead_core.png")
    print("saved dead_core.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
