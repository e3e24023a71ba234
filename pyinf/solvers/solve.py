"""The one entry to every method."""

from collections.abc import Callable
from contextlib import ExitStack
from time import perf_counter

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.basics.warn import warn
from pyinf.data import Data
from pyinf.discrete.operator import Operator
from pyinf.discrete.tally import counting
from pyinf.machine.threads import Team
from pyinf.problem import Problem, require_problem
from pyinf.solvers.auto import auto
from pyinf.solvers.gauss_seidel import gauss_seidel
from pyinf.solvers.howard import howard
from pyinf.solvers.jacobi import jacobi
from pyinf.solvers.monitor import Driver, Monitor, Reason, Stopped
from pyinf.solvers.newton import newton
from pyinf.solvers.packaging import package
from pyinf.solvers.progress import falling_bar
from pyinf.solvers.scaling import hides_f
from pyinf.solvers.solution import ConvergenceError, Solution
from pyinf.solvers.start import Start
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
        clouds and undirected graphs with f = 0 and no other term.
    tol : float, optional
        An absolute bound on the residual. The default follows the data's scale, and excuses
        residuals that are only rounding.
    max_iter : int, optional
        The default is a million for the two sweeping methods, and 2,000 for the others.
    max_seconds : float, optional
        A time limit, checked between iterations.
    initial : number, array_like, callable or Solution, optional
        The start at the free nodes. A Solution may come from another mesh. The default is the
        middle of g's range, or the end of it that a bias leads away from.
        "howard" uses it only if it is a subsolution.
    threads : int, optional
        The default is one a core, up to eight, within any CPU quota and OMP_NUM_THREADS. The
        answer is the same, bit for bit.
    progress : bool
        Show a bar that follows the residual down to `tol`.
    callback : callable, optional
        Called after each iteration with a Solution that holds a copy of the iterate. Its time
        counts towards `max_seconds`, but not in `seconds` or `history`.

    Raises
    ------
    ConvergenceError
        If a limit, or rounding, stops the solve short of `tol`. It holds the best iterate.

    Notes
    -----
    It finds the u with R = 0 at every free node z, or min(R, u - obstacle) = 0. If all of a node's
    arms have the length eps, then

        R(z) = -(max u(tip) - 2 u(z) + min u(tip)) / eps² - f(z),

    where z counts among the tips. "jacobi" repeats u <- u - R eps² / 2. That converges from any
    start, in about (D / eps)² sweeps on a domain of size D. "howard" and "newton" hold the arms
    that attain the extremes, and solve the linear system that is left.

    References
    ----------
    W. Li and A. J. Salgado, "Convergent, with rates, methods for normalized infinity Laplace, and
    related, equations".

    O. Bokanowski, S. Maroso and H. Zidani, "Some convergence results for Howard's algorithm",
    SIAM Journal on Numerical Analysis 47, 2009.

    R. Kyng, A. Rao, S. Sachdeva and D. A. Spielman, "Algorithms for Lipschitz learning on graphs",
    COLT, 2015.

    Examples
    --------
    >>> from pyinf import Graph
    >>> path = Graph([[0, 1, 0], [1, 0, 3], [0, 3, 0]], fixed=[0, 2])
    >>> solve(Problem(path, g=[0, 0, 8])).u
    array([0., 2., 8.])
    """
    started = perf_counter()
    require_problem(problem)
    require_method(method, problem)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    driver, most = METHODS[method]
    start = Start.of(problem, initial, tol)
    monitor = start.monitor(most if max_iter is None else max_iter, max_seconds, started)
    solution, reason = drive(problem, method, driver, start, monitor, threads, progress, callback)
    if hides_f(problem._inner, solution.u):
        warn(
            f"the bias and f drive u to {np.nanmax(np.abs(solution.u)):.2g}, where rounding hides "
            "f, so the true solution may be far larger; lower the bias, or add a reaction"
        )
    if reason is None:
        return solution
    faster = ", or use method='auto'" if most == MOST_SWEEPS else ""
    raise ConvergenceError(
        f"{method!r} stopped after {solution.iterations:,} iterations with a residual of "
        f"{solution.residual:.3g}, above tol={start.tol:.3g}: {_REMEDIES[reason]}{faster}. "
        "The best iterate is this error's .solution",
        solution,
    )


def drive(
    problem: Problem,
    method: str,
    driver: Driver,
    start: Start,
    monitor: Monitor,
    threads: int | None,
    progress: bool = False,
    callback: Callable[[Solution], object] | None = None,
) -> tuple[Solution, Reason | None]:
    """The answer; or the best iterate, and why the driver stopped there."""
    with Team(threads) as team, counting(), ExitStack() as stack:
        operator, u, tol = Operator(start.equation, team), start.u.copy(), start.tol

        def report(iterate: Floats) -> Solution:
            return package(problem, method, operator, iterate, start.offset, monitor)

        misfit = operator.measure(u)
        if monitor.accepts(misfit):
            return report(u), None
        if progress:
            bar = stack.enter_context(falling_bar(method, tol, shown=True))

            def show(residual: float) -> None:
                bar(residual, f"residual {residual:.1e}, tol {tol:.1e}")

            def show_share(share: float) -> None:
                bar(misfit.worst ** (1 - share) * tol**share, f"{share:.0%} of the nodes fixed")

            show(misfit.worst)
            monitor.on_share = show_share
            monitor.observers.append(lambda _: show(monitor.history[-1].residual))
        if callback is not None:
            monitor.observers.append(lambda iterate: callback(report(iterate)))
        try:
            return report(driver(operator, u, monitor)), None
        except Stopped as stop:
            last = report(stop.u)
            return last, None if last.converged else stop.reason


def require_method(method: object, problem: Problem | None = None) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
    if method == "steepest-paths" and problem and (reason := why_inapplicable(problem._inner)):
        raise ValueError(f"method='steepest-paths' does not apply here: {reason}. Use 'auto'")
