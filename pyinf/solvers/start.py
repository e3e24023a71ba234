"""Where a solve starts, and what it must reach."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats
from pyinf.basics.checks import as_count, as_positive
from pyinf.data import Data, nodal_values
from pyinf.discrete.equation import Equation
from pyinf.problem import Problem, require_determined
from pyinf.schemes.skeleton import MeshSkeleton
from pyinf.solvers import scaling
from pyinf.solvers.monitor import Monitor
from pyinf.solvers.solution import Solution


class Start(NamedTuple):
    """`equation` and `u` are the problem's, less the `offset`."""

    equation: Equation
    u: Floats
    offset: float
    tol: float
    forgives_rounding: bool

    @classmethod
    def of(cls, problem: Problem, initial: Data | Solution | None, tol: float | None) -> "Start":
        equation, span = problem._inner, problem.scheme._inner.span
        require_determined(problem)
        u = equation.complete(initial_values(problem, initial))
        if tol is not None:
            return cls(equation, u, 0.0, as_positive(tol, "tol"), False)
        variation = scaling.variation(heeded := problem.scheme._inner.heeded(equation), span)
        equation, offset = scaling.centred(equation, heeded, variation)
        u = equation.complete(u[: equation.arms.rows] - offset)
        tol = scaling.default_tolerance(equation, variation or float(np.ptp(u)), span)
        return cls(equation, u, offset, tol, True)

    def monitor(self, max_iter: int, max_seconds: float | None, started: float) -> Monitor:
        seconds = math.inf if max_seconds is None else as_positive(max_seconds, "max_seconds")
        most = as_count(max_iter, "max_iter")
        return Monitor(self.tol, self.forgives_rounding, most, seconds, started=started)


def initial_values(problem: Problem, initial: Data | Solution | None) -> Floats | float:
    scheme, equation = problem.scheme, problem._inner
    if initial is None:
        heeded = scheme._inner.heeded(equation)
        bottom, top = (heeded.g.min(), heeded.g.max()) if len(heeded.g) else heeded.levels
        # Under a strong bias up, a plateau that is too high has almost no residual.
        if equation.bias is not None and (equation.bias.min() >= 0 or equation.bias.max() <= 0):
            return float(bottom if equation.bias.max() > 0 else top)
        return float(bottom + top) / 2
    if isinstance(initial, Solution):
        points = scheme._inner.points
        if points is None or points is initial.problem.scheme._inner.points:
            initial = initial.u
        else:
            initial = _transfer(initial, points)
    free = equation.arms.order[: equation.arms.rows]
    values = nodal_values(scheme._inner, initial, "initial", free)
    return np.where(scheme._inner.is_reached(free), values, equation.filler)


def _transfer(solution: Solution, points: Floats) -> Floats:
    """A solution's values at other points: interpolated on a mesh, and else the nearest node's."""
    source = solution.problem.scheme
    if source._inner.points is None or source._inner.points.shape[1] != points.shape[1]:
        raise ValueError(
            "initial is a Solution without points in this scheme's dimension; pass an array"
        )
    values = (
        solution(points)
        if isinstance(source._inner, MeshSkeleton)
        else np.full(len(points), np.nan)
    )
    outside = np.isnan(values)
    if outside.any():
        known = np.flatnonzero(~np.isnan(solution.u))
        nearest = KDTree(source._inner.points[known]).query(points[outside])[1]
        values[outside] = solution.u[known[nearest]]
    return values
