"""Fill a Dask array chunk by chunk. Dask is imported only when such an array is given."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pyinf.machine.memory import require_memory
from pyinf.raster.block import fill_block
from pyinf.raster.contrast import default_contrast, extreme_values
from pyinf.raster.labelled.arrays import is_lazy
from pyinf.raster.markers import Markers
from pyinf.raster.settings import Settings
from pyinf.raster.survey import Layers, result_type
from pyinf.raster.voids import chunk_margin

# Beside a cell's own: its copy as a double, its label and its masks.
_WORKING_BYTES_PER_CELL = 16


def in_memory(layer: Any) -> Any:
    if not is_lazy(layer):
        return layer
    _require_room(layer, layer.size)
    return layer.compute()


def _require_room(layer: Any, cells: int) -> None:
    size = cells * (layer.itemsize + _WORKING_BYTES_PER_CELL)
    remedy = (
        "to fill it chunk by chunk, pass max_void, max_distance without holes_only, or "
        "method='pyramid'"
    )
    require_memory(size, "this Dask array, whole,", remedy)


def lazy_contrast(guide: Any, markers: Markers) -> Any:
    import dask
    import dask.array as da

    blocks = da.asanyarray(guide).to_delayed().ravel()
    parts = [dask.delayed(extreme_values, pure=True)(block, markers) for block in blocks]
    contrast = dask.delayed(default_contrast, pure=True)(parts, guide.shape)
    return da.from_delayed(dask.delayed(np.asarray)(contrast), (), np.float64)


def fill_lazily(layers: Layers, settings: Settings, contrast: Any) -> Any:
    """Each chunk gets a margin. If none would be enough, a chunk is a whole map."""
    import dask.array as da
    from dask.array.overlap import ensure_minimum_chunksize, overlap

    *spatial, by_channel = layers.values.chunks
    shape, width = layers.values.shape[:-1], chunk_margin(settings)
    if width is None:
        width = max(shape)
        _require_room(layers.values, math.prod(shape) * max(by_channel))
    # Across a true wrap, the pyramid's levels would not line up with those of a margin.
    keeps_wraps = settings.method == "pyramid" and settings.max_void is None
    whole = [k for k, wraps in enumerate(settings.wraps) if wraps and keeps_wraps]
    chunks = [
        (size,)
        if size <= width or axis in (*whole, *settings.repeats)
        else ensure_minimum_chunksize(width, sizes)
        for axis, (size, sizes) in enumerate(zip(shape, spatial, strict=True))
    ]
    depths = [width * (len(sizes) > 1) for sizes in chunks]
    boundary = {axis: "periodic" if wraps else "none" for axis, wraps in enumerate(settings.wraps)}

    def grown(layer: Any, channels: tuple[int, ...] | int = by_channel) -> Any:
        if layer is None:
            return None
        chunked = da.asanyarray(layer).rechunk((*chunks, channels if layer.shape[-1] > 1 else -1))
        return overlap(chunked, dict(enumerate(depths)), boundary)

    # The scheduler spreads the chunks over the cores, so each takes one unless told otherwise.
    settings = replace(
        settings,
        threads=settings.threads or 1,
        progress=False,
        markers=replace(settings.markers, is_for_a_part=True),
    )
    dtype = result_type(layers.values.dtype)
    return da.map_blocks(
        _fill_chunk,
        *map(grown, layers[:3]),
        grown(layers.guide, -1),
        grown(layers.reference),
        contrast,
        plan=(settings, chunks, depths),
        chunks=(*chunks, by_channel),
        meta=np.empty((0,) * layers.values.ndim, dtype=dtype),
        dtype=dtype,
    )


def _fill_chunk(
    *arrays: Any,
    plan: tuple[Settings, list[tuple[int, ...]], list[int]],
    block_id: tuple[int, ...] = (),
) -> Any:
    *layers, contrast = arrays
    settings, chunks, depths = plan
    origin, core = [], []
    for index, sizes, depth, wraps in zip(block_id, chunks, depths, settings.wraps, strict=False):
        before = depth if index or wraps else 0
        origin.append(sum(sizes[:index]) - before)
        core.append(slice(before, before + sizes[index]))
    # A margin has wrapped the axes that have one.
    left = tuple(wraps and not depth for wraps, depth in zip(settings.wraps, depths, strict=True))
    settings = replace(settings, wraps=left, contrast=float(contrast or 1))
    return fill_block(Layers(*layers), settings, np.array(origin), tuple(core)).copy()
