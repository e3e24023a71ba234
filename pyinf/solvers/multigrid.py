"""Newton's linear systems for a finite p, in which the Laplacian joins the two arms."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, bicgstab

from pyinf._kernels.diffusion import DiffusedSystem
from pyinf.basics.arrays import Floats
from pyinf.discrete.operator import Operator
from pyinf.solvers.linear import Jacobian

# Where the Laplacian is less than this share of each row, the arms' own solver may be enough.
_NEGLIGIBLE = 1e-3
# Sweeps alone precondition a small system, or a graph in many dimensions, well enough.
_ITERATIONS_BEFORE_MULTIGRID = 25
# A hierarchy serves the next steps too, until one takes more iterations than the first of these.
_STALE, _MOST_ITERATIONS = 5, 40


def jacobian_of(operator: Operator) -> Jacobian:
    return Jacobian(operator) if operator.equation.noise is None else DiffusedJacobian(operator)


class DiffusedJacobian(Jacobian):
    """It tries the cheapest means first, and gives up each for good once it fails."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        assert operator.equation.noise is not None
        self._laplacian = operator.equation.noise.laplacian
        self._tries_arms = self._tries_sweeps = True
        self._hierarchy: Any = None

    def reorder(self, u: Floats) -> None:
        if self._tries_arms:
            super().reorder(u)

    @cached_property
    def _whole(self) -> DiffusedSystem:
        return DiffusedSystem(self._laplacian, len(self._operator.jacobian))

    def solve(self, rhs: Floats, shift: float, reduction: float) -> tuple[Floats, float]:
        operator, system = self._operator, self._whole
        # Each row is divided by its diagonal, as the misfit's total is.
        rhs_scaled = rhs / system.assemble(operator.jacobian, operator.diffusivities, shift)
        size = float(np.sqrt(np.einsum("i,i", rhs_scaled, rhs_scaled)))
        if not 0 < size < np.inf:
            return np.zeros(len(rhs)), float(size != 0)

        rhs_scaled /= size
        if self._tries_arms:
            diffusion = operator.diffusivities * self._laplacian.diagonal
            self._tries_arms = bool(diffusion.max() < _NEGLIGIBLE)
        if self._tries_arms:
            step, achieved = super().solve(rhs, shift, reduction)
            # What that step leaves out must be small beside what it was to remove.
            left_out = operator.diffusivities * self._laplacian.times(step)
            if np.abs(left_out).sum() < 0.3 * np.abs(rhs).sum():
                return step, achieved
            self._tries_arms = False
        if self._tries_sweeps:
            step, achieved = system.solve(rhs_scaled, reduction, _ITERATIONS_BEFORE_MULTIGRID)
            if achieved <= reduction:
                return size * step, achieved
            self._tries_sweeps = False
        matrix: Any = csr_array(system.matrix(), shape=(len(rhs),) * 2)
        step = self._by_multigrid(matrix, rhs_scaled, reduction)
        left = rhs_scaled - matrix @ step
        return size * step, float(np.sqrt(np.einsum("i,i", left, left)))

    def _by_multigrid(self, matrix: Any, rhs: Floats, reduction: float) -> Floats:
        from pyamg import ruge_stuben_solver

        step = np.zeros(len(rhs))
        while True:
            if is_new := self._hierarchy is None:
                tidy = matrix.copy()
                tidy.sum_duplicates()
                self._hierarchy = ruge_stuben_solver(tidy, max_coarse=200, coarse_solver="splu")
            cycle = LinearOperator(
                matrix.shape, self._hierarchy.aspreconditioner().matvec, dtype=float
            )
            most = _MOST_ITERATIONS if is_new else _STALE
            with np.errstate(all="ignore"):
                step, failed = bicgstab(matrix, rhs, step, rtol=reduction, maxiter=most, M=cycle)
            if failed:
                self._hierarchy, step = None, np.nan_to_num(step, posinf=0, neginf=0)
            if is_new or not failed:
                return np.asarray(step, dtype=np.float64)
