"""A current through a round bay, past an island. Both coasts are curved. Argument: the error."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import pyinf


def bay(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x / 1.5) ** 2 + y**2 - 1


def island(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.hypot(x - 0.2, y - 0.15) - 0.35


def circle(corners: int) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def main(error: float = 1e-3) -> None:
    # Rough outlines will do, since new nodes go onto the true curves.
    coarse = pyinf.polygon_mesh(circle(16) * (1.5, 1), [0.35 * circle(8) + (0.2, 0.15)], h=0.15)
    # The outer coast has data. The island's has none, so it is a wall.
    solution = pyinf.solve_adaptive(
        coarse,
        g=lambda x, y: x,
        fixed="shell",
        shapes={"shell": bay, "hole0": island},
        error=error,
    )
    fine = solution.problem.scheme.mesh
    gap = np.abs(island(*fine.points[fine.tags["hole0"]].T)).max()
    print(f"estimate {solution.error_estimate:.1e} on {len(fine.points):,} nodes")
    print(f"the island's {len(fine.tags['hole0'])} nodes are within {gap:.0e} of its circle")

    figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 3.4), layout="constrained")
    pyinf.plot.mesh(coarse, ax=left).set_title("as given")
    pyinf.plot.mesh(fine, ax=middle).set_title("adapted")
    plt.setp(middle.lines, linewidth=0.15, color="0.2")
    pyinf.plot.solution(solution, ax=right)
    figure.savefig("island.png", dpi=150)
    print("saved island.png")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
