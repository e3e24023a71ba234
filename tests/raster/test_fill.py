import tracemalloc

import numpy as np
import pytest
import reference
from matplotlib import cbook
from numpy.testing import assert_allclose, assert_array_equal

import pyinf


def noise(shape):
    rng = np.random.default_rng(0)
    return rng.random(shape), rng.random(shape) < 0.7


@pytest.mark.parametrize("radius", [1, 2, 3])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((9, 11), (3, 0.5)), ((4, 5, 6), (1, 2, 3)), ((20,), 2)]
)
def test_the_fill_solves_the_weighted_scheme(shape, spacing, radius):
    values, void = noise(shape)
    filled = pyinf.fill(values, void, spacing=spacing, radius=radius, channel_axis=None).ravel()
    index = np.indices(shape).reshape(len(shape), -1).T
    steps = np.abs(index[:, None] - index)
    is_arm = (steps.max(axis=2) <= radius) & (np.gcd.reduce(steps, axis=2) == 1)
    arms = reference.graph(is_arm * np.linalg.norm(steps * spacing, axis=2), ~void.ravel())
    assert_allclose(reference.residual(arms, filled, values.ravel(), 0 * filled), 0, atol=1e-9)


def test_every_way_of_marking_cells_agrees():
    values, void = noise((12, 12))
    expected = pyinf.fill(values, void)
    left = np.arange(12) < 6
    for arguments in [
        (np.where(void, np.nan, values),),
        (np.asfortranarray(np.where(void, np.nan, values)),),
        (np.ma.masked_array(np.where(void, 1e30, values), void),),
        (np.where(void, -9999, values), -9999),
        (np.where(void & left, np.nan, values), (void & ~left).astype("u1")),
    ]:
        assert_array_equal(pyinf.fill(*arguments), expected)


@pytest.mark.parametrize(
    ("dtype", "result"), [("u1", "f8"), (">i2", "f8"), ("f4", "f4"), ("f8", "f8")]
)
def test_known_cells_and_the_input_are_untouched(dtype, result):
    values, void = noise((12, 12))
    values = (200 * values).astype(dtype)
    values.setflags(write=False)
    filled = pyinf.fill(values, void)
    assert filled.dtype == result
    assert filled[~void].tobytes() == values[~void].astype(result).tobytes()


def test_a_no_data_value_in_single_precision():
    assert pyinf.fill(np.array([1, -3.4e38, 3], dtype="f4"), np.float64(-3.4e38))[1] == 2


def test_nothing_missing_returns_a_copy():
    values = np.ones((3, 3))
    assert_array_equal(pyinf.fill(values), values)
    assert not np.shares_memory(pyinf.fill(values), values)


@pytest.mark.parametrize("radius", [1, 2, 4])
@pytest.mark.parametrize("slope", [0, 1])
def test_arms_do_not_cross_a_thin_wall(slope, radius):
    i, j = np.indices((15, 15))
    side = np.sign(j - 7 - slope * (i - 7))
    values = np.where(side == 0, 99.0, np.nan)
    values[14, 0], values[0, 14] = -1, 1
    filled = pyinf.fill(values, ignore=side == 0, radius=radius)
    assert_allclose(filled, np.where(side == 0, 99, side))


def test_the_cost_follows_the_voids():
    values = np.add.outer(np.arange(2000.0), np.arange(2000.0))
    void = np.zeros(values.shape, dtype=bool)
    void[900:950, 900:950] = True
    tracemalloc.start()
    filled = pyinf.fill(values, void)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(filled, values)
    assert peak < 2 * values.nbytes


@pytest.mark.parametrize("pattern", ["void", "samples", "contours"])
def test_an_elevation_model_stays_in_range(pattern):
    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    i, j = np.indices(heights.shape)
    band = heights // 100
    void = {
        "void": np.hypot(i - 170, j - 200) < 60,
        "samples": np.random.default_rng(0).random(heights.shape) > 0.02,
        "contours": (band == np.roll(band, 1, 0)) & (band == np.roll(band, 1, 1)),
    }[pattern]
    filled = pyinf.fill(heights, void)
    assert heights[~void].min() <= filled.min() < filled.max() <= heights[~void].max()
    assert np.std((filled - heights)[void]) < np.std(heights[void])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([[np.nan] * 2], {}, "no known cell"),
        ([[1, 2, np.nan]], {"ignore": [[0, 1, 0]]}, r"1 of the free nodes, such as cell \(0, 2\)"),
        ([[np.inf, np.nan]], {}, r"inf at cell \(0, 0\).*missing=inf"),
        ([[1, 2]], {"missing": [True, False]}, r"missing must have the shape of values, \(1, 2\)"),
        ([[1, 2]], {"ignore": [[0, 7]]}, "ignore must be a boolean mask"),
        ([[1, 2]], {"spacing": (1, 2, 3)}, "spacing must be one number, or 2"),
        ([[1, 2]], {"spacing": (1, 0)}, "spacing must be a positive"),
        ([[1, 2]], {"radius": 0.5}, "radius must be from 1 to 16"),
        ([[2**60 + 1, 2]], {"missing": 2}, "doubles would change"),
        ([[1j]], {}, "real numbers"),
        (np.ones((2, 2, 2, 2)), {}, "not 4D"),
    ],
)
def test_bad_rasters_are_refused(values, options, message):
    with pytest.raises(ValueError, match=message):
        pyinf.fill(values, **options)
