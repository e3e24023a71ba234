import dask.array as da
import numpy as np
import pytest
import xarray as xr
from matplotlib import cbook
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import pyinf
import pyinf.xarray

TERRAIN = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][:342, :402].astype(float)
ROWS, COLUMNS = np.indices(TERRAIN.shape)
VOID = np.hypot(ROWS - 170, COLUMNS - 200) < 60
HOLED = np.where(VOID, np.nan, TERRAIN)
COARSE = TERRAIN.reshape(114, 3, 134, 3).mean(axis=(1, 3))
MODEL = ndimage.zoom(COARSE, 3, mode="nearest", grid_mode=True) + 15 + COLUMNS / 20
METHODS = ["exact", "pyramid"]


def rms(filled):
    return np.sqrt(np.mean((filled - TERRAIN)[VOID] ** 2))


@pytest.mark.parametrize("method", METHODS)
def test_a_coarse_tilted_model_cuts_the_error_fivefold(method):
    filled = pyinf.fill(HOLED, reference=MODEL, method=method)
    assert rms(filled) < rms(pyinf.fill(HOLED, method=method)) / 5
    assert_array_equal(filled[~VOID], TERRAIN[~VOID])
    assert_allclose(filled, pyinf.fill(HOLED - MODEL, method=method) + MODEL, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_references_own_voids_make_no_step(method):
    lacking = np.where(abs(ROWS - 140) + abs(COLUMNS - 170) < 40, -9999, MODEL + 5000)
    filled = pyinf.fill(HOLED, -9999, reference=lacking, method=method)
    assert np.abs(np.diff(filled)).max() <= np.abs(np.diff(TERRAIN)).max()
    assert_allclose(
        pyinf.fill(HOLED, reference=HOLED + 3, method=method),
        pyinf.fill(HOLED, method=method),
        atol=1e-3,
    )


@pytest.mark.parametrize("options", [{"method": "pyramid"}, {"max_distance": 5}], ids=str)
def test_channels_dask_and_the_accessor(options):
    stack, model = np.stack([HOLED, HOLED + 9]), np.where(COLUMNS > 250, np.nan, MODEL)
    expected = pyinf.fill(HOLED, reference=model, **options)
    lazy = da.from_array(stack, (1, 200, 150))
    for values, reference in (stack, da.from_array(model, 99)), (lazy, model):
        filled = pyinf.fill(values, reference=reference, channel_axis=0, **options)
        assert type(filled) is type(values)
        assert_allclose(filled, [expected, expected + 9], atol=1e-2)
    labelled = xr.Dataset({"z": (("t", "y", "x"), lazy)})
    turned = xr.Dataset({"z": (("x", "y"), da.from_array(model.T, 140))})
    assert_allclose(labelled.pyinf.fill(reference=turned, **options).z[0], expected, atol=1e-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": COARSE}, "reference must have the shape"),
        ({"reference": np.where(VOID, MODEL, np.nan)}, "overlaps no known cell"),
        ({"reference": np.where(VOID, np.inf, MODEL), "method": "pyramid"}, "infinite"),
        ({"reference": VOID}, "real numbers"),
        ({"reference": MODEL, "method": "nearest"}, "cannot honour reference"),
    ],
)
def test_bad_references_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pyinf.fill(HOLED, **options)
