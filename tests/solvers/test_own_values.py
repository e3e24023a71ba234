"""`Solution.of`, and a solution as the data of another problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
from pyinf import gallery

CASE = gallery.obstacle()
SOLUTION = pyinf.solve(CASE.problem(0.08))
PROBLEM = SOLUTION.problem


def test_a_solvers_own_values_come_back_converged():
    own = pyinf.Solution.of(PROBLEM, SOLUTION.u)
    assert (own.converged, own.method, own.iterations) == (True, "given", 0)
    assert_array_equal(own.contact, SOLUTION.contact)
    assert_array_equal(pyinf.sharpen(own).u, pyinf.sharpen(SOLUTION).u)


def test_other_values_are_kept_and_measured(tmp_path):
    u = SOLUTION.u + 0.01
    own = pyinf.Solution.of(PROBLEM, u)
    assert not own.converged
    assert own.residual == np.abs(PROBLEM.residual(u)).max() > 0.009
    assert own(0.3, 0.1) == pytest.approx(SOLUTION(0.3, 0.1) + 0.01)
    pyinf.write_solution(tmp_path / "own.npz", own)
    with np.load(tmp_path / "own.npz") as stored:
        assert_array_equal(stored["u"], u)
    with pytest.raises(ValueError, match="u is nan at node"):
        pyinf.Solution.of(PROBLEM, np.nan * u)


def test_coordinates_broadcast():
    x, y = np.linspace(-0.5, 0.5, 4), np.linspace(0, 0.5, 3)[:, None]
    assert_array_equal(SOLUTION(x, y), SOLUTION(np.stack(np.broadcast_arrays(x, y), axis=-1)))
    with pytest.raises(ValueError, match="has 2 coordinates, but got 3"):
        SOLUTION(x, y, 0)


@pytest.mark.parametrize("mesh", [pyinf.disk_mesh(radius=0.7, h=0.05), pyinf.disk_mesh(h=0.03)])
def test_a_solution_is_data_for_the_next_problem(mesh):
    problem = pyinf.Problem(pyinf.TwoScale(mesh), g=SOLUTION, obstacle=SOLUTION)
    assert_allclose(pyinf.solve(problem).u, CASE.exact(*mesh.points.T), atol=0.02)


def test_but_not_far_outside_its_own_mesh():
    with pytest.raises(ValueError, match="g is nan at node"):
        pyinf.Problem(pyinf.TwoScale(pyinf.disk_mesh(radius=1.2, h=0.1)), g=SOLUTION)


def test_on_a_graph_too():
    graph = pyinf.Graph(np.diag([1.0, 1], 1), [0, 2], directed=False)
    first = pyinf.solve(pyinf.Problem(graph, [0, 0, 4]))
    assert_allclose(pyinf.Problem(graph, 0, f=first).f, [0, 2, 0])
