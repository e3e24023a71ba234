"""One mesh of an adaptive solve, with its rounds played and its error estimated."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from time import perf_counter

import numpy as np

from pyinf.adaptive.estimate import Estimate, left_after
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
    """`start` is in the caller's numbering. A *check* has every edge of the last level halved.

    Attributes
    ----------
    growth : int
        About the factor by which a check multiplies the nodes.
    has_diverged : bool
        Whether a solve failed and threw u far off, as it can on cells near rounding's size.
    pace : float
        The seconds a node that a level like this takes, with few rounds.
    """

    def __init__(
        self,
        run: Run,
        inputs: Inputs,
        start: Floats,
        error: float,
        last: Estimate | None = None,
        *,
        is_check: bool = False,
        began: float | None = None,
    ) -> None:
        began = perf_counter() if began is None else began
        self.inputs, self.size, self._error, mesh = inputs, len(start), error, inputs.mesh
        self.growth = 1 << mesh.points.shape[1]
        fixed = fixed_nodes(mesh, inputs.fixed)
        self._rounds = rounds = Rounds(run, mesh, fixed, inputs.data, inputs.source, start)
        start = start[mesh._inner.node_order]
        while True:
            rounds.play(error / 4)
            moves = np.abs(rounds.values - start)
            is_settled = self._is_settled(moves, is_check=is_check)
            if (is_late := run.is_late) or is_settled or rounds.count == tuning.MOST_ROUNDS:
                break
        rounds.fit()
        is_checked = is_check and (is_settled or not is_late)
        self.estimate = Estimate(rounds, inputs, moves, last, is_checked=is_checked)
        has_leapt = last is not None and self.estimate.error > 100 * max(last.error, error)
        self.has_diverged = rounds.has_failed and has_leapt
        # Making the mesh takes about as long as two rounds, and a check has three.
        self.pace = (perf_counter() - began) / self.size * 5 / (2 + rounds.count)

    def _is_settled(self, moves: Floats, *, is_check: bool) -> bool:
        rounds, error, move = self._rounds, self._error, float(moves.max())
        # A check that fails only for want of rounds gets more.
        lacks_rounds = (
            is_check and tuning.SHARE_LEFT * move < error < left_after(moves, rounds).max()
        )
        if lacks_rounds or rounds.count < 2 + is_check:
            return False
        if self.size >= tuning.SMALL:
            return rounds.change <= tuning.SETTLED * max(move, error)
        # The first move is the plain scheme's error, far above what this mesh leaves.
        move = min(move, float(rounds.interpolant.misfits(rounds.run.team).max()))
        return rounds.change <= tuning.SETTLED_IF_SMALL * max(move, error)

    @property
    def size_of_check(self) -> int:
        return self.size + len(self.edges)

    @cached_property
    def edges(self) -> LayoutEdges:
        return LayoutEdges(self.inputs.mesh._inner)

    def refined(self, marked: Mask) -> "Level":
        began, run, is_check = perf_counter(), self._rounds.run, bool(marked.all())
        inputs, new = self.inputs.refined(self.edges, marked, run.team)
        start = np.empty(len(inputs.mesh.points))
        start[self.inputs.mesh._inner.node_order] = self._rounds.values
        start[self.size :] = self._rounds.at(new.parents, new.weights)
        return Level(run, inputs, start, self._error, self.estimate, is_check=is_check, began=began)

    def at_nodes_of(self, parent: "Level", values: Floats) -> Floats:
        """The greatest of a check's values at each of its parent's nodes, and half an edge away."""
        in_order = np.empty(self.size)
        in_order[self.inputs.mesh._inner.node_order] = values
        greatest: Floats = in_order[parent.inputs.mesh._inner.node_order]
        for ends in parent.edges.ends.T:
            np.maximum.at(greatest, ends, in_order[parent.size :])
        return greatest

    def checked(self) -> "Level":
        return self.refined(np.ones(len(self.edges), dtype=bool))

    def packer(self) -> Callable[[bool], Solution]:
        pack, error = self._rounds.packer("adaptive"), self.estimate.error
        return lambda converged: replace(pack(), error_estimate=error, converged=converged)


def first_level(run: Run, inputs: Inputs, error: float, max_nodes: int) -> Level:
    """From the plain scheme's solution, on a mesh that is not too small to judge."""
    inputs = inputs.on_shapes(run.team)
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
    return Level(run, inputs, start.u, error)
