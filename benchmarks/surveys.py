"""`Interpolator` on seeded surveys with rough shores, islands and faults. Argument: how many.

Faults cross, touch, nearly touch, run beside the shore and are drawn twice. Times are the
processor's, on one thread.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from time import process_time
from typing import Any

import numpy as np
import shapely
from harness import report, require, timed_in_turn

import pyinf

# The seeds below this were seen while the rules were chosen.
FIRST_SEED = 1000


def rough_ring(rng: np.random.Generator, count: int, radius: float, centre: Any) -> np.ndarray:
    turns, waves = np.arange(count) * 2 * np.pi / count, np.arange(2, count // 2)
    heights = rng.normal(size=len(waves)) * rng.uniform(0.05, 0.25) / waves
    radii = radius * np.exp(
        np.cos(np.outer(turns, waves) + rng.uniform(0, 7, len(waves))) @ heights
    )
    return centre + radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])


def faults(rng: np.random.Generator, shore: np.ndarray) -> list[np.ndarray]:
    lines = [rng.uniform(-1.2, 1.2, (rng.integers(2, 6), 2))]
    for kind in rng.integers(5, size=rng.integers(1, 5)):
        last, miss = lines[rng.integers(len(lines))], rng.normal(size=2) * 10 ** rng.uniform(-9, -2)
        first, far = rng.integers(len(shore)), rng.uniform(-1, 1, 2)
        on_last = last[0] + rng.random() * (last[1] - last[0])
        lines.append(
            [
                last + miss,
                np.array([on_last, far]),
                np.array([on_last + miss, far]),
                np.array([shore[first] + miss, far]),
                shore.take(first + np.arange(rng.integers(2, 30)), axis=0, mode="wrap") + miss,
            ][kind]
        )
    return lines


def seeded_survey(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    shore = rough_ring(rng, rng.integers(30, 600), 1, 0)
    lake = shapely.Polygon(shore)
    for _ in range(rng.integers(4)):
        island = rough_ring(rng, rng.integers(8, 80), rng.uniform(0.03, 0.2), rng.uniform(-1, 1, 2))
        lake = lake.difference(shapely.Polygon(island))
    places = rng.uniform(-1.2, 1.2, (rng.integers(30, 600), 2))
    places = places[shapely.contains_xy(lake, *places.T)]
    return {
        "points": places,
        "values": np.sin(places @ rng.normal(0, 3, 2)) + rng.normal(0, 0.1, len(places)),
        "domain": lake,
        "barriers": faults(rng, shore),
        "shore": rng.choice([None, 0]),
    }


def attempt(seed: int) -> tuple[float, float, int]:
    """Its time, and its longest edge over h."""
    # Faults may shut off a part with no sample.
    warnings.filterwarnings("ignore", ".*parts have no sample")
    survey, started = seeded_survey(seed), process_time()
    made = pyinf.Interpolator(**survey, threads=1)
    seconds = process_time() - started
    if not np.allclose(made(survey["points"]), survey["values"]):
        raise SystemExit(f"seed {seed} does not take its samples' values")
    return seconds, vars(made)["_mesh"].h_max / (0.01 * survey["domain"].area ** 0.5), seed


def within_a_shore(count: int) -> pyinf.Interpolator:
    rng, turns = np.random.default_rng(0), np.arange(count) * 2 * np.pi / count
    radii = 1 + 0.1 * np.sin(7 * turns) + 0.002 * np.sin(301 * turns)
    shore = radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    return pyinf.Interpolator(
        rng.uniform(-0.5, 0.5, (30, 2)), rng.random(30), domain=shore, threads=1
    )


def main(count: int = 300) -> None:
    with ProcessPoolExecutor() as pool:
        seconds, edges, seeds = np.transpose(
            [*pool.map(attempt, range(FIRST_SEED, FIRST_SEED + count))]
        )
    slowest = seeds[seconds.argmax()]
    print(f"the median is {np.median(seconds):.2f} s; the slowest is seed {slowest:.0f}")
    report("the slowest time over the median", seconds.max() / np.median(seconds), at_most=10)
    require("the longest edge over h", edges.max(), at_most=3)
    runs = timed_in_turn(lambda: within_a_shore(2000), lambda: within_a_shore(20_000), repeats=3)
    report("a shore of 20,000 vertices over one of 2,000", runs[1][1] / runs[0][1], at_most=12)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
