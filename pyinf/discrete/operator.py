"""The passes over an equation's arms."""

import math
from typing import NamedTuple

import numpy as np

from pyinf._kernels.sweeps import Pass, Sweeper
from pyinf.basics.arrays import ROUNDOFF, Floats, Indices
from pyinf.discrete.equation import Equation
from pyinf.machine.threads import Team

# A pull is known no better than to this fraction of the largest value.
NOISE = 4 * ROUNDOFF

# Tasks stay this short so that Ctrl-C is heard between them.
_BLOCKS_PER_TASK = 64


class Misfit(NamedTuple):
    """How far an iterate is from solving the equation."""

    worst: float  # max |R|
    unexplained: float  # the same, over the nodes where it is above rounding
    total: float  # the sum of the pulls' sizes


class Operator:
    """Runs the compiled passes for one equation on a team of threads."""

    def __init__(self, equation: Equation, team: Team) -> None:
        self.equation, self.team = equation, team
        self.arms = arms = equation.arms
        self._summaries = np.zeros((len(arms.blocks), 3))
        self._sweeper = Sweeper(
            arms, equation.f, equation.bias, equation.obstacle, equation.noise, self._summaries
        )
        self._every_block = self._tasks(arms.blocks)
        self._backward = False
        # What `linearise` records.
        self.pull = np.empty(arms.rows)
        self.jacobian = self._sweeper.jacobian.base
        self.diffusivities = np.asarray(self._sweeper.diffusivities)

    def scan(self, u: Floats) -> tuple[Floats, Misfit]:
        """R(u) - bias at the free nodes, whatever the obstacle; and the equation's misfit."""
        out = np.empty(self.arms.rows)
        return out, self._run(Pass.RESIDUAL, u, out, [self._every_block])

    def residual(self, u: Floats) -> Floats:
        """What `Problem.residual` gives, in the scheme's own numbering."""
        at_free, rows = self.scan(u)[0], self.arms.rows
        if self.equation.obstacle is not None:
            at_free = np.minimum(at_free, u[:rows] - self.equation.obstacle)
        return np.concatenate([at_free, u[rows:] - self.equation.g])

    def measure(self, u: Floats) -> Misfit:
        return self.scan(u)[1]

    def jacobi(self, u: Floats, out: Floats) -> Misfit:
        """Write the next iterate's free values to `out`, and measure `u`."""
        return self._run(Pass.JACOBI, u, out, [self._every_block])

    def sweep(self, u: Floats) -> Misfit:
        """One Gauss-Seidel sweep, against the last one's direction. Measures what it meets."""
        backward, self._backward = self._backward, not self._backward
        waves = [self._tasks(wave) for wave in self.equation.waves[:: -1 if backward else 1]]
        return self._run(Pass.BACKWARD if backward else Pass.FORWARD, u, u, waves)

    def linearise(self, u: Floats, *, hold: bool = False) -> Misfit:
        """Record the pull and its Jacobian, and measure `u`. `hold` keeps the last max arms."""
        kind = Pass.LINEARISE_HELD if hold else Pass.LINEARISE
        return self._run(kind, u, self.pull, [self._every_block])

    def smooth(self, u: Floats, sweeps: int) -> Misfit:
        """Sweep in place, and then linearise."""
        for _ in range(sweeps):
            self.sweep(u)
        return self.linearise(u)

    def _tasks(self, blocks: Indices) -> list[Indices]:
        count = min(self.team.size, len(blocks))
        count *= math.ceil(len(blocks) / (_BLOCKS_PER_TASK * max(count, 1)))
        return [blocks[first::count] for first in range(count)]

    def _run(self, kind: Pass, u: Floats, out: Floats, waves: list[list[Indices]]) -> Misfit:
        noise = noise_in(u)
        for tasks in waves:
            self.team.map(lambda blocks: self._sweeper.run(kind, u, out, noise, blocks), tasks)
        worst, unexplained, _ = self._summaries.max(axis=0, initial=0.0).tolist()
        total = float(self._summaries[:, 2].sum())
        if not math.isfinite(total + noise):
            return Misfit(math.inf, math.inf, math.inf)
        return Misfit(worst, unexplained, total)


def noise_in(u: Floats) -> float:
    return NOISE * float(max(u.max(), -u.min()))
