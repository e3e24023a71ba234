"""The further terms under `sharpen` and `solve_adaptive`."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
from pyinf import gallery

TERMS = "bias", "reaction", "ceiling", "metric"


def radius(x, y):
    return np.hypot(x - 1.3, y - 0.4)


def on_square(name, exact, **terms):
    return replace(gallery.cone(), name=name, g=exact, exact=exact, **terms)


CASES = [
    *(gallery.biased(bias=-4), gallery.discounted(), gallery.ceiling()),
    *(gallery.hyperbolic(), gallery.warped()),
    on_square("root", lambda x, y: radius(x, y) ** 0.5, bias=lambda x, y: 0.5 / radius(x, y)),
    # Near p = 2, arms alone would take the bias only to the first order.
    on_square(
        "p = 2",
        lambda x, y: -np.exp(-radius(x, y)),
        f=lambda x, y: -np.exp(-radius(x, y)) * (1 + 1 / radius(x, y)) / 2,
        bias=1,
        p=2,
    ),
]


def true_error(solution, exact):
    points = solution.problem.scheme.points
    between = np.random.default_rng(0).uniform(points.min(0), points.max(0), (20_000, 2))
    return max(np.nanmax(np.abs(solution(x) - exact(*x.T))) for x in (points, between))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_an_adaptive_solve_meets_its_error(case):
    terms = {name: getattr(case, name) for name in (*TERMS, "p")}
    mesh = case.domain(h=2**-4)
    solution = pyinf.solve_adaptive(mesh, case.g, case.f, error=1e-4, max_nodes=200_000, **terms)
    assert true_error(solution, case.exact) < 1e-4


@pytest.mark.parametrize("case", CASES[:5], ids=lambda case: case.name)
def test_sharpening_gains_and_keeps_the_problem(case):
    plain = pyinf.solve(problem := case.problem(2**-5))
    sharp = pyinf.sharpen(plain)
    assert case.error(sharp) < case.error(plain) / (2 if case.name == "warped" else 10)
    for name in "f", "bias", "reaction":
        assert_array_equal(getattr(sharp.problem, name), getattr(problem, name))
    terms = {name: getattr(case, name) for name in TERMS[:3]}
    again = pyinf.Problem(sharp.problem.scheme, case.g, case.f, **terms)
    assert_allclose(np.abs(again.residual(sharp.u)).max(), sharp.residual, rtol=1e-6)
    with pytest.warns(UserWarning, match="sharpened for other data"):
        pyinf.Problem(sharp.problem.scheme, case.g, case.f, **terms | {"bias": 0.1})


def test_arrays_follow_the_mesh():
    mesh = pyinf.rectangle_mesh((0, 0), (1, 1), h=0.1)
    functions = {
        "bias": lambda x, y: x - y,
        "reaction": lambda x, y: 1 + x,
        "ceiling": lambda x, y: 0.3 + x / 10,
        "metric": lambda x, y: 1 + y,
    }
    arrays = {name: function(*mesh.points.T) for name, function in functions.items()}
    one, other = (pyinf.solve_adaptive(mesh, 0, 4, error=2e-3, **t) for t in (functions, arrays))
    assert one.contact.any()
    assert_allclose(one(mesh.points), other(mesh.points), atol=2e-3)


def test_with_a_reaction_and_no_fixed_node():
    mesh = pyinf.rectangle_mesh((0, 0), (np.pi, 1), h=0.2)
    solution = pyinf.solve_adaptive(
        mesh, 0, lambda x, y: 2 * np.cos(x), error=1e-3, fixed=[], reaction=1
    )
    assert true_error(solution, lambda x, y: np.cos(x)) < 1e-3


@pytest.mark.parametrize("term", TERMS)
def test_a_spot_between_the_first_nodes_is_found(term):
    def spot(x):
        return np.exp(-(((x - 0.5013) / 3e-4) ** 2))

    given = {
        "bias": lambda x: 200 * spot(x),
        "reaction": lambda x: 500 * spot(x),
        "ceiling": lambda x: 1 - 0.6 * spot(x),
        "metric": lambda x: (1 + 200 * spot(x)) ** 2,
    }[term]
    solution = pyinf.solve_adaptive(
        pyinf.grid_mesh(0, 1, h=0.25), lambda x: x, error=2e-3, **{term: given}
    )
    assert abs(solution(0.45) - 0.45) > 0.01


def test_another_power_is_refused_by_name():
    case = gallery.dead_core()
    with pytest.raises(ValueError, match="sharpen .* reaction_power=0.5"):
        pyinf.sharpen(pyinf.solve(case.problem(0.2)))
    with pytest.raises(ValueError, match="solve_adaptive .* reaction_power=0.5"):
        pyinf.solve_adaptive(case.domain(h=0.2), 1, error=0.1, reaction=1, reaction_power=0.5)
