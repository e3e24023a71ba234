"""Extend the same data under three norms: 1 on a small hole, 0 on the rim. Argument: h."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import shapely

import pyinf

NORMS = {
    "Euclidean": None,
    "tilted ellipse": pyinf.EllipticNorm([[2, 1.3], [1.3, 2]]),
    "p = 6": pyinf.PNorm(6),
}


def main(h: float = 0.015) -> None:
    centre = shapely.Point(0, 0)
    mesh = pyinf.polygon_mesh(centre.buffer(1, 32), [centre.buffer(0.05, 4)], h=h)
    on_hole = np.hypot(*mesh.points.T) < 0.5

    figure, axes = plt.subplots(1, 3, figsize=(13, 3.6), layout="constrained")
    for ax, (name, norm) in zip(axes, NORMS.items(), strict=True):
        solution = pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh, norm=norm), g=on_hole))
        print(f"{name}: {solution}")
        pyinf.plot.solution(solution, ax=ax).set_title(name)
    figure.savefig("finsler.png")
    print("saved finsler.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
