"""Rounds on one mesh: fit the cubics, aim the arms, and solve the monotone problem that they make.

This is defect correction. At a fixed point of the rounds, the tips have the cubics' accuracy.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.discrete.equation import Equation
from pyinf.discrete.operator import Operator
from pyinf.problem import problem_of
from pyinf.sharpening import tuning
from pyinf.sharpening.aims import Aims, aim
from pyinf.sharpening.cubics import Fitter
from pyinf.sharpening.data import MeshData
from pyinf.sharpening.mixing import mixed
from pyinf.sharpening.scheme import Sharpened, as_aimed
from pyinf.sharpening.solving import monitor_for, solve
from pyinf.solvers.packaging import package
from pyinf.solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class Round:
    """What a round leaves. `u` is in the equation's numbering."""

    count: int
    aims: Aims
    u: Floats
    change: float  # the most that it moved u
    rest: float  # a guess at how far more rounds would move it
    misfit: float  # the worst of its cubics, unless an accuracy was given
    is_solved: bool


def play(
    fitter: Fitter, data: MeshData, start: Floats, accuracy: float | None = None
) -> Iterator[Round]:
    """From the iterate `start`. The aims may cost u this much, or else a little of what is left."""
    u, aims, change, steps = start, None, 0.0, 0 * start
    recent: deque[tuple[Floats, Floats]] = deque(maxlen=tuning.ROUNDS_MIXED)
    for count in range(1, tuning.MOST_ROUNDS + 1):
        before, start = u, mixed(recent) if len(recent) > 1 else u
        data.equation.clamp(start)
        cubics = fitter.fit(start.take(data.labels), data.run.team)
        misfit = 0.0 if accuracy else float(cubics.misfits.max())
        aims = aim(cubics, data, aims, accuracy or tuning.SHARPENED * min(change, misfit))
        u, is_solved = solve(aims, data, start)
        # The first round mostly undoes the last mesh, and mixing would throw an extremum about.
        if aims.plan.critical.any():
            recent.clear()
        elif count > 1:
            recent.append((start, u))
        # A solve that stalled shows nothing of how near the end the rounds are.
        earlier, steps = steps, u - before
        change = max(float(np.abs(steps).max()), 0 if is_solved else change / 2)
        # Rounds that are not mixed can drift for long.
        ahead = _ahead(earlier, steps) if aims.plan.critical.any() else tuning.LEAST_AHEAD
        ahead = tuning.MOST_AHEAD if data.has_inexact_arms else ahead
        yield Round(count, aims, u, change, ahead * change, misfit, is_solved)


def _ahead(earlier: Floats, steps: Floats) -> float:
    """The sum q / (1 - q) of a geometric series, where q is the ratio of the greatest steps."""
    node = np.abs(steps).argmax()
    now, before = abs(steps[node]), earlier[node] * np.sign(steps[node])
    if before <= 0:
        return tuning.LEAST_AHEAD
    return max(float(now / max(before - now, now / tuning.MOST_AHEAD, 1e-300)), tuning.LEAST_AHEAD)


def solution_of(data: MeshData, aimed: Equation, u: Floats, method: str) -> Solution:
    """For the iterate `u`, on the equation of its round."""
    given = replace(data.given, arms=aimed.arms)
    stated = as_aimed(given, aimed)
    skeleton = replace(data.skeleton, arms=aimed.arms, given=given, aimed=stated)
    monitor = monitor_for(data)
    monitor.history = data.run.history
    u = aimed.complete(u[: aimed.arms.rows].clip(*aimed.bounds))
    problem, operator = problem_of(Sharpened(skeleton), stated), Operator(aimed, data.run.team)
    solution = package(problem, method, operator, u, data.offset, monitor)
    # Adding the offset back can round a value out of range.
    np.clip(solution.u, *stated.bounds, out=solution.u)
    return solution
