import subprocess
import sys

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from rasterio.transform import Affine

import pyinf
from pyinf.command import filling
from pyinf.command.main import main

GRID = {"crs": "EPSG:4326", "transform": Affine(1e-3, 0, 10, 0, -1e-3, 60.02)}
VOID = np.zeros((40, 50), dtype=bool)
VOID[10:20, 15:30] = VOID[:4, :6] = True


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, cells, **profile):
    count, height, width = cells.shape
    sizes = {"count": count, "height": height, "width": width, "dtype": cells.dtype}
    with rasterio.open(name, "w", **GRID | sizes | profile) as file:
        file.write(cells)
    return cells


def read(name, **options):
    with rasterio.open(name) as file:
        return file.read(**options)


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
    monkeypatch.setattr(filling, "memory_limit", lambda: 10**6)
    monkeypatch.setattr(filling, "_CELLS_PER_WINDOW", 1)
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
