import math

import numpy as np
import pytest
import zoo
from numpy.testing import assert_array_equal

import pyinf

MESH = zoo.unit_box(2, 1 / 8)
SCHEME = pyinf.TwoScale(MESH)
X, Y = MESH.points.T


def test_functions_and_arrays_give_the_same_problem():
    by_function = pyinf.Problem(SCHEME, lambda x, y: x - y * y, lambda x, y: 2, lambda x, y: y - 3)
    by_array = pyinf.Problem(SCHEME, X - Y * Y, 2, (Y - 3).tolist())
    assert_array_equal(by_function.residual(lambda x, y: x * y), by_array.residual(X * Y))


def test_data_matter_only_where_they_are_used():
    g, f = np.where(SCHEME.free, np.nan, X), np.ma.masked_array(Y, ~SCHEME.free)
    expected = pyinf.solve(pyinf.Problem(SCHEME, X, Y)).u
    assert_array_equal(pyinf.solve(pyinf.Problem(SCHEME, g, f)).u, expected)


def test_the_callers_arrays_are_neither_changed_nor_kept():
    arrays = np.array([X, Y, X - 1, X * Y])
    before = arrays.copy()
    problem = pyinf.Problem(SCHEME, *arrays[:3])
    u = pyinf.solve(problem, initial=arrays[3]).u
    assert_array_equal(arrays, before)
    arrays[:] = np.nan
    assert_array_equal(pyinf.solve(problem, initial=before[3]).u, u)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"g": np.nan}, r"g is nan at node 0 at \(0, 0\)"),
        ({"g": lambda x, y: 1 / (1 - x)}, r"g is inf at node 72 at \(1, 0\)"),
        ({"g": np.ma.masked_all(81)}, "g is nan"),
        ({"g": 1e300}, r"at most 1e\+100"),
        ({"g": np.zeros(32)}, r"g must be .* shape \(81,\)"),
        ({"g": lambda x, y: x[:3]}, "g returned shape"),
        ({"g": lambda x, y: None}, "the result of g must hold real numbers"),
        ({"g": "x"}, "g must hold real numbers"),
        ({"f": np.inf}, "f is inf at node 10"),
        ({"f": 1j}, "f must hold real numbers"),
        ({"obstacle": np.nan}, "obstacle is nan"),
        ({"obstacle": lambda x, y: x + y - 1.9}, r"above g at 1 of.*node 80 at \(1, 1\)"),
    ],
)
def test_bad_data_are_refused(data, message):
    with pytest.raises(ValueError, match=message):
        pyinf.Problem(SCHEME, **{"g": 0} | data)


def test_a_function_of_single_numbers_gets_a_hint():
    with pytest.raises(TypeError, match="numpy.vectorize"):
        pyinf.Problem(SCHEME, lambda x, y: math.sin(x))


def test_a_graph_takes_no_function():
    with pytest.raises(ValueError, match="Graph has no points"):
        pyinf.Problem(zoo.specimen("graph").scheme, lambda x: x)


def test_a_mesh_is_no_scheme():
    with pytest.raises(TypeError, match=r"TwoScale\(mesh\)"):
        pyinf.Problem(MESH, 0)


def test_f_of_both_signs_warns():
    with pytest.warns(UserWarning, match="may not be unique"):
        pyinf.Problem(SCHEME, 0, X - 0.5)


def test_the_strip_can_reach_under_an_obstacle():
    mesh = pyinf.disk_mesh(h=0.05)

    def dome(x, y):
        return 1 - x * x - y * y

    assert pyinf.solve(pyinf.Problem(pyinf.TwoScale(mesh), 0, obstacle=dome)).contact.any()
    with pytest.raises(ValueError, match="in the strip.*boundary='cut'"):
        pyinf.Problem(pyinf.TwoScale(mesh, boundary="strip"), 0, obstacle=dome)
