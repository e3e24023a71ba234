"""The mean of f along each arm.

Along a flow line, u(L) - u(0) - L u'(0) = -∫ (L - s) f ds, so that is how an arm weighs f.

The mean is (2 / L²) ∫ (L - s) f ds, by Simpson's rule on pieces that are halved where f is rough.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyinf._kernels.records import AimArrays
from pyinf.basics.arrays import Floats, Indices
from pyinf.basics.checks import LARGEST_VALUE, called
from pyinf.geometry.mesh import Mesh
from pyinf.sharpening import tuning

Source = Callable[..., ArrayLike]


def interpolated(mesh: Mesh, values: Floats) -> Source:
    return lambda *columns: mesh.interpolate(values, np.column_stack(columns))


def means_along(
    source: Source, origins: Floats, own: Floats, offsets: Floats, scale: float
) -> Floats:
    """For arms from `origins`, where f is `own`. Pieces are halved where f bends or jumps.

    `scale` is the usual size of f.
    """
    if not len(own):
        return own
    # A tip on the boundary is drawn in, since f need not be defined beyond.
    offsets = offsets * (1 - 1e-6)

    def sample(shares: Floats) -> Floats:
        points = origins.take(arms, axis=0) + offsets.take(arms, axis=0) * shares[:, None]
        values = called(source, points)
        return np.where(np.abs(values) <= LARGEST_VALUE, values - own[arms], 0)

    # All values are differences from the node's, so that a constant f stays exactly that.
    arms: Indices = np.arange(len(own))
    width, sums = 1.0, np.zeros(len(own))
    starts, first = np.zeros((2, len(own)))
    last = sample(starts + 1)
    while len(arms):
        middle = sample(starts + width / 2)
        bends = np.abs(first - 2 * middle + last)
        is_rough = bends * width > tuning.SOURCE_TOLERANCE * scale
        # A random f is rough everywhere, and would double the work at each halving.
        if width < tuning.SOURCE_TOLERANCE or (width < 0.2 and is_rough.sum() > 2 * len(own)):
            is_rough[:] = False
        parts = (1 - starts) * (first + 4 * middle + last) - width * (2 * middle + last)
        sums += np.bincount(arms, np.where(is_rough, 0, parts * (width / 3)), len(own))
        width /= 2
        first, middle, last, starts = (x[is_rough] for x in (first, middle, last, starts))
        arms, starts = np.tile(arms[is_rough], 2), np.append(starts, starts + width)
        first, last = np.append(first, middle), np.append(middle, last)
    return own + sums


class Means(NamedTuple):
    """For each arm, the step to its tip, and the mean of f along that."""

    offsets: Floats
    values: Floats


def as_shares(means: Floats, start: Indices) -> tuple[Floats, Floats]:
    """Each row's mean of the greatest size, and each arm's share of that."""
    highest, lowest = (pick.reduceat(means, start[:-1]) for pick in (np.maximum, np.minimum))
    greatest = np.where(highest >= -lowest, highest, lowest)
    return greatest, means / np.where(greatest == 0, 1, greatest).repeat(np.diff(start))


def means_of(
    source: Source, f: Floats, points: Floats, start: Indices, arms: AimArrays, last: Means | None
) -> Means:
    """`points` are in the arms' numbering. Most arms keep their `last` tips, and so their means."""
    rows, first = np.arange(len(f)).repeat(np.diff(start)), points.take(arms.nodes[:, 0], axis=0)
    offsets = first - points.take(rows, axis=0)
    for nodes, weights in zip(arms.nodes.T[1:], arms.weights.T, strict=True):
        offsets += weights[:, None] * (points.take(nodes, axis=0) - first)
    values, moved = np.empty(len(rows)), np.arange(len(rows))
    if last is not None:
        values, moved = last.values.copy(), np.flatnonzero((offsets != last.offsets).any(axis=1))
    origins, steps = points.take(rows[moved], axis=0), offsets.take(moved, axis=0)
    values[moved] = means_along(source, origins, f[rows[moved]], steps, float(np.abs(f).mean()))
    return Means(offsets, values)
