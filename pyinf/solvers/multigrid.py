"""Newton's linear systems for a finite p, in which the Laplacian joins the two arms."""

from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from pyinf._kernels.multigrid import Level
from pyinf.basics.arrays import Floats
from pyinf.discrete.operator import Operator
from pyinf.solvers.linear import MOST_ENTRIES_TO_FACTOR, Jacobian

# Where the Laplacian is less than this share of each row, the arms' own solver may be enough.
_NEGLIGIBLE = 1e-3
# Sweeps alone precondition a small system, or a graph in many dimensions, well enough.
_ITERATIONS_BEFORE_MULTIGRID, _MOST_ITERATIONS = 25, 100


def jacobian_of(operator: Operator) -> Jacobian:
    return Jacobian(operator) if operator.equation.diffusion is None else DiffusedJacobian(operator)


class DiffusedJacobian(Jacobian):
    """It tries the cheapest means first, and gives up each for good once it fails."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        assert operator.equation.diffusion is not None
        self._laplacian = operator.equation.diffusion.laplacian
        self._tries_arms = self._tries_sweeps = self._tries_cycles = True

    def reorder(self, u: Floats) -> None:
        if self._tries_arms:
            super().reorder(u)

    @cached_property
    def _whole(self) -> Level:
        return Level(self._rows, len(self._laplacian.nodes) + len(self._operator.jacobian))

    def _solve(self, rhs: Floats, shift: float, reduction: float) -> tuple[Floats, float]:
        operator, laplacian = self._operator, self._laplacian
        if self._tries_arms:
            diffusion = operator.diffusivities * laplacian.diagonal
            self._tries_arms = bool(diffusion.max() < _NEGLIGIBLE)
        if self._tries_arms:
            step, achieved = super()._solve(rhs, shift, reduction)
            # What that step leaves out must be small beside what it was to remove.
            left_out = operator.diffusivities * laplacian.times(step)
            if np.abs(left_out).sum() < 0.3 * np.abs(rhs).sum():
                return step, achieved
            self._tries_arms = False
        if self._tries_cycles:
            step, achieved = self._solve_whole(rhs, shift, reduction)
            # Coarse levels follow neither a strong bias nor the edge of a dead core.
            is_plain = not operator.equation.terms & {"bias", "reaction"}
            is_large = len(laplacian.nodes) > MOST_ENTRIES_TO_FACTOR
            if achieved <= reduction or is_large or is_plain:
                return step, achieved
            self._tries_cycles = False
        places = laplacian.owners, laplacian.nodes.clip(max=self._rows)
        weights = laplacian.weights * operator.diffusivities[laplacian.owners]
        couplings = self._couplings()
        return self._factor(couplings + csc_array((weights, places), couplings.shape), rhs, shift)

    def _solve_whole(self, rhs: Floats, shift: float, reduction: float) -> tuple[Floats, float]:
        operator, laplacian, system = self._operator, self._laplacian, self._whole
        rows = laplacian.start, laplacian.nodes, laplacian.weights
        system.assemble(operator.jacobian, operator.leaks, operator.diffusivities, *rows, shift)
        # Each row is divided by its diagonal, as the misfit's total is.
        scaled = rhs / system.diagonal
        size = float(np.abs(scaled).max())
        if not 0 < size < np.inf:
            return np.zeros(len(rhs)), float(size != 0)
        scaled /= size
        if self._tries_sweeps:
            step, achieved = system.solve(scaled, reduction, _ITERATIONS_BEFORE_MULTIGRID)
            operator.tally.linear_iterations += system.iterations
            self._tries_sweeps = achieved <= reduction
        if not self._tries_sweeps:
            system.coarsen()
            step, achieved = system.solve(scaled, reduction, _MOST_ITERATIONS)
            operator.tally.linear_iterations += system.iterations
        return size * step, achieved
