"""What the last levels say of the error.

If a level divides the error by q, and moves u by m, then m / (q - 1) is left. That is Richardson's
argument. Here q is about 2, so the estimate is

    max(m, m') + r,

where m' is the move that the level before led one to expect, since two meshes can agree by chance.
r is what more rounds would add. Errors that no move need reveal stand if they are more.
"""

from dataclasses import dataclass

import numpy as np

from pyinf.adaptive.level import Level, left_after
from pyinf.adaptive.peaks import errors_at_peaks
from pyinf.adaptive.unseen import unseen
from pyinf.basics.arrays import Floats
from pyinf.sharpening import tuning


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays have a value for each of the layout's nodes, in the units of u."""

    error: float
    worst_node: int
    move: float
    seen: float  # the part of the error that the moves show
    hidden: Floats  # the errors that a finer mesh might not reveal
    misfits: Floats  # where the mesh is too coarse for u


def estimate(level: Level, expected_move: float) -> Estimate:
    last = level.last
    hidden = np.maximum(errors_at_peaks(level), unseen(level))
    move = float(level.moves.max())
    seen = left_after(max(move, expected_move), last.rest, level.data.run)
    error = max(seen, float(hidden.max()), floor_of(level))
    worst = int(np.maximum(level.moves, hidden).argmax())
    misfits = np.maximum(level.cubics.stencils.at_nodes(level.cubics.misfits), _leaks(level))
    misfits[level.data.origins] *= _weights(level)
    return Estimate(error, worst, move, seen, hidden, misfits)


def floor_of(level: Level) -> float:
    """The error that no mesh removes. It comes from the table of the norm."""
    return level.data.run.sphere.gauge_error * level.data.variation


def _weights(level: Level) -> Floats | float:
    """For each row. Where the slope s is slight, an error m tilts u, and costs about m f D / s."""
    data, f = level.data, np.abs(level.data.loads(level.cubics))
    f[data.in_contact(level.cubics)] = 0
    if not f.any():
        return 1.0
    slopes = data.flow(level.cubics).slopes[data.origins] + f * level.last.aims.plan.least
    tilts = np.divide(f * data.span, slopes, out=0 * f, where=slopes > 0)
    return np.asarray(np.maximum(tuning.TILT * tilts, 1))


def _leaks(level: Level) -> Floats:
    """How far u rises across a wall within a cell. It should not at all.

    A cubic that is fitted from one side absorbs a crease along the wall, but then has that rise.
    """
    data, cubics, leaks = level.data, level.cubics, np.zeros(level.size)
    nodes = data.origins[data.layout.on_boundary[data.origins]]
    if len(nodes):
        ways, slopes = (values[nodes] for values in data.flow(cubics))
        normals, moments = data.visibility.wall_normals[nodes], cubics.stencils.moments[nodes]
        depths = np.sqrt(np.abs(np.einsum("ia,iab,ib->i", normals, moments, normals)))
        across = np.einsum("ia,ia->i", ways, normals) / np.einsum("ia,ia->i", ways, ways)
        leaks[nodes] = np.abs(across) * slopes * depths
    return leaks
