"""Arms across an extremum, where the flow line goes straight on down the other side.

A flattened arm sees only nodes, so the node nearest an extremum takes itself for it. That costs a
slope, and makes Newton's method swing from one such node to the next. But across a ridge or a round
peak, u is one parabola, and the plain arm opposite the steepest descent is exact.

Along that arm, H(s) = u(s) + f s² / 2 is then linear. The *excess* (H(0) + H(2L)) / 2 - H(L) says
how far it is not, and the tip errs low by twice its size.
"""

import numpy as np

from pyinf._kernels.aiming import Section
from pyinf._kernels.records import AimArrays
from pyinf.basics.arrays import Floats, Indices
from pyinf.sharpening.cubics import Cubics
from pyinf.sharpening.data import MeshData
from pyinf.sharpening.source import means_along


def bridge(
    cubics: Cubics, data: MeshData, rows: Indices, sections: Indices, arms: AimArrays
) -> tuple[Indices, Floats]:
    """Write the bridge of each of these rows, where it leads uphill.

    Return the places of those, and each row's *mismatch*: the excess over f L² / 2, up to 1.
    """
    visibility, nodes, f = data.visibility, data.origins[rows], data.loads(cubics)[rows]
    firsts = sections[:-1].reshape(-1, Section.SECTIONS)[rows]
    down, centres = firsts[:, Section.AIMED] + (f > 0), data.layout.points[nodes]
    corners = data.layout.points[data.order[arms.nodes[down]]]
    offsets = centres - corners[:, 0]
    offsets -= np.einsum("ij,ijk->ik", arms.weights[down], corners[:, 1:] - corners[:, :1])
    lengths, is_whole = 1 / arms.inverse_lengths[down], offsets.any(axis=1)
    # Each arm, and then each at twice its length.
    offsets, halves = np.concatenate([offsets, 2 * offsets]), np.outer([1, 4], lengths**2 / 2)
    cells, weights, fractions = visibility.trace(np.tile(nodes, 2), offsets)
    is_whole &= (fractions.reshape(2, -1) == 1).all(axis=0)
    cells[fractions < 1], weights[fractions < 1], offsets[fractions < 1] = 0, 0, 0
    means = np.tile(f, 2)
    if data.source is not None:
        origins, own = np.tile(centres, (2, 1)), np.tile(data.f[rows], 2)
        excess = means_along(data.source, origins, own, offsets, np.abs(data.f).mean()) - own
        means += excess * np.tile(data.scales[rows], 2) ** 2
    # The heights that the node's slope would reach, were it not for f.
    heights = cubics.at(cells, weights)[:, 0] + means * halves.ravel()
    (near, far), values = heights.reshape(2, -1), cubics.values
    cells, weights, excess = cells[: len(f)], weights[: len(f)], (far + values[nodes]) / 2 - near
    mismatches = np.where(is_whole, np.abs(excess) / (np.abs(f) * halves[0] + 1e-300), 1).clip(
        max=1
    )
    # The highest of a ridge's nodes lifts them all, so each must err low.
    near = near - 2 * np.sign(f) * np.abs(excess)
    holds = is_whole & ((near - values[nodes]) * f > 0)

    places, weights = firsts[holds, Section.BRIDGE], weights[holds]
    ends = data.layout.cells[cells[holds]]
    arms.nodes[places], arms.weights[places] = data.labels[ends], weights[:, 1:]
    arms.inverse_lengths[places] = 1 / lengths[holds]
    arms.constants[places] = near[holds] - (weights * values[ends]).sum(axis=1)
    return places, mismatches
