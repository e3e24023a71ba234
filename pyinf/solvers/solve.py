"""The one entry to every method."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from time import perf_counter

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats
from pyinf.basics.checks import as_count, as_positive
from pyinf.data import Data, nodal_values
from pyinf.discrete.operator import Operator
from pyinf.machine.threads import Team
from pyinf.problem import Problem
from pyinf.schemes.skeleton import MeshSkeleton
from pyinf.solvers import scaling
from pyinf.solvers.auto import auto
from pyinf.solvers.gauss_seidel import gauss_seidel
from pyinf.solvers.howard import howard
from pyinf.solvers.jacobi import jacobi
from pyinf.solvers.monitor import Driver, Monitor, Reason, Stopped
from pyinf.solvers.newton import newton
from pyinf.solvers.packaging import package
from pyinf.solvers.progress import falling_bar
from pyinf.solvers.solution import ConvergenceError, Solution
from pyinf.solvers.steepest_paths import steepest_paths, why_inapplicable

MOST_SWEEPS, MOST_STEPS = 1_000_000, 2_000

METHODS: dict[str, tuple[Driver, int]] = {
    "jacobi": (jacobi, MOST_SWEEPS),
    "gauss-seidel": (gauss_seidel, MOST_SWEEPS),
    "howard": (howard, MOST_STEPS),
    "newton": (newton, MOST_STEPS),
    "auto": (auto, MOST_STEPS),
    "steepest-paths": (steepest_paths, MOST_STEPS),
}

_REMEDIES: dict[Reason, str] = {
    "max_iter": "it reached max_iter. Raise max_iter or tol",
    "max_seconds": "it reached max_seconds. Raise max_seconds or tol",
    "rounding": "rounding prevents further progress. Raise tol, or leave it out",
    "stalled": "policy iteration stalled. Raise tol, or try method='gauss-seidel'",
}


def solve(
    problem: Problem,
    method: str = "auto",
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    max_seconds: float | None = None,
    initial: Data | Solution | None = None,
    threads: int | None = None,
    progress: bool = False,
    callback: Callable[[Solution], object] | None = None,
) -> Solution:
    """Solve a problem.

    Parameters
    ----------
    problem : Problem
    method : {"auto", "newton", "howard", "gauss-seidel", "jacobi", "steepest-paths"}
        "jacobi" is the paper's fixed-point iteration. "steepest-paths" is direct, and is for
        clouds and undirected graphs with f = 0 and no obstacle.
    tol : float, optional
        An absolute bound on the residual. The default follows the data's scale, and excuses
        residuals that are only rounding.
    max_iter : int, optional
        The default is a million for the two sweeping methods, and 2,000 for the others.
    max_seconds : float, optional
        A time limit, checked between iterations.
    initial : number, array_like, callable or Solution, optional
        The start at the free nodes. A Solution may come from another mesh. The default is the
        middle of g's range. "howard" uses it only if it is a subsolution.
    threads : int, optional
        The default is one a core, up to eight, within any CPU quota and OMP_NUM_THREADS. The
        answer is the same, bit for bit.
    progress : bool
        Show a bar that follows the residual down to `tol`.
    callback : callable, optional
        Called after each iteration with a Solution that holds a copy of the iterate.

    Raises
    ------
    ConvergenceError
        If a limit, or rounding, stops the solve short of `tol`. It holds the best iterate.

    Examples
    --------
    >>> from pyinf import Graph
    >>> path = Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]], fixed=[0, 2])
    >>> solve(Problem(path, g=[0, np.nan, 8])).u
    array([0., 2., 8.])
    """
    started = perf_counter()
    require_problem(problem)
    require_method(method, problem)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    driver, default_max_iter = METHODS[method]
    equation, span, offset = problem._inner, problem.scheme._inner.span, 0.0
    u = equation.complete(_initial_values(problem, initial))
    if tol is None:
        variation = scaling.variation(heeded := problem.scheme._inner.heeded(equation), span)
        equation, offset = scaling.centred(equation, heeded, variation)
        u = equation.complete(u[: equation.arms.rows] - offset)
        target = scaling.default_tolerance(variation or float(np.ptp(u)), span)
    else:
        target = as_positive(tol, "tol")
    monitor = Monitor(
        tol=target,
        forgive_rounding=tol is None,
        max_iter=default_max_iter if max_iter is None else as_count(max_iter, "max_iter"),
        max_seconds=math.inf if max_seconds is None else as_positive(max_seconds, "max_seconds"),
        started=started,
    )

    with Team(threads) as team, ExitStack() as stack:
        operator = Operator(equation, team)

        def report(iterate: Floats) -> Solution:
            return package(problem, method, operator, iterate, offset, monitor)

        misfit = operator.measure(u)
        if monitor.accepts(misfit):
            return report(u)
        if progress:
            bar = stack.enter_context(falling_bar(method, target, shown=True))

            def show(residual: float) -> None:
                bar(residual, f"residual {residual:.1e}, tol {target:.1e}")

            def show_share(share: float) -> None:
                bar(misfit.worst ** (1 - share) * target**share, f"{share:.0%} of the nodes fixed")

            show(misfit.worst)
            monitor.on_share = show_share
            monitor.observers.append(lambda _: show(monitor.history[-1].residual))
        if callback is not None:
            monitor.observers.append(lambda iterate: callback(report(iterate)))
        try:
            return report(driver(operator, u, monitor))
        except Stopped as stop:
            last = report(stop.u)
            if last.converged:
                return last
            faster = ", or use method='auto'" if default_max_iter == MOST_SWEEPS else ""
            error = ConvergenceError(
                f"{method!r} stopped after {last.iterations:,} iterations with a residual of "
                f"{last.residual:.3g}, above tol={target:.3g}: {_REMEDIES[stop.reason]}{faster}. "
                "The best iterate is this error's .solution",
                last,
            )
            error._inner = stop.reason
            raise error from None


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be a Problem, not {type(problem).__name__}; build one with "
            "Problem(scheme, g)"
        )


def require_method(method: object, problem: Problem | None = None) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    if method == "steepest-paths" and problem and (reason := why_inapplicable(problem._inner)):
        raise ValueError(f"method='steepest-paths' does not apply here: {reason}. Use 'auto'")


def _initial_values(problem: Problem, initial: Data | Solution | None) -> Floats | float:
    scheme, equation = problem.scheme, problem._inner
    if initial is None:
        g = scheme._inner.heeded(equation).g
        return float(g.min() + g.max()) / 2
    if isinstance(initial, Solution):
        points = scheme._inner.points
        if points is None or points is initial.problem.scheme._inner.points:
            initial = initial.u
        else:
            initial = _transfer(initial, points)
    free = equation.arms.order[: equation.arms.rows]
    values = nodal_values(scheme._inner, initial, "initial", free)
    return np.where(scheme._inner.is_reached(free), values, equation.g[0])


def _transfer(solution: Solution, points: Floats) -> Floats:
    """A solution's values at other points: interpolated on a mesh, and else the nearest node's."""
    source = solution.problem.scheme
    if source._inner.points is None or source._inner.points.shape[1] != points.shape[1]:
        raise ValueError(
            "initial is a Solution without points in this scheme's dimension; pass an array"
        )
    values = (
        solution(points)
        if isinstance(source._inner, MeshSkeleton)
        else np.full(len(points), np.nan)
    )
    outside = np.isnan(values)
    if outside.any():
        known = np.flatnonzero(~np.isnan(solution.u))
        nearest = KDTree(source._inner.points[known]).query(points[outside])[1]
        values[outside] = solution.u[known[nearest]]
    return values
