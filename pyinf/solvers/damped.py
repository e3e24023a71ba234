"""Newton's method with half steps, for problems on which whole ones cycle."""

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.discrete.operator import Operator
from pyinf.solvers.monitor import Monitor
from pyinf.solvers.multigrid import jacobian_of

_LENGTH, _SWEEPS = 0.5, 4
_REDUCTION, _TIGHT = 0.1, 1e-6
# Half steps without progress before they give up.
_PATIENCE = 45
# Whole steps go on while each leaves at most this share of the residual.
_GOOD_STEP = 0.7


def damped_newton(operator: Operator, u: Floats, monitor: Monitor, *, shift: float) -> Floats:
    """A step that raises the residual is kept: the next one needs the choices that it changed."""
    jacobian, is_damped = jacobian_of(operator), False
    misfit = operator.smooth(u, 1)
    monitor.keeps_best = True
    while not (monitor.accepts(misfit) and monitor.record("newton", u, misfit)):
        jacobian.reorder(u)
        step, achieved = jacobian.solve(operator.pull, shift, _REDUCTION)
        if not (achieved < 1 and np.isfinite(step).all()):
            step[:], shift = 0, 10 * shift
        while True:
            trial = u.copy()
            trial[: len(step)] += _LENGTH * step if is_damped else step
            operator.equation.confine(trial)
            outcome = operator.smooth(trial, _SWEEPS if is_damped else 1)
            if is_damped or outcome.total <= _GOOD_STEP * misfit.total:
                break
            is_damped = True
        u, misfit = trial, outcome
        if monitor.record("newton", u, misfit):
            break
    return u


def half_steps(operator: Operator, u: Floats, monitor: Monitor) -> Floats:
    """For an iterate at which Newton's method has stalled. It raises Stopped if this stalls too."""
    jacobian, shift, u = jacobian_of(operator), 1e-3, u.copy()
    misfit = operator.smooth(u, _SWEEPS)
    least, idle = misfit.total, 0
    while idle < _PATIENCE:
        jacobian.reorder(u)
        step, achieved = jacobian.solve(operator.pull, shift, _TIGHT)
        if not (achieved < 1 and np.isfinite(step).all()):
            break
        u[: len(step)] += _LENGTH * step
        operator.equation.confine(u)
        before, misfit = misfit.total, operator.smooth(u, _SWEEPS)
        if monitor.record("newton", u, misfit):
            return u
        shift = min(max(shift * (0.5 if misfit.total < before else 1.5), 1e-13), 1)
        least, idle = (misfit.total, 0) if misfit.total < 0.7 * least else (least, idle + 1)
    raise monitor.stop("stalled", u)
