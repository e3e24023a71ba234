"""The third step of a round: Newton's method on its arms, as far as that is worth taking."""

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.discrete.operator import Operator
from pyinf.sharpening import tuning
from pyinf.sharpening.aims import Aims
from pyinf.sharpening.data import MeshData
from pyinf.solvers import scaling
from pyinf.solvers.monitor import Monitor, Stopped
from pyinf.solvers.newton import newton_alone
from pyinf.solvers.solve import MOST_STEPS
from pyinf.solvers.steps import Safeguarded


def solve(aims: Aims, data: MeshData, start: Floats) -> tuple[Floats, bool]:
    """Until the mean residual has fallen some way; and whether it has."""
    equation, plan = aims.equation, aims.plan
    if not len(data.f):
        return start, True
    operator, monitor = Operator(equation, data.run.team), monitor_for(data)
    misfit, policy = operator.linearise(start), Safeguarded(tuning.SHIFT)
    monitor.enough, policy.ignored = tuning.REDUCTION * misfit.total, operator.roundoff_in(start)
    monitor.offer(start, misfit)
    # Short arms at an extremum add little to the total misfit, but their slope tilts all of u. So
    # each of those rows must also have a small residual of its own, against its f.
    reach = equation.arms.reach
    rows = np.flatnonzero(plan.on_top & (reach < tuning.REDUCTION * reach.mean()))
    loads = np.abs(equation.f[rows]) * reach[rows] ** 2 / 2
    allowed = np.maximum(tuning.REDUCTION * loads, policy.ignored)
    monitor.proviso = lambda: bool((np.abs(operator.correction[rows]) <= allowed).all())
    # An extremum's own equation is curved, so there a sweep goes first.
    known = None if plan.critical.any() else misfit
    try:
        return newton_alone(operator, start.copy(), monitor, policy=policy, misfit=known), True
    except Stopped as stop:
        return stop.u, False
    finally:
        data.run.history += monitor.history


def monitor_for(data: MeshData) -> Monitor:
    run = data.run
    tol = scaling.default_tolerance(data.equation, data.variation, data.skeleton.span)
    return Monitor(tol, True, MOST_STEPS, run.max_seconds, started=run.started, keeps_best=True)
