"""The one file that talks to Triangle, through whichever wrapper is installed.

Triangle crashes on repeated points, crossing segments and misplaced seeds. Callers rule them out.
"""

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
    if find_spec("triangle"):
        return _with_triangle(vertices, segments, holes, regions)
    if find_spec("meshpy"):
        return _with_meshpy(vertices, segments, holes, regions)
    raise ImportError(
        "meshing an outline needs Triangle: run `pip install triangle` or `pip install meshpy`. "
        "Mesh and grid_mesh need neither"
    )


def _with_triangle(
    vertices: Floats, segments: Indices, holes: Floats, regions: Floats
) -> tuple[Floats, Indices]:
    import triangle

    outline = {
        "vertices": vertices.copy(),
        "segments": segments.astype(np.int32),
        "regions": regions,
    }
    if len(holes):
        outline["holes"] = holes.copy()
    result = triangle.triangulate(outline, _SWITCHES)
    return result["vertices"], result["triangles"].astype(np.int64)


def _with_meshpy(
    vertices: Floats, segments: Indices, holes: Floats, regions: Floats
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
    internals.triangulate(f"{_SWITCHES}zQ", outline, result, MeshInfo(), None)
    return np.array(result.points), np.array(result.elements, dtype=np.int64)
