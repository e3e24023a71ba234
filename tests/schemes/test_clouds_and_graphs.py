import tracemalloc

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse import csgraph

import pyinf

PATH = np.diag([1.0, 2.0, 1.0], 1) + np.diag([1.0, 2.0, 1.0], -1)
ENDS, ALONG_PATH = [0, 3], [0.0, 1.0, 3.0, 4.0]


def extend(scheme, g, f=0, method="auto"):
    return pyinf.solve(pyinf.Problem(scheme, g, f), method).u


def extend_ends(lengths, **options):
    return extend(pyinf.Graph(lengths, ENDS, **options), [0, np.nan, np.nan, 4])


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize(("dtype", "origin"), [("f8", 0), ("f8", 5e5), ("f4", 0)])
def test_a_lattice_stays_symmetric_under_rounding(dtype, origin, weighted):
    index = np.indices((15, 15)).reshape(2, -1).T
    fixed = np.abs(index - 7).max(axis=1) > 4
    scheme = pyinf.Meshless((0.1 * index + origin).astype(dtype), fixed, eps=0.3, weighted=weighted)
    assert f"{81 * 28:,} arms" in repr(scheme)
    assert_allclose(extend(scheme, index @ [1, 0.3]), index @ [1, 0.3], atol=1e-4)


@pytest.mark.parametrize("method", ["auto", "jacobi"])
@pytest.mark.parametrize("f", [0, 1])
@pytest.mark.parametrize("jitter", [0, 1e-13])
def test_repeated_points_change_nothing(jitter, f, method):
    points = np.random.default_rng(0).random((60, 2))
    g = np.sin(4 * points[:, 0])
    plain = extend(pyinf.Meshless(points, range(10), eps=0.35), g, f)
    twins = [0, 5, 20, 20, 41]
    repeated = pyinf.Meshless(np.vstack([points, points[twins] + jitter]), range(10), eps=0.35)
    u = extend(repeated, np.append(g, [np.nan] * 5), f, method)
    assert_allclose(u, np.append(plain, plain[twins]), atol=1e-7)


def test_a_free_point_on_two_fixed_ones_takes_their_mean():
    assert_allclose(extend(pyinf.Meshless([1, 1, 1], [0, 1]), [2, 4, np.nan]), [2, 4, 3])


def test_a_cloud_too_dense_for_memory_is_refused():
    with pytest.raises(MemoryError, match="GiB.*lower eps"):
        pyinf.Meshless(np.linspace(0, 1, 500_000), [0], eps=0.9)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_sparse_format(layout, kind):
    options = {"blocksize": (2, 2)} if layout == "bsr" else {}
    lengths = getattr(sparse, f"{layout}_{kind}")(PATH.astype("i2"), **options)
    stored = lengths.nnz
    assert_allclose(extend_ends(lengths), ALONG_PATH)
    assert lengths.nnz == stored


def test_self_loops_and_infinite_edges_are_ignored():
    lengths = PATH + np.diag([0, 50, 1e-3, 0])
    lengths[0, 2] = lengths[2, 0] = np.inf
    plain = extend(pyinf.Graph(PATH, ENDS), 0, f=1)
    assert_allclose(extend(pyinf.Graph(sparse.csr_array(lengths), ENDS), 0, f=1), plain)


def test_a_stored_zero_joins_its_nodes():
    lengths = sparse.csr_array(PATH)
    lengths.data[lengths.data == 2] = 0
    assert_allclose(extend_ends(lengths), [0, 2, 2, 4])


def test_a_dense_matrix_marks_its_gaps_as_csgraph_allows():
    for lengths in np.where(PATH, PATH, np.nan), np.ma.masked_equal(PATH, 0):
        assert_allclose(extend_ends(lengths), ALONG_PATH)


def test_a_networkx_graph_is_taken_as_it_is():
    assert_allclose(extend_ends(networkx.from_numpy_array(PATH, edge_attr="length")), ALONG_PATH)


@pytest.mark.parametrize("kind", [networkx.MultiGraph, networkx.MultiDiGraph])
def test_of_parallel_roads_the_shortest_counts(kind):
    roads = [("a", "b", 100), ("a", "b", 300), ("b", "c", 100)]
    graph = kind()
    graph.add_weighted_edges_from(roads + [(b, a, metres) for a, b, metres in roads], "metres")
    scheme = pyinf.Graph(graph, ["a", "c"], weight="metres")
    assert_allclose(pyinf.solve(pyinf.Problem(scheme, [0, np.nan, 1])).u, [0, 0.5, 1])
    with pytest.raises(ValueError, match="weight="):
        pyinf.Graph(graph, ["a", "c"])


@pytest.mark.parametrize("angle", [0, 0.4])
def test_a_plane_is_read_between_survey_lines(angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    points = np.stack(np.meshgrid(np.arange(0, 401, 100), np.arange(601)), axis=-1).reshape(-1, 2)
    scheme = pyinf.Meshless(points @ turn, np.ones(len(points), dtype=bool))
    queries = np.random.default_rng(0).uniform((0, 100), (400, 500), (300, 2))
    values = pyinf.solve(pyinf.Problem(scheme, points[:, 0] / 100))(queries @ turn)
    assert_allclose(values, queries[:, 0] / 100, atol=0.02)


def test_queries_in_many_dimensions_take_little_memory():
    points = np.random.default_rng(0).normal(size=(600, 384))
    solution = pyinf.solve(pyinf.Problem(pyinf.Meshless(points[:300], range(30)), points[:300, 0]))
    tracemalloc.start()
    values, peak = solution(points[300:]), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(values).all()
    assert peak < 100e6


def test_edges_stored_once():
    assert_allclose(extend_ends(np.triu(PATH), directed=False), ALONG_PATH)
    with pytest.warns(UserWarning, match="directed=False"):
        assert_allclose(extend_ends(np.triu(PATH)), [0, 4, 4, 4])


@pytest.mark.parametrize(
    ("lengths", "fixed", "message"),
    [
        (-PATH, ENDS, r"lengths\[0, 1\] is -1.*negative"),
        (np.where(PATH == 2, np.nan, PATH), ENDS, r"lengths\[1, 2\] is nan"),
        (PATH[:3], ENDS, "square"),
        (PATH * 1j, ENDS, "real numbers"),
        (PATH, [4], "fixed holds 4, out of range"),
        (PATH, [], "fix at least one"),
        (PATH, [True, False], r"as a mask, must have shape \(4,\)"),
        (PATH, [0.5], "boolean mask or a list of integer"),
        (PATH, [1, 0, 0, 1], "looks like a mask"),
        (PATH * (PATH < 2), [0], "from 2 of the free nodes, such as node 2.*fix a node"),
    ],
)
def test_bad_graphs_are_refused(lengths, fixed, message):
    with pytest.raises(ValueError, match=message):
        pyinf.Graph(sparse.csr_array(lengths), fixed)


def test_corrupt_indices_are_refused():
    lengths = sparse.csr_array(PATH)
    lengths.indices[0] = 10**9
    with pytest.raises(ValueError, match="corrupt"):
        pyinf.Graph(lengths, ENDS)


def test_a_stranded_cluster_is_refused():
    with pytest.raises(
        ValueError, match=r"2 of the free nodes, such as node 2 at \(5\).*raise eps"
    ):
        pyinf.Meshless([0, 1, 5, 6], [0], eps=1)


@given(st.integers(0, 2**32))
def test_connectivity_follows_the_direction_of_edges(seed):
    lengths = 1.0 * (np.random.default_rng(seed).random((30, 30)) < 0.09)
    stranded = np.isinf(csgraph.shortest_path(lengths)[:, :2]).all(axis=1).sum()
    if stranded:
        with pytest.raises(ValueError, match=f"from {stranded} of the free nodes"):
            pyinf.Graph(lengths, [0, 1], directed=True)
    else:
        assert pyinf.Graph(lengths, [0, 1], directed=True).free.sum() == 28


def test_all_nodes_may_be_fixed():
    assert_array_equal(extend(pyinf.Graph(PATH, range(4)), ALONG_PATH), ALONG_PATH)


@pytest.mark.parametrize("method", ["auto", "howard"])
def test_a_long_path_of_very_unequal_edges(method):
    steps = np.exp(2 * np.random.default_rng(0).normal(size=3000))
    along = np.append(0, np.cumsum(steps))
    scheme = pyinf.Graph(sparse.diags_array([steps, steps], offsets=[-1, 1]), [0, -1])
    assert_allclose(extend(scheme, along, method=method), along, atol=1e-7 * along[-1])


@pytest.mark.parametrize("seed", range(4))
def test_random_graphs_whose_lengths_span_many_orders(seed):
    rng = np.random.default_rng(seed)
    tails, heads = np.tile(np.arange(1, 200), 2), rng.integers(np.tile(np.arange(1, 200), 2))
    lengths = sparse.coo_array((np.exp(3 * rng.normal(size=398)), (tails, heads)), shape=(200, 200))
    scheme = pyinf.Graph(lengths, range(0, 200, 50), directed=False)
    g, f = rng.random(200), seed % 2
    u = extend(scheme, g, f)
    assert_allclose(extend(scheme, g, f, "howard"), u, atol=1e-6 * np.ptp(u))
