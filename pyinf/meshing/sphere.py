"""A mesh of a sphere."""

import math

import numpy as np
from scipy.spatial import ConvexHull

from pyinf.basics.arrays import ranges
from pyinf.basics.checks import as_length
from pyinf.geometry.mesh import Mesh, seamless_mesh
from pyinf.meshing.generators import refuse_size

_GOLDEN = (math.sqrt(5) - 1) / 2


def sphere_mesh(*, h: float, radius: float = 1.0) -> Mesh:
    """A surface with its nodes on the sphere about the origin, and a mean edge near `h`.

    Its tags are "north" and "south", of one node each, and "equator".

    Examples
    --------
    >>> mesh = sphere_mesh(h=0.1)
    >>> mesh.points[mesh.tags["north"]], len(mesh.boundary_nodes)
    (array([[0., 0., 1.]]), 0)
    """
    h, radius = as_length(h, "h"), as_length(radius, "radius")
    refuse_size(h, 15 * (radius / h) ** 2, np.array([[-radius] * 2, [radius] * 2]))
    # Rings of latitude. They do not mesh as a lattice would, which lengthens the edges a little.
    step = 0.98 * h / radius
    half = max(round(math.pi / (math.sqrt(3) * step)), 1)
    rings = np.arange(-half, half + 1)
    heights, widths = (np.sin(np.pi / 2 * k / half) for k in (rings, half - np.abs(rings)))
    counts = np.where(widths > 0, np.rint(2 * np.pi * widths / step).clip(min=4), 1).astype(
        np.int64
    )
    ring = np.arange(len(rings)).repeat(counts)
    angles = 2 * np.pi * (ranges(0 * counts, counts) + _GOLDEN * rings[ring] % 1) / counts[ring]
    around = widths[ring, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.column_stack([around, heights[ring]]) + 0.0
    cells = ConvexHull(points).simplices.astype(np.int64)
    inward = np.linalg.det(points[cells]) < 0
    cells[inward] = cells[inward, ::-1]
    tags = {"north": half, "equator": 0, "south": -half}
    tagged = {name: np.flatnonzero(rings[ring] == k) for name, k in tags.items()}
    return seamless_mesh(radius * points, cells, tagged)
