import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import VOID, fill, read, write
from rasterio.transform import Affine

import pyinf

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

LAT, LON = 50 + np.arange(40) / 2, np.arange(50) / 2
TRUTH = 280 + np.random.default_rng(0).random((3, 40, 50)) + LAT[:, None] / 9
SPACING = 1, np.cos(np.radians(LAT.mean()))


def weather(**encoding):
    dims, cells = ("time", "lat", "lon"), np.where(VOID, np.nan, TRUTH)
    variables = {
        "t": (dims, cells, {"units": "K"}),
        "u": (dims, -cells),
        "gain": ("time", [1, 2, 3]),
    }
    coordinates = {
        "time": pd.date_range("2020-01-01", periods=3),
        "lat": ("lat", LAT, {"units": "degrees_north"}),
        "lon": ("lon", LON, {"units": "degrees_east"}),
    }
    dataset = xr.Dataset(variables, coordinates, {"title": "Wetter"})
    dataset.to_netcdf("in.nc", encoding={"t": {"zlib": True, **encoding}})
    return xr.load_dataset("in.nc")


@pytest.mark.parametrize(
    "encoding", [{}, {"dtype": "i2", "scale_factor": 1e-3, "add_offset": 285, "_FillValue": -32768}]
)
def test_all_but_the_filled_cells_is_kept(encoding, capsys):
    old = weather(**encoding)
    with netCDF4.Dataset("in.nc", "a") as file:
        file.createGroup("notes").author = "me"
    assert fill("in.nc out.nc") == 0
    assert capsys.readouterr() == ("out.nc: filled 1,044 cells in t, u, and left 0 missing\n", "")
    new = xr.load_dataset("out.nc")
    assert_allclose(new.t, pyinf.fill(old.t.data, channel_axis=0, spacing=SPACING), atol=6e-4)
    xr.testing.assert_identical(new.assign(t=new.t.where(~VOID), u=new.u.where(~VOID)), old)
    assert str(new.t.encoding | {"source": ""}) == str(old.t.encoding | {"source": ""})
    with netCDF4.Dataset("out.nc") as file:
        assert file["notes"].author == "me"


def test_one_variable_and_one_day_in_place():
    old = weather()
    assert fill("NETCDF:in.nc:t in.nc --overwrite --band 2") == 0
    new = xr.load_dataset("in.nc")
    assert new.t.isnull().sum(["lat", "lon"]).data.tolist() == [174, 0, 174]
    xr.testing.assert_identical(new.drop_vars("t"), old.drop_vars("t"))


def test_files_beside_it_have_north_at_the_top():
    weather()
    place = Affine(0.5, 0, -0.25, 0, -0.5, LAT[-1] + 0.25)
    write("model.tif", TRUTH[:1, ::-1] + 7, transform=place)
    write("walls.tif", np.uint8(LAT[::-1, None] + 0 * LON < 52)[None], transform=place)
    assert fill("NETCDF:in.nc:t out.nc --reference model.tif --ignore walls.tif") == 0
    first = xr.load_dataset("out.nc").t[0]
    assert_allclose(first[4:], TRUTH[0, 4:], atol=1e-5)
    assert first[:4].isnull().sum() == 24


def test_unsigned_bytes_in_the_classic_format():
    with netCDF4.Dataset("in.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("y", 2), file.createDimension("x", 3)
        variable = file.createVariable("v", "i1", ("y", "x"), fill_value=-1)
        variable[:] = [[100, -1, -56]] * 2
        variable._Unsigned = "true"
    assert fill("in.nc out.nc") == 0
    assert_array_equal(xr.load_dataset("out.nc").v, [[100, 150, 200]] * 2)


def test_to_a_geotiff():
    weather()
    assert fill("NETCDF:in.nc:t out.tif") == 0
    assert_array_equal(read("out.tif")[:, ::-1][:, ~VOID], TRUTH[:, ~VOID])


def test_maps_that_gdal_would_cut_otherwise_are_refused(capsys):
    weather().t.transpose("lat", "lon", "time").to_netcdf("last.nc")
    assert fill("last.nc out.tif") == 1
    assert "write it to .nc" in capsys.readouterr().err


@pytest.mark.parametrize(
    "rounding",
    [
        {"least_significant_digit": 1},
        {"significant_digits": 3},
        # Older netCDF libraries round a NaN to 0 in this mode.
        {"significant_digits": 3, "quantize_mode": "GranularBitRound", "_FillValue": -999.0},
        {"significant_digits": 12, "quantize_mode": "BitRound"},
    ],
)
def test_rounded_cells_are_not_rounded_again(rounding):
    old = weather(**rounding)
    assert fill("in.nc out.nc") == 0
    new = xr.load_dataset("out.nc")
    assert_array_equal(new.t.where(~VOID), old.t)
    assert_allclose(new.t, pyinf.fill(old.t.data, channel_axis=0, spacing=SPACING), atol=1e-5)


def test_a_rounded_file_in_the_classic_format():
    with netCDF4.Dataset("in.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("y", 2), file.createDimension("x", 4)
        file.createVariable("v", "f4", ("y", "x"))[:] = [[0.1, np.nan, np.nan, 1]] * 2
        file["v"].least_significant_digit = 1
    assert fill("in.nc out.nc") == 0
    assert_allclose(xr.load_dataset("out.nc").v, [[0.1, 0.4, 0.7, 1]] * 2, atol=1e-6)


def test_a_file_without_creation_order():
    with h5py.File("in.nc", "w", track_order=False) as file:
        file["z"] = [[1, np.nan, 3]] * 2
        for axis, (name, values) in enumerate({"lat": [0.0, 1], "lon": [0.0, 1, 2]}.items()):
            file[name] = values
            file[name].make_scale(name)
            file["z"].dims[axis].attach_scale(file[name])
    assert fill("in.nc out.nc") == 0
    assert_allclose(xr.load_dataset("out.nc").z, [[1, 2, 3]] * 2)


@pytest.mark.parametrize(
    ("more", "highest"),
    [({"_FillValue": 32767}, 32766), ({"_FillValue": -1}, 32767), ({"valid_max": 20_000}, 20_000)],
)
def test_packed_cells_are_clipped(more, highest, capsys):
    keys = {"scale_factor": 0.01} | {key: np.int16(x) for key, x in more.items()}
    cells = np.int16([[100, more.get("_FillValue", 30_000), 100]] * 2)
    xr.DataArray(cells, dims=("y", "x"), attrs=keys, name="z").to_netcdf("in.nc")
    xr.DataArray([[0, 1e4, 0]] * 2, dims=("y", "x"), name="z").to_netcdf("ref.nc")
    assert fill("in.nc out.nc --reference ref.nc") == 0
    assert "are clipped" in capsys.readouterr().err
    assert xr.load_dataset("out.nc", mask_and_scale=False).z[0].data.tolist() == [100, highest, 100]


def test_it_says_when_nothing_was_filled(capsys):
    weather()
    assert fill("in.nc out.nc --max-void 1 --quiet") == 0
    assert capsys.readouterr().err == "pyinf: warning: cells are missing, but none was filled\n"


@pytest.mark.parametrize("word", ["été", "湖"])
def test_a_path_need_not_be_ascii(word, tmp_path, monkeypatch):
    weather()
    assert fill("NETCDF:in.nc:t plain.tif") == 0
    (tmp_path / word).mkdir()
    (tmp_path / "in.nc").rename(tmp_path / word / f"{word}.nc")
    monkeypatch.chdir(word)
    assert fill(f"{word}.nc {word}2.nc") == 0
    assert fill(f"NETCDF:{word}.nc:t {word}.tif") == 0
    assert fill(f"{word}.tif {word}3.nc --co FORMAT=NC4") == 0
    assert_array_equal(read(f"{word}.tif"), read("../plain.tif"))
    with rasterio.open(f"{word}.tif") as new, rasterio.open("../plain.tif") as old:
        assert new.transform == old.transform
