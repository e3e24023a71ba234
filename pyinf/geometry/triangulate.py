"""The one file that talks to Triangle, through whichever wrapper is installed.

Triangle crashes on repeated points, crossing segments and misplaced seeds. Callers rule them out.
"""

from importlib.util import find_spec

import numpy as np

from pyinf._arrays import Floats, Indices

_LEAST_ANGLE = 28


def triangulate(
    vertices: Floats, segments: Indices, seeds: Floats, max_area: float
) -> tuple[Floats, Indices]:
    """Mesh what the segments enclose, less the faces that hold a seed.

    The vertices come first in the result. Segments are never split: along a thin sliver,
    splitting them to improve the angles would not end.
    """
    if find_spec("triangle"):
        return _with_triangle(vertices, segments, seeds, max_area)
    if find_spec("meshpy"):
        return _with_meshpy(vertices, segments, seeds, max_area)
    raise ImportError(
        "meshing an outline needs Triangle: run `pip install triangle` or `pip install meshpy`. "
        "Mesh and grid_mesh need neither"
    )


def _with_triangle(
    vertices: Floats, segments: Indices, seeds: Floats, max_area: float
) -> tuple[Floats, Indices]:
    import triangle

    outline = {"vertices": vertices.copy(), "segments": segments.astype(np.int32)}
    if len(seeds):
        outline["holes"] = seeds.copy()
    # Triangle reads 1e-05 as 1.
    area = np.format_float_positional(max_area, precision=6, fractional=False)
    result = triangle.triangulate(outline, f"pYYq{_LEAST_ANGLE}a{area}")
    return result["vertices"], result["triangles"].astype(np.int64)


def _with_meshpy(
    vertices: Floats, segments: Indices, seeds: Floats, max_area: float
) -> tuple[Floats, Indices]:
    from meshpy import triangle

    outline = triangle.MeshInfo()
    outline.set_points(vertices.tolist())
    outline.set_facets(segments.tolist())
    outline.set_holes(seeds.tolist())
    result = triangle.build(
        outline,
        max_volume=max_area,
        min_angle=_LEAST_ANGLE,
        allow_boundary_steiner=False,
        allow_volume_steiner=False,
    )
    return np.array(result.points), np.array(result.elements, dtype=np.int64)
