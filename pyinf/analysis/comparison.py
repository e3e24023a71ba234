"""Run several methods on one problem."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from pyinf.analysis.race import Limits, Result, Solver, run
from pyinf.analysis.table import Record, format_table
from pyinf.basics.arrays import Floats
from pyinf.data import Data, nodal_values
from pyinf.plot._axes import literal, plane_axes
from pyinf.problem import Problem, require_problem
from pyinf.solvers.solution import Solution
from pyinf.solvers.solve import require_method
from pyinf.solvers.start import Start

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = {
    "method": "s",
    "iterations": ",",
    "passes": ",",
    "linear_solves": ",",
    "linear_iterations": ",",
    "seconds": ".3f",
    "residual": ".1e",
    "rate": ".4g",
    "distance": ".1e",
    "error": ".1e",
    "status": "s",
    "note": "s",
}
_STATUS = {
    None: "converged",
    "max_iter": "out of iterations",
    "max_seconds": "out of time",
    "rounding": "stopped by rounding",
    "stalled": "stalled",
    "diverged": "diverged",
    "nan": "gave NaN",
    "ended": "ended early",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class SolverComparison:
    """The result of `compare_solvers`. It prints as a table.

    Attributes
    ----------
    records : list of dict
        For each method: `method`, `iterations`, `seconds`, `residual`, `converged`, `status` and a
        `note`; the counts of `Solution.work`; `rate`, the mean factor by which an iteration cut the
        residual, over the later half of them; `distance`, the largest difference from the answer
        of least residual; and `error`, that from `exact`. NaN marks no value.
    solutions : dict
        Each method's answer, or its best iterate. Their histories hold true residuals.
    traces : dict
        For each method, arrays of the "passes" so far and of the "error", at each iteration.
    """

    records: list[Record]
    solutions: dict[str, Solution]
    traces: dict[str, dict[str, Floats]] | None = None

    def plot(
        self,
        against: Literal["seconds", "iterations", "passes"] = "seconds",
        *,
        show: Literal["residual", "error"] = "residual",
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Plot each method's residual or error, against time or work.

        Work is on a linear axis. So a steady rate is a straight line, and a superlinear one bends
        down.
        """
        if against not in ("seconds", "iterations", "passes"):
            raise ValueError(
                f"against must be 'seconds', 'iterations' or 'passes', not {against!r}"
            )
        if show not in ("residual", "error"):
            raise ValueError(f"show must be 'residual' or 'error', not {show!r}")
        if show == "error" and all(math.isnan(r.get("error", math.nan)) for r in self.records):
            raise ValueError("show='error' needs the errors; give compare_solvers exact=")
        if against == "passes" and self.traces is None:
            raise ValueError("this comparison has no counts of passes; run compare_solvers again")
        ax = plane_axes(ax)
        for label, solution in self.solutions.items():
            steps = solution.history
            columns: dict[str, Any] = {
                "seconds": [step.seconds for step in steps],
                "iterations": range(1, len(steps) + 1),
                "residual": [step.residual for step in steps],
                **(self.traces or {}).get(label, {}),
            }
            marker = "." if len(steps) < 100 else ""
            ax.plot(columns[against], columns[show], marker=marker, label=literal(label))
        scale = "log" if against == "seconds" else "linear"
        ax.set(xscale=scale, yscale="log", xlabel=against, ylabel=f"largest {show}")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        # A user's own linear solves are not seen, so a count of none is shown as no value.
        unseen = "linear_solves", "linear_iterations"
        rows = [r | {key: math.nan for key in unseen if r.get(key) == 0} for r in self.records]

        def is_blank(key: str) -> bool:
            return all(row.get(key, "") == "" or row[key] != row[key] for row in rows)

        return format_table(
            rows, {key: spec for key, spec in _COLUMNS.items() if not is_blank(key)}
        )


def compare_solvers(
    problem: Problem,
    methods: Iterable[str] | Mapping[str, str | Solver] = (
        "jacobi",
        "gauss-seidel",
        "howard",
        "newton",
        "auto",
    ),
    *,
    tol: float | None = None,
    max_seconds: float | None = 30.0,
    max_iter: int | None = None,
    initial: Data | Solution | None = None,
    threads: int | None = None,
    exact: Data | Solution | None = None,
) -> SolverComparison:
    """Solve a problem by each method in turn, from one start and to one tolerance.

    Every iterate is judged by its true residual, and that judging is not timed or counted. A method
    that stops short, stalls, diverges or gives NaN gets a row that says so.

    Parameters
    ----------
    problem : Problem
    methods : list of str, or dict
        Names of `solve`'s methods. Or a dict from a label to such a name, or to a generator
        function `solver(problem, u)`. That is given the start, with g in place, and yields each
        iterate. Each of its calls of the problem's `residual`, `sweep`, `jacobian` or `strategies`
        counts as a pass. Its own linear solves are timed, but cannot be counted.
    tol, max_seconds, max_iter, initial, threads
        As for `solve`.
    exact : array_like, callable or Solution, optional
        What errors are measured from, at the nodes.

    Examples
    --------
    >>> from pyinf import gallery
    >>> def sweeps(problem, u):
    ...     while True:
    ...         yield (u := problem.sweep(u))
    >>> race = compare_solvers(gallery.cone().problem(0.2), {"mine": sweeps, "theirs": "newton"})
    >>> [record["status"] for record in race.records]
    ['converged', 'converged']
    """
    require_problem(problem)
    entries, skeleton = _entries(methods, problem), problem.scheme._inner
    start, limits = Start.of(problem, initial, tol), Limits(max_iter, max_seconds, threads)
    truth = None
    if exact is not None:
        nodes = np.arange(len(start.u))
        values = exact.u if isinstance(exact, Solution) else exact
        truth = skeleton.hidden(nodal_values(skeleton, values, "exact", nodes))
    own = None if truth is None else truth[skeleton.arms.order]
    results = {label: run(problem, label, x, start, own, limits) for label, x in entries.items()}
    best = min((result.solution for result in results.values()), key=lambda s: s.residual)
    return SolverComparison(
        records=[_record(label, result, best, truth) for label, result in results.items()],
        solutions={label: result.solution for label, result in results.items()},
        traces={label: result.trace for label, result in results.items()},
    )


def _entries(methods: Any, problem: Problem) -> dict[str, str | Solver]:
    if isinstance(methods, str) or callable(methods):
        methods = [methods]
    pairs = methods.items() if isinstance(methods, Mapping) else ((x, x) for x in methods)
    entries = {}
    for label, method in pairs:
        if not callable(method):
            require_method(method, problem)
        elif not isinstance(label, str):
            raise TypeError("a function needs a label: pass methods={'mine': function, ...}")
        entries[str(label)] = method
    if not entries:
        raise ValueError("methods is empty; name at least one, or leave it out")
    return entries


def _record(label: str, result: Result, best: Solution, exact: Floats | None) -> Record:
    solution = result.solution
    return {
        "method": label,
        "iterations": solution.iterations,
        "seconds": solution.seconds,
        "residual": solution.residual,
        "distance": float(np.nanmax(np.abs(solution.u - best.u))),
        "converged": solution.converged,
        "status": _STATUS[result.reason],
        **solution.work._asdict(),
        "rate": _rate([step.residual for step in solution.history]),
        "error": math.nan if exact is None else float(np.nanmax(np.abs(solution.u - exact))),
        "note": "" if result.uses_start else "did not use the start, which is no subsolution",
    }


def _rate(residuals: list[float]) -> float:
    """(r_n / r_m)^(1 / (n - m)), from the middle iteration m to the last."""
    later = residuals[(len(residuals) - 1) // 2 :]
    if len(later) < 2 or not later[0]:
        return math.nan
    return float((later[-1] / later[0]) ** (1 / (len(later) - 1)))
