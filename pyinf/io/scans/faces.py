"""Vertices and polygons, as the formats of scanners and modellers hold them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Indices
from pyinf.geometry.mesh import Mesh, with_point_data
from pyinf.geometry.tags import LinkedTags, links_of
from pyinf.io.cells import Block, mesh_from_blocks

_CHANNELS = [[f"{p}{c}" for c in ("red", "green", "blue", "alpha")] for p in ("", "diffuse_")]


class Polygons(NamedTuple):
    points: NDArray[Any]
    corners: Indices  # of all the faces, one after another
    sizes: Indices
    groups: Mapping[str, Any] = {}  # of nodes
    point_data: Mapping[str, NDArray[Any]] = {}

    @classmethod
    def of_triangles(cls, points: NDArray[Any], triangles: Any, *more: Any) -> "Polygons":
        corners = np.ravel(triangles).astype(np.int64)
        return cls(points, corners, np.full(len(corners) // 3, 3), *more)

    def mesh(self, *, weld: bool) -> Mesh:
        starts, (sizes, firsts) = np.cumsum(self.sizes) - self.sizes, np.unique(self.sizes, True)
        blocks = [
            Block("polygon", 2, self.corners[starts[self.sizes == size, None] + np.arange(size)])
            for size in sizes[firsts.argsort()]
        ]
        nodes = {name: np.unique(own) for name, own in self.groups.items()}
        tags = LinkedTags(nodes, links_of(self.groups))
        mesh = mesh_from_blocks(self.points, blocks, tags, is_scan=True, weld=weld)
        return with_point_data(mesh, self.point_data)


def with_colours(arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """With red, green, blue and any alpha as the columns of "colors"."""
    arrays = dict(arrays)
    for names in _CHANNELS:
        if set(names[:3]) <= set(arrays) and "colors" not in arrays:
            arrays["colors"] = np.column_stack([arrays.pop(x) for x in names if x in arrays])
    return arrays
