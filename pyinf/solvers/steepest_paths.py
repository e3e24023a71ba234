"""The direct method for undirected graphs with f = 0. src_c/solvers/paths.pyx explains it.

See Kyng, Rao, Sachdeva and Spielman, "Algorithms for Lipschitz learning on graphs", COLT, 2015.
"""

from dataclasses import replace

import numpy as np

from pyinf._kernels.paths import Paths
from pyinf.basics.arrays import Floats, ranges
from pyinf.discrete.arms import Arms
from pyinf.discrete.equation import Equation
from pyinf.discrete.operator import Operator
from pyinf.machine.threads import Team
from pyinf.schemes.edges import Edges
from pyinf.solvers.gauss_seidel import sweep
from pyinf.solvers.monitor import Monitor, Stopped
from pyinf.solvers.newton import newton
from pyinf.solvers.schedule import Schedule

_MOST_SWEEPS = 30


def why_inapplicable(equation: Equation, *, trusting_edges: bool = False) -> str:
    """The empty string, if the method applies. Checking the edges takes a few sweeps' time."""
    if equation.diffusion is not None:
        return "u is linear along a steepest path only where p is infinite"
    if equation.arms.width > 1:
        return "a mesh's arms end between its nodes, so they make no paths"
    if equation.f.any():
        return "u is linear along a steepest path only where f = 0"
    if equation.obstacle is not None:
        return "an obstacle would bend the paths"
    if not equation.has_only():
        name = min(equation.terms).replace("anchor", "step in time")
        return f"a {name} would bend the paths"
    if not (trusting_edges or equation.arms.are_two_way):
        return "some edges are directed, so a path is not as steep both ways"
    return ""


def fix_paths(equation: Equation, team: Team, monitor: Monitor) -> Floats:
    """The solution, to rounding. If time runs out, Stopped holds NaN at the nodes not reached."""
    arms, values = equation.arms, equation.complete(np.nan)
    _copy(arms, values)
    members = np.delete(np.arange(arms.rows, dtype=np.int32), arms.copying_rows)
    if 0 < arms.even_rows < arms.rows or (arms.even_rows and arms.has_one_way_extras):
        arms = replace(arms, even_rows=0, inverse_lengths=arms.every_inverse_length())
    paths = Paths(
        (_with_twins(arms) if arms.has_one_way_extras else arms).arrays(), values, members
    )
    Schedule(paths, values, len(members), monitor).run(team)
    _copy(arms, values)
    equation.confine(values)
    return values


def steepest_paths(operator: Operator, u: Floats, monitor: Monitor) -> Floats:
    """`u` matters only if time runs out, for the nodes not yet reached."""
    try:
        values = fix_paths(operator.equation, operator.team, monitor)
    except Stopped as stop:
        partial = np.where(np.isnan(stop.u), u, stop.u)
        raise monitor.stop(stop.reason, partial) from None
    if monitor.record("steepest-paths", values, operator.measure(values)):
        return values
    # Paths that nearly tie can leave a little more than rounding, and so can one-way extras.
    for _ in range(_MOST_SWEEPS):
        if monitor.record("gauss-seidel", values, sweep(operator, values, monitor)):
            return values
    return newton(operator, values, monitor, shift=1e-6)


def _copy(arms: Arms, values: Floats) -> None:
    """Give rows that only copy others their values, which are NaN until those are known."""
    if len(rows := arms.copying_rows):
        start, counts = arms.start[rows], np.diff(arms.start)[rows]
        copied, firsts = (
            values[arms.nodes[ranges(start, counts), 0]],
            np.cumsum(counts) - counts,
        )
        values[rows] = (
            np.minimum.reduceat(copied, firsts) + np.maximum.reduceat(copied, firsts)
        ) / 2


def _with_twins(arms: Arms) -> Arms:
    """With an edge back for each edge between rows. Repeated edges do no harm."""
    heads = arms.nodes.ravel()
    tails = Edges(arms.start, heads, 1.0).tails()
    back = (heads < arms.rows) & ~np.isin(tails, arms.copying_rows)
    tails, heads = np.append(tails, heads[back]), np.append(heads, tails[back])
    inverses = np.append(arms.inverse_lengths, arms.inverse_lengths[back])
    both = Edges.from_pairs(arms.rows, tails, heads, inverses)
    return replace(
        arms,
        start=both.start,
        nodes=both.targets[:, None],
        inverse_lengths=np.asarray(both.lengths),
    )
