import pickle

import numpy as np
import pytest
import reference
import zoo
from numpy.testing import assert_allclose, assert_array_equal

import pyinf

TRIANGLE = [[0, 0], [1, 0], [0, 1]]


def graded():
    mesh = zoo.unit_box(2, 1 / 12)
    return pyinf.Mesh(mesh.points**6, mesh.cells)


def hollow_box():
    mesh = zoo.unit_box(3, 1 / 4)
    outer = np.abs(mesh.points[mesh.cells].mean(axis=1) - 0.5).max(axis=1) > 0.25
    return pyinf.Mesh(mesh.points, mesh.cells[outer])


def flipped():
    mesh = zoo.notched_mesh()
    return pyinf.Mesh(mesh.points, np.random.default_rng(0).permuted(mesh.cells, axis=1))


def two_intervals():
    return pyinf.Mesh([0.0, 1.0, 0.3, 0.6, 0.1], [[4, 0], [4, 2], [1, 3]])


@pytest.fixture(params=[zoo.notched_mesh, graded, hollow_box, flipped, two_intervals])
def mesh(request):
    return request.param()


def test_locate_agrees_with_trying_every_cell(mesh):
    queries = np.random.default_rng(0).uniform(-0.1, 1.1, (500, mesh.points.shape[1]))
    cells, weights = mesh.locate(queries)
    depth = reference.barycentric(mesh.points, mesh.cells, queries).min(axis=2)
    inside = depth.max(axis=1) >= 0
    assert_array_equal(cells, np.where(inside, depth.argmax(axis=1), -1))
    rebuilt = np.einsum("qj,qjd->qd", weights, mesh.points[mesh.cells[cells]])
    assert_allclose(rebuilt[inside], queries[inside], atol=1e-13)
    assert np.isnan(weights[~inside]).all()


@pytest.mark.parametrize("origin", [0, 6.3e6])
def test_nodes_edges_and_the_boundary_are_inside(mesh, origin):
    if origin and mesh.h_max > 3 * mesh.h:
        mesh = zoo.unit_box(2, 0.1)
    moved = pyinf.Mesh(mesh.points + origin, mesh.cells)
    corners = moved.points[moved.cells]
    on_edges = corners + (np.roll(corners, 1, axis=1) - corners) / 3
    queries = np.concatenate([corners, on_edges]).reshape(-1, mesh.points.shape[1])
    cells, weights = moved.locate(queries)
    assert (cells >= 0).all()
    assert (weights >= 0).all()
    values = moved.interpolate(mesh.points.sum(axis=1), queries)
    assert_allclose(values, (queries - origin).sum(axis=1), atol=1e-12 + 1e-14 * origin)


def test_boundary_and_edges_match_their_definitions(mesh):
    assert_array_equal(mesh.boundary_nodes, np.unique(reference.boundary_facets(mesh.cells)))
    edges = np.array(list({(a, b) for c in mesh.cells.tolist() for a in c for b in c if a < b}))
    lengths = np.linalg.norm(mesh.points[edges[:, 0]] - mesh.points[edges[:, 1]], axis=1)
    assert (mesh.h, mesh.h_max) == pytest.approx((lengths.mean(), lengths.max()))


def test_queries_keep_their_shape():
    mesh = pyinf.Mesh(TRIANGLE, [[0, 1, 2]])
    assert mesh.interpolate([0, 1, 2], [0.5, 0.25]) == 1
    assert mesh.interpolate([0, 1, 2], np.zeros((4, 5, 2))).shape == (4, 5)
    assert mesh.interpolate([0, 1, 2], []).shape == (0,)
    assert_allclose(zoo.unit_box(1, 0.5).interpolate([0, 1, 4], [0.25, 0.75]), [0.5, 2.5])
    assert_array_equal(
        mesh.locate([[np.nan, 0], [np.inf, 0], [1e308, -1e308], [0, 0]])[0], [-1, -1, -1, 0]
    )
    with pytest.raises(ValueError, match=r"points must have shape \(..., 2\)"):
        mesh.locate([[0, 0, 0]])
    with pytest.raises(ValueError, match="values must have shape"):
        mesh.interpolate([0, 1], [[0, 0]])


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (TRIANGLE, [[1, 2, 3]], r"cells\[0\].*out of range.*subtract 1"),
        (TRIANGLE, [[0, 1, -1]], "out of range"),
        (TRIANGLE, [[0, 1, 2**40]], "out of range"),
        (TRIANGLE, [[0, 1, 1.5]], "integer"),
        (TRIANGLE, [[0, 1, 1]], "no volume"),
        (TRIANGLE, [[0, 1, 2, 0]], "cells must have shape"),
        (TRIANGLE, [], "cells must have shape"),
        (TRIANGLE, [[0, 1, 2], [0, 1]], "cells has rows of unequal length"),
        (TRIANGLE, [[0, 1, 2]] * 2, "no boundary"),
        (TRIANGLE, [[0, 1, 2]] * 3, "two other cells share"),
        ([[0, 0], [0.1, 0.3], [0.3, 0.9]], [[0, 1, 2]], "no volume"),
        ([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]], r"points\[1\].*finite"),
        (np.eye(3), [[0, 1]], "curves are not supported"),
        (np.eye(5), [[0, 1, 2]], "1, 2 or 3 columns"),
        (np.array(TRIANGLE) * 1j, [[0, 1, 2]], "real numbers"),
        (np.array(TRIANGLE) * 1e-200, [[0, 1, 2]], "change the units"),
    ],
)
def test_bad_meshes_are_refused(points, cells, message):
    with pytest.raises(ValueError, match=message):
        pyinf.Mesh(points, cells)


def test_a_mesh_owns_its_arrays_and_pickles():
    points, cells = np.array(TRIANGLE, dtype=">f4", order="F"), np.array([[2, 0, 1]], dtype="u1")
    mesh = pyinf.Mesh(points, cells)
    points[:], cells[:] = 9, 9
    copy = pickle.loads(pickle.dumps(mesh))
    assert_array_equal(copy.points, TRIANGLE)
    assert_array_equal(copy.cells, [[2, 0, 1]])
    with pytest.raises(ValueError, match="read-only"):
        mesh.cells[0, 0] = 99


@pytest.mark.parametrize("h", [0.3, 0.1, 0.013])
def test_generators_honour_h(h):
    disk = pyinf.disk_mesh((3, 4), 2, h=h)
    for mesh in (disk, pyinf.rectangle_mesh((0, 0), (3, 2), h=h)):
        assert mesh.h == pytest.approx(h, rel=0.15)
    assert_allclose(np.hypot(*(disk.points[disk.boundary_nodes] - (3, 4)).T), 2)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_grid_fills_its_box(dimension):
    mesh = pyinf.grid_mesh([-1] * dimension, [-0.3] * dimension, h=0.1)
    assert len(mesh.points) == 8**dimension
    assert len(mesh.boundary_nodes) == 8**dimension - 6**dimension


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pyinf.grid_mesh(0, 1, h=0), "h must be a positive"),
        (lambda: pyinf.grid_mesh((0, 0), (1, 0), h=0.1), "lower .* must be below upper"),
        (lambda: pyinf.grid_mesh((0, 0), (1, 1, 1), h=0.1), "upper must have 2"),
        (lambda: pyinf.grid_mesh((0, 0, 0), (1, 1, 1), h=1e-4), r"1e\+12 nodes"),
        (lambda: pyinf.grid_mesh(1e15, 1e15 + 1, h=0.01), "lost in the rounding"),
        (lambda: pyinf.rectangle_mesh((0, 0), (1, np.inf), h=0.1), "upper.*finite"),
        (lambda: pyinf.disk_mesh(radius=-1, h=0.1), "radius must be a positive"),
        (lambda: pyinf.disk_mesh(h=1e-12), "the limit is 20,000,000"),
    ],
)
def test_bad_generator_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
