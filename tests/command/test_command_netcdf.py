import netCDF4
import numpy as np
import pandas as pd
import pytest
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
