"""One mesh of an adaptive solve, with its rounds played and its error estimated."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pyinf.adaptive.estimate import Estimate, left_by_mesh, left_in_all
from pyinf.adaptive.inputs import Inputs
from pyinf.basics.arrays import Floats, Mask
from pyinf.geometry.refine import LayoutEdges
from pyinf.problem import Problem
from pyinf.schemes.fixed import fixed_nodes
from pyinf.schemes.two_scale import TwoScale
from pyinf.sharpening import tuning
from pyinf.sharpening.rounds import Rounds
from pyinf.sharpening.run import Run
from pyinf.solvers.solution import ConvergenceError, Solution
from pyinf.solvers.solve import solve


class Level:
    """`start` is in the caller's numbering. A *check* has every edge of the last level halved."""

    def __init__(
        self, run: Run, inputs: Inputs, start: Floats, error: float, *, is_check: bool
    ) -> None:
        self.inputs, self.size, self._error, mesh = inputs, len(start), error, inputs.mesh
        fixed = fixed_nodes(mesh, inputs.fixed)
        self._rounds = rounds = Rounds(run, mesh, fixed, inputs.data, inputs.source, start)
        start = start[mesh._inner.node_order]
        while True:
            rounds.play(error / 4)
            moves = np.abs(rounds.values - start)
            is_settled = self._is_settled(moves, is_check=is_check)
            if is_settled or rounds.count == tuning.MOST_ROUNDS or run.is_late:
                break
        rounds.fit()
        is_checked = is_check and (is_settled or not run.is_late)
        self.estimate = Estimate(rounds, inputs, moves, error, is_checked=is_checked)

    def _is_settled(self, moves: Floats, *, is_check: bool) -> bool:
        rounds, error, move = self._rounds, self._error, float(moves.max())
        share = tuning.SETTLED_IF_SMALL if self.size < tuning.SMALL else tuning.SETTLED
        # A check that fails only for want of rounds gets more.
        by_mesh = left_by_mesh(moves, rounds)
        lacks_rounds = is_check and by_mesh.max() < error < left_in_all(by_mesh, rounds).max()
        is_still = rounds.count >= 2 + is_check and rounds.change <= share * max(move, error)
        return is_still and not lacks_rounds

    @cached_property
    def edges(self) -> LayoutEdges:
        return LayoutEdges(self.inputs.mesh._inner)

    def refined(self, marked: Mask) -> "Level":
        inputs, new = self.inputs.refined(self.edges, marked, self._rounds.run.team)
        start = np.empty(len(inputs.mesh.points))
        start[self.inputs.mesh._inner.node_order] = self._rounds.values
        start[self.size :] = self._rounds.at(new.parents, new.weights)
        return Level(self._rounds.run, inputs, start, self._error, is_check=bool(marked.all()))

    def checked(self) -> "Level":
        return self.refined(np.ones(len(self.edges), dtype=bool))

    def packer(self) -> Callable[[bool], Solution]:
        pack, error = self._rounds.packer("adaptive"), self.estimate.error
        return lambda converged: replace(pack(), error_estimate=error, converged=converged)


def first_level(run: Run, inputs: Inputs, error: float, max_nodes: int) -> Level:
    """From the plain scheme's solution, on a mesh that is not too small to judge."""
    fixed, least = fixed_nodes(inputs.mesh, inputs.fixed), tuning.FEWEST_FREE_NODES
    g = inputs.g
    while np.count_nonzero(~fixed) < least and len(fixed) < 10 * least:
        edges = LayoutEdges(inputs.mesh._inner)
        if len(fixed) + len(edges) > max_nodes:
            break
        inputs, _ = inputs.refined(edges, np.ones(len(edges), dtype=bool), run.team)
        fixed = fixed_nodes(inputs.mesh, inputs.fixed)
        # Values that only refining gave to free nodes must not pass for the caller's.
        g = np.where(fixed, inputs.g, np.nan) if isinstance(inputs.g, np.ndarray) else inputs.g
    scheme = TwoScale(inputs.mesh, norm=run.sphere.norm, fixed=fixed, threads=run.team.size)
    problem, seconds = (
        Problem(scheme, g, inputs.f, inputs.obstacle, p=run.p),
        float(np.clip(run.seconds_left, 1e-9, 1e9)),
    )
    try:
        start = solve(problem, threads=run.team.size, max_seconds=seconds)
    except ConvergenceError as stop:
        start = stop.solution
    return Level(run, inputs, start.u, error, is_check=False)
