"""Solve many seeded random problems of a few thousand nodes, and compare the slowest with the rest.

Argument: how many. A quarter as many again have the further terms. Times are the processor's, on
one thread, without the scheme's set-up.
"""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from time import thread_time

import numpy as np
from harness import report, require
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

import pyinf

Generator = np.random.Generator
MOST_SECONDS = 20
# The solvers' constants were chosen on seeds below this.
FIRST_SEED = 2000


def on_mesh(rng: Generator, count: int) -> tuple[str, pyinf.TwoScale, np.ndarray]:
    dimension, kind = rng.choice([1, 2, 2, 2, 3]), rng.choice(["cut", "strip", "walls", "norm"])
    generator = pyinf.rectangle_mesh if dimension == 2 and rng.random() < 0.5 else pyinf.grid_mesh
    mesh = generator([0] * dimension, [1] * dimension, h=count ** (-1 / dimension))
    options = {
        "cut": {},
        "strip": {"boundary": "strip", "eps": 0.1 if dimension == 3 else 0.06},
        "walls": {"fixed": [*mesh.tags["xmin"], *rng.integers(len(mesh.points), size=3)]},
        "norm": {"norm": pyinf.PNorm(rng.uniform(1.5, 4))},
    }[kind]
    options |= {"theta": 0.4, "eps": 0.12} if dimension == 3 else {}
    return f"{dimension}D mesh, {kind}", pyinf.TwoScale(mesh, threads=1, **options), mesh.points


def on_cloud(rng: Generator, count: int) -> tuple[str, pyinf.Meshless, np.ndarray]:
    dimension, weighted = rng.choice([1, 2, 3, 5]), rng.random() < 0.7
    points = rng.random((count, dimension))
    scheme = pyinf.Meshless(points, range(rng.choice([2, 20, 200])), weighted=weighted)
    return f"{dimension}D cloud, {weighted=}", scheme, points


def on_graph(rng: Generator, count: int) -> tuple[str, pyinf.Graph, np.ndarray]:
    """Nearest neighbours, and a path through all the nodes so that they are connected."""
    contrast, directed = rng.choice([0, 1, 2, 3]), rng.random() < 0.25
    points = rng.random((count, 2))
    points = points[KDTree(points).indices]
    heads = KDTree(points).query(points, range(2, rng.integers(4, 11)))[1]
    tails = np.arange(count).repeat(heads.shape[1])
    lengths = csr_array((np.ones(heads.size), (tails, heads.ravel())), shape=(count, count))
    lengths = (lengths + diags_array([1.0, 1.0], offsets=[-1, 1], shape=(count, count))).tocsr()
    lengths.data = np.exp(contrast * rng.normal(size=lengths.nnz)) / np.sqrt(count)
    scheme = pyinf.Graph(lengths, rng.choice(count, rng.choice([5, 50])), directed=directed)
    return f"graph, contrast {contrast}, {directed=}", scheme, points


def seeded_problem(seed: int) -> tuple[str, pyinf.Problem]:
    rng = np.random.default_rng(seed)
    name, scheme, points = (on_mesh, on_cloud, on_graph)[seed % 3](rng, rng.integers(2000, 5000))
    smooth = np.sin(points @ rng.normal(0, 3, points.shape[1]))
    data = {
        "smooth": smooth,
        "rough": rng.normal(size=len(points)),
        "steps": np.sign(smooth),
        "flat": 0 * smooth,
    }
    kind, f = rng.choice(list(data)), rng.choice([0, 0, 1, -1]) * 10 ** rng.uniform(-1, 1)
    obstacle = None
    if rng.random() < 0.3:
        dome = 1 - 12 * ((points - 0.5) ** 2).mean(axis=1)
        obstacle = np.where(scheme.free, dome, -np.inf)
    name = f"{name}, {kind} g, f = {f:.2g}{'' if obstacle is None else ', obstacle'}"
    return name, pyinf.Problem(scheme, data[kind], f, obstacle)


def with_terms(seed: int) -> tuple[str, pyinf.Problem]:
    """The same, with some of the further terms. The bias is up to 50 over the domain's width."""
    (name, plain), rng = seeded_problem(seed), np.random.default_rng([seed, 1])
    scheme, has = plain.scheme, rng.random(4) < [0.7, 0.5, 0.3, 0.2]
    width, count = scheme._inner.span, len(scheme.free)
    wave = np.sin(np.arange(count) * rng.uniform(1, 8) / count) if rng.random() < 0.3 else 1
    # With lengths a millionfold apart, a finite p can fail with no other term.
    takes_p = not any(word in name for word in ("norm", "contrast 2", "contrast 3"))
    terms = {
        "bias": has[0] * rng.uniform(-50, 50) / width,
        "reaction": has[1] * 10 ** rng.uniform(-1, 3) / width**2,
        "reaction_power": rng.choice([0.2, 0.5, 0.8, 1, 1, 2, 3]),
        "p": rng.choice([2, 4, 30]) if has[3] and takes_p else np.inf,
    }
    name += "".join(f", {key} {value:.3g}" for key, value in terms.items())
    terms["bias"] *= wave
    if has[2]:
        ceiling = np.maximum(
            rng.uniform(-0.5, 1), -np.inf if plain.obstacle is None else plain.obstacle
        )
        name, terms["ceiling"] = f"{name}, ceiling", np.where(scheme.free, ceiling, np.inf)
    return name, pyinf.Problem(scheme, plain.g, plain.f, plain.obstacle, **terms)


def attempt(pose: Callable[[int], tuple[str, pyinf.Problem]], seed: int) -> tuple[float, bool, str]:
    # A finite p warns of lone nodes.
    warnings.simplefilter("ignore", UserWarning)
    name, problem = pose(seed)
    started = thread_time()
    try:
        solution = pyinf.solve(problem, threads=1, max_seconds=MOST_SECONDS)
    except pyinf.ConvergenceError as error:
        solution = error.solution
    return (
        thread_time() - started,
        solution.converged,
        f"seed {seed}, {name}: {solution.iterations} steps",
    )


def survey(pose: Callable[[int], tuple[str, pyinf.Problem]], count: int) -> None:
    with ProcessPoolExecutor() as pool:
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        results = sorted(pool.map(partial(attempt, pose), seeds, chunksize=5))
    median, failures = results[len(results) // 2][0], sum(not result[1] for result in results)
    for seconds, converged, name in results[-12:]:
        print(f"{seconds:6.2f} s, {name}{'' if converged else ', NOT converged'}")
    quantiles = np.quantile([result[0] for result in results], [0.5, 0.9, 0.99])
    print("median, 90% and 99%:", ", ".join(f"{seconds:.3f} s" for seconds in quantiles))
    require("problems that did not converge", failures, at_most=0)
    report("the slowest time over the median", results[-1][0] / median, at_most=30)


def main(count: int = 2000) -> None:
    survey(seeded_problem, count)
    survey(with_terms, count // 4)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
