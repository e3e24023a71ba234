"""Small raster files, and the command run on them."""

from pathlib import Path

import numpy as np
import rasterio
from rasterio.transform import Affine

from pyinf.command.main import main

GRID = {"crs": "EPSG:4326", "transform": Affine(1e-3, 0, 10, 0, -1e-3, 60.02)}
VOID = np.zeros((40, 50), dtype=bool)
VOID[10:20, 15:30] = VOID[:4, :6] = True


def write(name, cells, **profile):
    count, height, width = cells.shape
    sizes = {"count": count, "height": height, "width": width, "dtype": cells.dtype}
    with rasterio.open(name, "w", **GRID | sizes | profile) as file:
        file.write(cells)
    return cells


def read(name, **options):
    with rasterio.open(name) as file:
        return file.read(**options)


def holed(dtype="i2", count=1, marker=0):
    cells = np.random.default_rng(0).uniform(10, 120, (count, *VOID.shape)).astype(dtype)
    cells[:, VOID] = marker
    return cells


def fill(line):
    """The command's exit code."""
    return main(["fill", *line.split()])


def folder():
    """Every file here, with its bytes."""
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}
