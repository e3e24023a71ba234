import pickle

import numpy as np
import pytest
import zoo
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
from pyinf import gallery

MATRIX = np.array([[2, 0.8], [0.8, 1]])


def solved(mesh, g, f=0, **options):
    return pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh, **options), g, f)).u


@pytest.mark.parametrize("fixed", [None, ["hole0", "line0", "points"]])
def test_a_constant_metric_is_an_elliptic_norm_however_it_is_given(fixed):
    mesh = zoo.surveyed_mesh()
    data, options = (mesh, zoo.wavy(mesh.points), 1), {"fixed": fixed, "eps": 0.3, "directions": 14}
    expected = solved(*data, norm=pyinf.EllipticNorm(np.linalg.inv(MATRIX)), **options)
    for metric in MATRIX, np.tile(MATRIX, (len(mesh.points), 1, 1)), lambda x, y: MATRIX:
        assert_allclose(solved(*data, metric=metric, **options), expected, atol=1e-7)


def test_the_same_beside_walls_in_3d():
    mesh, matrix = zoo.jittered_box(), np.diag([1, 2, 0.5]) + 0.2
    data = mesh, zoo.wavy(mesh.points), 1
    options = {"fixed": ["inlet", "spot"], "eps": 0.5, "directions": 14}
    expected = solved(*data, metric=matrix, **options)
    assert_allclose(solved(*data, metric=lambda *_: matrix, **options), expected, atol=1e-7)


def test_a_number_stands_for_a_multiple_of_the_identity():
    mesh = pyinf.disk_mesh(h=0.1)
    for metric in 4, np.full(len(mesh.points), 4), lambda x, y: 4 + 0 * x:
        assert_allclose(solved(mesh, 0, 1, metric=metric), 4 * solved(mesh, 0, 1), atol=1e-7)


def test_an_array_is_as_good_as_its_function():
    case = gallery.warped()
    mesh = case.domain(h=2**-5)
    u = solved(mesh, case.g, metric=case.metric(*mesh.points.T))
    assert_allclose(u, solved(mesh, case.g, metric=case.metric), atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"eps": 0.1}, {"eps": 0.1, "boundary": "strip"}])
def test_in_1d_u_is_the_length_in_the_metric(options):
    mesh = pyinf.grid_mesh(0, 2, h=0.002)
    u = solved(mesh, np.exp, metric=lambda x: np.exp(2 * x), **options)
    assert_allclose(u, np.exp(mesh.points[:, 0]), atol=3e-3)


def test_with_walls_and_a_high_contrast():
    mesh = pyinf.rectangle_mesh((0, 0), (1, 0.3), h=0.01)
    exact = np.exp(5 * (mesh.points[:, 0] - 1))
    u = solved(mesh, exact, metric=lambda x, y: np.exp(10 * x), fixed=["xmin", "xmax"])
    assert_allclose(u, exact, atol=0.015)


def test_threads_and_pickling_change_nothing():
    mesh = pyinf.disk_mesh(h=0.02)
    one, two = (pyinf.TwoScale(mesh, metric=lambda x, y: 2 + x * y, threads=n) for n in (1, 2))
    copy = pickle.loads(pickle.dumps(two))
    assert_array_equal(*(pyinf.solve(pyinf.Problem(s, 0, 1)).u for s in (one, copy)))


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (lambda x, y: x - 0.1, r"metric must be positive definite, but at node \d+ at \(0, "),
        ([[1, 2], [2, 1]], "metric must be positive definite"),
        ([[1, 0.5], [0, 1]], "metric must be symmetric"),
        (lambda x, y: 1 / y, r"metric must be finite.* at node \d+"),
        (lambda x, y: np.cos(8 * np.pi * x) + 0.5, r"positive definite, but at \(0\.\d+, "),
        (np.eye(3), r"2 by 2 matrix.* \(3, 3\)"),
        (lambda x, y: np.array([[x, y], [y, x]]), "move the points' axis to the front"),
        ("euclidean", "metric must hold real numbers"),
    ],
)
def test_a_bad_metric_is_named_with_a_place(metric, message):
    with pytest.raises(ValueError, match=message):
        pyinf.TwoScale(zoo.unit_box(2, 0.25), metric=metric)


@pytest.mark.parametrize("metric", [2, lambda *coordinates: 2 + coordinates[0]])
def test_what_a_metric_refuses(metric):
    mesh = zoo.unit_box(2, 0.25)
    with pytest.raises(ValueError, match="norm and metric"):
        pyinf.TwoScale(mesh, metric=metric, norm=pyinf.PNorm(3))
    with pytest.raises(ValueError, match="a finite p takes no norm or metric"):
        pyinf.Problem(pyinf.TwoScale(mesh, metric=metric), 0, p=4)
    with pytest.raises(ValueError, match="metric.*surface"):
        pyinf.TwoScale(pyinf.sphere_mesh(h=0.5), fixed=[0], metric=metric)
