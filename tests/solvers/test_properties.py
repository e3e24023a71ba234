"""What the theory promises, on random data."""

import numpy as np
import zoo
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyinf

specimens = st.sampled_from(zoo.NAMES).map(zoo.specimen)
generators = st.integers(0, 2**32).map(np.random.default_rng)
signs = st.sampled_from([0, 1, -1])
methods = st.sampled_from(zoo.METHODS)


@given(specimens, generators, signs)
def test_raising_other_nodes_lowers_a_residual(specimen, rng, sign):
    u, f, rise = rng.random((3, len(specimen.points)))
    problem = pyinf.Problem(specimen.scheme, 0, sign * f)
    held = rng.random(len(u)) < 0.5
    change = problem.residual(u + np.where(held, 0, rise)) - problem.residual(u)
    assert (change[held] <= 1e-9).all()
    assert change[held].min() < 0


@given(specimens, generators, signs, methods)
def test_larger_data_give_a_larger_solution(specimen, rng, sign, method):
    g, more_g, f, more_f = rng.random((4, len(specimen.points)))
    low = pyinf.Problem(specimen.scheme, g, sign * (1 + f))
    high = pyinf.Problem(specimen.scheme, g + more_g**8, sign * (1 + f) + more_f)
    assert (pyinf.solve(low, method).u <= pyinf.solve(high, method).u + 1e-7).all()


@given(specimens, generators, signs, methods)
def test_maximum_principle(specimen, rng, sign, method):
    g = rng.normal(size=len(specimen.points))
    u = pyinf.solve(pyinf.Problem(specimen.scheme, g, sign), method).u
    data = g[~specimen.scheme.free]
    assert sign > 0 or u.max() <= data.max() + 1e-14
    assert sign < 0 or u.min() >= data.min() - 1e-14


@given(specimens, generators, signs, st.booleans(), st.sampled_from([None, -5.0, 5.0]))
def test_howards_iterates_are_rising_subsolutions(specimen, rng, sign, with_obstacle, initial):
    obstacle = zoo.bump(specimen) if with_obstacle else None
    problem = pyinf.Problem(specimen.scheme, rng.random(len(specimen.points)), sign, obstacle)
    iterates = []
    pyinf.solve(
        problem, "howard", tol=1e-8, initial=initial, callback=lambda s: iterates.append(s.u)
    )
    assume(iterates)
    assert (np.diff(iterates, axis=0) >= 0).all()
    assert max(problem.residual(u).max() for u in iterates) <= 1e-8


@given(
    st.sampled_from(["cut", "strip", "cloud"]),
    st.sampled_from([1e-6, 1e-3, 1.0, 37.0, 1e6]),
    st.sampled_from([0.0, -3.0, 1e5]),
    st.sampled_from([1e-9, 1.0, 1e7]),
    st.sampled_from([0.0, 1e6, -1e3]),
    signs,
    st.booleans(),
    methods,
)
def test_units_and_origins_do_not_matter(kind, length, origin, height, level, f, on_top, method):
    mesh = zoo.notched_mesh(0.08) if kind == "cut" else zoo.unit_box(2, 1 / 16)
    g, dome = zoo.wavy(mesh.points), 0.8 - 40 * ((mesh.points - 0.5) ** 2).sum(axis=1)

    def solve(length, origin, height, level):
        points = (mesh.points + origin) * length
        if kind == "cloud":
            scheme = pyinf.Meshless(points, mesh.boundary_nodes)
        else:
            eps = length / 8 if kind == "strip" else None
            scheme = pyinf.TwoScale(pyinf.Mesh(points, mesh.cells), eps=eps, boundary=kind)
        obstacle = np.where(scheme.free, (dome + level) * height, -np.inf) if on_top else None
        problem = pyinf.Problem(scheme, (g + level) * height, f * height / length**2, obstacle)
        return pyinf.solve(problem, method).u / height - level

    assert_allclose(solve(length, origin, height, level), solve(1, 0, 1, 0), rtol=0, atol=1e-7)


@given(generators)
def test_the_callers_numbering_does_not_matter(rng):
    mesh = zoo.notched_mesh()
    order = rng.permutation(len(mesh.points))
    cells = rng.permuted(np.argsort(order)[rng.permutation(mesh.cells)], axis=1)
    g = zoo.wavy(mesh.points)
    u = pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), g)).u
    shuffled = pyinf.TwoScale(pyinf.Mesh(mesh.points[order], cells))
    assert_allclose(pyinf.solve(pyinf.Problem(shuffled, g[order])).u, u[order], atol=1e-8)
