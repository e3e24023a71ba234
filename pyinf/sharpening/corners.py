"""Long arms at the reflex corners of walls.

A whole sheaf of flow lines passes through such a node, so an error in its slope tilts all of u. The
mesh is graded towards it, and arms of a few edges would keep that error at every scale.

Let S(L) be the rise along a node's steepest arm of length L, plus the fall along its steepest one
down. Where u is straight, S(L) = a L + c, and c is the error of the cells at the corner, which is
the same for every L. The second difference on the lengths L, 2L and 4L,

    bow = S(4L) - 3 S(2L) + 2 S(L),

is 0 for any such S, and is 6 b L² for a further term b L².
"""

from collections import deque

import numpy as np
from scipy.spatial import KDTree

from pyinf._kernels.aiming import Aimer
from pyinf.basics.arrays import Floats, Indices
from pyinf.sharpening.cubics import Cubics
from pyinf.sharpening.data import MeshData


def corner_lengths(
    aimer: Aimer, cubics: Cubics, data: MeshData, rows: Indices, shortest: Floats
) -> Floats:
    """For each row, the longest over which its steepest arms bow by at most the worst misfit."""
    if not len(rows):
        return shortest
    points, allowed = data.layout.points, float(cubics.misfits.max())
    # An arm that is cut short would seem straight at any length.
    to_data = KDTree(points[data.visibility.fixed]).query(points[data.origins[rows]])[0]
    to_data = np.minimum(to_data, data.layout.extent * 2)
    longest = 2 * to_data / data.longest
    lengths: Floats = np.maximum(longest, shortest)
    waiting, was_straight = np.arange(len(rows)), np.zeros(len(rows), dtype=bool)
    # S at the last five trials. Each is shorter by √2, so they run from 4L to L.
    spreads: deque[Floats] = deque(maxlen=5)
    trials = lengths.copy()
    while len(waiting := waiting[trials[waiting] > shortest[waiting] / 2]):
        spreads.append(np.zeros(len(rows)))
        spreads[-1][waiting] = aimer.spread(rows[waiting], trials[waiting], allowed)
        if len(spreads) == 5:
            bows = np.abs(spreads[0] - 3 * spreads[2] + 2 * spreads[4])[waiting]
            # One agreement could be chance.
            is_done = was_straight[waiting] & (bows <= allowed)
            was_straight[waiting] = bows <= allowed
            lengths[waiting[~(bows <= allowed)]] = 2**1.5 * trials[waiting[~(bows <= allowed)]]
            waiting = waiting[~is_done]
        trials /= 2**0.5
    return lengths
