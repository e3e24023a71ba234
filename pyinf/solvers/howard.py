"""Howard's nested policy iteration, whose iterates only rise.

From a subsolution u, hold the maximiser's choices and solve the minimiser's problem
correction(w) = shift (w - u). Then w is a subsolution above u. The proximal shift keeps every
matrix nonsingular, which the choices alone do not.

See Bokanowski, Maroso and Zidani, "Some convergence results for Howard's algorithm", SIAM Journal
on Numerical Analysis 47, 2009.
"""

import math
from itertools import cycle

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.discrete.operator import Operator
from pyinf.solvers.monitor import Monitor
from pyinf.solvers.multigrid import jacobian_of

_MOST_INNER_STEPS = 60
_LOOSE_INNER_STEPS = 15
_MOST_SINKING_STEPS = 500
_SWEEPS_WHEN_NEAR = 4
_LEAST_SHIFT, _GREATEST_SHIFT = 1e-12, 1e3
# A start that needs more than this is lost in rounding, and one from the data may do better.
_GREATEST_SHIFT_WHEN_NEAR = 0.1


def howard(operator: Operator, u: Floats, monitor: Monitor, *, near: bool = False) -> Floats:
    """Start from `u` if it is a subsolution. Otherwise build one `near` it, or from the data."""
    operator.linearise(u)
    minimiser = _Minimiser(
        operator, monitor, _GREATEST_SHIFT_WHEN_NEAR if near else _GREATEST_SHIFT
    )
    if not minimiser.is_subsolution(u):
        if not near:
            monitor.uses_start = monitor.uses_start and bool(monitor.history)
            u = operator.equation.complete(operator.equation.levels[0])
            operator.linearise(u)
        # Near the solution, a few bad nodes must not sink all the rest.
        load = np.abs(operator.correction).mean() if near else -operator.correction.min()
        u = _subsolution(operator, minimiser, u, float(load))
    caution, directions = 0.01, cycle([False, True])
    while True:
        # Aiming a little low keeps an inexact inner solve a subsolution.
        slack = caution * float(np.abs(operator.correction).mean())
        reply = minimiser.reply(u, load=0.0, slack=slack)
        rising = np.maximum(u, reply)
        if (rising - reply).sum() > 0.3 * (rising - u).sum():
            caution /= 30
        # On curved slopes, a sweep is not exact enough to leave a subsolution.
        if operator.arms.constants is None:
            for _ in range(_SWEEPS_WHEN_NEAR if near else 1):
                operator.sweep(rising, backward=next(directions))
        # Rounding can carry u a little past the solution, and then only the sweeps bring it back.
        u = np.maximum(u, rising) if (rising > u).any() else rising
        if monitor.record("howard", u, operator.linearise(u)):
            return u


def _subsolution(operator: Operator, minimiser: "_Minimiser", u: Floats, load: float) -> Floats:
    """Sink from `u` under an extra load, unless it is a subsolution already."""
    for _ in range(_MOST_SINKING_STEPS):
        if minimiser.is_subsolution(u):
            return u
        u = minimiser.reply(u, load, slack=load / 4)
        # Where f >= 0, the least of g is a subsolution, and nothing is gained below it. Tips'
        # constants can spoil that.
        if operator.arms.constants is None:
            np.maximum(u, operator.equation.bounds[0], out=u)
        operator.equation.clamp(u)
        operator.linearise(u)
    raise minimiser.monitor.stop("stalled", u)


class _Minimiser:
    """The inner policy iteration. Each call follows `operator.linearise(u)`."""

    def __init__(self, operator: Operator, monitor: Monitor, greatest_shift: float) -> None:
        self._operator, self.monitor, self._greatest_shift = operator, monitor, greatest_shift
        self._jacobian = jacobian_of(operator)
        self._tolerated = 0.1 * monitor.tol * operator.arms.reach**2 / 2
        self._rates = operator.equation.rates()
        self._shift = 1e-2

    def is_subsolution(self, u: Floats) -> bool:
        negligible = np.maximum(self._tolerated, self._operator.roundoff_in(u))
        return bool((self._operator.correction >= -negligible).all())

    def reply(self, u: Floats, load: float, slack: float) -> Floats:
        """A w with correction(w) - shift (w - u) - load between 0 and 2 `slack`, up to rounding."""
        while (w := self._attempt(u, load, slack)) is None:
            if self._shift > self._greatest_shift:
                raise self.monitor.stop("stalled", u)
            self._shift *= 10
            self._operator.linearise(u, hold=True)
        self._shift = max(self._shift / 4, _LEAST_SHIFT)
        return w

    def _attempt(self, u: Floats, load: float, slack: float) -> Floats | None:
        operator, rows = self._operator, self._operator.arms.rows
        w, least = u.copy(), math.inf
        for count in range(_MOST_INNER_STEPS):
            self.monitor.check_time(u)
            roundoff = operator.roundoff_in(w)
            negligible = np.maximum(self._tolerated, roundoff / 2)
            band = np.maximum(slack, negligible)
            residual = (
                operator.correction - self._shift * (w - u)[:rows] - load - (band - negligible)
            )
            excess = np.abs(residual) - band
            worst = float(excess.max())
            # Short arms magnify rounding, so their rows may never come within the band.
            if worst <= 0 or (worst > least / 2 and (excess <= roundoff * self._rates).all()):
                return w
            least = min(least, worst)
            # Loose solves are cheaper, but can make the choices cycle.
            reduction = 0.03 if count < _LOOSE_INNER_STEPS else 1e-6
            self._jacobian.reorder(w)
            step, achieved = self._jacobian.solve(residual, self._shift, reduction)
            if not achieved < 0.5:
                break
            operator.advance(w, step)
            operator.linearise(w, hold=True)
        return None
