"""Certified bounds on the solutions of a discrete problem."""

from dataclasses import replace

import numpy as np

from pyinf._arrays import Floats
from pyinf._threads import Team
from pyinf.schemes.operator import NOISE, Equation, Operator, noise_in
from pyinf.solvers import scaling
from pyinf.solvers.monitor import Monitor, Stopped
from pyinf.solvers.newton import newton
from pyinf.solvers.solution import ConvergenceError, Solution, require_solution

# In units of `noise_in`. Evaluating a pull errs by under half of this.
_MARGIN = 3
_MOST_STEPS = 300


def enclose(solution: Solution, *, threads: int | None = None) -> tuple[Floats, Floats]:
    """Arrays `lower` and `upper` between which every solution of the discrete problem lies.

    They are a strict subsolution and a strict supersolution, checked by a margin above rounding.
    So they bound the solver's error, whatever the sign of f. They say nothing of the
    discretisation's error, which is usually far larger.

    Raises
    ------
    ConvergenceError
        If no such pair could be found and checked.

    Examples
    --------
    >>> from pyinf import Problem, TwoScale, grid_mesh, solve
    >>> solution = solve(Problem(TwoScale(grid_mesh(0, 1, h=0.01)), g=0, f=1))
    >>> lower, upper = enclose(solution)
    >>> bool((upper - lower).max() < 1e-8)
    True
    """
    require_solution(solution)
    equation, span = solution.problem._equation, solution.problem.scheme._span
    arms = equation.arms
    if solution.u.shape != arms.order.shape or not np.isfinite(solution.u).all():
        raise ValueError("solution.u has been changed, and is no longer one finite value a node")
    start = equation.complete(solution.u[arms.order[: arms.rows]])
    variation = scaling.variation(equation, span) or NOISE * float(np.abs(start).max()) or 1.0
    tol = scaling.default_tolerance(variation, span)
    # The residual, at each node, that a unit of error in u can cause.
    sensitivity = arms.rates() * 2 / arms.reach**2
    noise = noise_in(start) + NOISE * variation
    bias = np.maximum(2 * tol, 2 * _MARGIN * noise * sensitivity)

    bounds = np.empty((2, len(start)))
    with Team(threads) as team:
        for bound, sign in zip(bounds, (-1, 1), strict=True):
            values = _biased_solution(equation, start, sign * bias, tol, team)
            residual = Operator(equation, team).scan(values)[0]
            holds = sign * residual > _MARGIN * noise_in(values) * sensitivity
            if equation.obstacle is not None:
                gap = values[: arms.rows] - equation.obstacle
                holds = holds & (gap >= 0) if sign > 0 else holds | (gap <= 0)
            if not holds.all():
                raise ConvergenceError(
                    f"no {'upper' if sign > 0 else 'lower'} bound could be certified: the "
                    f"residual's sign is in doubt at {np.count_nonzero(~holds):,} nodes. Start "
                    "from a solution with a smaller residual",
                    solution,
                )
            bound[arms.order] = values
    return bounds[0], bounds[1]


def _biased_solution(
    equation: Equation, start: Floats, bias: Floats, tol: float, team: Team
) -> Floats:
    """Try to solve R = bias."""
    obstacle = equation.obstacle
    if obstacle is not None:
        # A lower bound in contact must not end up above the obstacle by the solver's error.
        obstacle = obstacle + bias.clip(max=0) * equation.arms.reach**2 / 2
    operator = Operator(replace(equation, bias=bias, obstacle=obstacle), team)
    try:
        return newton(operator, start.copy(), Monitor(tol, True, _MOST_STEPS), shift=1e-4)
    except Stopped as stop:
        return stop.u
