import pickle

import numpy as np
import pytest
import zoo
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

import pyinf

FORMS = {
    "one vector": lambda v: sum(abs(x) ** 3 for x in v.tolist()) ** (1 / 3),
    "rows": lambda v: (np.abs(v) ** 3).sum(axis=1) ** (1 / 3),
    "last axis": lambda v: np.linalg.norm(v, 3, axis=-1),
    "indexed": lambda v: (abs(v[0]) ** 3 + abs(v[1]) ** 3) ** (1 / 3),
    "coordinates": lambda x, y: (abs(x) ** 3 + abs(y) ** 3) ** (1 / 3),
    "numpy's": lambda v: np.linalg.norm(v, 3),
}


def skewed(v):
    return np.linalg.norm(
        np.cumsum(v, axis=-1) * 10.0 ** np.linspace(0, 1, v.shape[-1]), 3, axis=-1
    )


def samples(dimension, count=20):
    return np.random.default_rng(5).normal(size=(count, dimension))


@pytest.mark.parametrize("form", FORMS)
def test_a_function_in_any_form_gets_its_dual(form):
    norm, vectors = pyinf.FinslerNorm(FORMS[form]), samples(2)
    assert_allclose(norm(vectors), np.linalg.norm(vectors, 3, axis=1))
    assert_allclose(norm.dual(vectors), np.linalg.norm(vectors, 1.5, axis=1), rtol=1e-10)
    assert norm.dual([0, 0]) == 0


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_closed_duals_match_numerical_ones(dimension):
    root = samples(dimension, dimension) + 3 * np.eye(dimension)
    for norm in (pyinf.EllipticNorm(root @ root.T), pyinf.PNorm(1.3), pyinf.PNorm(6)):
        vectors = samples(dimension)
        assert_allclose(pyinf.FinslerNorm(norm).dual(vectors), norm.dual(vectors), rtol=1e-7)


@pytest.mark.parametrize("theta", [0.6, 0.2])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("kind", ["round", "10:1 ellipse", "p = 1.1", "p = 20", "skewed"])
def test_directions_are_symmetric_and_cover_the_dual_sphere(kind, dimension, theta):
    root = np.diag([10.0, 1, 2][:dimension]) @ np.linalg.qr(samples(dimension, dimension))[0]
    shear = np.triu(np.ones((dimension, dimension))) * 10.0 ** np.linspace(0, 1, dimension)
    norm = {
        "round": pyinf.EllipticNorm(np.eye(dimension)),
        "10:1 ellipse": pyinf.EllipticNorm(root.T @ root),
        "p = 1.1": pyinf.PNorm(1.1),
        "p = 20": pyinf.PNorm(20),
        "skewed": pyinf.FinslerNorm(
            skewed, dual=lambda v: np.linalg.norm(v @ np.linalg.inv(shear).T, 1.5, axis=-1)
        ),
    }[kind]
    directions = pyinf.TwoScale(zoo.unit_box(dimension, 0.25), theta=theta, norm=norm).directions
    assert_allclose(norm.dual(directions), 1)
    assert KDTree(directions).query(-directions)[0].max() == 0
    probes = samples(dimension, 3000) @ np.linalg.cholesky(directions.T @ directions).T
    probes /= norm.dual(probes)[:, None]
    radius = norm.dual(probes[:, None] - directions).min(axis=1).max()
    assert theta / 2 < radius <= theta


def test_scaling_the_norm_changes_nothing():
    mesh = zoo.notched_mesh()
    schemes = [pyinf.TwoScale(mesh, norm=pyinf.EllipticNorm(c * np.eye(2))) for c in (1, 1e6)]
    small, large = (pyinf.solve(pyinf.Problem(s, zoo.wavy(mesh.points))).u for s in schemes)
    assert_allclose(small, large, atol=1e-8)


def test_f_is_measured_in_the_dual_norm():
    """With F(p) = 2|p| the equation is -4u'' = f."""
    scheme = pyinf.TwoScale(zoo.unit_box(1, 1e-3), norm=pyinf.EllipticNorm([[4]]))
    assert pyinf.solve(pyinf.Problem(scheme, 0, 1))(0.5) == pytest.approx(1 / 32, rel=0.03)


def test_a_finsler_norm_pickles():
    norm = pyinf.FinslerNorm(skewed)
    assert pickle.loads(pickle.dumps(norm)).dual([1, 2]) == norm.dual([1, 2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pyinf.EllipticNorm([[1, 2], [2, 1]]), "positive definite"),
        (lambda: pyinf.EllipticNorm([[1, 1], [1, 1]]), "positive definite"),
        (lambda: pyinf.EllipticNorm([[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: pyinf.EllipticNorm([1, 2]), "square"),
        (lambda: pyinf.EllipticNorm([[np.nan]]), "NaN"),
        (lambda: pyinf.PNorm(1), "1 < p"),
        (lambda: pyinf.PNorm(np.inf), "finite"),
        (lambda: pyinf.FinslerNorm(lambda v: np.linalg.norm(v) + v[0] / 2), "not symmetric"),
        (lambda: pyinf.FinslerNorm(lambda v: v @ v), "not homogeneous"),
        (lambda: pyinf.FinslerNorm(lambda v: np.linalg.norm(v, 0.5)), "not convex"),
        (lambda: pyinf.FinslerNorm(lambda v: -np.linalg.norm(v)), "not positive"),
        (lambda: pyinf.FinslerNorm(lambda v: abs(v[0])), "not positive"),
        (lambda: pyinf.FinslerNorm(lambda v: "one"), "gives no number"),
        (lambda: pyinf.FinslerNorm(pyinf.PNorm(3), dual=pyinf.PNorm(3)), "not the dual"),
    ],
)
def test_what_is_no_norm_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
