"""Choose the edges to split, and say when a check is worth its cost."""

import math

import numpy as np

from pyinf.adaptive.level import Level
from pyinf.basics.arrays import Floats, Mask
from pyinf.sharpening import tuning


class Marker:
    """Cells are split where their signs of error pass a threshold, which falls at each level."""

    def __init__(self, error: float) -> None:
        self._error, self._threshold = error, math.inf
        # What a check is expected to estimate, over what it may; and what that is.
        self._excess, self._allowance = math.inf, error
        # After a check that failed: how low the threshold must go before the next one.
        self._due_at = math.inf

    def expect(self, estimate: float, allowance: float) -> None:
        self._excess, self._allowance = estimate / allowance, allowance

    def note_failed_check(self, level: Level, check: Level) -> None:
        self._excess = max(check.estimate.error / self._allowance, tuning.LEAST_CUT)
        self._due_at = min(self._threshold, float(level.estimate.signs.max())) / self._excess

    @property
    def _is_fine_enough(self) -> bool:
        return self._excess <= 1 and self._threshold <= self._due_at

    def is_check_due(self, level: Level) -> bool:
        return self._is_fine_enough and bool(level.estimate.certain.max() <= 2 * self._allowance)

    def marks(self, level: Level, room: int) -> Mask:
        """At most `room` edges. There are none if only a step too small to matter would fit."""
        signs, worst = level.estimate.signs, float(level.estimate.signs.max())
        # Where the signs show nothing, yet a check has failed, only refining all is safe.
        if self._due_at < math.inf and worst < tuning.FAINT * self._error:
            return np.full(len(level.edges), len(level.edges) <= room)
        if self._is_fine_enough:
            certain = level.estimate.certain
            return _within_room(level, certain, min(self._allowance, certain.max()), room)
        start = min(self._threshold, worst)
        wanted = max(min(self._excess, 1e9) ** 1.5, start / max(self._due_at, 1e-300))
        cut = float(np.clip(wanted, tuning.LEAST_CUT, tuning.CUT))
        self._threshold = max(start / cut, worst / tuning.MOST_LAG)
        return _within_room(level, signs, self._threshold, room)


def _within_room(level: Level, signs: Floats, threshold: float, room: int) -> Mask:
    """The edges around the signs that reach the threshold, or around as many as fit."""
    marked, chosen = level.edges.around(signs >= threshold), int((signs >= threshold).sum())
    while (count := np.count_nonzero(marked)) > room > level.size / 50 and chosen > 1:
        chosen = max(int(0.95 * chosen * room / count), 1)
        greatest = np.zeros(len(signs), dtype=bool)
        greatest[np.argpartition(signs, -chosen)[-chosen:]] = True
        marked = level.edges.around(greatest)
    return marked & (count <= room)
