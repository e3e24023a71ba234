"""`fill`'s error and time on an elevation model, beside GDAL's and scikit-image's. One thread."""

from functools import partial

import numpy as np
from harness import timed
from matplotlib.cbook import get_sample_data
from numpy.typing import NDArray
from rasterio.fill import fillnodata
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import pyinf

Floats, Mask = NDArray[np.float64], NDArray[np.bool_]


def heights_at(zoom: int) -> Floats:
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(np.float64)
    return ndimage.zoom(heights, zoom, order=3) if zoom > 1 else heights


def gaps(heights: Floats, zoom: int) -> dict[str, Mask]:
    """Holes keep their size in cells as the model is enlarged, and the large void grows with it."""
    rng, (rows, columns) = np.random.default_rng(0), np.indices(heights.shape, sparse=True)
    small, medium = (ndimage.gaussian_filter(rng.normal(size=heights.shape), s) for s in (2, 8))
    levels = heights // 100
    return {
        "small holes": small > 1.5 * small.std(),
        "medium holes": medium > 0.8 * medium.std(),
        "one large void": np.hypot(rows - rows.mean(), columns - columns.mean()) < 60 * zoom,
        "2% samples": rng.random(heights.shape) > 0.02,
        "contour lines": levels == ndimage.minimum_filter(levels, footprint=np.ones((2, 2))),
    }


def with_gdal(heights: Floats, missing: Mask) -> Floats:
    return fillnodata(heights.copy(), ~missing, max_search_distance=max(heights.shape))


def main() -> None:
    truth = heights_at(1)
    methods = {
        "exact": partial(pyinf.fill, threads=1),
        "pyramid": partial(pyinf.fill, method="pyramid", threads=1),
        "GDAL fillnodata": with_gdal,
        "biharmonic": inpaint_biharmonic,
    }
    print(f"{'gaps':21}{'method':17}{'rms error':>10}{'largest':>9}{'seconds':>9}")
    for name, missing in gaps(truth, 1).items():
        for method, fill in methods.items():
            work = partial(fill, np.where(missing, 0, truth), missing)
            filled, seconds = timed(work, repeats=1 if missing.mean() > 0.5 else 3)
            errors = np.abs(filled - truth)[missing]
            rms = np.sqrt(np.mean(errors**2))
            print(f"{name:21}{method:17}{rms:8.1f} m{errors.max():7.0f} m{seconds:9.3f}")


if __name__ == "__main__":
    main()
