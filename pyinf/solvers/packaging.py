"""Turn an iterate into a Solution."""

import numpy as np

from pyinf.basics.arrays import Floats, Mask
from pyinf.data import Data, nodal_values
from pyinf.discrete.equation import Equation
from pyinf.discrete.operator import Operator, lent_operator, roundoff_in
from pyinf.problem import Problem, require_problem
from pyinf.solvers import scaling
from pyinf.solvers.monitor import Monitor
from pyinf.solvers.solution import Solution


def package(
    problem: Problem, method: str, operator: Operator, u: Floats, offset: float, monitor: Monitor
) -> Solution:
    """Measure an iterate afresh, and return it in the caller's numbering and level."""
    equation, arms = problem._inner, operator.arms
    work, passes = operator.tally.work(), operator.tally.passes
    residual, misfit = operator.scan(u)
    converged, worst = monitor.accepts(misfit), misfit.worst
    values = equation.complete(u[: arms.rows] + offset)
    contact = np.zeros(len(u), dtype=bool)
    if equation.obstacle is not None or equation.ceiling is not None:
        contact[arms.order[: arms.rows]] = _touching(operator.equation, u, residual, monitor.tol)
        worst = float(np.abs(operator.equation.constrained(residual, u)).max(initial=0))
    in_order = np.empty(len(u))
    in_order[arms.order] = values
    if offset:
        worst = float(np.abs(Operator(equation, operator.team).residual(values)).max())
    # Measuring the result is no part of the work.
    operator.tally.passes = passes
    return Solution(
        u=problem.scheme._inner.hidden(in_order),
        problem=problem,
        method=method,
        converged=converged,
        residual=worst,
        history=tuple(monitor.history),
        seconds=monitor.seconds,
        contact=contact,
        work=work,
    )


def given(problem: Problem, u: Data) -> Solution:
    """A user's own values, measured as a solver's would be."""
    require_problem(problem)
    equation, skeleton = problem._inner, problem.scheme._inner
    values, rows = nodal_values(skeleton, u, "u", equation.arms.order), equation.arms.rows
    tol = scaling.default_tolerance(
        equation, scaling.variation(skeleton.heeded(equation), skeleton.span), skeleton.span
    )
    values[~skeleton.is_reached(equation.arms.order)] = equation.filler
    with lent_operator(problem, equation) as operator:
        residual, misfit = operator.scan(values)
    off = float(np.abs(values[rows:] - equation.g).max(initial=0))
    contact = np.append(_touching(equation, values, residual, tol), np.zeros(len(equation.g), bool))
    return Solution(
        u=skeleton.hidden(values.take(equation.arms.labels)),
        problem=problem,
        method="given",
        converged=misfit.unexplained <= tol and off <= roundoff_in(values),
        residual=float(np.abs(equation.constrained(residual, values)).max(initial=off)),
        history=(),
        seconds=0.0,
        contact=contact.take(equation.arms.labels),
    )


def _touching(equation: Equation, u: Floats, residual: Floats, tol: float) -> Mask:
    """The rows that the residual presses onto the obstacle or the ceiling, within `tol`."""
    free, touching = u[: len(residual)], np.zeros(len(residual), dtype=bool)
    for level, sign in (equation.obstacle, 1), (equation.ceiling, -1):
        if level is not None:
            slack = (sign * residual).clip(0, tol) * equation.arms.reach**2 / 2
            touching |= sign * (free - level) <= slack
    return touching
