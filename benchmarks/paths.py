"""Rough graphs and large voids, in units of one Dijkstra search from the data on the same graph."""

import math
from functools import partial
from itertools import product

import numpy as np
from harness import duration, peak_bytes, report, row, timed, timed_in_turn
from matplotlib.cbook import get_sample_data
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from skimage.data import stereo_motorcycle

import pyinf

Floats, Mask = NDArray[np.float64], NDArray[np.bool_]

TABLE = "Work | Threads | Time | Searches"


def lattice(cells: Mask, guide: Floats | None = None) -> csr_array:
    """The 16 steps between these cells, longer by the guide's mean squared difference."""
    numbers = np.pad(np.where(cells, cells.cumsum().reshape(cells.shape), 0), 2) - 1
    i, j = np.nonzero(cells)
    tails, heads, lengths = [], [], []
    for down, right in product(range(-2, 3), repeat=2):
        if math.gcd(down, right) == 1:
            ends = numbers[i + 2 + down, j + 2 + right]
            tails.append(np.flatnonzero(ends >= 0))
            heads.append(ends[ends >= 0])
            lengths.append(np.full(len(tails[-1]), math.hypot(down, right)))
            if guide is not None:
                lengths[-1] += ((guide[tails[-1]] - guide[heads[-1]]) ** 2).mean(axis=1)
    places = np.concatenate(tails).astype("i4"), np.concatenate(heads).astype("i4")
    return csr_array((np.concatenate(lengths), places))


def motorcycle() -> tuple[csr_array, Mask, Floats]:
    photo, _, depth = (image[::2, ::2].astype(float) for image in stereo_motorcycle())
    kept = np.isfinite(depth) & (np.random.default_rng(0).random(depth.shape) < 0.02)
    return lattice(np.ones_like(kept), photo.reshape(-1, 3)), kept.ravel(), depth.ravel()


def log_normal(count: int = 20_000) -> tuple[csr_array, Mask, Floats]:
    rng = np.random.default_rng(0)
    points = rng.random((count, 2))
    heads = KDTree(points).query(points, range(2, 10))[1].ravel()
    lengths = csr_array(
        (np.exp(3 * rng.normal(size=len(heads))), (np.arange(count).repeat(8), heads))
    )
    return lengths.maximum(lengths.T), np.arange(count) < 50, rng.random(count)


def search(lengths: csr_array, fixed: Mask) -> partial[object]:
    return partial(dijkstra, lengths, indices=np.flatnonzero(fixed), min_only=True)


def fill_void(zoom: int) -> tuple[float, float]:
    """The time in units, and for each cell."""
    heights = get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)
    heights = ndimage.zoom(heights, zoom, order=3)
    heights = np.round(heights + np.random.default_rng(0).normal(size=heights.shape))
    i, j = np.indices(heights.shape)
    void = np.hypot(i - i.mean(), j - j.mean()) < 100 * zoom
    near, work = ndimage.maximum_filter(void, 5), partial(pyinf.fill, heights, void, threads=2)
    (_, seconds), (_, unit) = timed_in_turn(work, search(lattice(near), ~void[near]), repeats=2)
    name = f"`fill`, a void of {void.sum():,} cells in rough terrain"
    row(TABLE, name, 2, duration(seconds), round(seconds / unit))
    if zoom > 1:
        alone = timed(partial(work, threads=1), repeats=2)[1]
        report("the second thread's gain", alone / seconds, at_least=1.4)
    report("bytes a missing cell", peak_bytes(work) / void.sum(), at_most=600)
    return seconds / unit, seconds / void.sum()


def main() -> None:
    for name, make, target in (
        ("a depth map of 93,000 pixels, with lengths from its photograph", motorcycle, 20),
        ("20,000 points with 8 neighbours, and lengths exp(3 \u00d7 normal)", log_normal, 30),
    ):
        lengths, fixed, g = make()
        work = partial(pyinf.solve, pyinf.Problem(pyinf.Graph(lengths, fixed), g), threads=1)
        (_, seconds), (_, unit) = timed_in_turn(work, search(lengths, fixed), repeats=3)
        row(TABLE, name, 1, duration(seconds), round(seconds / unit))
        report(f"{make.__name__}, in units", seconds / unit, at_most=target)
    (_, small), (units, large) = fill_void(1), fill_void(4)
    report("the void at zoom 4, in units", units, at_most=45)
    report("growth in the time a cell", large / small, at_most=2)


if __name__ == "__main__":
    main()
