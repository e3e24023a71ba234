"""Spread five labelled values over a cloud with no mesh. Argument: the number of points."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import pyinf


def main(count: int = 20_000) -> None:
    rng = np.random.default_rng(0)
    angle, radius = rng.uniform(0.3, 2 * np.pi - 0.3, count), np.sqrt(rng.uniform(0.2, 1, count))
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    labelled = np.arange(5)
    labels = np.full(count, np.nan)
    labels[labelled] = angle[labelled]

    scheme = pyinf.Meshless(points, labelled)
    solution = pyinf.solve(pyinf.Problem(scheme, g=labels))
    print(scheme, solution, sep="\n")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    pyinf.plot.solution(solution, ax=left).plot(*points[labelled].T, "r*", markersize=12)
    pyinf.plot.arms(scheme, len(labelled), ax=right).set_title("the arms of one point")
    figure.savefig("point_cloud.png")
    print("saved point_cloud.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
