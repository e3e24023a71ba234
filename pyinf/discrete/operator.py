"""The passes over an equation's arms."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyinf._kernels.sweeps import Pass, Sweeper
from pyinf.basics.arrays import ROUNDOFF, Floats, Indices
from pyinf.discrete.equation import Equation
from pyinf.machine.threads import Team

# A pull is known no better than to this fraction of the largest value.
NOISE = 4 * ROUNDOFF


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
        noise = None if equation.noise is None else equation.noise.arrays()
        self._sweeper = Sweeper(
            arms.arrays(),
            arms.block_rows,
            equation.f,
            equation.bias,
            equation.obstacle,
            noise,
            self._summaries,
        )
        self._every_block = _turns([arms.blocks])
        self._backward = False
        # What `linearise` records.
        self.pull = np.empty(arms.rows)
        self.jacobian = self._sweeper.jacobian.base
        self.diffusivities = np.asarray(self._sweeper.diffusivities)

    def scan(self, u: Floats) -> tuple[Floats, Misfit]:
        """R(u) - bias at the free nodes, whatever the obstacle; and the equation's misfit."""
        out = np.empty(self.arms.rows)
        return out, self._run(Pass.RESIDUAL, u, out, self._every_block)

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
        return self._run(Pass.JACOBI, u, out, self._every_block)

    def sweep(self, u: Floats) -> Misfit:
        """One Gauss-Seidel sweep, against the last one's direction. Measures what it meets."""
        backward, self._backward = self._backward, not self._backward
        return self._run(
            Pass.BACKWARD if backward else Pass.FORWARD, u, u, self._in_waves[backward]
        )

    def linearise(self, u: Floats, *, hold: bool = False) -> Misfit:
        """Record the pull and its Jacobian, and measure `u`. `hold` keeps the last max arms."""
        kind = Pass.LINEARISE_HELD if hold else Pass.LINEARISE
        return self._run(kind, u, self.pull, self._every_block)

    def smooth(self, u: Floats, sweeps: int) -> Misfit:
        """Sweep in place, and then linearise."""
        for _ in range(sweeps):
            self.sweep(u)
        return self.linearise(u)

    @cached_property
    def _in_waves(self) -> tuple[Indices, Indices]:
        """Forward, and backward."""
        return _turns(self.equation.waves), _turns(self.equation.waves[::-1])

    def _run(self, kind: Pass, u: Floats, out: Floats, turns: Indices) -> Misfit:
        """Each thread wakes once a pass, and waits for the next wave in compiled code."""
        noise, counts = noise_in(u), np.zeros(2, dtype=np.intc)
        is_over = False

        def take_turns(_: int) -> None:
            nonlocal is_over
            try:
                while not is_over and self._sweeper.run(kind, u, out, noise, turns, counts):
                    pass
            finally:
                is_over = True

        self.team.map(take_turns, range(min(self.team.size, len(turns))))
        worst, unexplained, _ = self._summaries.max(axis=0, initial=0.0).tolist()
        total = float(self._summaries[:, 2].sum())
        if not math.isfinite(total + noise):
            return Misfit(math.inf, math.inf, math.inf)
        return Misfit(worst, unexplained, total)


def _turns(waves: list[Indices]) -> Indices:
    """Each block in order, with the number of blocks in the waves before its own."""
    sizes = np.array([len(wave) for wave in waves], dtype=np.int64)
    blocks = np.concatenate([sizes[:0], *waves])
    return np.column_stack([blocks, (sizes.cumsum() - sizes).repeat(sizes)])


def noise_in(u: Floats) -> float:
    return NOISE * float(max(u.max(), -u.min()))
