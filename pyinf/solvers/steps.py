"""Policies for Newton's steps: how well to solve for one, how far to take it, and when to stop."""

import math
from abc import ABC, abstractmethod
from collections import deque
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.discrete.operator import Misfit, Operator

FIRST_SHIFT = 1e-2
_MOST_SWEEPS = 4
# How far each linear solve reduces its residual, before and after the choices settle.
_LOOSE, _TIGHT = 0.1, 0.01
# A misfit is progress if it is below this share of the least so far.
_PROGRESS = 0.7


class Iterate(NamedTuple):
    u: Floats
    misfit: Misfit


class Stepper:
    """Makes trial iterates, and leaves the operator linearised at the last. Sweeps alternate."""

    def __init__(self, operator: Operator) -> None:
        self._operator, self._directions = operator, cycle([False, True])

    def smoothed(self, u: Floats, sweeps: int) -> Iterate:
        """In place."""
        return Iterate(u, self._operator.smooth(u, [*islice(self._directions, sweeps)]))

    def stepped(self, u: Floats, step: Floats, sweeps: int) -> Iterate:
        trial = u.copy()
        self._operator.advance(trial, step)
        self._operator.equation.confine(trial)
        return self.smoothed(trial, sweeps)


class Policy(ABC):
    """The matrix can be singular. The `shift` on its diagonal makes it a nonsingular M-matrix."""

    first_sweeps = 1
    # It gives up after this many steps with no progress.
    patience = math.inf
    # Once the choices have settled the problem is linear, and the unknowns keep their order.
    is_settled = False
    # What the last step costs in patience, if it made no progress.
    idleness = 1.0
    # Smaller corrections count as 0. On level ground, a linear solve would magnify their noise.
    ignored = 0.0

    def __init__(self, shift: float, most_steps: float = math.inf) -> None:
        self.shift, self._steps_left, self._least, self._idle = shift, most_steps, math.inf, 0.0

    def record(self, misfit: Misfit) -> None:
        """Told of the start, and then of each step's result."""
        self._steps_left, self._idle = self._steps_left - 1, self._idle + self.idleness
        if misfit.total < _PROGRESS * self._least:
            self._least, self._idle = misfit.total, 0

    @property
    def goes_on(self) -> bool:
        return self._idle < self.patience and self._steps_left >= 0

    def reduction(self, needed: float) -> float:
        """That of the next linear solve. The residual must still fall by the factor `needed`."""
        return _LOOSE

    @abstractmethod
    def advance(self, stepper: Stepper, now: Iterate, step: Floats, achieved: float) -> Iterate:
        """`achieved` is the linear solve's reduction. If that failed, it is 1 and the step is 0."""


class Safeguarded(Policy):
    """The shift, the step's length and the sweeps all follow how well each step went."""

    patience = 15
    # A step is undone if it leaves this many times the misfit of the last three iterates.
    worst_setback = 3.0

    def __init__(self, shift: float, most_steps: float = math.inf) -> None:
        super().__init__(shift, most_steps)
        # Shorter steps break the cycles in which the two players undo each other's choices.
        self.length, self.sweeps, self._setbacks = 1.0, 1, 0
        self._recent: deque[float] = deque(maxlen=3)

    def reduction(self, needed: float) -> float:
        return min(max(0.3 * needed, _TIGHT), _LOOSE) if self.is_settled else _LOOSE

    def advance(self, stepper: Stepper, now: Iterate, step: Floats, achieved: float) -> Iterate:
        self._recent.append(now.misfit.total)
        size = float(np.abs(step).sum())
        trial = stepper.stepped(now.u, self.length * step, self.sweeps)
        left = trial.misfit.total / now.misfit.total
        if 0 < size < math.inf:
            self.adapt(left, achieved, now.misfit.total / size)
        else:
            self.adapt(left, 1.0, math.inf)
        if trial.misfit.total < self.worst_setback * max(self._recent):
            return trial
        return stepper.smoothed(now.u, 1)

    def adapt(self, left: float, left_by_solve: float, stiffness: float) -> None:
        """Learn from the shares of the residual that a step, and its linear solve, left.

        `stiffness` is the residual's size over the step's: a much smaller shift has no effect.
        """
        solved, left_by_shift = left_by_solve < 0.5, self.shift / stiffness
        # Whether the shift, and not the choices, limited the step.
        held_back = solved and left_by_shift > 0.7 and left < 1.3 * left_by_shift
        self.is_settled = left < 0.2 and left_by_shift < 0.01
        self.length = 0.6 if left > 0.6 and not held_back else 1.0
        self.idleness = 0.25 if held_back else 1.0
        if not solved:
            self.shift *= 4
        elif held_back or left < 0.9:
            self.shift = max(0.3 * self.shift, 1e-14)
        elif not left <= 1:
            self.shift = 4 * max(self.shift, 0.1 * stiffness)
            self._setbacks += 1
        self.sweeps = 0 if self.is_settled else min(1 + self._setbacks // 2, _MOST_SWEEPS)


class HalfSteps(Policy):
    """Half of each exact step, for an iterate at which the others have stalled."""

    first_sweeps, patience = _MOST_SWEEPS, 45

    def __init__(self) -> None:
        super().__init__(shift=1e-3)

    def reduction(self, needed: float) -> float:
        return 1e-6

    def advance(self, stepper: Stepper, now: Iterate, step: Floats, achieved: float) -> Iterate:
        if achieved == 1:
            self.patience = 0
        trial = stepper.stepped(now.u, step / 2, _MOST_SWEEPS)
        self.shift *= 0.5 if trial.misfit.total < now.misfit.total else 1.5
        self.shift = min(max(self.shift, 1e-13), 1)
        return trial


class SteadySteps(Policy):
    """Where a bias and f push the same way, u must grow by orders of magnitude.

    The residual grows with it, and so says nothing of a step. The shift just falls.
    """

    first_sweeps, patience = _MOST_SWEEPS, 30

    def reduction(self, needed: float) -> float:
        return 1e-3

    def advance(self, stepper: Stepper, now: Iterate, step: Floats, achieved: float) -> Iterate:
        self.shift = max(self.shift / 10, 1e-30) if achieved < 0.5 else 4 * self.shift
        return stepper.stepped(now.u, 0.8 * step, _MOST_SWEEPS)
