"""The depth of a lake, from its shore, one contour and some soundings. Argument: their number."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import shapely
from contourpy import contour_generator

import pyinf

SPITS = shapely.MultiLineString([[(330, -99), (330, 750)], [(670, 1099), (670, 250)]]).buffer(12)
LAKE = shapely.box(120, 120, 880, 880).buffer(120).difference(SPITS)
X, Y = np.meshgrid(*[np.linspace(0, 1000, 300)] * 2)
CONTOUR = 8


def true_depth(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The bed falls away from the shore, more steeply in the east."""
    depth = shapely.distance(shapely.points(x, y), LAKE.boundary) * (0.05 + x / 12_000)
    return np.where(shapely.intersects_xy(LAKE, x, y), depth, np.nan)


def main(count: int = 50) -> None:
    xy = np.random.default_rng(0).uniform(0, 1000, (2 * count, 2))
    xy, truth = xy[shapely.contains_xy(LAKE, *xy.T)][:count], true_depth(X, Y)
    soundings = true_depth(*xy.T)
    contour = shapely.MultiLineString(contour_generator(X, Y, truth).lines(CONTOUR)).simplify(1)
    samples, depths = [*shapely.points(xy), contour], [*soundings, CONTOUR]
    fits = {
        "with the shore and the contour": pyinf.Interpolator(samples, depths, domain=LAKE, shore=0),
        "from the soundings alone": pyinf.Interpolator(xy, soundings, domain=LAKE),
    }

    found = {name: fit(X, Y) for name, fit in fits.items()}
    for name, depth in found.items():
        error, excess = (
            np.nanmean((depth - truth) ** 2) ** 0.5,
            np.nansum(depth) / np.nansum(truth) - 1,
        )
        print(f"{name}: rms error {error:.2f} m; the volume is off by {excess:+.0%}")

    figure, axes = plt.subplots(1, 3, figsize=(12, 3.9), layout="constrained")
    for ax, (name, depth) in zip(axes, {"the truth": truth, **found}.items(), strict=True):
        bands = ax.contourf(X, Y, depth, np.arange(0, 21), cmap="viridis_r")
        ax.plot(*LAKE.exterior.xy, "k", linewidth=0.7)
        ax.plot(*xy.T, "k.", markersize=3)
        ax.set(title=name, aspect="equal", xticks=[], yticks=[])
    for line in shapely.get_parts(contour):
        axes[1].plot(*shapely.get_coordinates(line).T, "k--", linewidth=0.7)
    figure.colorbar(bands, ax=axes, label="depth in metres")
    figure.savefig("lake.png", dpi=150)
    print("saved lake.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
