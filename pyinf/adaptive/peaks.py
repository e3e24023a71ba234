"""The error at peaks, whose true tops lie between the nodes. Pits are alike, where f < 0.

A node at the distance d from the top lacks a slope of f d, unless an arm bridges it, and passes
that on down the whole flow line. That is a matter of chance on each mesh, so moves can miss it.
"""

import numpy as np

from pyinf.adaptive.level import Level
from pyinf.basics.arrays import Floats, Indices, Labels, ranges
from pyinf.sharpening import tuning


def errors_at_peaks(level: Level) -> Floats:
    """At each of the layout's nodes, in the units of u."""
    data, cubics, aims = level.data, level.cubics, level.last.aims
    f, errors = np.abs(aims.equation.f) * data.scales**2, np.zeros(level.size)
    if not f.any():
        return errors
    stencils, dimension = cubics.stencils, data.layout.points.shape[1]
    edges, slopes = aims.plan.least / tuning.WIDTHS_PER_ARM, data.flow(cubics).slopes[data.origins]
    mean_f = np.average(f, weights=(edges / data.span) ** dimension)
    flow_line = min(np.sqrt(2 * np.ptp(level.last.u) / mean_f), data.span)

    tops = _top_rows(level)
    nodes, (start, members) = data.origins[tops], stencils.members
    counts = start[nodes + 1] - start[nodes]
    around = stencils.owners[members[ranges(start[nodes], counts)]]
    lacking = np.maximum(slopes[tops], (f * edges / 2)[tops])
    lacking *= np.minimum(tuning.MISMATCH * aims.mismatches[tops], 1)
    # No bridge knows what f does between the nodes, where it may be unbounded.
    lacking = np.maximum(lacking, _spikes(level, tops, around, counts) * edges[tops])
    of_tops = tuning.PEAK_SHARE * lacking * flow_line
    # With diffusion, the lack fades outwards as the slope of the fundamental solution does.
    of_tops *= (edges[tops] / flow_line) ** ((dimension - 1) / (data.run.p - 1))
    # Its neighbours are refined with it, since steep grading would hold the top in place.
    np.maximum.at(errors, np.append(nodes, around), np.append(of_tops, of_tops.repeat(counts)))
    return errors


def _spikes(level: Level, tops: Indices, around: Labels, counts: Indices) -> Floats:
    """How far f's greatest size around each top stands above its usual size there."""
    f, owners = np.abs(level.data.f) * level.data.scales**2, np.arange(len(tops)).repeat(counts)
    rows = level.data.labels[around]
    sizes = f[np.where(rows < len(f), rows, tops[owners])]
    greatest: Floats = f[tops]
    np.maximum.at(greatest, owners, sizes)
    return greatest - np.bincount(owners, sizes, len(tops)) / np.maximum(counts, 1)


def _top_rows(level: Level) -> Indices:
    """Those with no neighbour or tip above them."""
    data, u, arms = level.data, level.last.u, level.last.aims.equation.arms
    f = np.where(data.in_contact(level.cubics), 0, data.loads(level.cubics))
    rows, counts = np.flatnonzero(f), np.diff(arms.start)
    first, values = u.take(arms.nodes[:, 0]), level.cubics.values
    rises = first - u[: arms.rows].repeat(counts)
    for nodes, weights in zip(arms.nodes.T[1:], arms.weights.T, strict=True):
        rises += weights * (u.take(nodes) - first)
    is_below = np.logical_or.reduceat(rises * f.repeat(counts) > 0, arms.start[:-1])
    rows = rows[~is_below[rows]]
    nodes, (start, neighbours) = data.origins[rows], level.cubics.stencils.neighbours
    counts = start[nodes + 1] - start[nodes]
    rises = values[neighbours[ranges(start[nodes], counts)]] - u[rows].repeat(counts)
    return np.delete(rows, np.arange(len(rows)).repeat(counts)[rises * f[rows].repeat(counts) > 0])
