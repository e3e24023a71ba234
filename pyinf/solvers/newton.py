"""Semismooth Newton on both players' choices at once. A policy in steps.py keeps it safe.

With each node's steepest arms held, its correction c is linear in u, with the Jacobian J. A step is

    (shift I - J) d = c(u),    u <- u + d.

-J is a singular M-matrix at worst, so any positive shift makes that solvable. See Qi and Sun, "A
nonsmooth version of Newton's method", Mathematical Programming 58, 1993.
"""

from functools import partial

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.discrete.operator import Misfit, Operator
from pyinf.solvers.howard import howard
from pyinf.solvers.monitor import Driver, Monitor, in_turn
from pyinf.solvers.multigrid import jacobian_of
from pyinf.solvers.steps import (
    FIRST_SHIFT,
    HalfSteps,
    Iterate,
    Policy,
    Safeguarded,
    SteadySteps,
    Stepper,
)


def newton(
    operator: Operator, u: Floats, monitor: Monitor, *, shift: float = FIRST_SHIFT
) -> Floats:
    """Newton's method, which hands over to Howard's if it stalls."""
    drivers: list[Driver] = [partial(newton_alone, policy=Safeguarded(shift))]
    if operator.equation.pushed_rows().any():
        drivers[0] = partial(newton_alone, policy=Safeguarded(shift, Safeguarded.patience))
        drivers.append(partial(newton_alone, policy=SteadySteps(shift)))
        drivers.append(partial(newton_alone, policy=Safeguarded(shift)))
    # Along edges, linear solves are cheap enough to try short, exact steps too.
    if operator.arms.width == 1:
        drivers.append(partial(newton_alone, policy=HalfSteps()))
    return in_turn([*drivers, partial(howard, near=True), howard], operator, u, monitor)


def newton_alone(
    operator: Operator, u: Floats, monitor: Monitor, *, policy: Policy, misfit: Misfit | None = None
) -> Floats:
    """It starts with sweeps, unless it is given the `misfit` from having just linearised at `u`.

    If it stalls, it raises Stopped with its best iterate.
    """
    stepper, jacobian = Stepper(operator), jacobian_of(operator)
    now = Iterate(u, misfit) if misfit else stepper.smoothed(u.copy(), policy.first_sweeps)
    if monitor.accepts(now.misfit):
        monitor.record("newton", *now)
        return now.u
    monitor.keeps_best = True
    monitor.offer(*now)
    policy.record(now.misfit)
    while policy.goes_on:
        if not policy.is_settled:
            jacobian.reorder(now.u)
        reduction = policy.reduction(monitor.tol / monitor.distance(now.misfit))
        if policy.ignored:
            operator.correction[np.abs(operator.correction) < policy.ignored] = 0
        step, achieved = jacobian.solve(operator.correction, policy.shift, reduction)
        if not (achieved < 1 and np.isfinite(step).all()):
            step, achieved = np.zeros(len(step)), 1.0
        now = policy.advance(stepper, now, step, achieved)
        if monitor.record("newton", *now):
            return now.u
        policy.record(now.misfit)
    raise monitor.stop("stalled", now.u)
