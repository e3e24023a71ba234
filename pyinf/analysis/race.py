"""One entry of a comparison: a method of `solve`, or a user's generator, under the same judge."""

import math
from collections.abc import Callable, Generator, Iterator
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats
from pyinf.basics.checks import LARGEST_VALUE, as_floats
from pyinf.discrete.operator import Misfit, Operator, roundoff_in
from pyinf.discrete.tally import counting, open_tally
from pyinf.machine.threads import Team
from pyinf.problem import Problem
from pyinf.solvers.monitor import Monitor, Reason, Stopped
from pyinf.solvers.solution import Solution
from pyinf.solvers.solve import METHODS, MOST_SWEEPS, drive
from pyinf.solvers.start import Start

Solver = Callable[[Problem, Floats], Iterator[ArrayLike]]

# A user's solver has stalled if it gains less than this share, in this many iterations more than it
# took to get there. It has diverged if its residual has then grown tenfold, or stays a millionfold.
_PROGRESS, _PATIENCE = 1e-3, 100
_GROWN, _EXPLODED, _EXPLOSIONS = 10.0, 1e6, 5


class Limits(NamedTuple):
    max_iter: int | None
    max_seconds: float | None
    threads: int | None


class Result(NamedTuple):
    solution: Solution
    reason: Reason | None
    uses_start: bool
    trace: dict[str, Floats]  # the passes so far and the error, at each iteration


def run(
    problem: Problem,
    label: str,
    method: str | Solver,
    start: Start,
    exact: Floats | None,
    limits: Limits,
) -> Result:
    """`exact` is in the scheme's numbering, and NaN where no data reaches."""
    if isinstance(method, str):
        (driver, most), name = METHODS[method], method
    else:
        # A user's solver works at the data's own level, and so must be judged there.
        u = problem._inner.complete(start.u[: problem._inner.arms.rows] + start.offset)
        start = start._replace(equation=problem._inner, u=u, offset=0.0)
        driver, most, name = _Guest(problem, label, method).drive, MOST_SWEEPS, label
    with Team(limits.threads) as team:
        judge = _Judge(start, exact, team)
        most = most if limits.max_iter is None else limits.max_iter
        monitor = start.monitor(most, limits.max_seconds, perf_counter())
        monitor.judge = judge.measure

        def counted(operator: Operator, u: Floats, monitor: Monitor) -> Floats:
            judge.tally = operator.tally
            return driver(operator, u, monitor)

        solution, reason = drive(problem, name, counted, start, monitor, limits.threads)
    trace = {"passes": np.array(judge.passes), "error": np.array(judge.errors)}
    return Result(solution, reason, monitor.uses_start, trace)


class _Judge:
    """Measures each iterate afresh, with passes of its own."""

    def __init__(self, start: Start, exact: Floats | None, team: Team) -> None:
        with counting(apart=True):
            self._operator = Operator(start.equation, team)
        self._exact = None if exact is None else exact - start.offset
        self.tally = open_tally()  # the solver's
        self.passes: list[float] = []
        self.errors: list[float] = []

    def measure(self, u: Floats) -> tuple[Misfit, float]:
        """The misfit, and the largest size of `Problem.residual`."""
        equation, (at_free, misfit) = self._operator.equation, self._operator.scan(u)
        at_free = equation.constrained(at_free, u)
        off = float(np.abs(u[equation.arms.rows :] - equation.g).max(initial=0))
        self.passes.append(self.tally.passes)
        self.errors.append(math.nan if self._exact is None else np.nanmax(np.abs(u - self._exact)))
        unexplained = max(misfit.unexplained, off if off > roundoff_in(u) else 0)
        misfit = Misfit(max(misfit.worst, off), unexplained, misfit.total + off)
        return misfit, max(float(np.abs(at_free).max(initial=0)), off)


class _Guest:
    """Drives a user's generator."""

    def __init__(self, problem: Problem, label: str, solver: Solver) -> None:
        self._problem, self._label, self._solver = problem, label, solver
        self._skeleton = problem.scheme._inner
        self._least, self._least_at, self._explosions = np.full(2, np.inf), 0, 0

    def drive(self, operator: Operator, u: Floats, monitor: Monitor) -> Floats:
        arms, monitor.keeps_best = operator.arms, True
        with monitor.aside():
            given = u.take(arms.labels)
        iterates = self._solver(self._problem, given)
        if not isinstance(iterates, Iterator):
            raise TypeError(
                f"methods[{self._label!r}] must be a generator function, which yields each "
                f"iterate, but it returned a {type(iterates).__name__}"
            )
        try:
            for iterate in iterates:
                with monitor.aside():
                    values = self._checked(iterate)
                if not (size := np.abs(values).max()) <= LARGEST_VALUE:
                    raise monitor.stop("nan" if np.isnan(size) else "diverged", u)
                # The judge supplies the misfit.
                if monitor.record(self._label, u := values, Misfit(math.nan, math.nan, math.nan)):
                    return u
                self._watch(monitor, u)
            raise monitor.stop("ended", u)
        except Stopped as stop:
            stop.u[arms.rows :] = operator.equation.g
            raise
        finally:
            if isinstance(iterates, Generator):
                iterates.close()

    def _checked(self, iterate: ArrayLike) -> Floats:
        """In the scheme's numbering. Whatever it says of a node that no data reaches is ignored."""
        order = self._skeleton.arms.order
        values = as_floats(iterate, f"what methods[{self._label!r}] yields")
        if values.shape != order.shape:
            raise ValueError(
                f"methods[{self._label!r}] must yield one value a node, with shape {order.shape}, "
                f"not shape {values.shape}"
            )
        return self._skeleton.hidden(values.copy(), self._problem._inner.filler).take(order)

    def _watch(self, monitor: Monitor, u: Floats) -> None:
        """From flat ground the largest residual can stand for long, so the total counts too."""
        count, sizes = len(monitor.history), np.array([monitor.last.worst, monitor.last.total])
        if (sizes < (1 - _PROGRESS) * self._least).any():
            self._least, self._least_at = np.minimum(sizes, self._least), count
        growth = sizes[0] / monitor.history[0].residual if monitor.history[0].residual else 0
        self._explosions = self._explosions + 1 if growth > _EXPLODED else 0
        if self._explosions == _EXPLOSIONS or count > 2 * self._least_at + _PATIENCE:
            raise monitor.stop("diverged" if growth > _GROWN else "stalled", u)
