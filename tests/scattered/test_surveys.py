"""Shores, contours, faults and labelled arrays, as real surveys have them."""

import threading

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
from pyinf import Interpolator
from pyinf.scattered import extension

BOX = [(0, 0), (10, 0), (10, 10), (0, 10)]
SIDES = [(2, 2), (2, 8), (8, 2), (8, 8)], [0, 0, 1, 1]
DISK = shapely.Point(0, 0).buffer(1, 40)
GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 200)] * 2), axis=-1)


@pytest.mark.parametrize("seed", range(3))
def test_a_cone_shaped_lake_has_its_volume(seed):
    """No value lies below the deepest sounding, so one is taken at the deepest place."""
    rng = np.random.default_rng(seed)
    places = np.sqrt(rng.random(50)) * np.exp(2j * np.pi * rng.random(50)) * 0.999
    places[0] = 0
    depth = Interpolator((places.real, places.imag), 1 - abs(places), domain=DISK, shore=0)
    assert_allclose(np.nansum(depth(GRID)) * (2 / 199) ** 2, np.pi / 3, rtol=0.03)


def test_the_shore_may_vary_by_place_and_by_column_and_be_a_wall_in_part():
    def rising(x, y):
        return np.column_stack([x, np.where(x == 0, 7, np.nan)])

    lake = shapely.Polygon(BOX, [[(4, 4), (6, 4), (5, 6)]])
    made = Interpolator([(2, 5), (10, 5)], [[2, 7], [3, 7]], domain=lake, shore=rising, h=0.4)
    assert_allclose(made([(5, 4), (7, 0), (10, 5)]), [[5, 7], [7, 7], [3, 7]])
    made = Interpolator([(2, 5)], [[2, 7]], domain=lake, shore=[0, 1], h=0.4)
    assert_allclose(made([(5, 4), (7, 0)]), [[0, 1]] * 2)
    for shore, message in ([1, 2, 3], "shore must be a number"), (np.inf, "shore is infinite"):
        with pytest.raises(ValueError, match=message):
            Interpolator(*SIDES, domain=lake, shore=shore, h=1)


def test_contours_hold_all_along_and_may_leave_the_domain():
    shapes = [shapely.Point(0, 0), shapely.Point(0, 0).buffer(0.5), None, DISK.buffer(3).exterior]
    depth = Interpolator(pd.Series(shapes), [1, 0.5, 9, 9], domain=DISK, shore=0, h=0.03)
    assert np.nanmax(np.abs(depth(GRID) - (1 - np.linalg.norm(GRID, axis=-1)))) < 0.02
    lines = shapely.MultiLineString([[(2, -5), (2, 15)], [(8, -5), (8, 15)]])
    ramp = Interpolator(lines, [0, 6], domain=BOX, h=0.3)
    assert_allclose(ramp([1, 2, 5, 8], 3.3), [0, 0, 3, 6], atol=0.03)


def test_a_breakline_has_its_own_heights():
    shapes = [shapely.LineString([(1, 5, 0), (5, 5, 4), (9, 5, 0)]), shapely.Point(5, 9, -1)]
    made = Interpolator(shapes, None, h=0.5)
    assert_allclose(made([(2.2, 5), (5, 5), (8, 5), (5, 9)]), [1.2, 4, 1, -1])
    assert_allclose(Interpolator(shapes, [3, 3], h=0.5)(2, 6), 3)


def test_columns_of_points_and_of_polygons():
    halves = pd.Series([shapely.box(0, 0, 5, 10), shapely.box(5, 0, 10, 10)])
    made = Interpolator(shapely.points(SIDES[0]), SIDES[1], domain=halves, h=0.5)
    assert_array_equal(
        made(GRID + 5), Interpolator(*SIDES, domain=halves.to_numpy(), h=0.5)(GRID + 5)
    )
    assert_allclose(
        made([shapely.Point(8, 8), None, shapely.Point(5, 5)]), [1, np.nan, 0.5], atol=0.02
    )
    holed = Interpolator(*SIDES, domain=[shapely.Polygon(BOX), shapely.box(4, 4, 6, 6)], h=0.5)
    assert np.isnan(holed(5, 5))


@pytest.mark.parametrize("metric", [np.diag([1, 25]), lambda x, y: np.diag([1, 25])])
def test_a_metric_is_a_change_of_scale(metric):
    rng = np.random.default_rng(0)
    places, values, queries = rng.random((12, 2)) * [10, 2], rng.random(12), rng.random((500, 2))
    river = Interpolator(places, values, domain=shapely.box(0, 0, 10, 2), metric=metric)
    square = Interpolator(places * [1, 5], values, domain=BOX)
    assert np.abs(river(queries * [10, 2]) - square(queries * 10)).mean() < 0.01
    with pytest.raises(ValueError, match="a finite p takes no norm or metric"):
        Interpolator(places, values, metric=metric, p=4, h=1)


def test_a_metric_that_varies():
    lines = [shapely.LineString([(x, 0), (x, 10)]) for x in (0, 10)]
    made = Interpolator(lines, [1, 11**2], domain=BOX, metric=lambda x, y: (1 + x) ** 2, h=0.2)
    assert_allclose(made([2, 5, 8], 5), [9, 36, 81], atol=0.6)


def test_columns_run_side_by_side_and_give_the_same_bits(monkeypatch):
    values = np.random.default_rng(0).random((4, 4))
    alone = Interpolator(SIDES[0], values, h=0.3, threads=1)(GRID + 5)
    meeting = threading.Barrier(2, timeout=60)
    monkeypatch.setattr(
        extension, "solve", lambda *a, **k: (meeting.wait(), pyinf.solve(*a, **k))[1]
    )
    assert_array_equal(Interpolator(SIDES[0], values, h=0.3, threads=2)(GRID + 5), alone)


@pytest.mark.parametrize(
    ("barriers", "domain"),
    [
        ([[(5, 2), (5, 8)]], None),
        ([[(5, -1), (5, 5)], [(5, 5.001), (5, 11)]], BOX),
        ([[(5, 0.002), (5, 9.999)]], BOX),
        ([[(5, -1), (5, 6)], [(5 + 1e-6, 4), (5 + 1e-6, 11)]], BOX),
        ([[(5, -1), (5, 11)], [(5 + 1e-7, -1), (5 - 1e-6, 11)]], BOX),
        ([[(4.8, -1), (5, 5), (5.2, -1)], [(4.8, 11), (5, 5.003), (5.2, 11)]], BOX),
        (
            [[(5, -1), (5, 9)]],
            [*BOX[:3], (5.001, 10), (5.001, 9), (5.0005, 8.9), (5.0003, 9.001), (5, 10), BOX[3]],
        ),
        ([[(4, 2), (4, 9), (0.5, 9), (0.5, 1), (4, 1), (4, 1.999)]], BOX),
    ],
    ids=["edge", "pieces", "short", "overlap", "twice", "elbows", "headland", "loop"],
)
@pytest.mark.filterwarnings("ignore:2 of the domain's parts")
def test_nothing_leaks_through_a_hairline(barriers, domain):
    made = Interpolator(*SIDES, domain=domain, barriers=barriers, h=0.3)
    x, y = np.meshgrid([3.9, 5.5], np.linspace(2, 8, 20))
    assert_allclose(made(x, y), x > 5, atol=1e-6)


def test_but_a_real_gap_stays_open():
    made = Interpolator(
        *SIDES, domain=BOX, barriers=[[(5, -1), (5, 5)], [(5, 5.05), (5, 11)]], h=0.3
    )
    assert abs(made(5, 5.025) - 0.5) < 0.1
    assert abs(Interpolator(*SIDES, barriers=[[(5, 3), (5, 7)]], h=0.3)(5, 7.5) - 0.5) < 0.05


def test_a_hairline_takes_the_nearest_value_and_gives_no_warning():
    made = Interpolator(*SIDES, domain=BOX, barriers=[[(1, 1e-7), (9, 2e-7)]], h=0.3)
    assert_allclose(made(5, [5e-8, 5]), 0.5, atol=0.06)


@pytest.mark.parametrize(
    "domain",
    [
        shapely.MultiPolygon([shapely.box(0, 0, 5, 5), shapely.box(5, 5, 10, 10)]),
        shapely.Polygon(BOX).difference(
            shapely.Polygon([(10, 0), (5.05, 5.05), (0, 10), (4.95, 4.95)])
        ),
    ],
)
def test_nothing_leaks_through_a_corner(domain):
    made = Interpolator([(1, 1), (9, 9)], [0, 1], domain=domain, h=0.3)
    assert_allclose(made([(4.9, 4.9), (5.1, 5.1)]), [0, 1], atol=1e-5)


def test_named_dimensions():
    x, y = xr.DataArray([0.0, 1, 2], dims="x"), xr.DataArray([0.0, 1, 2], dims="y")
    heights = (10 * y + x).transpose("y", "x")
    made = Interpolator((x, y), heights, h=0.3)
    assert_allclose(made(x, y), heights.T)
    assert_allclose(made(x, y.rename(y="x")), [0, 11, 22])
    east, north = xr.broadcast(x, y)
    assert_allclose(Interpolator((east, north.T), heights, h=0.3)(x, y), heights.T)


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        (([0, 4], [1, 2]), [10, 30], "ambiguous"),
        (SIDES[0], [1, 2, -9999, 3], "1 values are -9999, far from the others"),
        ([(179, 0), (179.2, 1), (-179.9, 0)], [0, 0, 1], "longitudes"),
        ([(358, 0), (359.2, 1), (1, 0)], [0, 0, 1], "longitudes"),
    ],
)
def test_what_may_be_meant_otherwise_is_told(points, values, message):
    with pytest.warns(UserWarning, match=message):
        Interpolator(points, values, h=20)


def test_and_what_is_plain_is_not():
    assert Interpolator(((0, 1), (4, 2)), [-9999, -9000], h=1)(0, 1) == -9999
    assert Interpolator([(-179, 0), (0, 40), (179, 5)], [1, 2, 3], h=30)(0, 40) == 2
    assert Interpolator([(0, 0), (300, 0)], [1, 2], h=30)(0, 0) == 1


def test_no_search_leaves_threads_of_its_own(monkeypatch):
    """SciPy's would go on after Ctrl-C, and write into freed arrays."""
    names, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda t: (names.append(t.name), start(t)))
    Interpolator(*SIDES, threads=2)
    assert {name.partition("_")[0] for name in names} == {"pyinf"}
