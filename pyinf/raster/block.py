"""Fill a raster, or a chunk of one, that is in memory."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf._kernels.lattice import Cell
from pyinf.basics.arrays import Indices, Mask, Reals, States
from pyinf.machine.threads import Team
from pyinf.raster.cells import describe_cell
from pyinf.raster.lattice import Lattice
from pyinf.raster.nearest import fill_nearest
from pyinf.raster.pyramid import Pyramid
from pyinf.raster.settings import Settings
from pyinf.raster.sheet import Sheet
from pyinf.raster.survey import Layers
from pyinf.raster.voids import apply_limits, void_margin

Core = tuple[slice, ...]


def fill_block(
    layers: Layers, settings: Settings, origin: Indices, core: Core | None = None
) -> Reals:
    """The filled `core`. The rest is a margin, and `origin` is the place of the first cell."""
    core = core or (slice(None),) * len(origin)
    with Team(settings.threads) as team:
        sheet = Sheet(layers, settings, team)
        fill = _fill_unwrapped if settings.max_void is not None and any(settings.wraps) else _fill
        if sheet.values.size:
            fill(sheet.values, sheet.states, sheet.guide, settings, origin, core, team)
    return sheet.result()[core]


def _fill(
    values: Reals,
    states: States,
    guide: NDArray[Any] | None,
    settings: Settings,
    origin: Indices,
    core: Core,
    team: Team,
) -> None:
    """In place. Channels whose cells have the same states share their set-up."""
    waiting = list(range(values.shape[-1]))
    while waiting:
        first = np.ascontiguousarray(states[..., waiting[0]])
        alike = [k for k in waiting if k == waiting[0] or _are_equal(states[..., k], first)]
        waiting = [k for k in waiting if k not in alike]
        _fill_channels([values[..., k] for k in alike], first, guide, settings, origin, core, team)


def _are_equal(one: States, other: States) -> bool:
    # Most unequal channels differ in a sample too, and there may be hundreds of them.
    sample = (slice(None, None, 7),) * one.ndim
    return np.array_equal(one[sample], other[sample]) and np.array_equal(one, other)


def _fill_channels(
    channels: list[Reals],
    states: States,
    guide: NDArray[Any] | None,
    settings: Settings,
    origin: Indices,
    core: Core,
    team: Team,
) -> None:
    """In place, for channels whose cells have the same states, and are NaN where missing."""
    groups = apply_limits(states, settings, team)
    if settings.method == "nearest":
        if (states == Cell.TO_FILL).any() and has_data(states, settings):
            fill_nearest(channels, states, settings)
        return
    if settings.method == "pyramid":
        # With no walls, every void touches a known cell if there is one.
        if states.max() and has_data(states, settings):
            pyramid = Pyramid(states, settings, origin, team)
            for channel in channels:
                pyramid.fill(channel)
        return
    while (states == Cell.TO_FILL).any() and has_data(states, settings):
        lattice = Lattice(states, groups, guide, settings, origin)
        if not len(lattice.stranded):
            free = np.unravel_index(lattice.free, states.shape)
            for channel in channels:
                channel[free] = lattice.filling(channel)
            return
        stranded, in_core = np.zeros((2, *states.shape), dtype=bool)
        stranded.ravel()[lattice.stranded] = in_core[core] = True
        if settings.raises and settings.max_distance is None:
            _refuse_stranded(stranded & in_core, origin)
        states[stranded] = Cell.LEFT_MISSING


def has_data(states: States, settings: Settings) -> bool:
    if states.min() == Cell.KNOWN:
        return True
    if settings.raises and (states == Cell.TO_FILL).any():
        raise ValueError(
            "values has no known cell to fill from; all are missing or ignored. Pass "
            "unreachable='nan' to leave them missing"
        )
    return False


def _refuse_stranded(stranded: Mask, origin: Indices) -> None:
    if stranded.any():
        raise ValueError(
            f"no data can be reached from {stranded.sum():,} of the free nodes, such as "
            f"{describe_cell(int(stranded.argmax()), stranded.shape, origin)}, as ignore encloses "
            "them; open a way through it, or pass unreachable='nan' to leave them missing"
        )


def _fill_unwrapped(
    values: Reals,
    states: States,
    guide: NDArray[Any] | None,
    settings: Settings,
    origin: Indices,
    core: Core,
    team: Team,
) -> None:
    """Only small voids are filled, so a margin copied from the far side serves as a wrap."""
    assert settings.max_void is not None
    widths = void_margin(settings.max_void, settings.radius) * np.array(settings.wraps)
    inner = tuple(map(slice, widths, widths + values.shape[:-1]))
    core = tuple(whole if w else part for w, whole, part in zip(widths, inner, core, strict=True))
    grown, guide = _wrapped(values, widths), None if guide is None else _wrapped(guide, widths)
    flat = replace(settings, wraps=(False,) * len(widths))
    _fill(grown, _wrapped(states, widths), guide, flat, origin - widths, core, team)
    values[...] = grown[inner]


def _wrapped(layer: NDArray[Any], widths: Indices) -> NDArray[Any]:
    """With margins from the far side. np.pad would drop a guide's mask."""
    for axis in np.flatnonzero(widths).tolist():
        taken = np.arange(-widths[axis], layer.shape[axis] + widths[axis])
        layer = layer.take(taken, axis, mode="wrap")
    return layer
