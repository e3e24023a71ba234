"""Certified bounds on the solutions of a discrete problem.

By the comparison principle, a function with R > 0 at every free node lies above every solution,
and one with R < 0 below. So this solves R = ±δ for a small δ, and checks the signs.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.discrete.arms import Arms
from pyinf.discrete.operator import CORRECTION_ROUNDOFF, Operator, roundoff_in
from pyinf.machine.threads import Team
from pyinf.problem import require_determined
from pyinf.solvers import scaling
from pyinf.solvers.monitor import Monitor, Stopped
from pyinf.solvers.newton import newton
from pyinf.solvers.solution import ConvergenceError, Solution, require_intact, require_solution

# In units of `_error_of_tips`. Evaluating a correction errs by under half of this.
_MARGIN = 3
_STEPS_TO_TIGHTEN, _MOST_STEPS = 30, 200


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
    require_intact(solution)
    require_determined(solution.problem)
    equation, skeleton = solution.problem._inner, solution.problem.scheme._inner
    if not equation.is_monotone:
        raise ValueError(
            "no bound can be certified: this mesh gives the Laplacian negative weights, so the "
            "scheme for a finite p is not monotone. Use tetrahedra with no obtuse angle"
        )
    arms, span = equation.arms, skeleton.span
    u = skeleton.hidden(solution.u.copy(), equation.filler)
    start = equation.complete(u[arms.order[: arms.rows]])
    variation = scaling.variation(skeleton.heeded(equation), span)
    variation = variation or CORRECTION_ROUNDOFF * float(np.abs(start).max()) or 1.0
    tol = scaling.default_tolerance(equation, variation, span)
    roundoff = _error_of_tips(arms, start) + CORRECTION_ROUNDOFF * variation

    bounds = np.empty((2, len(start)))
    with Team(threads) as team:
        for bound, sign in zip(bounds, (-1, 1), strict=True):
            side = _Side(Operator(equation, team), sign)
            values = side.search(start, tol, roundoff)
            if doubts := side.doubts(values):
                raise ConvergenceError(
                    f"no {'upper' if sign > 0 else 'lower'} bound could be certified: the "
                    f"residual's sign is in doubt at {doubts:,} nodes. Start from a solution "
                    "with a smaller residual",
                    solution,
                )
            bound[arms.order] = values
    return skeleton.hidden(bounds[0]), skeleton.hidden(bounds[1])


def _error_of_tips(arms: Arms, u: Floats) -> float:
    return roundoff_in(u) + arms.error_of_planes(u)


class _Side:
    """Finds and checks a function whose residual has one strict sign."""

    def __init__(self, operator: Operator, sign: int) -> None:
        self._operator, self._sign = operator, sign
        # The residual, at each node, that a unit of error in u can cause.
        self._sensitivity = operator.equation.rates() * 2 / operator.arms.reach**2

    def doubts(self, u: Floats) -> int:
        """The number of nodes at which `u` is not certain to be a bound."""
        equation, sign = self._operator.equation, self._sign
        margin, free = _MARGIN * _error_of_tips(equation.arms, u), u[: equation.arms.rows]
        # A power errs only in proportion to itself.
        absorbed = (
            0
            if equation.reaction is None
            else equation.reaction * np.abs(free) ** equation.reaction_power
        )
        errors = margin * self._sensitivity + _MARGIN * CORRECTION_ROUNDOFF * absorbed
        holds = sign * self._operator.scan(u)[0] > errors
        # An upper bound may rest on the ceiling, and must clear the obstacle.
        behind, ahead = (equation.obstacle, equation.ceiling)[::sign]
        if ahead is not None:
            holds |= sign * (free - ahead) >= 0
        if behind is not None:
            holds &= sign * (free - behind) >= 0
        return int(np.count_nonzero(~holds))

    def search(self, start: Floats, tol: float, roundoff: float) -> Floats:
        """Try to solve R = target, for one of this sign that is above both `tol` and rounding."""
        equation = self._operator.equation
        target = self._sign * np.maximum(2 * tol, 2 * _MARGIN * roundoff * self._sensitivity)
        # A bound in contact must not end up short of its obstacle by the solver's error.
        name = "ceiling" if self._sign > 0 else "obstacle"
        changes: dict[str, Any] = {"target": target}
        if name in equation.terms:
            changes[name] = getattr(equation, name) + target * equation.arms.reach**2 / 2
        aside = Operator(replace(equation, **changes), self._operator.team)
        monitor = Monitor(tol, forgive_rounding=True, max_iter=_MOST_STEPS)

        def settle_for_any_bound(u: Floats) -> None:
            if len(monitor.history) >= _STEPS_TO_TIGHTEN and not self.doubts(u):
                raise Stopped("max_iter", u)

        monitor.observers.append(settle_for_any_bound)
        try:
            return newton(aside, start.copy(), monitor, shift=1e-4)
        except Stopped as stop:
            return stop.u
