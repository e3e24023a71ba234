import runpy
from pathlib import Path

import numpy as np
import pytest
from test_adaptive import true_error

import pyinf

DOMAINS = Path(__file__).parents[2] / "benchmarks" / "domains.py"
seeded_domain = runpy.run_path(str(DOMAINS))["seeded_domain"]

# Legs of 1 and 0.5 meet at the origin, so u is 2/3 there.
ELL = [(-1, -1), (0, -1), (0, 0), (0.5, 0), (0.5, 1), (-1, 1)]


def at_an_end(x, y, *_):
    return (x > 0.5 - 1e-9) | (y < -1 + 1e-9)


def ends(x, *_):
    return 1.0 * (x > 0.25)


def error_at_the_corner(solution):
    on_it = ~solution.problem.scheme.points[:, :2].any(axis=1)
    return np.abs(solution.u[on_it] - 2 / 3).max()


@pytest.mark.parametrize("seed", range(2000, 2008))
def test_corridors_slits_curves_and_convex_domains(seed):
    posed = seeded_domain(seed)[1]
    assert posed.error(pyinf.solve_adaptive(**posed.arguments, error=2e-3)) <= 2e-3


def test_the_error_at_a_reflex_corner_falls():
    mesh = pyinf.polygon_mesh(ELL, h=0.1)
    solution = pyinf.solve_adaptive(mesh, ends, fixed=at_an_end, error=3e-4)
    assert error_at_the_corner(solution) <= 1e-4


@pytest.mark.parametrize("h", [0.1, 0.05, 0.025])
def test_sharpening_helps_at_a_reflex_corner(h):
    scheme = pyinf.TwoScale(pyinf.polygon_mesh(ELL, h=h), fixed=at_an_end)
    plain = pyinf.solve(pyinf.Problem(scheme, ends))
    assert error_at_the_corner(pyinf.sharpen(plain)) < error_at_the_corner(plain) / 2


def test_a_reflex_edge_in_3d():
    box = pyinf.grid_mesh((-1, -1, 0), (0.5, 1, 0.5), h=0.25)
    x, y, _ = box.points[box.cells].mean(axis=1).T
    used, cells = np.unique(box.cells[(x < 0) | (y > 0)], return_inverse=True)
    mesh = pyinf.Mesh(box.points[used], cells.reshape(-1, 4))
    assert error_at_the_corner(pyinf.solve_adaptive(mesh, ends, fixed=at_an_end, error=2e-2)) < 1e-2


def test_a_corner_at_a_finite_p():
    mesh = pyinf.polygon_mesh(ELL, h=0.1)
    rough, fine = (
        pyinf.solve_adaptive(mesh, ends, fixed=at_an_end, p=5, error=error)
        for error in (1e-2, 1e-3)
    )
    assert np.abs(rough.u - fine.u[: len(rough.u)])[: len(mesh.points)].max() <= 1e-2


def test_creases_along_walls_cost_no_more_than_inside():
    g = pyinf.gallery.aronsson().g
    quarter, whole = (
        pyinf.solve_adaptive(pyinf.rectangle_mesh(low, (1, 1), h=0.1), g, fixed=fixed, error=5e-4)
        for low, fixed in (((0, 0), ["xmax", "ymax"]), ((-1, -1), None))
    )
    assert true_error(quarter, g) <= 5e-4
    assert len(quarter.u) < len(whole.u)
