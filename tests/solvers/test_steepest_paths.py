from contextlib import suppress

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial import KDTree

import pyinf
from pyinf._kernels.elimination import Elimination

PATHS = "steepest-paths"


def random_graph(rng, count, kind):
    """A random tree, which has dead ends, and as many edges again."""
    tails = np.append(np.arange(1, count), rng.integers(count, size=count // 2))
    heads = np.append(rng.integers(np.arange(1, count)), rng.integers(count, size=count // 2))
    lengths = np.zeros((count, count))
    lengths[tails, heads] = {
        "ties": rng.integers(1, 3, len(tails)),
        "plain": rng.uniform(0.5, 2, len(tails)),
        "twelve orders": 10 ** rng.uniform(-6, 6, len(tails)),
    }[kind]
    np.fill_diagonal(lengths, 0)
    return np.maximum(lengths, lengths.T)


def rough_problem(count, contrast=3, **options):
    rng = np.random.default_rng(0)
    points = rng.random((count, 2))
    heads = KDTree(points).query(points, range(2, 10))[1].ravel()
    entries = np.exp(contrast * rng.normal(size=len(heads))), (np.arange(count).repeat(8), heads)
    scheme = pyinf.Graph(sparse.coo_array(entries), range(50), directed=False)
    return pyinf.Problem(scheme, rng.random(count), **options)


@pytest.mark.parametrize("kind", ["ties", "plain", "twelve orders"])
@given(st.integers(0, 2**32))
def test_it_agrees_with_the_slow_reference(kind, seed):
    rng = np.random.default_rng(seed)
    lengths, fixed = random_graph(rng, 18, kind), np.arange(18) >= rng.integers(12, 18)
    g = 1.0 * rng.integers(3, size=18) if kind == "ties" else rng.random(18)
    solution = pyinf.solve(pyinf.Problem(pyinf.Graph(lengths, fixed), g), PATHS)
    assert_allclose(solution.u, reference.steepest_paths(lengths, fixed, g), atol=1e-9)


def distance_from_newton(kind, seed):
    rng = np.random.default_rng(seed)
    lengths = sparse.triu(random_graph(rng, 150, kind)).tocsr()
    lengths.data[rng.random(lengths.nnz) < 0.1] = 0
    problem = pyinf.Problem(
        pyinf.Graph(lengths, range(3, 150, 20), directed=False), rng.random(150)
    )
    direct = pyinf.solve(problem, PATHS).u
    return np.abs(pyinf.solve(problem, "newton", max_iter=250).u - direct).max()


@pytest.mark.parametrize("kind", ["ties", "plain"])
@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_newton_where_some_lengths_are_zero(kind, seed):
    assert distance_from_newton(kind, seed) < 1e-6


def test_it_agrees_with_newton_over_twelve_orders():
    distances = []
    for seed in range(12):
        # Rounding defeats Newton on some of these, as the guide's limits warn.
        with suppress(pyinf.ConvergenceError):
            distances.append(distance_from_newton("twelve orders", seed))
    assert len(distances) >= 7
    assert max(distances) < 1e-6


@pytest.mark.parametrize("weighted", [True, False])
def test_it_serves_clouds(weighted):
    points = np.random.default_rng(0).normal(size=(600, 2))
    scheme = pyinf.Meshless(np.vstack([points, points[20:30]]), range(25), weighted=weighted)
    problem = pyinf.Problem(scheme, lambda x, y: np.sin(x * y))
    assert_allclose(pyinf.solve(problem, PATHS).u, pyinf.solve(problem, "newton").u, atol=1e-7)


@pytest.mark.parametrize("shape", ["chain", "star", "tree", "comb"])
@pytest.mark.parametrize("data", ["flat", "ties"])
def test_long_thin_graphs_take_one_pass(shape, data):
    children = np.arange(1, 60_000)
    parents = {
        "chain": children - 1,
        "star": np.maximum(children - 20_000, 0),
        "tree": (children - 1) // 2,
        "comb": np.where(children < 30_000, children - 1, children - 30_000),
    }[shape]
    lengths = sparse.coo_array((np.ones(len(children)), (children, parents)), shape=(60_000,) * 2)
    fixed = [0, -1] if shape == "chain" else range(45_000, 60_000)
    g = np.arange(60_000) % 7 * (data == "ties")
    problem = pyinf.Problem(pyinf.Graph(lengths, fixed, directed=False), g)
    solution = pyinf.solve(problem, PATHS, initial=9)
    assert solution.iterations == 1
    assert np.abs(problem.residual(solution.u)).max() < 1e-12


def test_any_number_of_threads_gives_the_same_bits():
    problem = rough_problem(12_000)
    alone = pyinf.solve(problem, PATHS, threads=1).u
    for threads in 2, 5:
        assert_array_equal(pyinf.solve(problem, PATHS, threads=threads).u, alone)


def test_auto_takes_it_for_unequal_lengths_only():
    assert PATHS in [step.method for step in pyinf.solve(rough_problem(3000)).history]
    assert PATHS not in [step.method for step in pyinf.solve(rough_problem(300, 0)).history]


def test_max_seconds_leaves_finite_values():
    with pytest.raises(pyinf.ConvergenceError, match="max_seconds") as caught:
        pyinf.solve(rough_problem(5000), PATHS, max_seconds=1e-9)
    assert 0 <= caught.value.solution.u.min() <= caught.value.solution.u.max() <= 1


def test_progress_is_shown(capsys):
    pyinf.solve(rough_problem(500), PATHS, progress=True)
    assert PATHS in capsys.readouterr().err


def test_compare_solvers_takes_it_by_name():
    assert PATHS in str(pyinf.compare_solvers(rough_problem(200, 1), methods=[PATHS, "newton"]))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: pyinf.gallery.aronsson().problem(0.25), "a mesh's arms"),
        (lambda: rough_problem(100, f=1), "only where f = 0"),
        (lambda: rough_problem(100, obstacle=-1), "an obstacle"),
        (
            lambda: pyinf.Problem(pyinf.Graph(np.triu(np.ones((4, 4))), [3], directed=True), 0),
            "some edges are directed",
        ),
    ],
)
def test_it_is_refused_with_the_reason(make, reason):
    with pytest.raises(ValueError, match=reason):
        pyinf.solve(make(), PATHS)


@pytest.mark.parametrize("steps", [10, 20, 30])
def test_a_stopped_solve_is_no_worse_than_its_first_steps(steps):
    problem, seen = rough_problem(2000, f=1e-3), []
    exact = pyinf.solve(problem).u
    with pytest.raises(pyinf.ConvergenceError) as caught:
        pyinf.solve(problem, "newton", max_iter=steps, callback=seen.append)
    errors = [np.abs(solution.u - exact).mean() for solution in (caught.value.solution, *seen)]
    assert errors[0] <= errors[1]
    assert caught.value.solution.residual <= seen[0].residual


def test_a_worse_later_iterate_is_not_returned():
    problem = rough_problem(2000, f=1e-3)
    residuals = [step.residual for step in pyinf.solve(problem, "newton").history]
    setback = int(np.argmax(np.divide(residuals[1:], np.minimum.accumulate(residuals)[:-1]))) + 1
    with pytest.raises(pyinf.ConvergenceError) as caught:
        pyinf.solve(problem, "newton", max_iter=setback + 1)
    assert caught.value.solution.residual < residuals[setback] / 2


@pytest.mark.parametrize("directed", [True, False])
def test_elimination_solves_rows_of_very_unequal_couplings(directed):
    rng, size = np.random.default_rng(0), 300
    entries = np.empty((size, 2), dtype="i4, f4")
    steps = rng.integers(-9, 10, (size, 2)) if directed else [-1, 1]
    entries["f0"] = (np.arange(size)[:, None] + steps) % (size + 3)
    entries["f1"] = np.exp(4 * rng.normal(size=(size, 2)))
    matrix = np.diag(np.append(entries["f1"].sum(axis=1, dtype=float) + 1e-4, np.ones(3)))
    np.subtract.at(matrix, (np.arange(size)[:, None], entries["f0"]), entries["f1"])
    rhs, step = rng.random(size), np.empty(size)
    assert Elimination(size, 60 * size).solve(entries.ravel(), rhs[:0], rhs, step, 1e-4, 10**6)
    assert_allclose(step, np.linalg.solve(matrix[:size, :size], rhs), rtol=1e-6)
    assert not Elimination(size, size).solve(entries.ravel(), rhs[:0], rhs, step, 1e-4, 10**6)
    assert not Elimination(size, 60 * size).solve(entries.ravel(), rhs[:0], rhs, step, 1e-4, 10)
