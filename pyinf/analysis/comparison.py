"""Run several methods on one problem."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from pyinf.analysis.table import Record, format_table
from pyinf.data import Data
from pyinf.plot._axes import plane_axes
from pyinf.problem import Problem
from pyinf.solvers.solution import ConvergenceError, Solution
from pyinf.solvers.solve import require_method, require_problem, solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = {
    "method": "s",
    "iterations": ",",
    "seconds": ".3f",
    "residual": ".1e",
    "distance": ".1e",
    "status": "s",
}
_STATUS = {
    "max_iter": "out of iterations",
    "max_seconds": "out of time",
    "rounding": "stopped by rounding",
    "stalled": "stalled",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class SolverComparison:
    """The result of `compare_solvers`. It prints as a table.

    Attributes
    ----------
    records : list of dict
        For each method: `method`, `iterations`, `seconds`, `residual`, `converged`, `status`,
        and `distance`, the largest difference from the answer of least residual.
    solutions : dict
        Each method's answer, or its best iterate.
    """

    records: list[Record]
    solutions: dict[str, Solution]

    def plot(
        self, against: Literal["seconds", "iterations"] = "seconds", *, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot each method's residual against time or against iterations."""
        if against not in ("seconds", "iterations"):
            raise ValueError(f"against must be 'seconds' or 'iterations', not {against!r}")
        ax = plane_axes(ax)
        for method, solution in self.solutions.items():
            steps = solution.history
            x = [s.seconds for s in steps] if against == "seconds" else range(1, len(steps) + 1)
            marker = "." if len(steps) < 100 else ""
            ax.plot(x, [step.residual for step in steps], marker=marker, label=method)
        ax.set(xscale="log", yscale="log", xlabel=against, ylabel="largest residual")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        return format_table(self.records, _COLUMNS)


def compare_solvers(
    problem: Problem,
    methods: Iterable[str] = ("jacobi", "gauss-seidel", "howard", "newton", "auto"),
    *,
    tol: float | None = None,
    max_seconds: float | None = 30.0,
    max_iter: int | None = None,
    initial: Data | Solution | None = None,
    threads: int | None = None,
) -> SolverComparison:
    """Solve a problem by each method in turn, with the same options for `solve`.

    A method that stops short, for example at its `max_seconds`, gets a row that says so.
    """
    names = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    if not names:
        raise ValueError("methods is empty; name at least one, or leave it out")
    require_problem(problem)
    for name in names:
        require_method(name, problem)
    solutions, status = {}, {}
    for name in names:
        try:
            solutions[name] = solve(
                problem,
                name,
                tol=tol,
                max_iter=max_iter,
                max_seconds=max_seconds,
                initial=initial,
                threads=threads,
            )
            status[name] = "converged"
        except ConvergenceError as error:
            solutions[name], status[name] = error.solution, _STATUS[error._inner]
    best = min(solutions.values(), key=lambda solution: solution.residual)
    records = [
        {
            "method": name,
            "iterations": solution.iterations,
            "seconds": solution.seconds,
            "residual": solution.residual,
            "distance": float(np.nanmax(np.abs(solution.u - best.u))),
            "converged": solution.converged,
            "status": status[name],
        }
        for name, solution in solutions.items()
    ]
    return SolverComparison(records=records, solutions=solutions)
