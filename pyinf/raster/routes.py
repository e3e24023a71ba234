"""Fill checked layers in memory or lazily, after filling their reference."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyinf.machine.threads import ALONE
from pyinf.raster.block import fill_block
from pyinf.raster.chunked.lazy import fill_lazily, in_memory, lazy_contrast
from pyinf.raster.chunked.lazy_pyramid import fill_in_passes
from pyinf.raster.contrast import default_contrast, extreme_values
from pyinf.raster.labelled.arrays import is_lazy
from pyinf.raster.markers import Markers
from pyinf.raster.settings import Settings
from pyinf.raster.survey import Layers, survey
from pyinf.raster.voids import chunk_margin


def fill_layers(layers: Layers, settings: Settings, *, has_limit: bool) -> Any:
    """A Dask array stays lazy with the pyramid, or if the caller gave a limit on voids."""
    stays_lazy = has_limit or settings.method == "pyramid"
    if not (stays_lazy and is_lazy(layers.values) and layers.values.size):
        layers = Layers(*map(in_memory, layers))
    contrast: Any = settings.contrast
    if layers.guide is not None and contrast is None:
        if is_lazy(layers.values):
            contrast = lazy_contrast(layers.guide, settings.guide_markers)
        else:
            extremes = extreme_values(layers.guide, settings.guide_markers)
            contrast = default_contrast([extremes], layers.guide.shape)
    if layers.reference is not None and layers.values.size:
        layers = layers._replace(reference=_whole_reference(layers, settings, contrast))
    return _filled(layers, settings, contrast)


def for_reference(settings: Settings) -> Settings:
    """It may lack far more cells than are to be filled, so it gets the pyramid."""
    return replace(
        settings,
        method="pyramid",
        radius=min(settings.radius, 2),
        markers=settings.reference_markers,
        max_void=None,
        max_distance=None,
        holes_only=False,
        raises=False,
        progress=False,
    )


def _filled(layers: Layers, settings: Settings, contrast: Any) -> Any:
    if not is_lazy(layers.values):
        origin = np.zeros(len(settings.wraps), dtype=np.int64)
        return fill_block(layers, replace(settings, contrast=contrast), origin)
    if settings.method == "pyramid" and chunk_margin(settings) is None:
        return fill_in_passes(layers, settings)
    return fill_lazily(layers, settings, contrast)


def _whole_reference(layers: Layers, settings: Settings, contrast: Any) -> Any:
    own = Layers(layers.reference)
    whole = _filled(own, for_reference(settings), None)
    if is_lazy(layers.values) and settings.method == "pyramid":
        return whole
    void = _voids(layers._replace(guide=None, reference=None), settings.markers)
    lacking = _voids(own, settings.reference_markers)
    if not is_lazy(void) and (void | lacking).all() and not void.all():
        raise ValueError("reference overlaps no known cell, so its difference is nowhere known")
    shared = void & lacking
    if settings.method == "pyramid" or not (is_lazy(shared) or shared.any()):
        return whole
    # Where both models lack cells, the method that was asked for has the last word.
    whole = np.broadcast_to(whole, shared.shape)
    plain = replace(settings, markers=Markers(is_for_a_part=True), raises=False, progress=False)
    exact = _filled(Layers(whole, shared, layers.ignore, layers.guide), plain, contrast)
    return np.where(np.isnan(exact), whole, exact)


def _voids(layers: Layers, markers: Markers) -> Any:
    def find(*arrays: Any) -> Any:
        return survey(Layers(*arrays), replace(markers, is_for_a_part=True), ALONE)[1] != 0

    if not is_lazy(layers.values):
        return find(*layers)
    import dask.array as da

    *chunks, channels = layers.values.chunks
    alike = (
        None
        if x is None
        else da.asanyarray(x).rechunk((*chunks, channels if x.shape[-1] > 1 else 1))
        for x in layers
    )
    return da.map_blocks(find, *alike, meta=np.empty((0,) * layers.values.ndim, dtype=bool))
