"""A tug-of-war in a room with three doors, played with a coin that favours one side. Argument: h.

    -Δ∞u - bias |∇u| = 0

One player wins 1 if the token leaves by the right door. u is what that player can expect.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import pyinf


def doors(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.bool_]:
    return (abs(x) > 0.999) & (abs(y) < 0.2) | (y > 0.999) & (abs(x) < 0.2)


def main(h: float = 0.015) -> None:
    scheme = pyinf.TwoScale(pyinf.rectangle_mesh((-1, -1), (1, 1), h=h), fixed=doors)
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
    for ax, bias in zip(axes, (-3, 0, 3), strict=True):
        solution = pyinf.solve(pyinf.Problem(scheme, g=lambda x, y: x > 0.9, bias=bias))
        print(f"bias {bias}: from the middle, the game is worth {solution(0, 0):.2f}")
        pyinf.plot.solution(solution, levels=np.linspace(0, 1, 21), fixed=True, ax=ax)
        ax.set_title(f"bias = {bias}")
    figure.savefig("biased_game.png")
    print("saved biased_game.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
