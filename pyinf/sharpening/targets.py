"""The nodes that a row aims at, since no smooth search would find them.

These *targets* are the lone fixed nodes and the walls' reflex corners that are near and in sight,
and a row's neighbours along a wall. A corner also has the far ones of those kinds.
"""

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices, Labels, Mask
from pyinf.machine.threads import slices
from pyinf.sharpening import tuning
from pyinf.sharpening.data import MeshData
from pyinf.sharpening.stencils import ROWS_PER_TASK

# Rows, and a node for each.
Pairs = tuple[Indices, Labels]


def find_targets(data: MeshData, radii: Floats, is_corner: Mask) -> Pairs:
    """For rows that look this far. The mask is of the layout's nodes."""
    visibility, origins = data.visibility, data.origins
    marks: Indices = np.concatenate([visibility.lone_nodes, np.flatnonzero(is_corner)])
    near = nodes_near(data, radii, marks)
    far = _among_corners(data, np.flatnonzero(is_corner[origins]))
    starts, ends = visibility.wall_edges.T
    # A corner's slope must not come from its shortest edges.
    along = ~is_corner[starts] | is_corner[ends] | visibility.fixed[ends]
    return joined(near, far, (np.searchsorted(origins, starts[along]), ends[along]))


def nodes_near(data: MeshData, radii: Floats, marks: Indices | Labels) -> Pairs:
    """Each row, with each of these nodes that it sees within its radius."""
    marks = np.sort(marks).astype(np.int32)
    rows = np.flatnonzero(rows_near(data, radii, marks[:, None]))
    if not len(rows):
        return rows, marks[:0]
    nearby = data.layout.vicinity(marks[:, None])
    counts, chosen = nearby.facets_within(data.origins[rows], radii[rows])
    return _visible(data, rows.repeat(counts), marks[chosen])


def rows_near(data: MeshData, radii: Floats, facets: Labels) -> Mask:
    """Those within their radius of any of these facets, or of lone nodes in a column."""
    if not len(facets):
        return np.zeros(len(radii), dtype=bool)
    of_nodes = np.zeros(len(data.labels))
    of_nodes[data.origins] = radii
    return data.layout.nodes_near(np.ascontiguousarray(facets), of_nodes)[data.origins]


def joined(*pairs: Pairs) -> Pairs:
    rows, targets = zip(*pairs, strict=True)
    return np.concatenate(rows), np.concatenate(targets)


def _among_corners(data: MeshData, rows: Indices) -> Pairs:
    """The steepest path from a corner may run straight to the next, however far that is."""
    marks, points = np.append(data.visibility.lone_nodes, data.origins[rows]), data.layout.points
    if not len(rows):
        return rows, marks[:0]
    count = min(tuning.CORNERS_SEEN, len(marks))
    nearest = KDTree(points[marks]).query(points[data.origins[rows]], count)[1]
    return _visible(data, rows.repeat(count), marks[np.ravel(nearest)])


def _visible(data: MeshData, rows: Indices, targets: Labels) -> Pairs:
    origins, points = data.origins[rows], data.layout.points
    kept = (points.take(origins, axis=0) != points.take(targets, axis=0)).any(axis=1)

    def look(part: slice) -> None:
        kept[part] &= data.visibility.sees(origins[part], targets[part])

    data.run.team.map(look, slices(0, len(rows), 8 * ROWS_PER_TASK))
    return rows[kept], targets[kept]
