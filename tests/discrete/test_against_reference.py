"""Every scheme, crossed with every method, against the slow reference."""

from itertools import pairwise

import numpy as np
import pytest
import reference
import zoo
from numpy.testing import assert_allclose, assert_array_equal

import pyinf


@pytest.mark.parametrize("name", zoo.NAMES)
def test_free_nodes_and_residual_of_a_random_function(name):
    scheme, arms, points = zoo.specimen(name)
    u, g, f, obstacle = np.random.default_rng(0).random((4, len(points)))
    assert_array_equal(np.flatnonzero(scheme.free), sorted(arms))
    for floor in (None, np.where(scheme.free, obstacle, -1)):
        residual = pyinf.Problem(scheme, g, 30 * f, floor).residual(u)
        assert_allclose(residual, reference.residual(arms, u, g, 30 * f, floor), atol=1e-9)


@pytest.mark.parametrize("with_obstacle", [False, True], ids=["free", "obstacle"])
@pytest.mark.parametrize("sign", [0, 1, -1])
@pytest.mark.parametrize("method", zoo.METHODS)
@pytest.mark.parametrize("name", zoo.NAMES)
def test_solution_satisfies_the_reference_equation(name, method, sign, with_obstacle):
    specimen = scheme, arms, points = zoo.specimen(name)
    g, f = zoo.wavy(points), sign * (0.5 + points[:, 0])
    obstacle = zoo.bump(specimen) if with_obstacle else None
    problem = pyinf.Problem(scheme, g, f, obstacle)
    solution = pyinf.solve(problem, method, tol=1e-9)
    assert solution.converged
    assert np.abs(reference.residual(arms, solution.u, g, f, obstacle)).max() <= 1.01e-9
    assert solution.residual == np.abs(problem.residual(solution.u)).max() <= 1e-9
    assert solution.contact.any() == with_obstacle
    if with_obstacle:
        assert_array_equal(solution.contact, solution.u - obstacle < 1e-10)


@pytest.mark.parametrize("f", [0.0, 2.0, -2.0])
@pytest.mark.parametrize("name", ["strip", "strip in 3D", "unweighted cloud"])
def test_jacobi_iterates_are_those_of_algorithm_1(name, f):
    scheme, arms, points = zoo.specimen(name)
    start = np.random.default_rng(0).random(len(points))
    iterates = [start]
    problem = pyinf.Problem(scheme, start, f)
    pyinf.solve(problem, "jacobi", initial=start, callback=lambda s: iterates.append(s.u))
    assert len(iterates) > 5
    for before, after in pairwise(iterates[:6]):
        assert_allclose(after, reference.algorithm_1(arms, before, f, scheme.eps), atol=1e-13)
