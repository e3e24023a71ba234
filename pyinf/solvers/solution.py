"""What a solve returns, or raises."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats, Mask
from pyinf.basics.checks import as_floats
from pyinf.data import Data
from pyinf.discrete.tally import Work
from pyinf.problem import Problem


class Iteration(NamedTuple):
    """One entry of `Solution.history`."""

    method: str
    residual: float
    seconds: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The result of `solve`. On a mesh or a cloud, call it to evaluate it at any points.

    Attributes
    ----------
    u : ndarray
        One value a node, in the caller's numbering. It is NaN only under `unreachable="nan"`.
    problem : Problem
    method : str
        The method asked for. `history` shows which ones ran.
    converged : bool
    residual : float
        The largest size of `problem.residual(u)`.
    history : tuple
        Each iteration's `.method`, its `.residual`, and the `.seconds` since the solve began.
    seconds : float
        Neither it nor `history` counts a callback's time.
    work : tuple
        `.passes` over all the arms, `.linear_solves`, and their `.linear_iterations`. A pass over
        part of the arms, or over a coarse copy, counts in part. The searches of steepest paths, and
        the coarse copy's linear solves, are not counted. Adaptive solves add up all their meshes.
    contact : ndarray of bool
        True at the free nodes where u rests on the obstacle or the ceiling.
    error_estimate : float or None
        From `solve_adaptive`: an estimate, and no bound, of the largest error in the domain.
    """

    u: Floats
    problem: Problem
    method: str
    converged: bool
    residual: float
    history: tuple[Iteration, ...]
    seconds: float
    contact: Mask
    error_estimate: float | None = None
    work: Work = Work()  # noqa: RUF009

    @classmethod
    def of(cls, problem: Problem, u: Data) -> "Solution":
        """Your own values as a Solution, to be drawn, written, sharpened or called.

        `u` is a number, one value a node, or a function, and is kept as it is at every node.
        `residual` and `contact` are measured, and `converged` says whether u meets the default
        tolerance of `solve`. The `method` is "given".
        """
        from pyinf.solvers.packaging import given

        return given(problem, u)

    @property
    def iterations(self) -> int:
        return len(self.history)

    def __call__(self, points: ArrayLike, *coordinates: ArrayLike) -> Floats:
        """The values at points of shape (..., d), or at the arrays x, y[, z]; NaN outside the mesh.

        They are linear in each cell, or cubic if the solution was sharpened. On a cloud, each is
        the value that solves the equation at that point, given the nodes around it. That is not
        continuous: it jumps where a node comes within reach. In the plane, `Interpolator` is.
        """
        if coordinates:
            points = self._stacked(points, *coordinates)
        return self.problem.scheme._inner.values_at(self.problem._inner, self.u, points)

    def _stacked(self, *coordinates: ArrayLike) -> Floats:
        columns = [as_floats(column, "each coordinate") for column in coordinates]
        nodes = self.problem.scheme._inner.points
        if nodes is not None and len(columns) != nodes.shape[1]:
            raise ValueError(
                f"this solution has {nodes.shape[1]} coordinates, but got {len(columns)} arrays"
            )
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def gradient(self, points: ArrayLike) -> Floats:
        """The gradient at each point, with shape (..., d); NaN outside the mesh."""
        return self.problem.scheme._inner.gradients_at(self.u, points)

    def __repr__(self) -> str:
        estimate = "" if self.error_estimate is None else f", error about {self.error_estimate:.2g}"
        return (
            f"<Solution by {self.method!r}: {'' if self.converged else 'not '}converged, residual "
            f"{self.residual:.2g} after {self.iterations:,} iterations and {self.seconds:.3g} s"
            f"{estimate}>"
        )


class ConvergenceError(RuntimeError):
    """A solve stopped short of its tolerance. `solution` holds the best iterate."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution), self.__dict__


def require_solution(solution: object) -> None:
    if not isinstance(solution, Solution):
        raise TypeError(f"solution must be the result of solve, not {type(solution).__name__}")


def require_intact(solution: Solution) -> None:
    skeleton = solution.problem.scheme._inner
    if (
        solution.u.shape != skeleton.arms.order.shape
        or not np.isfinite(skeleton.hidden(solution.u.copy(), 0.0)).all()
    ):
        raise ValueError("solution.u has been changed, and is no longer one finite value a node")
