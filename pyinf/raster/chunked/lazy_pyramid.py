"""The passes of a tiled pyramid, as Dask's tasks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pyinf.raster.chunked.rereading import anew
from pyinf.raster.chunked.tiled import TiledPyramid
from pyinf.raster.settings import Settings
from pyinf.raster.survey import Layers, result_type

# Smaller chunks are joined, since each costs several tasks.
_LEAST_CELLS = 2**16


def fill_in_passes(layers: Layers, settings: Settings) -> Any:
    import dask
    import dask.array as da
    from dask.array.overlap import overlap

    *shape, channels = layers.values.shape
    least = round(_LEAST_CELLS ** (1 / len(shape)))
    sides = [max(*sizes, least) for sizes in layers.values.chunks[:-1]]
    # The scheduler spreads the chunks over the cores, so each takes one unless told otherwise.
    settings = replace(settings, threads=settings.threads or 1)
    plan = TiledPyramid.planned(shape, channels, sides, settings)
    chunks = [tuple(np.diff(cuts).tolist()) for cuts in plan.tiling.cuts]
    depths = {axis: plan.tiling.margin * (len(sizes) > 1) for axis, sizes in enumerate(chunks)}

    def windows(layer: Any, state: Any) -> Any:
        layer = da.asanyarray(layer) if state is plan else anew(da.asanyarray(layer), state)
        return overlap(layer.rechunk((*chunks, -1)), depths, "none")

    def on_tiles(work: Callable[..., Any], state: Any, sizes: Any, dtype: Any) -> Any:
        own = [None if layer is None else windows(layer, state) for layer in layers]
        if state is not plan:
            state = da.from_delayed(dask.delayed(_boxed)(state, 0), (), object)
        meta = np.empty((0,) * len(sizes), dtype)
        return da.map_blocks(_on_tile, state, *own, work=work, chunks=sizes, meta=meta, dtype=dtype)

    state = plan
    for look, conclude in plan.passes:
        found = on_tiles(look, state, (1,) * (len(shape) + 1), object)
        state = dask.delayed(_concluded)(
            conclude, dask.delayed(plan) if state is plan else state, found
        )
    return on_tiles(_filled_core, state, (*chunks, channels), result_type(layers.values.dtype))


def _on_tile(state: Any, *layers: Any, work: Callable[..., Any], block_id: Any = ()) -> Any:
    plan = state.item() if isinstance(state, np.ndarray) else state
    result = work(plan, tuple(block_id[:-1]), Layers(*layers))
    return result if isinstance(result, np.ndarray) else _boxed(result, len(block_id))


def _boxed(item: object, axes: int) -> Any:
    box = np.empty((1,) * axes, dtype=object)
    box[(0,) * axes] = item
    return box


def _concluded(conclude: Callable[..., TiledPyramid], plan: TiledPyramid, found: Any) -> Any:
    return conclude(plan, found.ravel().tolist())


def _filled_core(plan: TiledPyramid, tile: tuple[int, ...], layers: Layers) -> Any:
    return plan.filled(tile, layers)[plan.tiling.core_in_window(tile)].copy()
