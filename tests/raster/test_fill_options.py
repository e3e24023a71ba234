import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import pyinf

RNG = np.random.default_rng(0)
ROUGH, GAPS = RNG.random((24, 30)), RNG.random((24, 30)) < 0.6
SLOPE = 800 + np.add.outer(np.arange(60), np.arange(80))
FLOAT_MARKER = np.finfo(np.float32).min


def red_with_a_hole():
    image = np.tile(np.array([255, 0, 0], dtype="u1"), (60, 80, 1))
    hole = np.zeros((60, 80), dtype=bool)
    hole[20:40, 30:50] = True
    return image, hole


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_are_not_mixed(axis):
    image, hole = red_with_a_hole()
    given = np.moveaxis(image * ~hole[..., None], -1, axis)
    assert_array_equal(pyinf.fill(given, hole, channel_axis=axis), np.moveaxis(image, -1, axis))


def test_each_channel_may_have_its_own_gaps():
    bands = np.stack([ROUGH, 1e6 * ROUGH[::-1], -ROUGH])
    gaps = np.stack([GAPS, GAPS[::-1], GAPS])
    filled = pyinf.fill(bands, gaps, channel_axis=0)
    for band, gap, result in zip(bands, gaps, filled, strict=True):
        assert_array_equal(result, pyinf.fill(band, gap))


@pytest.mark.parametrize(("shape", "axis"), [((6, 8, 3), -1), ((4, 6, 8), 0)])
def test_likely_channels_are_warned_of_unless_denied(shape, axis):
    values = np.random.default_rng(0).random(shape)
    with pytest.warns(UserWarning, match=f"channel_axis={axis}"):
        filled = pyinf.fill(values, values < 0.3)
    assert_array_equal(pyinf.fill(values, values < 0.3, channel_axis=None), filled)


def heights_beside_a_marker():
    heights = SLOPE.astype("f4")
    heights[:, :5] = FLOAT_MARKER
    heights[10:20, 5:12] = heights[30:45, 50:70] = np.nan
    return heights


def test_a_far_void_is_as_accurate_as_alone():
    with pytest.warns(UserWarning, match=r"pass missing=-3.4028235e\+38"):
        filled = pyinf.fill(heights_beside_a_marker())
    assert_allclose(filled[:, 40:], SLOPE[:, 40:], atol=1e-3)


def test_voids_of_very_different_sizes_of_value():
    values = np.hstack([1e12 * ROUGH, np.zeros((24, 6)), 1e-9 * ROUGH])
    gaps = np.hstack([GAPS, np.zeros((24, 6), dtype=bool), GAPS])
    alone = pyinf.fill(values[:, 33:], gaps[:, 33:])
    assert_allclose(pyinf.fill(values, gaps)[:, 33:], alone, atol=1e-16)


@pytest.mark.parametrize("marker", [-3.402823e38, -3.4028235e38, (-9999, FLOAT_MARKER)])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_rounded_marker_matches(marker, dtype):
    assert pyinf.fill(heights_beside_a_marker().astype(dtype), marker).min() >= 800


@pytest.mark.parametrize(("held", "said"), [(FLOAT_MARKER, -3.4e38), (-32768, -32767)])
def test_a_near_miss_is_warned_of(held, said):
    heights = SLOPE.astype("f4")
    heights[0] = held
    with pytest.warns(UserWarning, match="matches no cell, but some are"):
        pyinf.fill(heights, said)


@pytest.mark.parametrize("marker", [-32768, -9999, 32767])
def test_an_undeclared_marker_is_warned_of(marker):
    heights = np.where(SLOPE == 850, marker, SLOPE).astype("i2")
    with pytest.warns(UserWarning, match=f"pass missing={marker}"):
        pyinf.fill(heights)
    assert np.abs(pyinf.fill(heights, (marker,)) - SLOPE).max() <= 1


def test_a_depth_that_happens_to_be_a_marker_is_data():
    assert pyinf.fill([-9999, np.nan, -9001, -7000])[1] == pytest.approx(-9500)


def test_a_marker_read_as_text_is_refused():
    with pytest.raises(ValueError, match="not the text '-9999'"):
        pyinf.fill(ROUGH, "-9999")


def test_rasterios_mask_gets_the_right_hint():
    with pytest.raises(ValueError, match="True means missing.*mask == 0"):
        pyinf.fill(ROUGH, np.where(GAPS, 0, 255).astype("u1"))


def test_a_spacing_may_be_negative():
    expected = pyinf.fill(ROUGH, GAPS, spacing=(3, 2))
    assert_array_equal(pyinf.fill(ROUGH, GAPS, spacing=(-3, 2)), expected)


@pytest.mark.parametrize("contrast", [None, 0.2])
def test_a_guide_lengthens_the_arms(contrast):
    values, gaps = ROUGH[:9, :11], GAPS[:9, :11]
    guide = np.random.default_rng(1).random((9, 11, 3))
    filled = pyinf.fill(values, gaps, guide=guide, contrast=contrast).ravel()
    index, colours = np.indices(values.shape).reshape(2, -1).T, guide.reshape(-1, 3)
    steps = np.abs(index[:, None] - index)
    is_arm = (steps.max(axis=2) <= 2) & (np.gcd.reduce(steps, axis=2) == 1)
    differences = ((colours[:, None] - colours) ** 2).mean(axis=2)
    lengths = np.linalg.norm(steps, axis=2) + differences / (contrast or np.ptp(guide) / 255) ** 2
    expected = reference.steepest_paths(is_arm * lengths, ~gaps.ravel(), values.ravel())
    assert_allclose(filled, expected, atol=1e-8)


def test_a_guide_keeps_an_edge_whatever_its_type_scale_and_layout():
    guide = np.where(np.arange(30) < 8, 0, 255).astype("u1") + np.zeros((24, 1), dtype="u1")
    depth = np.full((24, 30), np.nan)
    depth[12, 0], depth[12, 29] = 1, 5
    filled = pyinf.fill(depth, guide=guide)
    assert_allclose(filled, np.where(guide, 5, 1), atol=0.01)
    for same in guide > 0, 1e-3 * guide - 7, np.stack([guide] * 3), np.dstack([guide] * 4):
        assert_allclose(pyinf.fill(depth, guide=same), filled, atol=1e-8)


def test_wide_voids_stay_missing():
    values = SLOPE.astype(float)
    values[5:10, 5:10] = values[20:22, 30:36] = values[40:, 50:] = -1
    filled = pyinf.fill(values, -1, max_void=5)
    left = values == -1
    left[5:10, 5:10] = False
    assert_allclose(filled, np.where(left, np.nan, SLOPE))
    assert_allclose(pyinf.fill(values, -1, max_void=6)[:40], SLOPE[:40])


@pytest.mark.parametrize("options", [{}, {"max_void": 4}, {"guide": ROUGH**2}, {"radius": 3}])
@pytest.mark.parametrize("wrap", [0, -1, (0, 1)])
def test_rolling_a_wrapped_raster_rolls_its_fill(wrap, options):
    values = np.where(GAPS & (ROUGH[::-1] < 0.5) if "max_void" in options else GAPS, np.nan, ROUGH)
    filled = pyinf.fill(values, wrap=wrap, **options)
    assert not np.allclose(filled, pyinf.fill(values, **options), equal_nan=True)
    if "guide" in options:
        options = {"guide": np.roll(options["guide"], 7, wrap)}
    rolled = pyinf.fill(np.roll(values, 7, wrap), wrap=wrap, **options)
    assert_allclose(rolled, np.roll(filled, 7, wrap), atol=1e-8)


def test_a_ring_is_filled_both_ways_round():
    ring = [np.nan, 0, np.nan, 2, np.nan, np.nan]
    assert_allclose(pyinf.fill(ring, wrap=0), [0.5, 0, 1, 2, 1.5, 1])


def test_a_pond_with_no_sounding_can_stay_missing():
    water = np.zeros((20, 30), dtype=bool)
    water[2:8, 2:8] = water[10:18, 12:28] = True
    depth = np.where(water, np.nan, -1)
    depth[14, 20] = 3
    with pytest.raises(ValueError, match="unreachable='nan'"):
        pyinf.fill(depth, ignore=~water)
    expected = np.choose(ndimage.label(water)[0], [-1, np.nan, 3])
    assert_array_equal(pyinf.fill(depth, ignore=~water, unreachable="nan"), expected)
    assert np.isnan(pyinf.fill([np.nan], unreachable="nan")).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel_axis": 2}, "channel_axis must be an axis"),
        ({"wrap": True}, "each of wrap must be an axis"),
        ({"wrap": 1, "channel_axis": -1}, "which is channel_axis"),
        ({"guide": ROUGH.T}, r"guide must have the spatial shape \(24, 30\)"),
        ({"guide": np.where(GAPS, np.nan, ROUGH)}, "guide"),
        ({"contrast": 1}, "give guide too"),
        ({"guide": ROUGH, "contrast": 0}, "contrast must be a positive"),
        ({"max_void": -1}, "max_void must be a positive"),
        ({"unreachable": "zero"}, "'raise' or 'nan'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        pyinf.fill(ROUGH, GAPS, **options)
