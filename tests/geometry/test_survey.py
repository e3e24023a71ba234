import pickle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import pyinf

BOX = [(0, 0), (10, 0), (10, 10), (0, 10)]
SIDES = [[(0, 0), (0, 10)], [(10, 0), (10, 10)]]


def extend(mesh, g):
    return pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh, fixed=list(g)), g))


def test_a_lines_data_at_its_vertices():
    line, g = [(1, 5), (5, 5), (9, 5)], {"line0": [0, 4, 8]}
    mesh = pickle.loads(pickle.dumps(pyinf.polygon_mesh(BOX, h=0.7, lines=[line])))
    assert extend(mesh, g)([3, 5]) == pytest.approx(2)
    assert pyinf.solve_adaptive(mesh, g, fixed="line0", error=0.5)([3, 5]) == pytest.approx(2)
    with pytest.raises(ValueError, match="line's 3 vertices"):
        extend(mesh, {"line0": [0, 4]})


def test_vertices_of_rings_and_of_several_parts():
    parts = shapely.MultiLineString([[(1, 1), (1, 1), (5, 1)], [(6, 1), (9, 1)]])
    mesh = pyinf.polygon_mesh(BOX, h=0.7, lines=[parts, shapely.box(2, 4, 8, 8)])
    ring = shapely.get_coordinates(shapely.box(2, 4, 8, 8))[:, 0]
    solution = extend(mesh, {"line0": [0, 0, 4, 10, 40], "line1": ring})
    assert_allclose(solution([(2, 1), (8, 1), (3, 4), (8, 6)]), [1, 30, 3, 8])


def test_what_clipping_gives():
    ring = shapely.box(1, 1, 5, 5).difference(shapely.box(2, 2, 4, 4))
    mixed = shapely.GeometryCollection([shapely.Point(7, 7), shapely.LineString([(7, 1), (8, 1)])])
    mesh = pyinf.polygon_mesh(
        BOX, h=1, lines=[shapely.LineString(), ring, shapely.Polygon(), mixed]
    )
    assert [len(mesh.tags[f"line{k}"]) for k in range(4)] == [0, 24, 0, 3]
    assert_allclose(extend(mesh, {f"line{k}": k % 2 for k in range(4)}).u, 1)


def test_u_jumps_across_a_slit():
    mesh = pyinf.polygon_mesh(BOX, h=1, lines=SIDES, slits=[[(5, 0), (4, 5), (5, 10)]])
    solution = extend(mesh, {"line0": 0, "line1": 1})
    assert_allclose(solution([(3.99, 5), (4.01, 5), (4.9, 0), (5.1, 10)]), [0, 1, 0, 1], atol=1e-9)
    assert solution.u[mesh.tags["slit0"]].mean() == pytest.approx(0.5)


def test_u_is_linear_along_the_shortest_path_through_a_gap():
    slits = [[(3, 10), (3, 3)], [(7, 0), (7, 7)]]
    mesh = pyinf.polygon_mesh(BOX, h=0.2, lines=SIDES, slits=slits)
    path = shapely.LineString([(0, 3), (3, 3), (7, 7), (10, 7)])
    shares = np.linspace(0, 1, 21)
    points = shapely.get_coordinates(path.interpolate(shares, normalized=True))
    assert_allclose(extend(mesh, {"line0": 0, "line1": 1})(points), shares, atol=0.015)


def test_slits_cross_lines_and_one_another():
    slits = [[(5, 0), (5, 10)], [(0, 5), (10, 5)], [(1, 1), (1.1, 1)]]
    lines = [[(2, 2), (5, 2)], [(8, 2), (5, 2)], [(2, 8), (8, 8)]]
    mesh = pyinf.polygon_mesh(BOX, h=1, lines=lines, slits=slits)
    assert (mesh.points == 5).all(axis=1).sum() == 4
    assert len(mesh.tags["slit2"]) == 4
    solution = extend(mesh, {"line0": 0, "line1": 1, "line2": 2})
    assert_allclose(solution([(4.9, 2), (5.1, 2), (4, 6), (6, 6)]), [0, 1, 2, 2], atol=1e-9)
    with pytest.raises(ValueError, match=r"slits\[0\] goes outside"):
        pyinf.polygon_mesh(BOX, h=1, slits=[[(5, 5), (5, 11)]])


@pytest.mark.parametrize(
    ("g", "place"),
    [
        ({"points": [1, 2, 3]}, r"both 1 and 2 at \(8, 8\)"),
        ({"line0": 1, "line1": 2}, r"\(3, 2\), where they coincide"),
        ({"points": [1, 1, 3], "line0": 1}, r"\(2, 2\), where they coincide"),
        ({"points": [1, 1, 1], "line0": 1, "line1": 1, "line2": 5, "shell": 7}, None),
    ],
)
def test_only_data_that_coincide_and_differ_get_a_warning(g, place):
    lines = [[(1, 2), (6, 2)], [(3, 2), (9, 2)], [(1, 2), (0, 9)]]
    mesh = pyinf.polygon_mesh(BOX, h=1, points=[(8, 8), (8, 8), (2, 2)], lines=lines)
    if place is None:
        assert extend(mesh, g).converged
    else:
        with pytest.warns(UserWarning, match=place):
            extend(mesh, g)
