"""The passes over an equation's arms.

A node's *correction* is -R l² / 2, for its residual R and its longest arm l. That has the units of
u, and where all arms are equal it is the step of the paper's fixed-point iteration.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pyinf._kernels import sweeps
from pyinf._kernels.sweeps import Pass
from pyinf._kernels.vectors import fastest
from pyinf.basics.arrays import ROUNDOFF, Floats, Indices
from pyinf.discrete.equation import Equation
from pyinf.discrete.tally import open_tally
from pyinf.machine.threads import Team

# A correction is known no better than to this fraction of the largest value.
CORRECTION_ROUNDOFF = 4 * ROUNDOFF

# Blocks with this many times the mean misfit get so many pairs of sweeps more. That is at most two
# whole sweeps.
_WORST_BLOCKS, _EXTRA_PAIRS = 4, 4

_kernel = fastest(sweeps)

# The order of a pass's blocks: with those that fit the planes, and without.
_Turns = tuple[Indices, Indices]


class Misfit(NamedTuple):
    """How far an iterate is from solving the equation."""

    worst: float  # max |R|
    unexplained: float  # the same, over the nodes where it is above rounding
    total: float  # the sum of the corrections' sizes


class Operator:
    """Runs the compiled passes for one equation on a team of threads.

    A pass first fits a ring's planes to u, unless u `is_known`: just as the last pass left it.
    """

    def __init__(self, equation: Equation, team: Team) -> None:
        self.equation, self.team = equation, team
        self.arms = arms = equation.arms
        self._summaries = np.zeros((len(arms.blocks), 3))
        self._sweeper: sweeps.Sweeper = _kernel.Sweeper(equation, self._summaries)
        self._every_block = self._in_order([arms.blocks])
        self.tally = open_tally()
        # What `linearise` records.
        self.correction = np.empty(arms.rows)
        self.jacobian = self._sweeper.jacobian.base
        self.diffusivities = np.asarray(self._sweeper.diffusivities)
        self.leaks = np.asarray(self._sweeper.leaks)

    def scan(self, u: Floats) -> tuple[Floats, Misfit]:
        """R(u) - target at the free nodes, whatever the obstacles; and the equation's misfit."""
        out = np.empty(self.arms.rows)
        return out, self._run(Pass.RESIDUAL, u, out, self._every_block)

    def residual(self, u: Floats) -> Floats:
        """What `Problem.residual` gives, in the scheme's own numbering."""
        at_free = self.equation.constrained(self.scan(u)[0], u)
        return np.concatenate([at_free, u[self.arms.rows :] - self.equation.g])

    def measure(self, u: Floats) -> Misfit:
        return self.scan(u)[1]

    def jacobi(self, u: Floats, out: Floats) -> Misfit:
        """Write the next iterate's free values to `out`, and measure `u`."""
        return self._run(Pass.JACOBI, u, out, self._every_block)

    def sweep(self, u: Floats, *, backward: bool, is_known: bool = False) -> Misfit:
        """One Gauss-Seidel sweep. It measures what it meets."""
        kind = Pass.BACKWARD if backward else Pass.FORWARD
        return self._run(kind, u, u, self._in_waves[backward], is_known)

    def linearise(self, u: Floats, *, hold: bool = False, is_known: bool = False) -> Misfit:
        """Record the correction and its Jacobian, and measure `u`. `hold` keeps the max arms."""
        kind = Pass.LINEARISE_HELD if hold else Pass.LINEARISE
        return self._run(kind, u, self.correction, self._every_block, is_known)

    def advance(self, u: Floats, step: Floats) -> None:
        """Take a step, in place, from the `u` that was last linearised."""
        self._sweeper.advance(u, step)

    def choose(self, u: Floats) -> tuple[Indices, Floats]:
        """For each row, the minimiser's arm and the maximiser's, or -1 to rest; and their rates.

        A rate is twice the correction's derivative by that tip. The obstacles are left out here.
        """
        self._sweeper.picks = picks = np.empty((self.arms.rows, 2), dtype="i8, f8")
        self._run(Pass.CHOOSE, u, self.correction, self._every_block)
        return picks["f0"], picks["f1"]

    def smooth(self, u: Floats, backwards: Sequence[bool]) -> Misfit:
        """Sweep in place in each of these directions, and then linearise."""
        for count, backward in enumerate(backwards):
            self.sweep(u, backward=backward, is_known=count > 0)
        if backwards and self.arms.sites is not None and len(self._summaries) > _WORST_BLOCKS:
            self._sweep_worst_blocks(u)
        return self.linearise(u, is_known=len(backwards) > 0)

    def _sweep_worst_blocks(self, u: Floats) -> None:
        """At a wall's corner a few rows can take many Newton steps to settle, but few sweeps."""
        totals = self._summaries[:, 2]
        if (is_worst := totals > _WORST_BLOCKS * totals.mean()).any():
            orders = self._in_order([wave[is_worst[wave]] for wave in self.equation.waves])
            for kind in [Pass.FORWARD, Pass.BACKWARD] * _EXTRA_PAIRS:
                self._run(kind, u, u, orders, is_known=True)

    def roundoff_in(self, u: Floats) -> float:
        """The error in a correction. A ring's planes also round in proportion to u's range."""
        if self.arms.ring is None:
            return roundoff_in(u)
        top, bottom = float(u.max()), float(u.min())
        return CORRECTION_ROUNDOFF * (max(top, -bottom) + top - bottom)

    @cached_property
    def _in_waves(self) -> tuple[_Turns, _Turns]:
        """Forward, and backward."""
        if self.arms.ring is not None:
            self._sweeper.renewal_start, self._sweeper.renewals = self.arms.renewals
        return self._in_order(self.equation.waves), self._in_order(self.equation.waves[::-1])

    def _in_order(self, waves: list[Indices]) -> _Turns:
        turns, count = _turns(waves), self._sweeper.blocks_of_cells
        return _turns([~np.arange(count), *waves]) if count else turns, turns

    def _run(
        self, kind: Pass, u: Floats, out: Floats, orders: _Turns, is_known: bool = False
    ) -> Misfit:
        """Each thread wakes once a pass, and waits for the next wave in compiled code."""
        self.tally.passes += len(orders[1]) / max(len(self._summaries), 1)
        turns, roundoff, counts = orders[is_known], self.roundoff_in(u), np.zeros(2, dtype=np.intc)
        is_over = False

        def take_turns(_: int) -> None:
            nonlocal is_over
            try:
                while not is_over and self._sweeper.run(kind, u, out, roundoff, turns, counts):
                    pass
            finally:
                is_over = True

        self.team.map(take_turns, range(min(self.team.size, len(turns))))
        worst, unexplained = np.maximum.reduce(self._summaries, 0, initial=0.0).tolist()[:2]
        total = float(np.add.reduce(self._summaries[:, 2]))
        if not math.isfinite(total + roundoff):
            return Misfit(math.inf, math.inf, math.inf)
        return Misfit(worst, unexplained, total)


_SPARES: WeakKeyDictionary[object, Operator] = WeakKeyDictionary()


@contextmanager
def lent_operator(owner: object, equation: Equation) -> Iterator[Operator]:
    """With the default threads. Making one costs a small sweep's time, so the owner keeps it.

    It is taken away while in use, so a call on another thread makes its own.
    """
    with Team(None) as team:
        operator = _SPARES.pop(owner, None) or Operator(equation, team)
        operator.team, operator.tally = team, open_tally()
        yield operator
        _SPARES[owner] = operator


def _turns(waves: list[Indices]) -> Indices:
    """Each block in order, with the number of blocks in the waves before its own."""
    sizes = np.array([len(wave) for wave in waves], dtype=np.int64)
    blocks = np.concatenate([sizes[:0], *waves])
    return np.column_stack([blocks, (sizes.cumsum() - sizes).repeat(sizes)])


def roundoff_in(u: Floats) -> float:
    return CORRECTION_ROUNDOFF * float(max(u.max(), -u.min()))
