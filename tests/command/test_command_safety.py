import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from raster_files import fill, folder, holed, read, write
from test_command_formats import refused

from pyinf.command import publishing

pytestmark = [
    pytest.mark.usefixtures("in_an_empty_folder"),
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
]

CUT_OFF = """
    import os, resource, sys
    from pathlib import Path
    from pyinf.command.main import main

    name, = os.listdir()
    old = Path(name).read_bytes()
    assert main(["fill", name, "../whole" + name, "--method", "pyramid", "--overwrite"]) == 0
    size, most = os.path.getsize("../whole" + name), resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    shares = 0.01, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999
    for limit in *(int(size * x) for x in shares), *(size - x for x in (300, 60, 16, 8, 4, 2, 1)):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, most))
        code = main(["fill", name, name, "--method", "pyramid", "--overwrite"])
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
        assert (code, os.listdir(), Path(name).read_bytes()) == (1, [name], old), limit
        print("whole")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no limit on a file's size")
@pytest.mark.parametrize("layout", ["plain", "tiled", "COG", "netCDF"])
def test_a_full_disk_leaves_the_old_file_whole(layout, run_python):
    cells = np.random.default_rng(0).integers(1, 999, (1, 300, 300), dtype="i2")
    cells[:, 50:90, 50:90] = 0
    options = {"tiled": True, "compress": "deflate"} if layout == "tiled" else {}
    write("plain.tif", cells, nodata=0, **options)
    Path("work").mkdir()
    if layout == "COG":
        rasterio.shutil.copy("plain.tif", "work/a.tif", driver="COG", blocksize=128)
    elif layout == "netCDF":
        rasterio.shutil.copy("plain.tif", "work/a.nc", format="NC4", compress="deflate")
    else:
        Path("plain.tif").rename("work/a.tif")
    assert run_python(f"\n    import os; os.chdir('work'){CUT_OFF}").count("whole\n") == 20


def test_damage_that_raises_nothing_is_found_by_reading_back(monkeypatch, capsys):
    def damage(scratch):
        for path in scratch.glob("new/*.tif"):
            path.write_bytes(path.read_bytes()[:-9] + bytes(9))

    write("in.tif", holed(), nodata=-1)
    monkeypatch.setattr("pyinf.command.output.require_room", damage)
    assert "would not keep the known cells" in refused("in.tif in.tif --overwrite", capsys)


@pytest.mark.parametrize("flags", ["", "--overwrite"])
def test_another_datasets_files_are_never_replaced(flags, capsys):
    write("dem.dat", holed(), driver="ENVI", nodata=0)
    assert "dem.hdr, which belongs to dem.dat" in refused(f"dem.dat dem.bil {flags}", capsys)

    write("in.tif", holed(), nodata=0)
    write("bare.tif", holed(), nodata=0, crs=None)
    Path("site.shp").write_bytes(b"shapes")
    Path("site.prj").write_text(rasterio.CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI"))
    assert "replace site.prj" in refused(f"in.tif site.asc {flags}", capsys)
    assert "misread with site.prj" in refused(f"bare.tif site.asc {flags}", capsys)
    assert fill("in.tif site.tif") == 0


def test_a_stale_prj_goes_and_other_companions_stay():
    write("in.tif", holed(), nodata=0)
    write("bare.tif", holed(), nodata=0, crs=None)
    assert fill("in.tif out.asc") == 0
    assert Path("out.prj").exists()
    assert fill("bare.tif out.asc --overwrite") == 0
    assert not Path("out.prj").exists()

    for name in "in.xml", "in.IMD", "in.txt":
        Path(name).write_text("version = 1;\nEND;\n")
    before = folder()
    assert fill("in.tif in.tif --overwrite") == 0
    assert {name for name, content in before.items() if folder().get(name) != content} == {"in.tif"}


def test_a_failure_while_publishing_is_undone(monkeypatch):
    write("in.tif", holed(), nodata=0)
    write("out.bil", holed("u1"), crs="EPSG:3857")
    before, replace = folder(), Path.replace

    def fail_at_last(start, end):
        if end.name == "out.bil":
            raise OSError("the network is down")
        return replace(start, end)

    monkeypatch.setattr(publishing.Path, "replace", fail_at_last)
    assert fill("in.tif out.bil --overwrite") == 1
    assert folder() == before


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root gives files away")
def test_the_owner_and_the_mode_are_kept():
    write("in.tif", holed(), nodata=0)
    os.chown("in.tif", 1234, 567)
    os.chmod("in.tif", 0o640)
    assert fill("in.tif in.tif --overwrite") == 0
    state = os.stat("in.tif")
    assert (state.st_uid, state.st_gid, state.st_mode & 0o777) == (1234, 567, 0o640)
    assert read("in.tif").min() >= 10


def test_a_stale_sidecar_goes_however_its_raster_is_spelt():
    write("in.tif", holed(), nodata=0)
    write("OUT.TIF", holed(), nodata=0)
    band = '<PAMRasterBand band="1"><Scale>7</Scale></PAMRasterBand>'
    Path("OUT.TIF.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    heeds_case = not Path("out.tif").exists()
    assert fill("in.tif out.tif --overwrite") == 0
    with rasterio.open("out.tif") as file:
        assert file.scales == (1,)
    # There it is another raster's.
    assert Path("OUT.TIF.aux.xml").exists() == heeds_case


@pytest.mark.parametrize(("platform", "mode"), [("linux", 0o700), ("win32", 0o777)])
def test_drafts_are_private_unless_the_output_would_stay_so(platform, mode, monkeypatch):
    Path("other").mkdir(mode)
    monkeypatch.setattr(publishing, "sys", SimpleNamespace(platform=platform))
    with publishing.staging(Path("out.tif").resolve()) as staged:
        assert staged.parents[1].stat().st_mode == os.stat("other").st_mode


def test_the_summary_prints_in_a_legacy_code_page(monkeypatch):
    write("in.tif", holed(), nodata=0)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "cp1252"))
    assert fill("in.tif é湖.tif") == 0
    sys.stdout.flush()
    assert r"é\u6e56.tif" in printed.getvalue().decode("cp1252")
