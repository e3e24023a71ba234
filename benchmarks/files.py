"""`pyinf fill` with the pyramid: reading back, going by windows, and a mosaic in little memory.

Argument: the mosaic's side. At the default it needs 4 GB in the folder for temporary files.
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import rasterio
from harness import in_fresh_process, report, require_agreement, timed_in_turn
from matplotlib import cbook
from rasterio.fill import fillnodata
from rasterio.windows import Window
from scipy import ndimage

import pyinf
from pyinf.command.main import main as command

MARKER, SIDE_THAT_FITS = -32768, 6000
GROUND = ndimage.zoom(cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"], 3)


def write_mosaic(path: Path, side: int) -> None:
    """Mirrored terrain, with small holes everywhere and one void of a sixth of the side."""
    rng = np.random.default_rng(0)
    holed = np.where(ndimage.maximum_filter(rng.random(GROUND.shape) < 3e-4, 9), MARKER, GROUND)
    mirrored = np.pad(holed, [(0, size) for size in holed.shape], "symmetric")
    profile = {"width": side, "height": side, "count": 1, "dtype": "int16", "nodata": MARKER}
    profile |= {"crs": "EPSG:32616", "transform": rasterio.Affine(30, 0, 0, 0, -30, 4e6)}
    with rasterio.open(path, "w", tiled=True, compress="deflate", predictor=2, **profile) as file:
        for top in range(0, side, 512):
            rows, columns = np.ogrid[top : min(top + 512, side), :side]
            cells = mirrored.take(rows[:, 0], 0, mode="wrap").take(columns[0], 1, mode="wrap")
            cells[(rows - side // 2) ** 2 + (columns - side // 2) ** 2 < (side / 12) ** 2] = MARKER
            file.write(cells, 1, window=Window(0, top, side, len(cells)))


def fill(source: Path, target: Path, *flags: str) -> None:
    words = "fill", str(source), str(target), "--method", "pyramid", "--overwrite", "--quiet"
    if command([*words, *flags]):
        raise SystemExit("the command failed")


def by_gdal(source: Path, target: Path) -> None:
    with (
        rasterio.open(source) as old,
        rasterio.open(target, "w", predictor=2, **old.profile) as new,
    ):
        new.write(fillnodata(old.read(1, masked=True), max_search_distance=old.width / 10), 1)


def on_a_file_that_fits(folder: Path) -> None:
    write_mosaic(source := folder / "in.tif", SIDE_THAT_FITS)

    def ours(name: str, *patches: object) -> None:
        with patch(*patches) if patches else patch.dict({}):
            fill(source, folder / name, "--threads", "1")

    times = timed_in_turn(
        partial(ours, "memory.tif"),
        partial(ours, "unread.tif", "pyinf.command.output.read_back", lambda *_: []),
        partial(ours, "windows.tif", "pyinf.command.windows._MOST_CELLS_AT_ONCE", 0),
        partial(by_gdal, source, folder / "gdal.tif"),
        repeats=3,
    )
    memory, unread, windows, gdal = (seconds for _, seconds in times)
    print(f"in memory {memory:.1f} s, by windows {windows:.1f} s, and GDAL {gdal:.1f} s")
    with (
        rasterio.open(folder / "memory.tif") as one,
        rasterio.open(folder / "windows.tif") as other,
    ):
        require_agreement("by windows and in memory", one.read(), other.read(), 1)
    report("the time with reading back, over that without", memory / unread, at_most=1.3)
    report("the time by windows, over that in memory", windows / memory, at_most=1.5)
    report("the time by windows, over GDAL's", windows / gdal, at_most=1)


def nearest() -> None:
    classes, ratios = np.tile(GROUND // 100, (2, 2)), []
    scattered = np.random.default_rng(0).random(classes.shape)
    for missing in scattered < 0.98, ndimage.maximum_filter(scattered < 1e-3, 15):
        bare = partial(ndimage.distance_transform_edt, return_distances=False, return_indices=True)
        (_, ours), (_, theirs) = timed_in_turn(
            partial(pyinf.fill, classes, missing, method="nearest", threads=1),
            partial(bare, missing),
        )
        ratios.append(ours / theirs)
    report("'nearest' over the bare distance transform, at worst", max(ratios), at_most=1.3)


def main(side: int = 30_000) -> None:
    nearest()
    with TemporaryDirectory() as name:
        on_a_file_that_fits(folder := Path(name))
        write_mosaic(folder / "in.tif", side)
        _, seconds, peak = in_fresh_process(partial(fill, folder / "in.tif", folder / "out.tif"))
    print(f"a mosaic of {side:,} by {side:,} cells takes {seconds:.0f} s")
    report("its peak in GB", peak / 1e9, at_most=2)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
