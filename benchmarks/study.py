"""Every table and figure of docs/solvers.md. It saves solvers.png in the current folder.

Times are on one thread. Counts of work are the same on any machine.
"""

import math
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from harness import duration, report, require_agreement, row, timed_in_turn
from matplotlib.axes import Axes
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve
from stress import FIRST_SEED, seeded_problem

import pyinf
from pyinf.discrete.operator import Operator
from pyinf.solvers.monitor import Monitor
from pyinf.solvers.newton import newton, newton_alone
from pyinf.solvers.solve import drive
from pyinf.solvers.start import Start
from pyinf.solvers.steps import FIRST_SHIFT, Safeguarded

CASE = pyinf.gallery.aronsson()
METHODS = "jacobi", "gauss-seidel", "howard", "newton", "auto"
HARD_PROBLEMS, MOST_STEPS = 150, 100


def race(h: float, **options: float) -> pyinf.SolverComparison:
    comparison = pyinf.compare_solvers(
        CASE.problem(h, **options), tol=1e-8, threads=1, max_seconds=None
    )
    require_agreement("the five methods", [r["distance"] for r in comparison.records], 0, 1e-7)
    return comparison


def against(name: str, races: dict[int, pyinf.SolverComparison], ax: Axes) -> None:
    """For sizes that are these powers of 2."""
    header = " | ".join([name, *(f'`"{method}"`' for method in METHODS)])
    for power, comparison in races.items():
        cells = (f"{r['passes']:,} in {duration(r['seconds'])}" for r in comparison.records)
        row(header, f"2^{power}", *cells)
    sizes = 2.0 ** np.array([*races])
    for k, method in enumerate(METHODS):
        passes = [comparison.records[k]["passes"] for comparison in races.values()]
        order = np.polyfit(np.log(sizes), np.log(passes), 1)[0]
        print(f"{method}: the passes grow like {name}^{order:.2f}")
        ax.loglog(sizes, passes, "o-", label=f"{method}: slope {order:.1f}")
    ax.set_xscale("log", base=2)
    ax.set(xlabel=name, ylabel="passes")
    ax.legend()


def further_terms() -> None:
    header = " | ".join(["Case", *(f'`"{method}"`' for method in METHODS)])
    gallery = pyinf.gallery
    cases = {
        "a bias of 1": gallery.biased(),
        "a bias of 10": gallery.biased(bias=10),
        "a reaction of 4": gallery.discounted(),
        "a reaction of 400": replace(gallery.discounted(), reaction=400),
        "a dead core": gallery.dead_core(),
        "a ceiling": gallery.ceiling(),
        "a metric": gallery.warped(),
    }
    for name, case in cases.items():
        comparison = pyinf.compare_solvers(
            case.problem(2**-6), tol=1e-8, threads=1, max_seconds=None
        )
        require_agreement(name, [r["distance"] for r in comparison.records], 0, 1e-7)
        row(
            header,
            name,
            *(f"{r['passes']:,} in {duration(r['seconds'])}" for r in comparison.records),
        )


def last_steps(ax: Axes) -> None:

    def exact_steps(problem: pyinf.Problem, u: np.ndarray):
        while True:
            yield (u := u - spsolve(problem.jacobian(u).tocsc(), problem.residual(u)))

    methods = {"gauss-seidel": "gauss-seidel", "newton": "newton", "exact Newton": exact_steps}
    comparison = pyinf.compare_solvers(CASE.problem(2**-5), methods, tol=1e-10, max_iter=20)
    for label, solution in comparison.solutions.items():
        last = (f"{step.residual:.0e}" for step in solution.history[-5:])
        row(
            "Method | Iterations | The last five residuals",
            label,
            solution.iterations,
            ", ".join(last),
        )
    comparison.plot("iterations", ax=ax).set(xticks=range(0, 21, 5))


def trapped(problem: pyinf.Problem, u: np.ndarray) -> np.ndarray:
    """The nodes from which the two players' moves never lead to a fixed node."""
    moves, free = problem.strategies(u), problem.scheme.free
    # Back along the moves, from one fixed node that is joined to all the others.
    back, root = ((moves.up + moves.down).T > 1e-12).tolil(), int(free.argmin())
    back[root, np.flatnonzero(~free)] = True
    is_trapped = np.ones(len(u), dtype=bool)
    is_trapped[breadth_first_order(back.tocsr(), root, return_predecessors=False)] = False
    return is_trapped


def singular(ax: Axes) -> None:
    grid = pyinf.grid_mesh((-1, -1), (1, 1), h=1 / 16)
    problem = pyinf.Problem(pyinf.TwoScale(grid, eps=1 / 4), CASE.g)
    (x, y), free, answer = problem.scheme.points.T, problem.scheme.free, pyinf.solve(problem).u
    starts = {
        "the solution": answer,
        "a flat start": 0 * x,
        "the solution plus noise of 0.1": answer + np.random.default_rng(0).normal(0, 0.1, len(x)),
        "a hill four arms from a pit": answer + 3 * x * np.exp(-2 * (x * x + y * y)),
        "a hill one arm from a pit": answer + 30 * x * np.exp(-32 * (x * x + y * y)),
    }
    for name, start in starts.items():
        u = np.where(free, start, problem.g)
        least = np.linalg.svd(problem.jacobian(u)[free][:, free].toarray(), compute_uv=False)[-1]
        is_trapped = trapped(problem, u)
        header = "u | Trapped nodes | Least singular value, at the free nodes"
        row(
            header,
            name,
            f"{is_trapped.sum()} of {free.sum()}",
            f"{least:.0e}" if least < 0.01 else f"{least:.2f}",
        )
    ax.tricontourf(x, y, u, 14, cmap="coolwarm")
    ax.plot(x[is_trapped], y[is_trapped], "k.", label="trapped nodes")
    ax.set(aspect="equal", xticks=[-1, 0, 1], yticks=[-1, 0, 1], title="A hill one arm from a pit")
    ax.legend()


def without(**held: float) -> Callable[[Operator, np.ndarray, Monitor], np.ndarray]:
    """Newton's method alone, with these of its settings held fixed."""

    class Held(Safeguarded):
        def adapt(self, *shares: float) -> None:
            super().adapt(*shares)
            vars(self).update(held)

    def driver(operator: Operator, u: np.ndarray, monitor: Monitor) -> np.ndarray:
        vars(policy := Held(FIRST_SHIFT)).update(held)
        return newton_alone(operator, u, monitor, policy=policy)

    return driver


VARIANTS = {
    "every safeguard": newton,
    "no handing over": without(),
    "and no shift": without(shift=0),
    "or no sweeps": without(sweeps=0, first_sweeps=0),
    "or only whole steps, never undone": without(length=1, worst_setback=math.inf),
    "none at all": without(shift=0, sweeps=0, first_sweeps=0, length=1, worst_setback=math.inf),
}


def steps_of_variants(seed: int) -> list[float]:
    problem, steps = seeded_problem(seed)[1], []
    for driver in VARIANTS.values():
        start = Start.of(problem, None, None)
        monitor = start.monitor(20 * MOST_STEPS if driver is newton else MOST_STEPS, None, 0)
        with np.errstate(all="ignore"):
            solution = drive(problem, "newton", driver, start, monitor, threads=1)[0]
        steps.append(solution.iterations if solution.converged else math.nan)
    return steps


def safeguards() -> None:
    with ProcessPoolExecutor() as pool:
        seeds = range(FIRST_SEED, FIRST_SEED + HARD_PROBLEMS)
        steps = np.array([*pool.map(steps_of_variants, seeds)])
    for name, column in zip(VARIANTS, steps.T, strict=True):
        solved = column[~np.isnan(column)]
        header = f"Newton's method with | Solved, of {HARD_PROBLEMS} | Their median of steps"
        row(header, name, len(solved), f"{np.median(solved):.0f}")


def a_users_sweeps() -> None:
    problem = CASE.problem(2**-6.4)
    start = np.nan_to_num(problem.g)
    print(problem)
    for method in "jacobi", "gauss-seidel":

        def loop(method: str = method, u: np.ndarray = start) -> None:
            for count in range(100):
                u = problem.sweep(u, method, backward=count % 2 == 1)

        def built_in(method: str = method) -> None:
            try:
                pyinf.solve(problem, method, initial=start, max_iter=100)
            except pyinf.ConvergenceError:
                return

        (_, theirs), (_, ours) = timed_in_turn(loop, built_in, repeats=5)
        report(f"a user's loop of {method} over the built-in one", theirs / ours, at_most=1.5)


def main() -> None:
    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
    against("h", {k: race(2.0**k) for k in range(-4, -8, -1)}, axes[0, 0])
    against(
        "eps", {k: race(2**-6, eps=2.0**k, directions=16) for k in range(-2, -6, -1)}, axes[0, 1]
    )
    further_terms()
    last_steps(axes[1, 0])
    singular(axes[1, 1])
    figure.savefig("solvers.png")
    a_users_sweeps()
    safeguards()


if __name__ == "__main__":
    main()
