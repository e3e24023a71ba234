"""Fill the holes of a GeoTIFF and not its sea by the `pyinf` command, beside GDAL's fillnodata.

The heights are Matplotlib's sample of the Jacksboro fault. Argument: a stride that thins them.
"""

import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import rasterio
from matplotlib.cbook import get_sample_data
from numpy.typing import NDArray
from rasterio.fill import fillnodata
from rasterio.transform import Affine
from scipy import ndimage

NO_DATA = -9999


def write_holed(path: str, heights: NDArray[np.float32], stride: int) -> None:
    blobs = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=heights.shape), 4)
    rows, columns = np.indices(heights.shape)
    gone = (blobs > 1.6 * blobs.std()) | (rows + columns > 0.8 * sum(heights.shape))
    profile = {
        "height": heights.shape[0],
        "width": heights.shape[1],
        "count": 1,
        "dtype": "float32",
    }
    place = {"crs": "EPSG:32616", "transform": Affine(74 * stride, 0, 73e4, 0, -92 * stride, 407e4)}
    with rasterio.open(path, "w", nodata=NO_DATA, **profile, **place) as file:
        file.write(np.where(gone, NO_DATA, heights), 1)


def main(stride: int = 1) -> None:
    truth = get_sample_data("jacksboro_fault_dem.npz")["elevation"][::stride, ::stride].astype("f4")
    write_holed("holed.tif", truth, stride)
    command = ["pyinf", "fill", "holed.tif", "filled.tif", "--holes-only", "--overwrite"]
    subprocess.run([sys.executable, "-m", *command], check=True)

    with rasterio.open("holed.tif") as holed, rasterio.open("filled.tif") as filled:
        given = holed.read(1, masked=True)
        fills = {
            "pyinf": filled.read(1, masked=True),
            "GDAL": fillnodata(holed.read(1), holed.read_masks(1)),
        }
    scored = given.mask & ~fills["pyinf"].mask
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    style = {"cmap": "terrain", "vmin": truth.min(), "vmax": truth.max()}
    axes[0].imshow(given, interpolation="nearest", **style)
    axes[0].set_title("holed.tif")
    for ax, (name, heights) in zip(axes[1:], fills.items(), strict=True):
        score = f"{name}: rms error {np.sqrt(np.mean((heights - truth)[scored] ** 2)):.1f} m"
        print(score, "in the holes")
        ax.imshow(heights, **style)
        ax.set_title(score)
    plt.setp(axes, xticks=[], yticks=[])
    figure.savefig("geotiff.png")
    print("saved holed.tif, filled.tif and geotiff.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
