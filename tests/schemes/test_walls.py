"""Walls, and values at points and along lines."""

import numpy as np
import pytest
import zoo
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

import pyinf
from pyinf import gallery

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
GRID = zoo.unit_box(2, 1 / 8)
X, Y = GRID.points.T


def solved(mesh, fixed, g, f=0, **options):
    return pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh, fixed=fixed, **options), g, f)).u


@pytest.mark.parametrize(
    ("case", "bound"), [(gallery.quarter_annulus(), 1e-3), (gallery.square_potential(), 7e-3)]
)
def test_errors_fall_to_their_bounds(case, bound):
    errors = pyinf.convergence_study(case, [2**-4, 2**-5, 2**-6], progress=False).errors
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] <= bound


@pytest.mark.parametrize("point", [(0.25, 0.25), (0.75, 0.5), (0.05, 0.9), (0.93, 0.97)])
def test_the_potential_is_brustads_minimax(point):
    m = np.arange(2, 2000, 4)

    def least(function, upper):
        options = {"xatol": 1e-9}
        return minimize_scalar(function, bounds=(0, upper), options=options).fun

    def gain(r, theta):
        series = 8 / np.pi * (r ** (m * m) * np.sin(m * theta) / (m * (m * m - 1))).sum()
        return r * (point[0] * np.cos(theta) + point[1] * np.sin(theta)) - series

    expected = least(lambda theta: -least(lambda r: -gain(r, theta), 1), np.pi / 2)
    exact = gallery.square_potential().exact
    assert exact(*point) == pytest.approx(expected, abs=3e-6)
    assert exact(2 - point[1], point[0]) == pytest.approx(expected, abs=3e-6)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("mesh", [zoo.unit_box(3, 1 / 6), zoo.jittered_box()], ids=repr)
def test_a_box_with_opposite_faces_fixed_is_linear(mesh, axis):
    x = mesh.points[:, axis]
    assert_allclose(solved(mesh, (x == 0) | (x == 1), x), x, atol=1e-7)


def test_a_turned_channel_far_from_the_origin_is_linear():
    box = pyinf.rectangle_mesh((0, 0), (300, 100), h=9)
    turned = box.points @ [[0.6, 0.8], [-0.8, 0.6]] + (5e5, 6.3e6)
    mesh = pyinf.Mesh(turned, box.cells, tags=box.tags)
    u = solved(mesh, ["xmin", "xmax"], {"xmin": 0, "xmax": 300})
    assert_allclose(u, box.points[:, 0], atol=1e-4)


def test_a_curved_wall_in_3d():
    errors = []
    for h in 1 / 4, 1 / 8, 1 / 16:
        grid = pyinf.grid_mesh((0.5, 0, 0), (1, np.pi / 2, 0.5), h=h)
        r, theta, z = grid.points.T
        mesh = pyinf.Mesh(np.column_stack([r * np.cos(theta), r * np.sin(theta), z]), grid.cells)
        errors.append(
            np.abs(solved(mesh, (theta == 0) | (theta == np.pi / 2), theta) - theta).max()
        )
    assert errors[0] > 1.3 * errors[1] > 1.3**2 * errors[2]
    assert errors[2] < 1e-2


def test_a_point_value_in_3d_gives_a_cone():
    errors = []
    for h in 1 / 8, 1 / 24:
        mesh = zoo.unit_box(3, h)
        cone = np.linalg.norm(mesh.points - 0.5, axis=1)
        errors.append(
            np.abs(solved(mesh, [*mesh.boundary_nodes, cone.argmin()], cone) - cone).max()
        )
    assert errors[1] < errors[0] / 3**0.6


def test_a_wall_with_f_is_a_mirror():
    mesh = zoo.unit_box(1, 1e-3)
    x = mesh.points[:, 0]
    assert_allclose(solved(mesh, "xmin", 0, f=1), x - x * x / 2, atol=6e-3)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_nothing_leaks_through_a_fixed_plane(dimension):
    mesh = zoo.unit_box(dimension, 1 / 8)
    x = mesh.points[:, 0]
    scheme = pyinf.TwoScale(mesh, eps=0.4, theta=0.4, fixed=(x == 0.5) | (x == 0))
    residual = pyinf.Problem(scheme, 0).residual(np.where(x < 0.5, 9.0, 0))
    assert not residual[x > 0.5].any()


def test_data_on_one_side_of_a_line_does_not_reach_the_other():
    line = [(0.4, 0), (0.62, 0.35), (0.38, 0.6), (0.5, 1)]
    mesh = pyinf.polygon_mesh(SQUARE, h=0.04, lines=[line], points=[(0.5, 0.35), (0.8, 0.8)])
    one, other = (
        solved(mesh, ["line0", "points"], {"line0": lambda x, y: y, "points": [left, 2]})
        for left in (-5, 40)
    )
    x, y = mesh.points.T
    right = x > np.interp(y, *np.transpose(line)[::-1])
    assert_allclose(one[right], other[right], atol=1e-6)
    assert np.abs(one - other)[~right].max() == 45


def test_a_point_is_not_seen_across_a_slit_of_no_width():
    mesh, right = zoo.slit_of_no_width()
    spot = np.flatnonzero(right & (mesh.points == (0.5, 0.75)).all(axis=1))
    residual = pyinf.Problem(pyinf.TwoScale(mesh, eps=0.125, fixed=spot), 0).residual(1.0 * right)
    assert not residual[~right & (mesh.points[:, 1] > 0.3)].any()


def test_every_way_to_say_fixed_agrees():
    mask = (X == 0) | (Y == 1)
    expected = solved(GRID, mask, X * Y)
    for fixed in (
        ["xmin", "ymax"],
        {"xmin", "ymax"},
        np.nonzero(mask),
        lambda x, y: (x == 0) | (y == 1),
    ):
        assert_array_equal(solved(GRID, fixed, X * Y), expected)


@pytest.mark.parametrize("boundary", ["cut", "strip"])
def test_fixing_the_boundary_is_the_default(boundary):
    mesh, options = zoo.notched_mesh(0.04), {"eps": 0.05, "boundary": boundary}
    g = zoo.wavy(mesh.points)
    assert_array_equal(solved(mesh, "boundary", g, **options), solved(mesh, None, g, **options))


def test_a_strip_takes_point_data_but_no_walls():
    mesh = pyinf.polygon_mesh(SQUARE, h=0.03, points=[(0.5, 0.5)])
    cone = np.linalg.norm(mesh.points - 0.5, axis=1)
    assert_allclose(solved(mesh, ["shell", "points"], cone, boundary="strip"), cone, atol=1e-2)
    with pytest.raises(ValueError, match="'strip' allows no wall.*never cut.*boundary='cut'"):
        pyinf.TwoScale(mesh, fixed="points", boundary="strip")


def test_threads_change_no_bit_of_the_arms():
    mesh, u = gallery.quarter_annulus().domain(h=2**-7), np.sin
    one, three = (
        pyinf.Problem(pyinf.TwoScale(mesh, fixed=[0, 99], threads=n), 0).residual(
            u(mesh.points[:, 0])
        )
        for n in (1, 3)
    )
    assert_array_equal(one, three)


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ("inlet", "no tag 'inlet'; its tags are 'boundary', 'xmin', 'xmax', 'ymin', 'ymax'"),
        (["xmin", 3], "mixes tags"),
        ([], "fix at least one"),
        (lambda x, y: x, "must return a boolean mask"),
        (lambda x, y: x > 2, "fix at least one"),
        ([81], "out of range"),
    ],
)
def test_bad_fixed_is_refused(fixed, message):
    with pytest.raises(ValueError, match=message):
        pyinf.TwoScale(GRID, fixed=fixed)


def test_a_part_with_no_data_is_refused():
    mesh = pyinf.Mesh([0, 1, 2, 5, 6, 7], [[0, 1], [1, 2], [3, 4], [4, 5]])
    with pytest.raises(ValueError, match="from 3 of the free nodes.*fix a node in each part"):
        pyinf.TwoScale(mesh, fixed=[0])


def test_g_by_tag_and_the_later_tag_wins():
    g = {"boundary": 7, "xmin": lambda x, y: y, "ymax": np.arange(9.0)}
    expected = np.where(Y == 1, 8 * X, np.where(X == 0, Y, 7))
    assert_array_equal(solved(GRID, None, g), solved(GRID, None, expected))


@pytest.mark.parametrize(
    ("g", "message"),
    [
        ({"xmin": 0}, r"no tag of g covers 23 of the fixed nodes, such as node 9 at \(0.125, 0\)"),
        ({"boundary": 0, "top": 1}, "no tag 'top'"),
        ({"boundary": [1, 2]}, r"g\['boundary'\] must be .* each of the tag's 32 nodes"),
        ({"boundary": np.nan}, "g is nan at node 0"),
    ],
)
def test_bad_g_by_tag_is_refused(g, message):
    with pytest.raises(ValueError, match=message):
        pyinf.Problem(pyinf.TwoScale(GRID), g)


def test_values_that_would_be_dropped_warn():
    mesh = pyinf.Mesh(GRID.points, GRID.cells, tags={"well": [40]})
    scheme = pyinf.TwoScale(mesh)
    g = np.where(scheme.free, np.nan, 0)
    g[40] = 1
    for data in g, {"boundary": 0, "well": 1}:
        with pytest.warns(UserWarning, match="unused.*fixed=") as caught:
            pyinf.Problem(scheme, data)
        assert caught[0].filename == __file__
