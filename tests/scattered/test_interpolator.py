import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
from pyinf import Interpolator
from pyinf.machine import memory
from pyinf.schemes.graded import Graded

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
UTM = np.array([500_000, 6_000_000])
RNG = np.random.default_rng(0)
POINTS, QUERIES = RNG.random((40, 2)), RNG.random((300, 2))
VALUES = np.sin(5 * POINTS[:, 0]) + POINTS[:, 1]


def coarse(points=POINTS, values=VALUES, **options):
    return Interpolator(points, values, **{"domain": SQUARE, "h": 0.05} | options)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([np.inf, 4]), st.sampled_from([0, -2, -5]))
def test_it_takes_the_samples_is_continuous_and_stays_in_range(seed, p, tightest):
    rng = np.random.default_rng(seed)
    points = 0.5 + rng.uniform(-0.5, 0.5, (60, 2)) * 10 ** rng.uniform(tightest, 0, (60, 1))
    values = 1000 + np.sin(5 * points[:, 0]) + points[:, 1]
    depth = Interpolator(
        UTM + 1000 * points, values, domain=UTM + 1000 * np.array(SQUARE), h=50, p=p
    )
    assert_allclose(depth(UTM + 1000 * points), values, rtol=0, atol=1e-9)
    across = depth(UTM[0] + np.linspace(0, 1000, 10_001), UTM[1] + 1000 * rng.random())
    assert values.min() <= across.min() <= across.max() <= values.max()
    assert np.abs(np.diff(across)).max() < 30 * 1e-4


@pytest.mark.parametrize(("p", "bound"), [(np.inf, 0.02), (6, 0.03)])
def test_it_solves_the_equation(p, bound):
    points, values = POINTS[:5], VALUES[:5]
    mesh = pyinf.polygon_mesh(SQUARE, h=0.01, points=points)
    plain = pyinf.solve(
        pyinf.Problem(pyinf.TwoScale(mesh, fixed="points"), {"points": values}, p=p)
    )
    found = Interpolator(points, values, domain=SQUARE, p=p)(QUERIES)
    assert np.abs(found - plain(QUERIES)).max() < bound * np.ptp(values)


def test_graded_arms_keep_a_plane_flat():
    mesh = pyinf.polygon_mesh(SQUARE, h=0.03, points=0.3 + 0.4 * POINTS**3)
    samples = np.isin(np.arange(len(mesh.points)), mesh.tags["points"])
    plane = mesh.points @ [0.7, -0.4]
    residual = pyinf.Problem(Graded(mesh, samples, samples & False, 1), plane).residual(plane)
    assert np.abs(residual[np.abs(mesh.points - 0.5).max(axis=1) < 0.35]).max() < 1e-10


def test_a_cluster_costs_no_more_arms_than_even_samples(monkeypatch):
    counts, solve = [], pyinf.solve

    def counting(problem, **options):
        counts.append(problem.scheme._inner.arms.count)
        return solve(problem, **options)

    monkeypatch.setattr("pyinf.scattered.extension.solve", counting)
    points = np.random.default_rng(1).random((2000, 2))
    for size in 1, 0.01:
        coarse(
            np.vstack([POINTS, 0.4 * (1 - size) + size * points]), np.append(VALUES, points[:, 0])
        )
    assert counts[1] < 1.5 * counts[0]


def test_every_form_of_points_and_queries():
    depth = pickle.loads(pickle.dumps(coarse()))
    expected = depth(QUERIES)
    frame = pd.DataFrame(POINTS, index=np.arange(40)[::-1])
    for points in POINTS.tolist(), frame, tuple(POINTS.T), (frame[0], frame[1]):
        assert_array_equal(coarse(points, pd.Series(VALUES), threads=1)(QUERIES), expected)
    assert_array_equal(depth(*QUERIES.T), expected)
    assert_array_equal(depth(tuple(QUERIES.T)), expected)
    assert depth(QUERIES[:7, :1], QUERIES[:3, 1]).shape == (7, 3)
    assert (depth(*QUERIES[0]).shape, depth([]).shape) == ((), (0,))
    assert depth([0.2, 0.4], [0.1, 0.3])[1] == depth((0.4, 0.3))
    assert np.isnan(depth([(1.01, 0.5), (np.nan, 0.5)])).all()


def test_columns_share_the_mesh_and_may_lack_different_samples():
    table = pd.DataFrame({"a": VALUES, "b": 7, "c": pd.array(VALUES), "d": 3 - 2 * VALUES})
    table.loc[5, "c"] = pd.NA
    found = coarse(values=table)(QUERIES)
    assert_array_equal(found[:, :2], np.column_stack([coarse()(QUERIES), np.full(300, 7)]))
    assert_allclose(found[:, 3], 3 - 2 * found[:, 0], atol=1e-4)
    without = coarse(np.delete(POINTS, 5, axis=0), np.delete(VALUES, 5))
    assert_allclose(found[:, 2], without(QUERIES), atol=0.05 * np.ptp(VALUES))
    assert abs(coarse(values=table)(POINTS[5])[2] - VALUES[5]) > 1e-3


def test_a_nan_is_no_sample_and_repeats_are_averaged():
    points = [*POINTS, (np.nan, 0), (0.5, 0.5), POINTS[0]]
    assert_array_equal(coarse(points, [*VALUES, 9, None, VALUES[0]])(QUERIES), coarse()(QUERIES))
    with pytest.warns(UserWarning, match="1 of the places have several samples that differ"):
        assert coarse([(0.5, 0.5)] * 3 + [(0, 0)], [1, 2, 6, 0])(0.5, 0.5) == 3


def test_one_sample_and_collinear_ones():
    assert_array_equal(Interpolator([UTM], [5])([UTM, UTM + 0.5, UTM + 9]), [5, 5, np.nan])
    line = Interpolator([(0, 0), (1, 1), (3, 3)], [0, 2, 0], h=0.1)
    assert_allclose(line([0.5, 2], [0.5, 2]), 1, atol=0.02)


@pytest.mark.parametrize("form", [list, np.array, shapely.LineString, lambda line: [line]])
def test_nothing_leaks_across_a_barrier(form):
    sides = POINTS[:, 0] > 0.5
    depth = coarse(values=sides, barriers=form([(0.5, -1), (0.5, 2)]))
    assert_allclose(depth(QUERIES), QUERIES[:, 0] > 0.5, atol=1e-4)


def test_a_sample_on_a_barrier_serves_both_sides():
    depth = coarse([(0.5, 0.5), (0, 0), (1, 0)], [1, 0, 2], barriers=[[(0.5, 0), (0.5, 1)]])
    assert_allclose(depth([0.5 - 1e-9, 0.5 + 1e-9], 0.5), 1, atol=1e-6)


def test_values_go_round_a_hole():
    hole = [(0.45, 0.02), (0.55, 0.02), (0.55, 0.9), (0.45, 0.9)]
    for domain in [SQUARE, hole], (SQUARE, [hole]), shapely.Polygon(SQUARE, [hole]):
        depth = coarse([(0.4, 0.5), (0.9, 0.5), (0.56, 0.5)], [0, 1, 1], domain=domain)
        assert_allclose(depth([0.44, 0.5, 0.6], 0.5), [0, np.nan, 1], atol=0.1)


def test_what_is_left_out_is_counted():
    with pytest.warns(UserWarning, match="2 of the 42 samples lie outside the domain"):
        coarse([*POINTS, (2, 2), (3, 3)], [*VALUES, 0, 0])
    ponds = shapely.MultiPolygon([shapely.box(k, 0, k + 1, 1) for k in (0, 2, 4)])
    with pytest.warns(UserWarning, match="2 of the domain's parts have no sample"):
        assert np.isnan(coarse(domain=ponds)([0.5, 2.5, 4.5], 0.5)).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": RNG.random((40, 3))}, "for the plane.*Meshless"),
        ({"points": VALUES}, "numpy.interp"),
        ({"values": VALUES[1:]}, "a row for each of the 40 points"),
        ({"values": np.nan * VALUES}, "no sample"),
        ({"values": [np.inf, *VALUES[1:]]}, r"values\[0\] is infinite"),
        ({"values": ["a"] * 40}, "real numbers"),
        ({"points": POINTS + 5}, "no sample lies in the domain"),
        ({"barriers": [[(0, 0, 1), (1, 1, 2)]]}, r"barriers\[0\]"),
        ({"h": 1e-6}, "raise h.*pyinf.fill"),
        ({"p": 1}, "p must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        coarse(**arguments)


def test_too_many_samples_are_refused_before_meshing(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**5)
    with pytest.raises(MemoryError, match="through 40 samples.*pyinf.fill"):
        coarse()
