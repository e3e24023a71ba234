import numpy as np
import pytest
import zoo
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import pyinf
from pyinf import plot

PICTURES = {
    "solution": plot.solution,
    "error": lambda solution, **ax: plot.error(solution, lambda x, *_: x, **ax),
    "gradient": plot.gradient,
    "contact": plot.contact,
    "arms": lambda s, **ax: plot.arms(s.problem.scheme, s.problem.scheme.free.argmax(), **ax),
}


def solved(name):
    specimen = zoo.specimen(name)
    problem = pyinf.Problem(specimen.scheme, zoo.wavy(specimen.points), 0, zoo.bump(specimen))
    return pyinf.solve(problem)


@pytest.mark.parametrize("picture", PICTURES)
@pytest.mark.parametrize("name", ["cut in 1D", "cut", "cut in 3D", "weighted cloud"])
def test_pictures_draw_on_the_given_axes(name, picture):
    in_space = (name, picture) == ("cut in 3D", "arms")
    ax = plt.figure(dpi=30).add_subplot(projection="3d" if in_space else None)
    assert PICTURES[picture](solved(name), ax=ax) is ax
    assert ax.has_data()
    ax.figure.canvas.draw()


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_meshes(dimension):
    assert plot.mesh(zoo.unit_box(dimension, 0.5)).has_data()


@pytest.mark.parametrize("name", ["cut", "weighted cloud"])
def test_a_surface_needs_3d_axes(name):
    assert plot.solution(solved(name), kind="surface").name == "3d"
    with pytest.raises(ValueError, match="projection='3d'"):
        plot.solution(solved(name), kind="surface", ax=plt.figure().add_subplot())


def test_the_gradient_of_a_line():
    solution = pyinf.solve(pyinf.Problem(zoo.specimen("cut in 1D").scheme, lambda x: -3 * x))
    assert_allclose(plot.gradient(solution).lines[0].get_ydata(), 3, rtol=1e-6)


def test_the_arms_drawn_are_the_schemes():
    scheme, arms, points = zoo.specimen("cut")
    node = min(arms)
    drawn = plot.arms(scheme, node).lines[-1].get_xydata()[1::3]
    assert_allclose(drawn, arms[node][0] @ points, atol=1e-12)


def test_constant_solutions_draw():
    solution = pyinf.solve(pyinf.Problem(zoo.specimen("cut").scheme, 1, obstacle=0))
    assert all(draw(solution).has_data() for draw in PICTURES.values())


def test_what_cannot_be_drawn_is_refused():
    scheme = zoo.specimen("cut").scheme
    with pytest.raises(ValueError, match="points in 1D, 2D or 3D"):
        plot.solution(solved("graph"))
    with pytest.raises(ValueError, match="no obstacle"):
        plot.contact(pyinf.solve(pyinf.Problem(scheme, 0)))
    with pytest.raises(ValueError, match="not free"):
        plot.arms(scheme, np.argmin(scheme.free))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_tags_are_drawn_and_named_as_they_are(dimension):
    box = zoo.unit_box(dimension, 0.5)
    ax = plot.mesh(pyinf.Mesh(box.points, box.cells, tags={"$x^": [1], "_b": [0, 2]}), tags=True)
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [" _b", r"\$x^"]
    with pytest.raises(KeyError, match="no tag 'top'"):
        plot.mesh(box, tags="top")


@pytest.mark.parametrize("name", ["walls in 1D", "walls", "weighted cloud"])
def test_fixed_nodes_are_marked(name):
    solution = solved(name)
    scheme = solution.problem.scheme
    drawn = plot.solution(solution, fixed=True).lines[-1].get_xydata()
    assert_allclose(drawn, np.column_stack([scheme.points, solution.u])[~scheme.free, :2])


def test_levels_give_several_pictures_one_scale():
    flat = pyinf.solve(pyinf.gallery.cone().problem(0.2))
    ax = plot.solution(flat, levels=[0, 1, 2])
    assert ax.collections[0].levels.tolist() == [0, 1, 2]
    assert ax.collections[0].extend == "max"
    assert 3 <= len(plot.solution(flat, levels=4).collections[0].levels) <= 6
    points = flat.problem.scheme.points
    cloud = pyinf.Solution.of(pyinf.Problem(pyinf.Meshless(points, [0]), 0), flat.u)
    globe = pyinf.solve(pyinf.gallery.sphere_cap().problem(0.4))
    for solution, kind in (flat, "surface"), (cloud, "contour"), (globe, "contour"):
        ax = plot.solution(solution, kind=kind, levels=[-1, 0, 3])
        assert ax.collections[0].norm.boundaries.tolist() == [-1, 0, 3]
        ax.figure.canvas.draw()
    with pytest.raises(ValueError, match="levels must be a count, or"):
        plot.solution(flat, levels=[2, 1])
