import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
import pyinf.xarray


@given(st.lists(st.integers(1, 9), min_size=1, max_size=3), st.integers(0, 10**6))
def test_it_agrees_with_brute_force(shape, seed):
    rng = np.random.default_rng(seed)
    names = np.arange(np.prod(shape)).reshape(shape)
    missing = rng.random(shape) < rng.random()
    missing.flat[rng.integers(names.size)] = False
    spacing, wraps = rng.uniform(0.2, 5, len(shape)), rng.random(len(shape)) < 0.4
    options = {"spacing": spacing, "wrap": np.flatnonzero(wraps), "channel_axis": None}
    sources = pyinf.fill(names, missing, method="nearest", **options).astype(int).ravel()

    places = np.indices(shape).reshape(len(shape), -1).T
    steps = np.abs(places[:, None] - places)
    distances = np.linalg.norm(
        np.where(wraps, np.minimum(steps, shape - steps), steps) * spacing, axis=2
    )
    distances[:, missing.ravel()] = np.inf
    assert_allclose(distances[names.ravel(), sources], distances.min(axis=1))


@pytest.mark.parametrize("limit", [{"max_void": 4}, {"max_distance": 1.5}, {"holes_only": True}])
def test_limits_leave_the_same_cells_as_with_any_method(limit):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((90, 80)) < 0.35, np.nan, rng.integers(5, size=(90, 80)))
    values[:6, :30] = np.nan
    options = {"method": "nearest", "spacing": (1, 3.1416)}
    left = np.isnan(pyinf.fill(values, **limit))
    expected = np.where(left, np.nan, pyinf.fill(values, **options))
    assert left.any()
    assert_array_equal(pyinf.fill(values, **options, **limit), expected)
    assert_array_equal(pyinf.fill(da.from_array(values, 20), **options, **limit), expected)


@pytest.mark.parametrize("dtype", ["f2", ">f4", "longdouble"])
def test_any_float_is_copied_bit_for_bit(dtype):
    values = (np.array([1, np.nan, np.nan, 2], np.longdouble) / 3).astype(dtype)
    assert_array_equal(pyinf.fill(values, method="nearest"), values[[0, 0, 3, 3]])


@pytest.mark.parametrize("key", ["flag_values", "flag_masks"])
def test_the_accessor_never_averages_flags(key):
    row = [[1, np.nan, np.nan, 4]]
    dataset = xr.Dataset({"z": (("y", "x"), row), "quality": (("y", "x"), row, {key: [1, 4]})})
    filled = dataset.pyinf.fill()
    assert_allclose(filled.z, [[1, 2, 3, 4]], atol=1e-6)
    assert_array_equal(filled.quality, [[1, 1, 4, 4]])
    with pytest.warns(UserWarning, match="holds flags"):
        assert dataset.pyinf.fill(ignore=np.zeros((1, 4), dtype=bool)).quality.isnull().any()
