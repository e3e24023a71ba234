import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.cbook import get_sample_data
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import pyinf
from pyinf._kernels import relaxing
from pyinf.raster import levels, pyramid

HEIGHTS = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)[:160, :200]
METHODS = ["exact", "pyramid"]


def quick(values, missing=None, **options):
    return pyinf.fill(values, missing, method="pyramid", **options)


def blobs(shape, width, level, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return noise > level * noise.std()


@pytest.mark.parametrize(
    "options", [{}, {"spacing": (1, 3)}, {"wrap": (0, 1)}, {"radius": 3}], ids=str
)
@pytest.mark.parametrize(("width", "level"), [(2, 1.5), (8, 0.8), (0.1, -2)])
def test_it_is_close_to_the_exact_fill(width, level, options):
    missing = blobs(HEIGHTS.shape, width, level)
    exact, close = (pyinf.fill(HEIGHTS, missing, method=m, **options) for m in METHODS)
    assert_array_equal(close[~missing], HEIGHTS[~missing])
    assert np.std((close - exact)[missing]) < 0.25 * np.std((exact - HEIGHTS)[missing])


@pytest.mark.parametrize("options", [{}, {"spacing": (2, 1, 3), "wrap": 2, "radius": 1}], ids=str)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_many_sweeps_reach_the_exact_fill(dtype, options, monkeypatch):
    values = np.random.default_rng(0).random((6, 7, 21)).astype(dtype)
    missing = blobs(values.shape, 1, 0.7)
    monkeypatch.setattr(levels, "_SWEEPS", 300)
    monkeypatch.setattr(pyramid.Runs, "clip", lambda *_: None)
    assert_allclose(
        quick(values, missing, **options), pyinf.fill(values, missing, **options), atol=1e-5
    )


@given(
    st.lists(st.integers(1, 30), min_size=1, max_size=3),
    st.floats(0.05, 0.99),
    st.sampled_from(["f2", "f4", ">f8", "i2"]),
    st.integers(1, 3),
    st.booleans(),
)
def test_no_value_leaves_the_range_of_its_voids_rim(shape, share, dtype, radius, wraps):
    rng = np.random.default_rng(len(shape))
    values, missing = (100 * rng.random(shape) ** 9).astype(dtype), rng.random(shape) < share
    missing.flat[0], around = False, np.ones((3,) * len(shape), dtype=bool)
    wrap = range(len(shape) * wraps)
    filled = quick(values, missing, radius=radius, wrap=wrap, channel_axis=None)
    assert_array_equal(filled[~missing], values[~missing])
    labels, count = (missing, int(missing.any())) if wraps else ndimage.label(missing, around)
    for label in range(1, min(count, 20) + 1):
        void = labels == label
        rim = values[(wraps | ndimage.binary_dilation(void, around)) & ~missing]
        assert rim.min() <= filled[void].min() <= filled[void].max() <= rim.max()


def test_data_away_from_a_void_has_no_say():
    values, missing = HEIGHTS.copy(), np.zeros(HEIGHTS.shape, dtype=bool)
    missing[40:100, 50:130] = True
    values[~ndimage.maximum_filter(missing, 5)] = np.inf
    assert_array_equal(quick(values, missing)[missing], quick(HEIGHTS, missing)[missing])
    values[39, 60] = np.inf
    with pytest.raises(ValueError, match=r"inf at cell \(39, 60\), beside a void"):
        quick(values, missing)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(700, 601), (50, 60, 71)])
def test_threads_and_builds_change_no_bit(shape, dtype, monkeypatch):
    values = np.random.default_rng(0).random(shape).astype(dtype)
    options = {"missing": values > 0.1, "wrap": 0, "radius": 4 - len(shape)}
    alone = quick(values, threads=1, **options)
    assert_array_equal(quick(values, threads=3, **options), alone)
    monkeypatch.setattr(levels, "_sweep", relaxing.sweep)
    assert_array_equal(quick(values, **options), alone)


def test_channels_are_filled_one_by_one():
    values = np.dstack([HEIGHTS, HEIGHTS[::-1], -HEIGHTS])
    values[blobs(values.shape[:2], 3, 1), :2] = values[:9, :, 2] = np.nan
    expected = np.dstack([quick(values[..., k]) for k in range(3)])
    assert_array_equal(quick(values, channel_axis=-1), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"guide": HEIGHTS}, "cannot honour guide"),
        ({"ignore": HEIGHTS > 0}, "cannot honour ignore"),
        ({"radius": 4}, "cannot honour a radius above 3"),
        ({"method": "quick"}, "method must be"),
        ({"max_distance": 0}, "max_distance must be"),
        ({"missing": HEIGHTS > 0}, "no known cell"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        pyinf.fill(HEIGHTS, **{"method": "pyramid", **options})


@pytest.mark.parametrize("method", METHODS)
def test_holes_only_leaves_what_touches_an_edge(method):
    missing = blobs(HEIGHTS.shape, 2, 0.6)
    holes = ndimage.binary_fill_holes(~missing, np.ones((3, 3))) & missing
    filled = pyinf.fill(HEIGHTS, missing, method=method, holes_only=True)
    assert_array_equal(np.isnan(filled), missing & ~holes)
    seam = np.zeros((9, 9), dtype=bool)
    seam[4, [0, 8]] = seam[:2, 0] = seam[2, 8] = True
    filled = pyinf.fill(np.ones((9, 9)), seam, method=method, holes_only=True, wrap=1)
    assert np.argwhere(np.isnan(filled)).tolist() == [[0, 0], [1, 0], [2, 8]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("distance", [0.5, 1.5, 3, 11, 12.5])
def test_max_distance_fills_just_the_near_cells(method, distance):
    missing = blobs(HEIGHTS.shape, 9, -0.3)
    filled = pyinf.fill(HEIGHTS, missing, method=method, max_distance=distance, wrap=1)
    distances = ndimage.distance_transform_edt(np.tile(missing, 3))[:, 200:400]
    assert_array_equal(np.isnan(filled), distances > distance)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "limits",
    [
        {"max_distance": 3},
        {"max_void": 12, "holes_only": True},
        {"max_distance": 3, "holes_only": True},
    ],
    ids=str,
)
def test_chunks_are_close_to_the_fill_in_memory(method, limits):
    values = np.where(blobs(HEIGHTS.shape, 3, 0.7), np.nan, HEIGHTS)
    lazy = pyinf.fill(da.from_array(values, chunks=70), method=method, **limits)
    whole = pyinf.fill(values, method=method, **limits)
    assert_array_equal(np.isnan(lazy.compute()), np.isnan(whole))
    assert np.nanstd(lazy.compute() - whole) < 0.1 * np.nanstd(whole - HEIGHTS)
