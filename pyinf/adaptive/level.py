"""One mesh of an adaptive solve, with its rounds played."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from pyinf.adaptive.inputs import Inputs, has_reaction
from pyinf.basics.arrays import Floats, Indices
from pyinf.problem import Problem
from pyinf.schemes.metric import Metric
from pyinf.schemes.two_scale import TwoScale
from pyinf.sharpening import tuning
from pyinf.sharpening.cubics import Cubics, Fitter
from pyinf.sharpening.data import MeshData
from pyinf.sharpening.rounds import Round, play
from pyinf.sharpening.run import Run
from pyinf.solvers.solution import ConvergenceError
from pyinf.solvers.solve import solve


@dataclass(frozen=True, eq=False)
class Level:
    inputs: Inputs
    data: MeshData
    last: Round
    cubics: Cubics  # of the last round's u
    moves: Floats  # how far the rounds took u from the last mesh's, at each of the layout's nodes
    pace: float  # the seconds that each node took

    @property
    def size(self) -> int:
        return len(self.moves)


def first_level(run: Run, inputs: Inputs, error: float, max_nodes: int) -> Level:
    """From the plain scheme's solution, on a mesh that is not too small to judge."""
    began, size, least = perf_counter(), len(inputs.fixed), tuning.FEWEST_FREE_NODES
    if inputs.shapes:
        inputs = inputs.refined(_round_metrics(inputs, np.inf), size, run.team)[0]
    most = min(10 * least, max_nodes)
    while np.count_nonzero(~inputs.fixed) < least and len(inputs.fixed) < most:
        length = inputs.mesh._inner.longest_edge / 2
        finer = inputs.refined(_round_metrics(inputs, length), max_nodes, run.team)[0]
        if len(finer.fixed) == len(inputs.fixed):
            break
        inputs = finer
    scheme = TwoScale(
        inputs.mesh,
        norm=run.sphere.norm,
        metric=inputs.metric,
        fixed=inputs.fixed,
        unreachable="keep" if has_reaction(inputs.given) else "raise",
        threads=run.team.size,
    )
    problem = Problem(scheme, **inputs.given._asdict(), p=run.p)
    try:
        seconds = float(np.clip(run.seconds_left, 1e-9, 1e9))
        start = solve(problem, threads=run.team.size, max_seconds=seconds)
    except ConvergenceError as stop:
        start = stop.solution
    return _solved(run, inputs, start.u, error, began)


def next_level(level: Level, metrics: Floats, most_nodes: int, error: float) -> Level:
    """On the mesh that is refined to these metrics, from the last one's cubics."""
    began, data = perf_counter(), level.data
    inputs, births = level.inputs.refined(metrics, most_nodes, data.run.team)
    start = np.empty(len(inputs.mesh.points))
    start[data.layout.node_order[data.order]] = level.last.u + data.offset
    start[level.size :] = values_at(level, *births)
    return _solved(data.run, inputs, start, error, began)


def left_after(move: float, rest: float, run: Run) -> float:
    """The error after a level's move, if more rounds would move u by `rest`. See estimate.py."""
    return (tuning.SHARPER if run.sphere.gauge_error else 1) * move + rest


def values_at(level: Level, cells: Indices, weights: Floats) -> Floats:
    """The solution at points in the layout's cells, as its user would read it."""
    values: Floats = level.cubics.at(cells, weights)[:, 0]
    return np.asarray(values.clip(*level.last.aims.equation.bounds) + level.data.offset)


def _solved(run: Run, inputs: Inputs, start: Floats, error: float, began: float) -> Level:
    metric = None if inputs.metric is None else Metric(inputs.mesh, inputs.metric)
    data = MeshData(run, inputs.mesh, inputs.fixed, inputs.given, inputs.source, metric)
    start = data.own(start)
    fitter, lifted = Fitter(data.visibility, run.team), data.equation.complete(start[: len(data.f)])
    for last in play(fitter, data, lifted, tuning.SETTLED * error):
        moves = np.abs(last.u - start)
        # At a new fixed node, that is only the last mesh's error in g. `unseen` has this one's.
        moves[len(data.f) :] = 0
        move = float(moves.max())
        settled = tuning.SETTLED * max(move, error)
        # A level that fails only for want of rounds gets more.
        best, now = (left_after(move, rest, run) for rest in (settled / 2, last.rest))
        is_settled = last.change <= settled and not best < error < now
        is_settled &= not data.has_inexact_arms or last.rest <= tuning.LEAST_AHEAD * settled
        if (is_settled and last.count > 1) or run.is_late:
            break
    cubics, moves = fitter.fit(last.u.take(data.labels), run.team), moves.take(data.labels)
    return Level(inputs, data, last, cubics, moves, (perf_counter() - began) / len(moves))


def _round_metrics(inputs: Inputs, length: float) -> Floats:
    count, dimension = inputs.mesh.points.shape
    return np.tile(np.eye(dimension) / length**2, (count, 1, 1))
