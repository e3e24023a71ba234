"""The paper's Algorithm 1."""

from pyinf.basics.arrays import Floats
from pyinf.discrete.operator import Operator
from pyinf.solvers.monitor import Monitor


def jacobi(operator: Operator, u: Floats, monitor: Monitor) -> Floats:
    """One sweep both measures an iterate and makes the next."""
    following = u.copy()
    operator.jacobi(u, following)
    while True:
        u, following = following, u
        if monitor.record("jacobi", u, operator.jacobi(u, following)):
            return u
