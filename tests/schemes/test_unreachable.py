import numpy as np
import pytest
import zoo
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyinf

SQUARE = zoo.unit_box(2, 1 / 6)
COUNT, FIXED = len(SQUARE.points), SQUARE.tags["xmin"]


def scheme_of(kind, copies, **options):
    points = np.vstack([SQUARE.points + 3 * k for k in range(copies)])
    cells = np.vstack([SQUARE.cells + COUNT * k for k in range(copies)])
    if kind == "cloud":
        return pyinf.Meshless(points, FIXED, eps=0.3, **options)
    if kind == "graph":
        edges = np.ones(2 * len(cells)), (cells[:, :2].ravel(), cells[:, 1:].ravel())
        return pyinf.Graph(
            sparse.coo_array(edges, (len(points),) * 2).sign(), FIXED, directed=False, **options
        )
    mesh = pyinf.Mesh(np.pad(points, ((0, 0), (0, int(kind == "surface")))), cells)
    return pyinf.TwoScale(mesh, fixed=FIXED, eps=0.3, directions=8, **options)


@pytest.mark.parametrize("f", [0, 1])
@pytest.mark.parametrize("kind", ["mesh", "surface", "cloud", "graph"])
def test_parts_with_no_data_are_nan_and_change_nothing_else(kind, f):
    with pytest.raises(ValueError, match="no fixed node can be reached from 49.*unreachable='nan'"):
        scheme_of(kind, 2)
    x, y = SQUARE.points.T
    g, nothing = np.where(x == 0, 5 + y, np.nan), np.full(COUNT, np.nan)
    expected = np.append(pyinf.solve(pyinf.Problem(scheme_of(kind, 1), g, f)).u, nothing)
    data = np.append(g, nothing), np.append(np.full(COUNT, f), nothing)
    problem = pyinf.Problem(scheme_of(kind, 2, unreachable="nan"), *data)
    for solution in pyinf.compare_solvers(problem).solutions.values():
        assert_allclose(solution.u, expected, atol=1e-5)
    assert np.abs(problem.residual(solution.u)).max() < 1e-6
    assert pyinf.solve(problem, initial=solution).iterations == 0
    assert_allclose(pyinf.enclose(solution), [expected] * 2, atol=1e-5)
    if kind != "graph":
        assert_allclose(solution(problem.scheme.points), expected, atol=1e-5)
        pyinf.plot.solution(solution)
    if kind == "mesh":
        assert_array_equal(
            np.isnan(pyinf.sharpen(solution)(problem.scheme.points)), np.isnan(expected)
        )


@pytest.mark.parametrize("method", ["auto", "steepest-paths"])
def test_a_dead_end_and_a_node_with_no_edge(method):
    lengths = np.zeros((5, 5))
    lengths[1, [0, 2, 3]] = 1, 3, 0.1
    scheme = pyinf.Graph(lengths, [0, 2], directed=True, unreachable="nan")
    u = pyinf.solve(pyinf.Problem(scheme, [0, 0, 8, 0, 0]), method).u
    assert_allclose(u, [0, 2, 8, np.nan, np.nan])
