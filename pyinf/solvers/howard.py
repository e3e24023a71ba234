"""Howard's nested policy iteration, whose iterates only rise.

From a subsolution u, hold the maximiser's choices and solve the minimiser's problem
pull(w) = shift (w - u). Then w is a subsolution above u. The proximal shift keeps every
matrix nonsingular, which the choices alone do not.
"""

import numpy as np

from pyinf._arrays import Floats
from pyinf.schemes.operator import Operator, noise_in
from pyinf.solvers.linear import Jacobian
from pyinf.solvers.monitor import Monitor, Stopped

_MOST_INNER_STEPS = 60
_MOST_SINKING_STEPS = 500
_LEAST_SHIFT = 1e-12


def howard(operator: Operator, u: Floats, monitor: Monitor) -> Floats:
    """Start from `u` if it is a subsolution, and otherwise from one built from the data."""
    operator.linearise(u)
    minimiser = _Minimiser(operator, monitor)
    if not minimiser.is_subsolution(u):
        u = _subsolution(operator, minimiser)
    while True:
        # Aiming a little low keeps an inexact inner solve a subsolution.
        slack = 0.01 * float(np.abs(operator.pull).mean())
        rising = np.maximum(u, minimiser.reply(u, load=0.0, slack=slack))
        operator.sweep(rising)
        u = np.maximum(u, rising)
        if monitor.record("howard", u, operator.linearise(u)):
            return u


def _subsolution(operator: Operator, minimiser: "_Minimiser") -> Floats:
    """The least of g will do where f >= 0. Otherwise sink from there under an extra load."""
    u = operator.equation.complete(operator.equation.g.min())
    operator.linearise(u)
    load = -float(operator.pull.min())
    for _ in range(_MOST_SINKING_STEPS):
        if minimiser.is_subsolution(u):
            return u
        u = minimiser.reply(u, load, slack=load / 4)
        operator.equation.lift(u)
        operator.linearise(u)
    raise Stopped("stalled", u)


class _Minimiser:
    """The inner policy iteration. Each call follows `operator.linearise(u)`."""

    def __init__(self, operator: Operator, monitor: Monitor) -> None:
        self._operator, self._monitor = operator, monitor
        self._jacobian = Jacobian(operator)
        self._tolerated = 0.1 * monitor.tol * operator.arms.reach**2 / 2
        self._shift = 1e-2

    def is_subsolution(self, u: Floats) -> bool:
        return bool((self._operator.pull >= -self._negligible(u)).all())

    def reply(self, u: Floats, load: float, slack: float) -> Floats:
        """A w with pull(w) - shift (w - u) - load between 0 and 2 `slack`, up to rounding."""
        operator, rows = self._operator, self._operator.arms.rows
        while (w := self._attempt(u, load, slack)) is None:
            if self._shift > 1e3:
                raise Stopped("stalled", u)
            self._shift *= 10
            operator.linearise(u, hold=True)
        if self._shift * np.abs(w - u)[:rows].max() > 0.1 * np.abs(operator.pull - load).max():
            self._shift = max(self._shift / 4, _LEAST_SHIFT)
        return w

    def _attempt(self, u: Floats, load: float, slack: float) -> Floats | None:
        operator, rows = self._operator, self._operator.arms.rows
        w = u.copy()
        for _ in range(_MOST_INNER_STEPS):
            self._monitor.check_time(u)
            negligible = self._negligible(w)
            band = np.maximum(slack, negligible)
            residual = operator.pull - self._shift * (w - u)[:rows] - load - (band - negligible)
            if (np.abs(residual) <= band).all():
                return w
            self._jacobian.reorder(w)
            step, achieved = self._jacobian.solve(residual, self._shift, 0.03)
            if not achieved < 0.5:
                break
            w[:rows] += step
            operator.linearise(w, hold=True)
        return None

    def _negligible(self, u: Floats) -> Floats:
        """The pull that is well within the tolerance, or that rounding explains."""
        arms = self._operator.arms
        rates = 1.0 if arms.even_rows == arms.rows else self._operator.rates()
        negligible: Floats = np.maximum(self._tolerated, noise_in(u) / 2 * rates)
        return negligible
