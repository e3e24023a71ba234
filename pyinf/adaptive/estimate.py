"""What one mesh's rounds say of its error."""

import math

import numpy as np

from pyinf.adaptive import signs
from pyinf.adaptive.inputs import Inputs
from pyinf.basics.arrays import Floats
from pyinf.sharpening import tuning
from pyinf.sharpening.rounds import Rounds


def left_by_mesh(moves: Floats, rounds: Rounds) -> Floats:
    """The error on a mesh with every edge halved, where the rounds moved u this far."""
    plan, shares = rounds.plan, np.full(len(moves), tuning.SHARE_LEFT)
    on_wall = rounds.mesh._inner.on_boundary[plan.origins]
    shares[plan.origins[on_wall | plan.straight]] = tuning.SHARE_LEFT_IN_LINE
    left: Floats = shares * moves
    return left


def left_in_all(by_mesh: Floats, rounds: Rounds) -> Floats:
    """Later rounds would still change u by a few times the last one's change."""
    left: Floats = by_mesh + 2 * rounds.changes
    worst = rounds.changes.argmax()
    left[worst] = max(left[worst], 3 * rounds.change)
    return left


class Estimate:
    """Arrays are in the layout's numbering.

    Attributes
    ----------
    is_checked : bool
        Whether every edge of the last mesh was halved, so that `error` can be trusted.
    certain : ndarray
        The errors that halving the edges might not reveal.
    floor : float
        The part of `error` that no mesh removes. It comes from the table of the norm.
    signs : ndarray
        Where a finer mesh is needed, in the units of u.
    """

    def __init__(
        self, rounds: Rounds, inputs: Inputs, moves: Floats, sought: float, *, is_checked: bool
    ) -> None:
        peaks, ridges = signs.tops(rounds)
        self.certain: Floats = np.maximum(peaks, signs.unseen(rounds, inputs))
        needed = np.where(self.certain > sought / 10, self.certain, 0)
        misfits = rounds.interpolant.misfits(rounds.run.team)
        self.signs: Floats = np.maximum(np.maximum(misfits, ridges), needed)
        by_mesh = left_by_mesh(moves, rounds)
        self._by_mesh = float(by_mesh[rounds.plan.origins].max(initial=0))
        self.floor = rounds.run.sphere.gauge_error * rounds.variation
        self.is_checked = is_checked
        left = left_in_all(by_mesh, rounds)
        errors = np.maximum(left, self.certain) if is_checked else np.maximum(2 * left, self.signs)
        self.error = max(float(errors.max()), self.floor)
        self.worst_place: Floats = rounds.mesh._inner.points[errors.argmax()]

    def after_check(self, last: "Estimate") -> float:
        """A guess at what a check would move, `certain` apart. This mesh follows that of `last`."""
        # The move is about the last mesh's error. The worst sign is noisy, so its fall counts half.
        fall = float(self.signs.max()) / max(float(last.signs.max()), 1e-300)
        return self._by_mesh * math.sqrt(min(fall, 1))
