"""Long arms at the reflex corners of walls.

A whole fan of flow lines passes through such a node, so an error in its slope tilts all of u. The
mesh is graded towards it, and arms of a few edges would keep that error at every scale.
"""

from collections import deque

import numpy as np

from pyinf._kernels.aiming import Aimer
from pyinf.basics.arrays import Floats, Indices


def straight_lengths(
    aimer: Aimer, rows: Indices, shortest: Floats, longest: Floats, allowed: float
) -> Floats:
    """For each row, the longest length over which its steepest arms bow by at most `allowed`."""
    lengths = np.maximum(longest, shortest)
    waiting, was_straight = np.arange(len(rows)), np.zeros(len(rows), dtype=bool)
    # Those of the last five trials, each shorter than the one before by the root of two.
    spreads: deque[Floats] = deque(maxlen=5)
    trials = lengths.copy()
    while len(waiting := waiting[trials[waiting] > shortest[waiting] / 2]):
        spreads.append(np.zeros(len(rows)))
        spreads[-1][waiting] = aimer.spread(rows[waiting], trials[waiting], allowed)
        if len(spreads) == 5:
            # The cells at the corner add an error that is the same for all, and this cancels it.
            bows = np.abs(spreads[0] - 3 * spreads[2] + 2 * spreads[4])[waiting]
            # One agreement could be chance.
            is_done = was_straight[waiting] & (bows <= allowed)
            was_straight[waiting] = bows <= allowed
            lengths[waiting[~(bows <= allowed)]] = 2**1.5 * trials[waiting[~(bows <= allowed)]]
            waiting = waiting[~is_done]
        trials /= 2**0.5
    return lengths
