"""Fill the voids of a raster with the minimal Lipschitz extension."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyinf.basics.arrays import Reals
from pyinf.basics.checks import as_count, as_positive
from pyinf.raster import arguments
from pyinf.raster.arguments import Unset
from pyinf.raster.labelled.arrays import is_lazy
from pyinf.raster.labelled.attributes import declared_markers
from pyinf.raster.labelled.raster import Raster
from pyinf.raster.labelled.units import warn_of_other_units
from pyinf.raster.routes import fill_layers
from pyinf.raster.settings import (
    Settings,
    as_limit,
    as_radius,
    as_spacing,
    as_wraps,
    require_method,
)
from pyinf.raster.survey import Layers
from pyinf.schemes.unreached import require_choice


def fill(
    values: ArrayLike,
    missing: ArrayLike | None = None,
    *,
    method: Literal["exact", "pyramid", "nearest"] = "exact",
    reference: ArrayLike | None = None,
    ignore: ArrayLike | None = None,
    spacing: ArrayLike = 1.0,
    radius: float = 2,
    channel_axis: int | str | Unset | None = Unset.UNSET,
    guide: ArrayLike | None = None,
    contrast: float | None = None,
    max_void: float | None = None,
    max_distance: float | None = None,
    holes_only: bool = False,
    wrap: int | str | Sequence[int | str] = (),
    unreachable: Literal["raise", "nan"] = "raise",
    threads: int | None = None,
    progress: bool = False,
) -> NDArray[np.floating[Any]]:
    """Return a copy of a raster with its missing cells filled.

    Parameters
    ----------
    values : array_like, in 1D, 2D or 3D, and perhaps with channels
        NaN, None and masked cells are missing, and so are those that its attributes mark as no
        data or as not valid. Floats keep their type, and integers become doubles. A Dask array
        gives a Dask array, filled chunk by chunk, with the pyramid, `max_void` or `max_distance`.
    missing : boolean array, number or tuple of numbers, optional
        More missing cells: a mask that is True at them, or the values that mark them.
    method : {"exact", "pyramid", "nearest"}
        "pyramid" makes a few sweeps at each of several scales. It is far faster, and its result
        is close. It takes no `ignore` or `guide`, and no `radius` above 3. "nearest" copies the
        nearest known cell, for classes, flags and angles. It takes no `reference` either.
    reference : array_like, optional
        A second model on the same grid, such as a coarser or an older one. The difference from it
        is filled, and added back. Its own missing cells are filled first. It may lack channels.
    ignore : boolean array, optional
        Cells that are neither data nor to be filled. No arm touches one, even at a corner.
        They come back unchanged, or as NaN if they are masked.
    spacing : float, or one for each axis but the channels'
        Its sign is ignored.
    radius : float
        How many cells an arm may span along each axis, from 1 to 16. In 2D, 1 gives 8
        directions, 2 gives 16 and 3 gives 32.
    channel_axis : int, str or None, optional
        The axis of colours or bands, each of which is filled by itself. Masks may lack it. None
        says that there is no such axis, so that three axes are a volume.
    guide : array_like, optional
        An image of the same spatial shape, with any channels, whose edges the fill respects. An
        arm's length is then its distance in cells plus D / contrast², for the mean squared
        difference D of the guide between its ends.
    contrast : float, optional
        The default is 1/255 of the guide's range, without any stray extreme value.
    max_void : int, optional
        A void that spans more cells than this, along any axis, stays missing, as NaN.
    max_distance : float, optional
        Only cells within this many cells of a known one are filled.
    holes_only : bool
        A void that touches the raster's edge stays missing.
    wrap : int or str, or a sequence of them
        The axes that are periodic, such as longitude.
    unreachable : {"raise", "nan"}
        What to do with missing cells that no data reaches.
    threads, progress
        As for `solve`.

    Warns
    -----
    UserWarning
        If an axis looks like channels, or a value like a marker, and was not declared.

    Examples
    --------
    >>> fill([[0, 1, 2], [0, np.nan, 2], [0, 1, 2]])
    array([[0., 1., 2.],
           [0., 1., 2.],
           [0., 1., 2.]])
    """
    raster = Raster(values)
    axis = arguments.find_channel_axis(channel_axis, raster)
    given, shape = raster.array, raster.without(axis)
    if given.dtype.kind not in "biuf":
        raise ValueError(f"values must be an array of real numbers, not of type {given.dtype}")
    if not 1 <= len(shape) <= 3:
        raise ValueError(
            f"values must be a 1D, 2D or 3D array of real numbers, not {len(shape)}D; name an "
            "axis of channels with channel_axis"
        )
    require_choice(unreachable, may_keep=False)
    if contrast is not None and guide is None:
        raise ValueError("contrast scales the differences of a guide; give guide too")
    require_method(method, as_radius(radius), guide=guide, ignore=ignore, reference=reference)
    numbers, mask = arguments.numbers_or_mask(missing, given.shape, shape)
    declared, widest = raster.markers, as_limit(max_void, "max_void")
    wraps, repeats = as_wraps(wrap, given.ndim, axis, raster.names)
    of_reference = declared_markers(reference)
    warn_of_other_units(reference, values)
    settings = Settings(
        spacing=as_spacing(spacing, len(shape)),
        wraps=wraps,
        repeats=repeats,
        radius=as_radius(radius),
        method=method,
        markers=replace(declared, numbers=numbers + declared.numbers),
        guide_markers=declared_markers(guide),
        reference_markers=replace(of_reference, numbers=numbers + of_reference.numbers),
        contrast=None if contrast is None else as_positive(contrast, "contrast"),
        max_void=None if widest is None or widest >= max(shape) else int(widest),
        max_distance=as_limit(max_distance, "max_distance"),
        holes_only=bool(holes_only),
        raises=unreachable == "raise",
        threads=None if threads is None else as_count(threads, "threads"),
        progress=progress,
    )
    layers = Layers(
        arguments.channels_last(given, axis),
        arguments.mask_layer(mask, "missing", raster, axis),
        arguments.mask_layer(ignore, "ignore", raster, axis),
        arguments.guide_layer(guide, raster, axis),
        arguments.reference_layer(reference, raster, axis),
    )
    filled = fill_layers(layers, settings, has_limit=(widest or settings.max_distance) is not None)
    result = _channels_back(filled, axis)
    return result if is_lazy(result) else np.ascontiguousarray(result)


def _channels_back(filled: Reals, axis: int | None) -> Reals:
    return filled[..., 0] if axis is None else np.moveaxis(filled, -1, axis)
