"""The values of `fill`, unwrapped once."""

from typing import Any

from pyinf.raster.labelled.arrays import aligned, as_raster, dimension_names, named_like_channels
from pyinf.raster.labelled.attributes import declared_markers


class Raster:
    """A plain, masked or Dask array, and all that its labels said."""

    def __init__(self, values: Any) -> None:
        self._labelled = values
        self.array = as_raster(values, "values")
        self.shape: tuple[int, ...] = self.array.shape
        self.names = dimension_names(values)
        self.markers = declared_markers(values)

    def likely_channels(self) -> list[Any]:
        return named_like_channels(self._labelled) if self.names else []

    def without(self, channel_axis: int | None) -> tuple[int, ...]:
        """The spatial shape."""
        return tuple(size for k, size in enumerate(self.shape) if k != channel_axis)

    def beside(self, layer: Any, name: str, channel_axis: int | None) -> Any:
        """Another argument as a bare array, in the order of these dimensions and coordinates."""
        return as_raster(aligned(layer, self._labelled, name, channel_axis), name)
