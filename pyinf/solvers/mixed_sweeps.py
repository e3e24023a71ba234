"""Sweeps along edges, sped up by Anderson's mixing. On a well-joined graph they beat Newton.

The next iterate blends the last sweeps' results, so that the blend of their moves is least. See
Walker and Ni, "Anderson acceleration for fixed-point iterations", SIAM J. Numer. Anal. 49, 2011.
"""

from collections.abc import Callable

import numpy as np

from pyinf._kernels import edge_sweeps
from pyinf._kernels.vectors import fastest
from pyinf.basics.arrays import Floats, Mask
from pyinf.discrete.arms import Arms
from pyinf.discrete.diffusion import Diffusion
from pyinf.discrete.equation import Equation
from pyinf.discrete.operator import Misfit, Operator
from pyinf.machine.threads import Team, slices
from pyinf.solvers.monitor import Monitor

_kernel = fastest(edge_sweeps)

# Sweeps go on for as long as they cut the misfit this much in the time of a Newton step, which
# is that of about so many: for one problem, and for each of several in vector lanes.
_CUT, _ALONE, _IN_LANES = 0.3, 10, 60


def can_mix(equation: Equation) -> bool:
    return (
        equation.diffusion is not None
        and equation.diffusion.laplacian.start is equation.arms.start
        and equation.has_only("diffusion")
    )


def mixed_sweeps(operator: Operator, u: Floats, monitor: Monitor) -> bool:
    """Work in place, and say whether that converged before it grew slow."""
    equation = operator.equation
    assert equation.diffusion is not None
    iterate = _kernel.Iterate(_edges(equation.arms, equation.diffusion), u[:, None])
    totals: list[float] = []
    while _is_fast(totals, _ALONE):
        total, worst = (column.item() for column in iterate.advance())
        totals.append(total)
        operator.tally.passes += 1
        misfit = Misfit(worst, worst, total)
        equation.confine(u)
        if monitor.accepts(misfit):
            misfit = operator.measure(u)
        if monitor.record("gauss-seidel", u, misfit):
            return True
    return False


def sweep_together(
    arms: Arms,
    diffusion: Diffusion,
    u: Floats,
    reduction: float,
    team: Team,
    advance: Callable[[int], object],
) -> Mask:
    """Solve loosely for each column of `u`, in place. Return those that are still to finish.

    `advance` is told of those that end here. No column depends on another, so neither the
    threads nor the lanes change the result.
    """
    edges, is_open = _edges(arms, diffusion), np.ones(u.shape[1], dtype=bool)

    def work(part: slice) -> None:
        columns = dict(enumerate(range(part.start, part.stop)))
        lanes = u.take(np.resize(list(columns.values()), _kernel.WIDEST), axis=1)
        iterate = _kernel.Iterate(edges, lanes)
        totals: dict[int, list[float]] = {lane: [] for lane in columns}
        while columns:
            latest = iterate.advance()[0].tolist()
            for lane, column in list(columns.items()):
                totals[lane].append(latest[lane])
                is_open[column] = not latest[lane] <= reduction * totals[lane][0]
                if not (is_open[column] and _is_fast(totals[lane], _IN_LANES)):
                    u[:, columns.pop(lane)] = lanes[:, lane]
                    advance(int(not is_open[column]))

    team.map(work, slices(0, u.shape[1], _kernel.WIDEST))
    return is_open


def _is_fast(totals: list[float], sweeps: int) -> bool:
    return len(totals) <= sweeps or totals[-1] < _CUT * totals[-1 - sweeps]


def _edges(arms: Arms, diffusion: Diffusion) -> edge_sweeps.Edges:
    edges: edge_sweeps.Edges = _kernel.Edges(arms.arrays(), diffusion.arrays(), arms.rates())
    return edges
