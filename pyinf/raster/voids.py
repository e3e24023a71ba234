"""Which missing cells `max_void`, `holes_only` and `max_distance` leave alone."""

import math

import numpy as np
from scipy import ndimage

from pyinf._kernels.lattice import Cell
from pyinf.basics.arrays import Indices, Labels, Mask, States
from pyinf.machine.threads import Team
from pyinf.raster.runs import Runs
from pyinf.raster.settings import Settings

# Up to this distance, shifting the raster is faster than a distance transform. Squares fit a byte.
_MOST_SHIFTS = 11


def apply_limits(states: States, settings: Settings, team: Team) -> Labels | None:
    """Mark the cells that stay missing. With `max_void`, return the groups that the rest fill in.

    Voids are judged whole, before `max_distance` cuts them.
    """
    groups = None
    if settings.holes_only:
        void = (states == Cell.TO_FILL).view(np.uint8)
        runs = Runs(void, settings.wraps, team)
        runs.leave_missing(runs.open_to_the_edge())
        np.copyto(states, void, where=void != 0)
    if settings.max_void is not None:
        void = states == Cell.TO_FILL
        small, groups = _small_voids(void, settings.max_void, settings.radius)
        states[void & ~small] = Cell.LEFT_MISSING
    if settings.max_distance is not None:
        near = _within(states == Cell.KNOWN, settings.max_distance, settings.wraps)
        np.copyto(states, np.uint8(Cell.LEFT_MISSING), where=(states == Cell.TO_FILL) & ~near)
    return groups


def _within(known: Mask, distance: float, wraps: tuple[bool, ...]) -> Mask:
    """The cells at most this many cells from a known one, in a straight line."""
    steps = int(min(distance, max(known.shape)))
    pads = [min(steps, size) * wrap for size, wrap in zip(known.shape, wraps, strict=True)]
    inner = tuple(slice(pad, pad + size) for pad, size in zip(pads, known.shape, strict=True))
    known = np.pad(known, [(pad, pad) for pad in pads], "wrap")
    if distance > _MOST_SHIFTS:
        near = known.any() & (np.asarray(ndimage.distance_transform_edt(~known)) <= distance)
        return np.asarray(near[inner])
    limit = int(distance**2 * (1 + 1e-12))
    squares = (~known).view(np.uint8) * np.uint8(limit + 1)
    for axis in range(known.ndim):
        before, after = np.moveaxis(squares.copy(), axis, 0), np.moveaxis(squares, axis, 0)
        for k in range(1, steps + 1):
            np.minimum(after[k:], before[:-k] + np.uint8(k * k), out=after[k:])
            np.minimum(after[:-k], before[k:] + np.uint8(k * k), out=after[:-k])
    return np.asarray(squares[inner] <= limit)


def chunk_margin(settings: Settings) -> int | None:
    """How far a chunk must see beyond itself, or None if that has no bound."""
    if settings.max_void is not None:
        return void_margin(settings.max_void, settings.radius)
    if settings.max_distance is None or settings.holes_only:
        return None
    if settings.method == "nearest":
        stretch = float(settings.spacing.max() / settings.spacing.min())
        return math.ceil(settings.max_distance * stretch)
    # A filled strip is up to twice the distance wide, and its values depend on a few such widths.
    # The pyramid's coarse levels reach farther.
    return (4 * math.ceil(settings.max_distance) + 16) * (1 + (settings.method == "pyramid"))


def void_margin(max_void: int, radius: int) -> int:
    """No cell farther than this has a say in a void that is filled."""
    return _widest_cluster(max_void) + 2 * radius + 1


def _widest_cluster(max_void: int) -> int:
    return 2 * max_void + 32


def _small_voids(void: Mask, max_void: int, radius: int) -> tuple[Mask, Labels]:
    """The cells of the voids that fit in a box of this side, and the groups that they fill in.

    Arms can join voids that lie near one another into a cluster. In a very wide cluster, each
    void is filled by itself, so that the result in one place never depends on one far away.
    """
    cells = np.flatnonzero(void)
    voids, widths = _labels_and_widths(void, cells)
    clusters, spans = _labels_and_widths(
        ndimage.maximum_filter(void, radius, mode="constant"), cells
    )
    small, groups = np.zeros(void.shape, dtype=bool), np.zeros(void.shape, dtype=np.int32)
    small.ravel()[cells] = widths <= max_void
    groups.ravel()[cells] = np.where(spans <= _widest_cluster(max_void), clusters, -voids)
    return small, groups


def _labels_and_widths(mask: Mask, cells: Indices) -> tuple[Labels, Indices]:
    """For each of `cells`: its part of the mask, and the longest side of the box round those."""
    raster = np.empty(mask.shape, dtype=np.int32)
    count = ndimage.label(mask, np.ones((3,) * mask.ndim), output=raster)
    labels, widths = raster.ravel()[cells], np.zeros(count + 1, dtype=np.int64)
    for index in np.unravel_index(cells, mask.shape):
        first, last = np.full(count + 1, max(mask.shape)), np.zeros(count + 1, dtype=np.int64)
        np.minimum.at(first, labels, index)
        np.maximum.at(last, labels, index)
        widths = np.maximum(widths, last - first + 1)
    return labels, widths[labels]
