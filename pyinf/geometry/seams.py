"""Notice cells that touch without being joined, or that overlap."""

import numpy as np

from pyinf._kernels.topology import folded_cell
from pyinf.basics.arrays import format_point
from pyinf.basics.warn import warn
from pyinf.geometry.layout import Layout

# A gap below this fraction of a cell's height is none.
_CLOSED = 1e-5
_SILENCE = 'warnings.filterwarnings("ignore", "the mesh has a seam")'


def _looks_like_a_sheet(layout: Layout) -> bool:
    cells = layout.cells.astype(np.int64)
    if cells.shape[1] < 4 or (layout.neighbours >= 0).mean() > 0.1:
        return False
    sides = np.sort(np.column_stack([cells.ravel(), np.roll(cells, 1, axis=1).ravel()]))
    return len(np.unique(sides @ [len(layout.points), 1])) <= 0.9 * len(sides)


def warn_of_seams(layout: Layout) -> None:
    """Look just outside each boundary facet: no cell should be there."""
    if _looks_like_a_sheet(layout):
        warn(
            "cells has four corners a row, which are taken for tetrahedra, but these share edges "
            "and no faces; if they are quadrilaterals of a surface, split each in two, as in "
            "cells[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)"
        )
        return
    normals, heights = layout.facet_normals()
    centres = layout.points[layout.facets].mean(axis=1)
    probes = centres + normals * (_CLOSED * heights + 8 * layout.rounding)[:, None]
    covered = np.flatnonzero(layout.locator.locate(probes)[0] >= 0)
    if len(covered):
        warn(
            f"the mesh has a seam at {format_point(centres[covered[0]])}: {len(covered):,} of its "
            "boundary facets lie on one another or inside cells that overlap them, and they act "
            "as boundary. If the parts should be joined, merge their nodes and leave none "
            "hanging (in Gmsh, use Coherence or BooleanFragments). If it is a slit, silence "
            f"this with {_SILENCE}"
        )
    elif (cell := folded_cell(layout.points, layout.cells, layout.neighbours)) >= 0:
        centre = layout.points[layout.cells[cell]].mean(axis=0)
        warn(
            f"the mesh folds over itself at {format_point(centre)}: "
            f"cells[{layout.cell_order[cell]}] and its neighbour overlap, so values there are "
            "ambiguous; move their nodes apart, or mesh again"
        )
