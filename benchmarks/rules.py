"""What each rule of `sharpen` and `solve_adaptive` gains, on problems that need it.

A problem's *cost* is its true error. An adaptive one's is multiplied by nodes^(4/3), as more nodes
would buy that much on a crease. A rule's gain is the cost without it over the cost with it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from unittest import mock

import numpy as np
from domains import seeded_domain
from families import seeded_case
from harness import best, report, true_error
from ordinary import twenty

import pyinf
from pyinf import gallery

TUNING = "pyinf.sharpening.tuning."
SQUARE = partial(pyinf.rectangle_mesh, (-1, -1), (1, 1))
Problem = Callable[[], float]


def sharpened(case: gallery.Case, h: float = 2**-5) -> Problem:
    plain = cache(lambda: pyinf.solve(case.problem(h)))
    return lambda: case.error(pyinf.sharpen(plain()))


def adapted(case: gallery.Case, error: float, h: float = 2**-4) -> Problem:
    def cost() -> float:
        data, options = (case.g, case.f, case.obstacle), {"fixed": case.fixed, "norm": case.norm}
        solution = best(case.domain(h=h), *data, error=error, max_nodes=30_000, **options)
        return true_error(solution, case.exact) * len(solution.u) ** (4 / 3)

    return cost


def seeded(error: float, *seeds: int) -> list[Problem]:
    return [adapted(seeded_case(seed), error) for seed in seeds]


def awkward(error: float, *seeds: int, max_nodes: int = 15_000) -> list[Problem]:
    def cost(seed: int) -> float:
        posed = seeded_domain(seed)[1]
        solution = best(**posed.arguments, error=error, max_nodes=max_nodes)
        return posed.error(solution) * len(solution.u) ** (4 / 3)

    return [partial(cost, seed) for seed in seeds]


def unbounded() -> gallery.Case:
    def exact(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 1 - np.hypot(x - 0.2, y + 0.1) ** 1.5

    return gallery.Case(
        domain=SQUARE, g=exact, exact=exact, f=lambda x, y: 0.75 / (1 - exact(x, y)) ** (1 / 3)
    )


def boldness(seed: int) -> float:
    """The cost for a rule of the estimate: the true error over that."""
    case = seeded_case(seed)
    solution = best(case.domain(h=2**-4), case.g, case.f, error=1e-4, norm=case.norm)
    return true_error(solution, case.exact) / solution.error_estimate


def ell() -> float:
    """With f = 1. Its error is not known, so this is the cost of the estimate."""
    solution = best(**twenty()["ell"], error=1e-4, max_nodes=60_000)
    return solution.error_estimate * len(solution.u) ** (4 / 3)


def gain(target: str, off: object, problems: list[Problem]) -> float:
    """The geometric mean over the problems, when `target` is replaced."""
    costs = [problem() for problem in problems]
    with mock.patch(TUNING + target if target.isupper() else f"pyinf.{target}", off):
        return float(np.exp(np.mean(np.log([problem() for problem in problems]) - np.log(costs))))


GRID = replace(gallery.aronsson(), domain=partial(pyinf.grid_mesh, (-1, -1), (1, 1)))
CONE, PEAK, QUADRATIC = (
    [sharpened(c())] for c in (gallery.cone, gallery.radial, gallery.quadratic)
)
CORRIDOR = awkward(5e-4, 4)

# For each rule: the name that is replaced, its value when the rule is off, and the problems.
DECISIVE: dict[str, tuple[str, object, list[Problem]]] = {
    "probing beside a crease": ("ROUGH", 10, [sharpened(GRID, 2**-6)]),
    "linear tips on a grid's crease": ("ALONG_EDGES", 0, [sharpened(GRID, 2**-6)]),
    "arms of two widths": ("WIDTHS_PER_ARM", 1, QUADRATIC),
    "long arms on straight flow": ("STRAIGHTNESS", 0, CONE),
    "graded arms": ("GRADING", 1e3, seeded(3e-4, 8)),
    "arms to lone nodes": ("NEAR", 0.01, [sharpened(gallery.square_potential())]),
    "corners": ("CORNER", 2, CORRIDOR),
    "long arms at corners": ("sharpening.aims.corner_lengths", lambda *a: a[-1], CORRIDOR),
    "bridges": ("sharpening.aims.bridge", lambda c, d, rows, *_: (rows[:0], 1), PEAK),
    "the mean of f along an arm": ("SOURCE_TOLERANCE", 1, seeded(1e-4, 5)),
    "the Laplacian's defect": (
        "sharpening.aims.corrected_diffusion",
        lambda cubics, data, *_: data.equation.diffusion,
        [sharpened(gallery.fundamental(p=10))],
    ),
    "solving a round well": ("REDUCTION", 0.9, QUADRATIC),
    "mixing": ("ROUNDS_MIXED", 1, CONE),
    "many rounds": ("MOST_ROUNDS", 3, CONE),
    "rounds until sharpened": ("SHARPENED", 1, CONE),
    "stretched cells": ("FLATNESS", 1e9, seeded(3e-4, 0, 37)),
    "refining the worst places first": ("LAG", 3, awkward(1e-3, 1)),
    "the error at peaks": ("PEAK_SHARE", 0, seeded(1e-4, 47)),
    "rises across walls": ("adaptive.estimate._leaks", lambda level: 0, seeded(3e-4, 37, 67)),
}
CORRIDORS, RIDGES = awkward(1e-3, *range(0, 100, 4)), seeded(1e-4, *range(3, 100, 10))
PEAKS = seeded(1e-4, 2, 12, 22, 32, 47, 57) + awkward(2e-4, 3, 7, 11, max_nodes=100_000)
# These gain on most problems of a kind, but a single one is a matter of chance.
ON_AVERAGE: dict[str, tuple[str, object, list[Problem]]] = {
    "spokes": ("SHARP_TURN", 1e9, [sharpened(gallery.aronsson(), 2**-6), *QUADRATIC, *PEAK]),
    "arms to far corners": ("CORNERS_SEEN", 1, CORRIDORS),
    "several turns": ("MOST_TURNS", 1, CORRIDORS),
    "small turns": ("WIDEST_TURN", 1.5, CORRIDORS),
    "trusting a good bridge": ("MISMATCH", 1e9, RIDGES),
    "refining ridges sooner": ("TILT", 0, [ell]),
    "counting a drift": ("MOST_AHEAD", 2, [partial(boldness, seed) for seed in (2, 92)]),
    "caution under a norm": ("SHARPER", 1, [partial(boldness, seed) for seed in (6, 26, 96)]),
    "spikes of f": ("adaptive.peaks._spikes", lambda *a: 0, [adapted(unbounded(), 1e-2)]),
    "residuals at extrema": ("TOP", 0, PEAKS),
    "rounds until settled": ("SETTLED", 5, PEAKS),
    "small steps between levels": ("FALL", 6, PEAKS),
    "smoothing": ("remeshing.refine.smooth", lambda *_: None, seeded(3e-4, 0, 10, 20, 37, 8, 18)),
}


def main() -> None:
    for name, rule in (DECISIVE | ON_AVERAGE).items():
        report(name, gain(*rule), at_least=1.5 if name in DECISIVE else 1.05)


if __name__ == "__main__":
    main()
