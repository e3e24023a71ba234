"""Fill three kinds of gap in an elevation model, beside SciPy's linear interpolation.

The data is Matplotlib's sample of the Jacksboro fault. Argument: a stride that thins it.
"""

import sys
from time import perf_counter

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.cbook import get_sample_data
from numpy.typing import NDArray
from scipy.interpolate import griddata

import pyinf

Floats, Mask = NDArray[np.float64], NDArray[np.bool_]


def gaps(heights: Floats, stride: int) -> dict[str, Mask]:
    rows, columns = np.indices(heights.shape)
    bands = heights // 100
    on_contour = (np.diff(bands, axis=0, append=bands[-1:]) != 0) | (
        np.diff(bands, axis=1, append=bands[:, -1:]) != 0
    )
    return {
        "a round void": np.hypot(rows - rows.mean(), columns - columns.mean()) < 60 / stride,
        "2% of the cells": np.random.default_rng(0).random(heights.shape) > 0.02,
        "100 m contours": ~on_contour,
    }


def linear_fill(heights: Floats, missing: Mask) -> Floats:
    filled = heights.copy()
    filled[missing] = griddata(np.argwhere(~missing), heights[~missing], np.argwhere(missing))
    return filled


def main(stride: int = 1) -> None:
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"][::stride, ::stride]
    heights = heights.astype(np.float64)
    style = {"cmap": "terrain", "vmin": heights.min(), "vmax": heights.max()}
    figure, axes = plt.subplots(3, 3, figsize=(11, 9), layout="constrained")

    print(f"{'given':16}{'method':10}{'rms error':>10}{'largest':>9}{'unfilled':>10}{'seconds':>9}")
    for row, (name, missing) in zip(axes, gaps(heights, stride).items(), strict=True):
        fills, seconds = {}, {}
        for method, fill in {"pyinf": pyinf.fill, "griddata": linear_fill}.items():
            started = perf_counter()
            fills[method] = fill(heights, missing)
            seconds[method] = perf_counter() - started
        # griddata fills nothing outside the data's convex hull, so both are scored inside it.
        scored = missing & ~np.isnan(fills["griddata"])
        row[0].imshow(np.where(missing, np.nan, heights), interpolation="nearest", **style)
        row[0].set_title(name)
        for ax, (method, filled) in zip(row[1:], fills.items(), strict=True):
            errors = np.abs(filled - heights)[scored]
            rms = np.sqrt(np.mean(errors**2))
            print(
                f"{name:16}{method:10}{rms:8.1f} m{errors.max():7.0f} m"
                f"{np.isnan(filled).sum():10,}{seconds[method]:9.2f}"
            )
            image = ax.imshow(filled, **style)
            ax.set_title(f"{method}: rms error {rms:.1f} m")
    plt.setp(axes, xticks=[], yticks=[])
    figure.colorbar(image, ax=axes, label="height (m)", shrink=0.5)
    figure.savefig("terrain.png")
    print("saved terrain.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
