"""Give each missing cell the value of the nearest known one."""

import numpy as np
from scipy import ndimage

from pyinf._kernels.copying import copy_nearest
from pyinf._kernels.lattice import Cell
from pyinf.basics.arrays import Mask, Reals, States
from pyinf.raster.cells import in_3d
from pyinf.raster.settings import Settings


def fill_nearest(channels: list[Reals], states: States, settings: Settings) -> None:
    """In place. Some cell must be known."""
    unknown = states != Cell.KNOWN
    sides = [_worth_a_look(unknown, axis, wraps) for axis, wraps in enumerate(settings.wraps)]
    for axis, side in enumerate(sides):
        if side.start < 0:
            unknown = unknown.take(np.arange(side.start, side.stop), axis, mode="wrap")
        else:
            unknown = unknown[(*[slice(None)] * axis, side)]
    scale = settings.spacing / settings.spacing.max() if np.ptp(settings.spacing) else None
    found = ndimage.distance_transform_edt(
        unknown, scale, return_distances=False, return_indices=True
    )
    assert isinstance(found, np.ndarray)
    sizes = zip(sides, states.shape, strict=True)
    box = tuple(slice(max(side.start, 0), min(side.stop, size)) for side, size in sizes)
    inner = (slice(b.start - a.start, b.stop - a.start) for a, b in zip(sides, box, strict=True))
    found = found[:, *[None] * (3 - states.ndim), *inner]
    starts, shifts = (np.array([0, 0, *(x.start for x in each)][-3:]) for each in (box, sides))
    for channel in channels:
        # The kernel takes singles and doubles. Other floats go by their cells' numbers.
        # On Windows a long double's dtype equals a double's, so the scalar types are compared.
        is_usual = channel.dtype.type in (np.float32, np.float64) and channel.dtype.isnative
        cells = channel if is_usual else np.arange(float(channel.size)).reshape(channel.shape)
        copy_nearest(in_3d(cells), in_3d(states[box]), found, starts, shifts)
        if not is_usual:
            channel[...] = channel.take(cells.astype(np.int64))


def _worth_a_look(unknown: Mask, axis: int, wraps: bool) -> slice:
    """A range along an axis that holds every void's rim. It may run on round a wrap."""
    others, size = tuple(k for k in range(unknown.ndim) if k != axis), unknown.shape[axis]
    first, last = np.flatnonzero(unknown.any(axis=others))[[0, -1]]
    if wraps and (first == 0 or last == size - 1):
        return slice(-(size // 2), size + size // 2)
    return slice(max(first - 1, 0), min(last + 2, size))
