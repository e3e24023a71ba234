import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.distributed import Client
from numpy.testing import assert_allclose, assert_array_equal
from platforms import needs_a_cluster
from scipy import ndimage

import pyinf


def holed(shape=(190, 230)):
    """Rough heights with voids of many sizes, a void across four chunks, and a sea."""
    rng = np.random.default_rng(0)
    heights = ndimage.gaussian_filter(rng.normal(size=shape), 2)
    heights[ndimage.gaussian_filter(rng.normal(size=shape), 1.5) > 0.22] = np.nan
    heights[55:73, 55:73] = 1 + rng.random((18, 18))
    heights[60:68, 60:68] = heights[150:, :100] = np.nan
    return heights


@needs_a_cluster
def test_a_cluster_of_processes_gives_the_fill_in_memory():
    heights = holed()
    lazy = pyinf.fill(da.from_array(heights, chunks=64), max_void=10)
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1"):
        filled = lazy.compute()
    assert_allclose(filled, pyinf.fill(heights, max_void=10), atol=1e-9)
    assert filled[60:68, 60:68].min() > 1
    assert np.isnan(filled[150:, :100]).all()


@pytest.mark.parametrize("chunks", [7, (64, -1), -1])
@pytest.mark.parametrize("extra", ["wrap", "guide", "ignore", "channels", "marker", "masked"])
def test_every_option_survives_chunking(chunks, extra):
    values, noise = holed(), np.random.default_rng(1).random((190, 230))
    options = {
        "wrap": {"wrap": (0, 1)},
        "guide": {"guide": noise},
        "ignore": {"ignore": noise < 0.05, "unreachable": "nan"},
        "channels": {"channel_axis": -1},
        "marker": {"missing": -9},
    }.get(extra, {})
    if extra == "channels":
        values, chunks = np.dstack([values, values[::-1]]), (64, 80, 1)
    elif extra == "marker":
        values = np.nan_to_num(values, nan=-9).astype("f4")
    elif extra == "masked":
        values = np.ma.masked_equal(np.nan_to_num(values, nan=-9), -9)
    lazy = pyinf.fill(da.from_array(values, chunks=chunks), max_void=8, **options)
    expected = pyinf.fill(values, max_void=8, **options)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    assert_allclose(lazy.compute(scheduler="sync"), expected, atol=1e-7)


def test_nothing_is_computed_until_asked():
    def unreadable(block):
        raise OSError("read")

    values = da.zeros((10**5, 10**5), chunks=10**4).map_blocks(unreadable, meta=np.empty((0, 0)))
    assert pyinf.fill(values, guide=values, max_void=20).shape == values.shape


def test_without_max_void_it_is_computed_if_it_fits():
    heights = holed((90, 80))
    assert_array_equal(pyinf.fill(da.from_array(heights, chunks=30)), pyinf.fill(heights))
    with pytest.raises(MemoryError, match="pass max_void"):
        pyinf.fill(da.zeros((10**6, 10**6), chunks=10**5))


@pytest.mark.parametrize("attribute", ["_FillValue", "missing_value", "nodata", "nodatavals"])
def test_a_data_array_declares_its_marker(attribute):
    marker = (-7.0,) if attribute == "nodatavals" else np.int16(-7)
    labelled = xr.DataArray(np.array([[1, -7, 3]], dtype="i2"), attrs={attribute: marker})
    filled = pyinf.fill(labelled)
    assert type(filled) is np.ndarray
    assert_allclose(filled, [[1, 2, 3]])
    lazy = labelled.copy(data=pyinf.fill(labelled.chunk(), max_void=1))
    assert lazy.chunks
    assert_allclose(lazy.values, [[1, 2, 3]])
