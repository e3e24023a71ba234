"""--reference, --ignore and --guide are matched to IN, however either is laid out."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from raster_files import fill, read, write
from rasterio.transform import Affine

import pyinf.xarray  # noqa: F401
from pyinf.command import regridding

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

RNG = np.random.default_rng(0)
VOID = np.zeros((12, 16), dtype=bool)
VOID[2:5, 6:10] = True
DAYS, LAT, LON = pd.date_range("2020-01-01", periods=3), 50.0 - np.arange(12), np.arange(16.0) - 8
DEGREES = {"crs": "EPSG:4326", "transform": Affine(1, 0, -8.5, 0, -1, 50.5)}


def maps(cells, **attributes):
    coordinates = {
        "time": DAYS,
        "lat": ("lat", LAT, {"units": "degrees_north"}),
        "lon": ("lon", LON, {"units": "degrees_east"}),
    }
    dims = [*coordinates][-cells.ndim :]
    return xr.DataArray(cells, {dim: coordinates[dim] for dim in dims}, dims, "z", attributes)


TRUTH = maps(100 * RNG.random((3, 12, 16)))
HOLED = TRUTH.where(~VOID)


def result():
    return xr.load_dataset("out.nc")


@st.composite
def layouts(draw):
    order = draw(st.permutations(["time", "lat", "lon"]))
    steps = {dim: slice(None, None, draw(st.sampled_from([1, -1]))) for dim in order}
    names = draw(st.sampled_from([("lat", "lon"), ("latitude", "longitude"), ("j", "i")]))
    from_greenwich = draw(st.booleans())

    def laid_out(array):
        if from_greenwich:
            array = array.assign_coords(lon=array.lon.copy(data=array.lon % 360))
        array = array.isel(steps, missing_dims="ignore").transpose(*order, missing_dims="ignore")
        return array.rename({a: b for a, b in zip(("lat", "lon"), names, strict=True) if a != b})

    def restored(array):
        array = array.rename({b: a for a, b in zip(("lat", "lon"), names, strict=True) if a != b})
        return array.isel(steps).transpose("time", "lat", "lon")

    return laid_out, restored


@settings(max_examples=25)
@given(layouts(), layouts(), layouts())
def test_the_order_and_direction_of_axes_change_nothing(own, second, third):
    reference = TRUTH + 9 * np.random.default_rng(1).random(TRUTH.shape)
    walls = maps(np.arange(12)[:, None] + 0 * VOID == 5)
    expected = HOLED.pyinf.fill(reference=reference, ignore=walls)
    assert abs(expected - HOLED.pyinf.fill(reference=reference)).max() > 0.1
    holed, reference, walls = own[0](HOLED), second[0](reference), third[0](walls)
    assert_allclose(
        own[1](holed.pyinf.fill(reference=reference, ignore=walls)), expected, atol=1e-5
    )
    for name, array in ("in", holed), ("ref", reference), ("walls", walls.astype("i1")):
        array.to_netcdf(f"{name}.nc")
    assert fill("in.nc out.nc --reference ref.nc --ignore walls.nc --overwrite") == 0
    assert_allclose(own[1](result().z), expected, atol=1e-5)


@pytest.mark.parametrize("target", ["out.nc", "out.tif"])
def test_times_are_matched_by_date(target, capsys):
    HOLED[1:].to_netcdf("in.nc")
    TRUTH[::-1].to_netcdf("ref.nc", encoding={"time": {"units": "hours since 1990-01-01"}})
    assert fill(f"in.nc {target} --reference ref.nc") == 0
    assert_allclose(read(target), TRUTH[1:])
    TRUTH[:2].to_netcdf("ref.nc")
    assert fill(f"in.nc {target} --reference ref.nc --overwrite") == 1
    assert "none at 2020-01-03" in capsys.readouterr().err


def test_one_day_finds_itself_in_a_series_and_one_map_serves_every_day():
    HOLED[1].to_netcdf("in.nc")
    TRUTH.to_netcdf("ref.nc")
    assert fill("in.nc out.nc --reference ref.nc") == 0
    assert_allclose(result().z, TRUTH[1])
    (TRUTH[0].drop_vars("time") + 0 * HOLED).to_netcdf("in.nc")
    TRUTH[:1].to_netcdf("ref.nc")
    assert fill("in.nc out.nc --reference ref.nc --overwrite") == 0
    assert_allclose(result().z.isel(time=2), TRUTH[0])


def test_bands_serve_times_in_their_order():
    HOLED.to_netcdf("in.nc")
    write("ref.tif", TRUTH.data, **DEGREES)
    assert fill("in.nc out.nc --reference ref.tif") == 0
    assert_allclose(result().z, TRUTH)


def test_a_mask_and_a_guide_may_change_with_time():
    walls, guide = maps(RNG.random(TRUTH.shape) < 0.1), maps(RNG.random(TRUTH.shape))
    for name, array in ("in", HOLED), ("walls", walls.astype("i1")[::-1]), ("guide", guide[::-1]):
        array.to_netcdf(f"{name}.nc")
    assert fill("in.nc out.nc --ignore walls.nc --guide guide.nc") == 0
    assert_allclose(result().z, HOLED.pyinf.fill(ignore=walls, guide=guide), atol=1e-6)


def test_variables_are_matched_by_name(capsys):
    xr.Dataset({"a": HOLED, "b": -HOLED}).to_netcdf("in.nc")
    xr.Dataset({"c": 0 * TRUTH, "b": -TRUTH, "a": TRUTH}).to_netcdf("ref.nc")
    assert fill("in.nc out.nc --reference ref.nc") == 0
    assert_allclose([result().a, result().b], [TRUTH, -TRUTH])
    assert fill("in.nc out.nc --reference NETCDF:ref.nc:a --overwrite") == 0
    assert "has no variable b" in capsys.readouterr().err
    assert_allclose(result().b, -HOLED.pyinf.fill(), atol=1e-6)
    HOLED.to_netcdf("in.nc")
    assert fill("in.nc out.nc --reference ref.nc --overwrite") == 1
    assert "has the variables c, b, a; pick one" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("own", "other", "factor"),
    [("m", "ft", 0.3048), ("US survey foot", "metres", 3937 / 1200), ("K", "degF", 5 / 9)],
)
def test_units_are_converted(own, other, factor):
    write("in.tif", HOLED.data[:1], **DEGREES)
    with rasterio.open("in.tif", "r+") as file:
        file.units = [own]
    (TRUTH[0] / factor + 32).assign_attrs(units=other).to_netcdf("ref.nc")
    assert fill("in.tif out.tif --reference ref.nc") == 0
    assert_allclose(read("out.tif"), TRUTH[:1])


def test_units_that_are_not_converted_are_named(capsys):
    holed, other = HOLED.assign_attrs(units="mm/day"), TRUTH.assign_attrs(units="kg m-2 s-1")
    holed.to_netcdf("in.nc"), other.to_netcdf("ref.nc")
    assert fill("in.nc out.nc --reference ref.nc") == 0
    assert "is in kg m-2 s-1 and IN in mm/day" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="reference is in kg m-2 s-1 and values in mm/day"):
        holed.pyinf.fill(reference=other)


def wave(lon, lat):
    return 50 * np.sin(np.radians(12 * lon)) + 30 * np.cos(np.radians(15 * lat))


@pytest.mark.parametrize("west", [0, -180, 20])
@pytest.mark.parametrize("name", ["ref.tif", "ref.nc"])
@pytest.mark.parametrize("step", [1, 0.4])
def test_a_globe_serves_a_map_across_its_seam(step, name, west, monkeypatch):
    monkeypatch.setattr(regridding, "CELLS_PER_STRIP", 900)
    truth = wave(LON, LAT[:, None])
    write("in.tif", np.where(VOID, np.nan, truth)[None], **DEGREES)
    lon, lat = west + np.arange(0, 360, step), np.arange(70, 20, -step)
    cells = wave(lon, lat[:, None])
    cells[np.abs(lat - 41).argmin(), np.abs((lon - 4 + 180) % 360 - 180).argmin()] = -9999
    place = Affine(step, 0, west - step / 2, 0, -step, 70 + step / 2)
    write("ref.tif", cells[None], transform=place)
    xr.DataArray(cells.T, {"lon": lon, "lat": lat}, name="z").to_netcdf("ref.nc")
    assert fill(f"in.tif out.tif --reference {name} --missing -9999") == 0
    assert_allclose(read("out.tif")[0], truth, atol=0.05)


def test_a_mask_may_be_larger_or_upside_down_but_not_finer(capsys):
    write("in.tif", HOLED.data[:1], **DEGREES)
    walls = np.zeros((1, 14, 20), dtype="i2")
    walls[0, 10], walls[0, 9] = 1, -9999
    write("walls.tif", walls, transform=Affine(1, 0, 349.5, 0, 1, 37.5))
    assert fill("in.tif out.tif --ignore walls.tif --missing -9999 1") == 0
    assert np.isnan(read("out.tif")[0]).sum(axis=1).tolist() == [0, 0, 4] + [0] * 9
    write(
        "walls.tif", np.zeros((1, 36, 48), "u1"), transform=Affine(1 / 3, 0, -8.5, 0, -1 / 3, 50.5)
    )
    assert fill("in.tif out.tif --ignore walls.tif --overwrite") == 1
    assert "another grid" in capsys.readouterr().err


def test_coordinates_in_kilometres_meet_those_in_metres():
    crs = rasterio.CRS.from_epsg(32633)
    write("in.tif", HOLED.data[:1], crs=crs, transform=Affine(1e3, 0, 499_500, 0, -1e3, 6_000_500))
    axes = {"y": 6000.0 - np.arange(12), "x": 500.0 + np.arange(16)}
    axes = {name: (name, values, {"units": "km"}) for name, values in axes.items()}
    model = xr.Dataset({"z": (("y", "x"), TRUTH.data[0], {"grid_mapping": "crs"})}, axes)
    model.assign(crs=((), 0, {"crs_wkt": crs.to_wkt()})).to_netcdf("ref.nc")
    assert fill("in.tif out.tif --reference ref.nc") == 0
    assert_allclose(read("out.tif"), TRUTH[:1])


def test_a_mask_with_no_coordinates_goes_by_position():
    HOLED.to_netcdf("in.nc")
    xr.DataArray(VOID.astype("i1"), dims=("y", "x")).to_netcdf("walls.nc")
    assert fill("in.nc out.nc --ignore walls.nc") == 0
    assert_allclose(result().z, HOLED)


def test_depths_serve_as_a_reference_for_heights():
    HOLED.assign_attrs(positive="up").to_netcdf("in.nc")
    (depths := (-TRUTH).assign_attrs(positive="Down")).to_netcdf("depths.nc")
    assert fill("in.nc out.nc --reference depths.nc") == 0
    assert_allclose(result().z, TRUTH)
    with pytest.warns(UserWarning, match="reference is positive Down and values up"):
        HOLED.assign_attrs(positive="up").pyinf.fill(reference=depths)


@pytest.mark.parametrize(("own", "wanted"), [("mPa", "MPa"), ("Mm", "mm"), ("MW m-2", "mW m-2")])
def test_mega_is_not_milli(own, wanted):
    with pytest.warns(UserWarning, match=f"reference is in {own} and values in {wanted}"):
        HOLED.assign_attrs(units=wanted).pyinf.fill(reference=TRUTH.assign_attrs(units=own))
    HOLED.assign_attrs(units="MM").pyinf.fill(reference=TRUTH.assign_attrs(units="mm"))


def test_flags_are_not_averaged_on_the_way_to_a_geotiff(capsys):
    classes = np.where(VOID, -1, np.where(LON < 0, 10, 90)).astype("i2")
    flags = maps(classes, flag_values=np.int16([10, 90]), flag_meanings="sea land")
    flags.to_netcdf("in.nc", encoding={"z": {"_FillValue": -1}})
    assert fill("in.nc out.tif") != 0
    assert "has flags" in capsys.readouterr().err
    assert fill("in.nc out.tif --method nearest") == 0
    assert set(np.unique(read("out.tif"))) == {10, 90}
