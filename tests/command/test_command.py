import subprocess
import sys

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from raster_files import VOID, fill, read, write
from rasterio import warp
from rasterio.transform import Affine

import pyinf
from pyinf.command import windows
from pyinf.command.main import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def scene(**profile):
    cells = np.random.default_rng(0).integers(100, 900, (3, *VOID.shape), dtype="i2")
    cells[:, VOID], cells[1, 30, 30] = -9999, -9999
    return write("in.tif", cells, **{"nodata": -9999, **profile})


@pytest.mark.parametrize("method", ["exact", "pyramid"])
def test_all_but_the_filled_cells_is_kept(method, capsys):
    cells = scene(compress="lzw", predictor=2, tiled=True, blockxsize=16, blockysize=16)
    with rasterio.open("in.tif", "r+") as file:
        file.scales, file.offsets, file.units = (0.1, 2, 3), (5, 0, -1), ("m", "K", "Pa")
        file.descriptions = "höhe", "b", "c"
        file.update_tags(AREA_OR_POINT="Point", note="<&>")
        file.update_tags(2, ns="own", kind="x")
        file.update_tags(1, STATISTICS_MEAN="1", sensor="y")
    assert main(["fill", "in.tif", "out.tif", "--method", method, "--holes-only"]) == 0
    assert capsys.readouterr() == (
        "out.tif: filled 451 cells in 3 bands, and left 72 missing\n",
        "",
    )
    options = {"channel_axis": 0, "spacing": (2, 1), "holes_only": True, "method": method}
    expected = np.nan_to_num(pyinf.fill(cells, -9999, **options), nan=-9999)
    assert np.abs(read("out.tif") - expected).max() <= 0.5001
    with rasterio.open("in.tif") as old, rasterio.open("out.tif") as new:
        for name in "profile", "scales", "offsets", "units", "descriptions", "colorinterp":
            assert getattr(new, name) == getattr(old, name)
        for place in {}, {"ns": "IMAGE_STRUCTURE"}, {"bidx": 2, "ns": "own"}:
            assert new.tags(**place) == old.tags(**place)
        assert new.tags(1) == {"sensor": "y"}


def test_flags(capsys):
    cells = scene(nodata=None)
    guide = write("guide.tif", np.random.default_rng(1).random((2, *VOID.shape)))
    walls = write("walls.tif", np.uint8(255 * np.eye(40, 50)[None]))
    flags = "--band 3 1 --missing -3.4e38 -9999 --radius 1 --max-distance 2 --threads 1 --quiet"
    assert not main(
        ["fill", "in.tif", "out.tif", *flags.split(), "--guide=guide.tif", "--ignore=walls.tif"]
    )
    assert capsys.readouterr() == ("", "")
    options = {"spacing": (2, 1), "radius": 1, "max_distance": 2, "guide": guide}
    expected = np.nan_to_num(pyinf.fill(cells[2], -9999, ignore=walls[0] > 0, **options), nan=-9999)
    assert np.abs(read("out.tif")[2] - expected).max() <= 0.5001
    assert_array_equal(read("out.tif")[1], cells[1])


@pytest.mark.parametrize("dtype", ["i1", "f4"])
def test_no_filled_cell_lands_on_the_marker(dtype):
    write("in.tif", np.array([[[-2, 0, 2]]], dtype), nodata=0)
    assert main(["fill", "in.tif", "out.tif"]) == 0
    assert not read("out.tif", masked=True).mask.any()


@pytest.mark.parametrize("kind", ["alpha", "mask", "png"])
def test_a_shared_mask_opens_where_it_was_filled(kind):
    cells, name = np.where(VOID, 0, [[[9]], [[8]], [[7]], [[255]]]).astype("u1"), "out.tif"
    if kind == "mask":
        write("in.tif", cells[:3])
        with rasterio.open("in.tif", "r+") as file:
            file.write_mask(~VOID)
    else:
        write("in.tif", cells, photometric="rgb", alpha="yes")
    name = "out.png" if kind == "png" else name
    assert main(["fill", "in.tif", name, "--holes-only"]) == 0
    filled = read(name, masked=True)
    assert (filled[1].mask.sum(), filled[1].min()) == (24, 8)


def test_windows_give_the_same_file(monkeypatch):
    cells = np.random.default_rng(0).random((2, 600, 1100), dtype="f4")
    cells[:, 505:520, 500:520] = cells[1, :99] = np.nan
    write("in.tif", cells, compress="deflate")
    write("walls.tif", np.eye(600, 1100, dtype="u1")[None])
    flags = ["--max-void", "25", "--ignore", "walls.tif", "--guide", "walls.tif"]
    assert main(["fill", "in.tif", "whole.tif", *flags]) == 0
    monkeypatch.setattr(windows, "memory_limit", lambda: 10**6)
    monkeypatch.setattr(windows, "_CELLS_PER_WINDOW", 1)
    assert main(["fill", "in.tif", "windows.tif", *flags]) == 0
    np.testing.assert_allclose(read("windows.tif"), read("whole.tif"), atol=1e-6)
    assert main(["fill", "in.tif", "refused.tif"]) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nowhere.tif out.tif", "No such file"),
        ("text.tif out.tif", "not recognized"),
        ("short.tif out.tif", "failed"),
        ("in.tif in.tif", "pass --overwrite"),
        ("in.tif no/out.tif", "no folder"),
        ("in.tif out.what", "no raster format"),
        ("in.tif out.png", "Int16"),
        ("in.tif out.tif --band 4", "bands 1 to 3"),
        ("in.tif out.tif --threads 0", "threads must be"),
        ("in.tif out.tif --guide moved.tif", "another grid"),
        ("in.tif out.tif --guide in.tif --method pyramid", "cannot honour guide"),
        ("in.tif out.tif --max-void -3", "must be positive"),
        ("in.tif", "required"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(arguments, message, capfd, tmp_path):
    write("moved.tif", scene(), transform=Affine(1e-3, 0, 11, 0, -1e-3, 60.02))
    (tmp_path / "text.tif").write_text("hello")
    (tmp_path / "short.tif").write_bytes((tmp_path / "in.tif").read_bytes()[:3000])
    before = sorted(tmp_path.iterdir())
    with pytest.raises(SystemExit, match="[12]"):
        sys.exit(main(["fill", *arguments.split()]))
    out, error = capfd.readouterr()
    assert (out, error.count("\n"), sorted(tmp_path.iterdir())) == ("", 1, before)
    assert message in error


def test_a_file_can_replace_itself():
    scene()
    assert main(["fill", "in.tif", "in.tif", "--overwrite"]) == 0
    assert read("in.tif").min() >= 100


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_a_kill_midway_leaves_the_old_output(stop, tmp_path):
    scene()
    (tmp_path / "out.tif").write_text("old")
    slowly = (
        "import sys, time, pyinf.command.merging as m, pyinf.command.main as c\n"
        "write = m.Merger._write\n"
        "m.Merger._write = lambda *a: (write(*a), print(flush=True), time.sleep(60))\n"
        "sys.exit(c.main())"
    )
    command = [sys.executable, "-c", slowly, "fill", "in.tif", "out.tif", "--overwrite"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline()
        getattr(child, stop)()
    assert child.returncode
    assert (tmp_path / "out.tif").read_text() == "old"
    assert sorted(path.name for path in tmp_path.rglob("*.tif")) == ["in.tif", "out.tif"]
    if stop == "terminate" and sys.platform != "win32":
        assert len([*tmp_path.iterdir()]) == 2


@pytest.mark.parametrize(
    "line",
    [
        "--band 1 2 --missing -9999 in.tif out.tif",
        "--missing -9999 -1e30 in.tif --band 1 out.tif --band 2",
        "in.tif out.tif --missing -9999 --band 1 2",
    ],
)
def test_lists_of_numbers_leave_the_names_alone(line):
    scene(nodata=None)
    assert main(["fill", *line.split()]) == 0
    assert (read("out.tif").min(axis=(1, 2)) > 0).tolist() == [True, True, False]


def test_a_long_wait_is_announced_first(monkeypatch, capsys):
    def stop(*_, **__):
        raise KeyboardInterrupt

    write("in.tif", np.pad(np.ones((1, 9, 9), "u1"), [(0, 0), (400, 400), (400, 400)]), nodata=0)
    monkeypatch.setattr(windows, "fill_layers", stop)
    assert main(["fill", "in.tif", "out.tif"]) == 130
    assert "may take minutes. --method pyramid" in capsys.readouterr().err


def hills(x, y):
    return 300 * np.sin(x / 190) * np.cos(y / 130)


def centres(place, shape):
    rows, columns = np.indices(shape) + 0.5
    return place.c + place.a * columns, place.f + place.e * rows


def two_models():
    """Heights in UTM with a void, and a coarse, tilted and scaled copy in degrees."""
    place = Affine(10, 0, 500_000, 0, -10, 5_000_000)
    x, y = centres(place, (600, 130))
    truth = hills(x, y)[None]
    cells = truth.copy()
    cells[:, 470:560, 20:110] = np.nan
    write("in.tif", cells, crs="EPSG:32633", transform=place)
    degrees = Affine(4e-4, 0, 14.99, 0, -3e-4, 45.16)
    lon, lat = centres(degrees, (250, 90))
    x, y = np.reshape(
        warp.transform("EPSG:4326", "EPSG:32633", lon.flat, lat.flat), (2, 1, 250, 90)
    )
    coarse = np.int16(10 * (hills(x, y) + (x - 500_000) / 50))
    coarse[:, 175:177, 40:42] = coarse[:, :60] = -32768
    write("model.tif", coarse, transform=degrees, nodata=-32768)
    with rasterio.open("model.tif", "r+") as file:
        file.scales = [0.1]
    return truth


@pytest.mark.parametrize("flags", ["", "--method pyramid", "--method pyramid --max-void 99"])
def test_a_reference_in_another_crs(flags, monkeypatch):
    truth = two_models()
    assert fill(f"in.tif plain.tif {flags}") == 0
    assert fill(f"in.tif out.tif --reference model.tif {flags}") == 0
    plain, better = (np.std(read(name) - truth) for name in ("plain.tif", "out.tif"))
    assert better < plain / 30
    if flags:
        monkeypatch.setattr(windows, "_MOST_CELLS_AT_ONCE", 0)
        monkeypatch.setattr(windows, "_CELLS_PER_WINDOW", 2**14)
        assert fill(f"in.tif windows.tif --reference model.tif {flags}") == 0
        assert np.abs(read("windows.tif") - read("out.tif")).max() < 0.05


def test_a_reference_elsewhere_is_refused(capsys):
    write("far.tif", scene(), transform=Affine(1e-3, 0, 11, 0, -1e-3, 60.02))
    assert fill("in.tif out.tif --reference far.tif") == 1
    assert "overlaps no known cell" in capsys.readouterr().err


@pytest.mark.parametrize("flags", ["", "--holes-only"])
def test_the_pyramid_needs_no_limit_to_go_by_windows(flags, monkeypatch):
    cells = np.random.default_rng(0).random((2, 1100, 700), dtype="f4").cumsum(axis=1)
    cells[:, 300:800, 200:600] = cells[1, :700, :50] = np.nan
    write("in.tif", cells, tiled=True)
    assert fill(f"in.tif whole.tif --method pyramid {flags}") == 0
    monkeypatch.setattr(windows, "memory_limit", lambda: 10**6)
    monkeypatch.setattr(windows, "_CELLS_PER_WINDOW", 2**16)
    assert fill(f"in.tif windows.tif --method pyramid {flags}") == 0
    np.testing.assert_allclose(read("windows.tif"), read("whole.tif"), atol=1e-2)
