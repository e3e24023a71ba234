"""Networks with communities, and data that names a NetworkX graph's nodes."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyinf

PATH = nx.path_graph("abcd")
SHUFFLED = nx.path_graph([2, 0, 3, 1])


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("sizes", [[500] * 4, [1200, 500, 200]], ids=["even", "uneven"])
def test_communities_do_not_collapse(sizes, count):
    chances = np.full((len(sizes),) * 2, 8 / sum(sizes))
    np.fill_diagonal(chances, 20 / np.array(sizes))
    network, truth = (
        nx.stochastic_block_model(sizes, chances, seed=1),
        np.arange(len(sizes)).repeat(sizes),
    )
    labels = {
        int(node): kind
        for kind in range(len(sizes))
        for node in np.flatnonzero(truth == kind)[:count]
    }
    found = pyinf.classify(network, labels).labels
    assert (np.bincount(truth, found == truth) / sizes).min() > 0.85


def test_classes_that_are_made_of_many_tight_circles_do_not_collapse():
    """As on real networks, few edges leave a circle, and so few leave a class that is too large."""
    rng, circles, shares = np.random.default_rng(0), np.arange(200).repeat(30), []
    truth, draws = circles // 50, 1 + rng.pareto(1.2, len(circles))
    network = nx.empty_graph(len(circles))
    for groups, degree in (circles, 10), (truth, 2), (0 * truth, 0.6):
        for nodes in (np.flatnonzero(groups == group) for group in np.unique(groups)):
            size, chances = (int(degree * len(nodes) / 2), 2), draws[nodes] / draws[nodes].sum()
            network.add_edges_from(rng.choice(nodes, size, p=chances).tolist())
    network = network.subgraph(max(nx.connected_components(network), key=len))
    truth = truth[list(network)]
    for _ in range(5):
        labels = np.full(len(truth), -1)
        for kind in range(4):
            labels[rng.choice(np.flatnonzero(truth == kind), 2)] = kind
        shares.append(np.mean(pyinf.classify(network, labels).labels == truth))
    assert np.mean(shares) > 0.96


def test_a_collapse_gets_a_warning():
    """One label hangs from the other, and so can reach nothing."""
    network = nx.star_graph(200)
    network.add_edge(1, "leaf")
    with pytest.warns(UserWarning, match="100% of the unlabelled rows got the class"):
        pyinf.classify(network, {0: "hub", "leaf": "far"})


@pytest.mark.parametrize("form", [dict, pd.Series])
@pytest.mark.parametrize(
    ("named", "expected"),
    [
        ({"d": 1, "c": -1, "b": -1, "a": 0}, [0, 0, 1, 1]),
        ({"d": 1, "a": 0}, [0, 0, 1, 1]),
        ({"d": 1, "a": -1, "b": -1, "c": 7}, [7, 7, 7, 1]),
        ({"d": "x", "a": "y"}, ["y", "y", "x", "x"]),
    ],
)
def test_labels_go_by_name(form, named, expected):
    found = pyinf.classify(PATH, form(named)).labels
    assert found.tolist() == expected
    assert isinstance(expected[0], str) or found.dtype.kind == "i"


@pytest.mark.parametrize("form", [dict, pd.Series])
def test_data_go_by_name(form):
    scheme = pickle.loads(pickle.dumps(pyinf.Graph(PATH, ["a", "d"], weight=None)))
    g, f = form({"d": 3.0, "a": 0.0}), form({"c": 1.0, "b": 0.0})
    assert_allclose(pyinf.solve(pyinf.Problem(scheme, g, f)).u, [0, 4 / 3, 8 / 3, 3])
    floor = form({"d": -9, "c": -9, "b": 2.5, "a": -9})
    assert_allclose(pyinf.solve(pyinf.Problem(scheme, g, obstacle=floor)).u, [0, 2.5, 2.75, 3])
    with pytest.raises(ValueError, match="g holds 'e', which is no node"):
        pyinf.Problem(scheme, form({"a": 0, "e": 1}))
    with pytest.raises(ValueError, match="g is nan at node 3"):
        pyinf.Problem(scheme, form({"a": 0}))


def test_the_default_index_keeps_to_position():
    values, ends = pd.Series([0.0, 9, 9, 3]), [True, False, False, True]
    assert pyinf.Problem(pyinf.Graph(PATH, ends, weight=None), values).g[3] == 3
    scheme = pyinf.Graph(SHUFFLED, ends, weight=None)
    with pytest.warns(UserWarning, match="read by position"):
        assert pyinf.Problem(scheme, values).g[3] == 3
    assert pyinf.Problem(scheme, values.to_dict()).g[3] == 9
    with pytest.warns(UserWarning, match="labels is read by position"):
        assert pyinf.classify(SHUFFLED, pd.Series([0, -1, -1, 1])).labels.tolist() == [0, 0, 1, 1]


def test_nodes_that_cannot_be_pickled_do_not_stop_the_graph():
    scheme = pyinf.Graph(nx.path_graph([lambda: 0, lambda: 1]), [True, False], weight=None)
    assert pickle.loads(pickle.dumps(scheme)).free.tolist() == [False, True]


def test_one_way_streets_get_a_warning():
    streets = nx.DiGraph([("a", "b"), ("b", "a"), ("b", "c"), ("c", "a")])
    with pytest.warns(UserWarning, match="not symmetric"):
        pyinf.Graph(streets, ["a"], weight=None)
    assert pyinf.Graph(streets, ["a"], weight=None, directed=True).free.sum() == 2
