"""The one file that talks to Triangle, through whichever wrapper is installed.

Triangle crashes on repeated points, crossing segments and misplaced seeds. Callers rule them out.
"""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from pyinf.basics.arrays import Floats, Indices

# An outline, with no new points on its segments, angles of 28 degrees, and bounded areas.
_SWITCHES = "pYYq28a"


def triangulate(
    vertices: Floats, segments: Indices, insides: Floats, holes: Floats, max_area: float
) -> tuple[Floats, Indices]:
    """Mesh what the segments enclose. Each face has a point among `insides` or among `holes`.

    The vertices come first in the result. Segments are never split: along a thin sliver,
    splitting them to improve the angles would not end.
    """
    # The bound goes with each face, since Triangle would read a switch's number by the locale.
    regions = np.column_stack([insides, np.tile([0, float(f"{max_area:.5e}")], (len(insides), 1))])
    return _wrapper()(vertices, segments, holes, regions, _SWITCHES)


def constrained_delaunay(vertices: Floats, segments: Indices) -> Indices:
    """The triangles of the convex hull, with no new points. The vertices must span the plane."""
    return _wrapper()(vertices, segments, np.empty((0, 2)), np.empty((0, 4)), "pc")[1]


def _wrapper() -> Callable[[Floats, Indices, Floats, Floats, str], tuple[Floats, Indices]]:
    if find_spec("triangle"):
        return _with_triangle
    if find_spec("meshpy"):
        return _with_meshpy
    raise ImportError(
        "an outline or a concave face needs Triangle: run `pip install triangle` or "
        "`pip install meshpy`. Mesh and grid_mesh need neither"
    )


def _with_triangle(
    vertices: Floats, segments: Indices, holes: Floats, regions: Floats, switches: str
) -> tuple[Floats, Indices]:
    import triangle

    outline = {"vertices": vertices.copy(), "segments": segments.astype(np.int32)}
    if len(regions):
        outline["regions"] = regions
    if len(holes):
        outline["holes"] = holes.copy()
    result = triangle.triangulate(outline, switches)
    return result["vertices"], result["triangles"].astype(np.int64)


def _with_meshpy(
    vertices: Floats, segments: Indices, holes: Floats, regions: Floats, switches: str
) -> tuple[Floats, Indices]:
    from meshpy.triangle import MeshInfo, internals

    outline, result = MeshInfo(), MeshInfo()
    outline.set_points(vertices.tolist())
    outline.set_facets(segments.tolist())
    outline.set_holes(holes.tolist())
    outline.regions.resize(len(regions))
    for index, region in enumerate(regions.tolist()):
        outline.regions[index] = region
    # meshpy's own `build` would change the locale, and renumber past unused vertices.
    internals.triangulate(f"{switches}zQ", outline, result, MeshInfo(), None)
    return np.array(result.points), np.array(result.elements, dtype=np.int64)
