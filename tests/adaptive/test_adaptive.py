import pickle
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
import zoo
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import Delaunay

import pyinf
from pyinf import gallery
from pyinf.adaptive import solve as adaptive

FAMILIES = Path(__file__).parents[2] / "benchmarks" / "families.py"
seeded_case = runpy.run_path(str(FAMILIES))["seeded_case"]

SQUARE = pyinf.rectangle_mesh((-1, -1), (1, 1), h=2**-3)


def true_error(solution, exact):
    nodes = solution.problem.scheme.points
    box = nodes.min(axis=0), nodes.max(axis=0)
    points = np.random.default_rng(0).uniform(*box, (30_000, nodes.shape[1]))
    return np.nanmax(np.abs(solution(points) - exact(*points.T)))


@pytest.mark.parametrize(
    ("case", "error"),
    [
        *((case, 1e-3) for case in gallery.cases() if case.name != "quarter_annulus"),
        *((seeded_case(seed), 3e-2 if seed % 10 == 9 else 5e-4) for seed in range(2000, 2010)),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_the_true_error_is_near_the_estimate(case, error):
    data = case.domain(h=2**-4), case.g, case.f, case.obstacle
    solution = pyinf.solve_adaptive(*data, error=error, fixed=case.fixed, norm=case.norm)
    assert solution.converged
    assert solution.error_estimate <= error
    assert (found := true_error(solution, case.exact)) <= error
    assert 0.02 <= found / solution.error_estimate <= 1.3


@pytest.mark.parametrize("mesh", [SQUARE, pyinf.grid_mesh((-1, -1), (1, 1), h=2**-3)], ids=repr)
def test_it_leaves_the_answer_of_centred_differences(mesh):
    def g(x, y):
        return np.abs(x) - np.abs(y)

    coarse, fine = (
        pyinf.solve(gallery.Case(domain=gallery.cone().domain, g=g).problem(h))
        for h in (2**-4, 2**-6)
    )
    points = fine.problem.scheme.points
    solution = pyinf.solve_adaptive(mesh, g, error=2e-3)
    assert np.abs(solution(points) - fine.u).max() < np.abs(coarse(points) - fine.u).max()
    assert np.abs(solution(points) - g(*points.T)).max() > 0.05


@pytest.mark.parametrize(("p", "error"), [(4, 3e-4), (8, 5e-4), (1.5, 1e-4)])
def test_no_streak_is_locked_in_under_a_p_norm(p, error):
    def cone(x, y):
        return pyinf.PNorm(p).dual(np.stack([x - 1.4, y - 0.3], axis=-1))

    solution = pyinf.solve_adaptive(SQUARE, cone, norm=pyinf.PNorm(p), error=error)
    assert np.abs(solution.u - cone(*solution.problem.scheme.points.T)).max() <= error


@pytest.mark.parametrize(("slope", "error"), [(1, 1e-4), (0, 5e-4)], ids=["jump", "plateau"])
def test_a_jump_in_f(slope, error):
    def exact(x, y):
        return slope * x - 0.4 * (x - 0.13).clip(min=0) ** 2

    solution = pyinf.solve_adaptive(SQUARE, exact, lambda x, y: 0.8 * (x > 0.13), error=error)
    assert true_error(solution, exact) <= error
    assert len(solution.u) < 40_000


def test_f_is_read_only_inside_the_domain():
    def f(x, y):
        assert np.abs([x, y]).max() <= 1
        return np.where(np.abs(x) < 1, 1 + x, np.nan)

    assert pyinf.solve_adaptive(SQUARE, lambda x, y: 4 * x, f, error=1e-2).converged


@pytest.mark.parametrize(
    ("exact", "options"),
    [
        (lambda x: np.sin(3 * x), {"f": lambda x: 9 * np.sin(3 * x)}),
        (lambda x: x - x * x / 2, {"f": 1, "fixed": "xmin"}),
        (
            lambda x: np.where(abs(x - 0.5) < 0.1, 0.09 - (x - 0.5) ** 2, 0.1 - abs(x - 0.5) / 5),
            {"obstacle": lambda x: 0.09 - (x - 0.5) ** 2},
        ),
    ],
    ids=["f", "wall", "obstacle"],
)
def test_intervals(exact, options):
    solution = pyinf.solve_adaptive(zoo.unit_box(1, 0.5), exact, error=1e-5, **options)
    assert true_error(solution, exact) <= 1e-5


def test_tetrahedra_with_walls_and_tags():
    def exact(x, y, z):
        return np.sqrt((x - 1.6) ** 2 + y**2 + z**2)

    fixed = ["xmin", "xmax", "ymax", "zmax"]
    solution = pyinf.solve_adaptive(zoo.unit_box(3, 1 / 3), exact, fixed=fixed, error=3e-3)
    assert true_error(solution, exact) <= 3e-3
    mesh = solution.problem.scheme.mesh
    assert_array_equal(np.sort(mesh.tags["ymin"]), np.flatnonzero(mesh.points[:, 1] == 0))


def test_a_smaller_last_step_is_taken_where_it_fits():
    with pytest.raises(pyinf.ConvergenceError) as caught:
        pyinf.solve_adaptive(SQUARE, gallery.aronsson().g, error=1e-5, max_nodes=20_000)
    assert 18_000 < len(caught.value.solution.u) <= 20_000


def test_the_top_over_a_square():
    solution = pyinf.solve_adaptive(SQUARE, 0, 1, error=1e-3)
    assert solution.u.max() == pytest.approx(0.5, abs=1e-3)


def test_tags_arrays_and_the_domain_carry_over():
    mesh = zoo.surveyed_mesh()
    x, y = mesh.points.T
    g = {"hole0": 0, "line0": y[mesh.tags["line0"]], "points": [1, 0.2, 0.5]}
    by_array = pyinf.solve_adaptive(mesh, g, 1 + x, y - 0.5, fixed=list(g), error=1e-2)
    fine = by_array.problem.scheme.mesh
    assert_array_equal(fine.points[: len(x)], mesh.points)
    assert zoo.areas(fine).sum() == pytest.approx(zoo.areas(mesh).sum(), rel=1e-12)
    assert_array_equal(fine.tags["points"], mesh.tags["points"])
    assert_array_equal(np.sort(fine.tags["boundary"]), fine.boundary_nodes)
    line = shapely.LineString(mesh.points[mesh.tags["line0"]])
    on_line = np.flatnonzero(shapely.distance(line, shapely.points(fine.points)) < 1e-12)
    assert_array_equal(np.sort(fine.tags["line0"]), on_line)
    assert_allclose(by_array.u[on_line], fine.points[on_line, 1])

    fixed, values = np.concatenate([mesh.tags[name] for name in g]), np.full(len(x), np.nan)
    values[fixed] = by_array.u[fixed]
    data = values, lambda x, y: 1 + x, lambda x, y: y - 0.5
    by_function = pyinf.solve_adaptive(mesh, *data, fixed=fixed, error=1e-2)
    assert true_error(by_function, lambda *xy: by_array(np.column_stack(xy))) < 1e-2


def test_a_failed_solve_returns_the_last_good_level(monkeypatch):
    sizes, next_level = [], adaptive.next_level

    def failing_second(level, *rest):
        sizes.append(level.size)
        finer = next_level(level, *rest)
        if len(sizes) < 2:
            return finer
        return replace(finer, moves=finer.moves + 100, last=replace(finer.last, is_solved=False))

    monkeypatch.setattr(adaptive, "next_level", failing_second)
    with pytest.raises(pyinf.ConvergenceError, match="the solve fails") as stop:
        pyinf.solve_adaptive(SQUARE, 0, 1, error=1e-6)
    assert len(stop.value.solution.u) == sizes[1]


def off_centre(x, y, *_):
    return np.hypot(x + 0.1, y + 0.05)


@pytest.mark.parametrize(("dimension", "seed", "error"), [(2, 0, 1e-4), (2, 1, 1e-4), (3, 0, 1e-2)])
def test_a_start_whose_hull_has_slivers(dimension, seed, error):
    inside = np.random.default_rng(seed).random((400, dimension))
    points = np.concatenate([[*np.ndindex((2,) * dimension)], inside])
    mesh = pyinf.Mesh(points, Delaunay(points).simplices)
    solution = pyinf.solve_adaptive(mesh, off_centre, error=error, max_nodes=100_000)
    assert true_error(solution, off_centre) <= error


@pytest.mark.parametrize("stretch", [(1, 0.02), (0.02, 1), (1, 0.001)], ids=str)
def test_a_start_of_long_thin_cells(stretch):
    grid = pyinf.grid_mesh((0, 0), (1, 1), h=1 / 20)
    strip = pyinf.Mesh(grid.points * stretch, grid.cells)
    solution = pyinf.solve_adaptive(strip, off_centre, error=1e-4, max_nodes=100_000)
    assert true_error(solution, off_centre) <= 1e-4


def test_cells_are_stretched_along_a_crease():
    def turned(x, y):
        return gallery.aronsson().g(0.8 * x + 0.6 * y - 0.1, 0.8 * y - 0.6 * x)

    solution = pyinf.solve_adaptive(SQUARE, turned, error=3e-4)
    mesh = solution.problem.scheme.mesh
    along, across = (mesh.points[mesh.cells] @ [[0.8, -0.6], [0.6, 0.8]]).transpose(2, 0, 1)
    crossed = (across.min(axis=1) < 0) & (across.max(axis=1) > 0) & (np.abs(along[:, 0]) > 0.4)
    assert np.median(np.ptp(along[crossed], axis=1) / np.ptp(across[crossed], axis=1)) > 5
    assert true_error(solution, turned) <= 3e-4
    assert len(solution.u) < 25_000


def test_more_tags_than_a_word_has_bits_carry_over():
    grid = pyinf.grid_mesh((0, 0), (1, 1), h=1 / 12)
    boxes = {f"{i} {j}": np.array([[i, j], [i + 2, j + 2]]) / 12 for i, j in np.ndindex(10, 7)}

    def within(points, box):
        return np.flatnonzero(((points > box[0] - 1e-9) & (points < box[1] + 1e-9)).all(axis=1))

    tags = {name: within(grid.points, box) for name, box in boxes.items()}
    mesh = pyinf.Mesh(grid.points, grid.cells, tags=tags)
    fine = pyinf.solve_adaptive(mesh, lambda x, y: x, error=1e-2).problem.scheme.mesh
    assert len(fine.points) > 4 * len(mesh.points)
    for name, box in boxes.items():
        assert_array_equal(np.sort(fine.tags[name]), within(fine.points, box))


def test_a_mask_of_the_boundary_fixes_no_chord():
    mesh = zoo.unit_box(2, 1 / 2)
    solution = pyinf.solve_adaptive(mesh, 0, 1, fixed=mesh.boundary_nodes, error=1e-2)
    scheme = solution.problem.scheme
    assert_array_equal(np.flatnonzero(~scheme.free), scheme.mesh.boundary_nodes)


def test_a_mesh_of_two_cells_far_from_the_origin():
    mesh = pyinf.grid_mesh((5e5, 6e6), (5e5 + 200, 6e6 + 200), h=200)
    solution = pyinf.solve_adaptive(mesh, 800, 1e-3, error=0.02)
    assert solution.u.max() == pytest.approx(805, abs=0.02)


@pytest.mark.parametrize("name", ["g", "obstacle"])
def test_a_spike_between_the_nodes_is_found(name):
    x, y = (0.0307, -1) if name == "g" else (0.0307, 0.0411)
    data = {"g": 0, name: lambda a, b: (1 - np.hypot(a - x, b - y) / 0.012).clip(min=0) / 10}
    solution = pyinf.solve_adaptive(pyinf.grid_mesh((-1, -1), (1, 1), h=2**-3), **data, error=1e-2)
    assert solution([x, y]) == pytest.approx(0.1, abs=1e-2)


def test_linear_and_constant_data_stop_at_once():
    for g in 3.0, lambda x, y: x - 2 * y:
        assert len(pyinf.solve_adaptive(SQUARE, g, error=1e-6).u) < 10_000


def test_a_jump_is_reported_with_its_place():
    with pytest.raises(
        pyinf.ConvergenceError, match=r"does not fall.*near \(0.(3|29).*, -?(1|0.99)"
    ) as caught:
        pyinf.solve_adaptive(SQUARE, lambda x, y: 1.0 * (x > 0.3), error=1e-2)
    best = pickle.loads(pickle.dumps(caught.value)).solution
    assert not best.converged
    assert best.error_estimate > 0.1


@pytest.mark.parametrize(
    "limit", [{"max_nodes": 400}, {"max_nodes": 6000}, {"max_seconds": 1e-9}], ids=str
)
def test_limits_raise_with_the_best_solution(limit):
    case = gallery.aronsson()
    with pytest.raises(
        pyinf.ConvergenceError, match=f"{next(iter(limit))}.*largest near"
    ) as caught:
        pyinf.solve_adaptive(SQUARE, case.g, error=1e-5, **limit)
    best = caught.value.solution
    assert len(best.u) <= limit.get("max_nodes", np.inf)
    assert 1e-5 < true_error(best, case.exact) < best.error_estimate


def test_threads_change_no_bit_and_progress_shows_the_estimate(capsys):
    one, three = (
        pyinf.solve_adaptive(SQUARE, gallery.aronsson().g, error=1e-3, threads=n, progress=n > 1)
        for n in (1, 3)
    )
    assert_array_equal(one.u, three.u)
    assert f"estimate {three.error_estimate:.1e}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"error": 0}, "error must be a positive"),
        ({"max_nodes": 10}, "has .* nodes already"),
        ({"g": [1, 2]}, "g must be a number, a function, or one value a node"),
        ({"g": {"top": 1}}, "no tag 'top'"),
        ({"obstacle": 1}, "obstacle is above g"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pyinf.solve_adaptive(**{"mesh": SQUARE, "g": 0, "error": 1e-2} | options)


def test_a_stop_holds_a_checked_solution():
    g = gallery.aronsson().g
    with pytest.raises(pyinf.ConvergenceError, match="nodes and an estimate of") as caught:
        pyinf.solve_adaptive(SQUARE, g, error=1e-6, max_nodes=12_000)
    best = caught.value.solution
    assert best.error_estimate / 5 < true_error(best, g) < best.error_estimate


def test_an_error_that_does_not_fall_stops_early():
    def g(x, y):
        return np.sin(1e6 * x) * np.cos(1e6 * y)

    with pytest.raises(pyinf.ConvergenceError, match="grown tenfold.*largest near") as caught:
        pyinf.solve_adaptive(SQUARE, g, error=1e-3)
    assert len(caught.value.solution.u) < 50_000


def test_an_estimate_that_lingers_near_the_goal_is_no_stall():
    ridge = seeded_case(1053)
    solution = pyinf.solve_adaptive(ridge.domain(h=2**-4), ridge.g, ridge.f, error=1e-4)
    assert true_error(solution, ridge.exact) < 1e-4


@pytest.mark.parametrize("centre", [(0.2, -0.1), (0.13, 0.31)])
def test_the_estimate_sees_an_unbounded_f(centre):
    def r(x, y):
        return np.hypot(x - centre[0], y - centre[1])

    def exact(x, y):
        return 1 - r(x, y) ** 1.5

    solution = pyinf.solve_adaptive(SQUARE, exact, lambda x, y: 0.75 / r(x, y) ** 0.5, error=3e-2)
    assert true_error(solution, exact) < solution.error_estimate
