"""Refine a mesh until the estimated error is small enough."""

import math
from collections.abc import Callable, Mapping
from time import perf_counter

import numpy as np

from pyinf.adaptive.estimate import estimate
from pyinf.adaptive.inputs import Inputs, has_reaction
from pyinf.adaptive.level import Level, first_level, next_level
from pyinf.adaptive.metric import metrics_for
from pyinf.adaptive.stopping import Judge
from pyinf.basics.checks import as_count, as_positive
from pyinf.data import Data, Given, TaggedData
from pyinf.discrete.tally import counting
from pyinf.geometry.mesh import Mesh, refuse_surface
from pyinf.machine.threads import Team
from pyinf.problem import as_exponent
from pyinf.remeshing.shapes import Shape
from pyinf.schemes.directions import DualSphere
from pyinf.schemes.fixed import Fixed
from pyinf.schemes.metric import MetricData, norm_and_metric
from pyinf.schemes.norms import Norm
from pyinf.sharpening import tuning
from pyinf.sharpening.run import Run
from pyinf.sharpening.sharpen import require_linear
from pyinf.solvers.progress import falling_bar
from pyinf.solvers.solution import Solution


def solve_adaptive(
    mesh: Mesh,
    g: TaggedData,
    f: Data = 0.0,
    obstacle: Data | None = None,
    *,
    error: float,
    fixed: Fixed | None = None,
    norm: Norm | None = None,
    p: float = math.inf,
    bias: Data = 0.0,
    reaction: Data = 0.0,
    reaction_power: float = 1.0,
    ceiling: Data | None = None,
    metric: MetricData | None = None,
    shapes: Mapping[str, Shape] | None = None,
    max_nodes: int = 1_000_000,
    max_seconds: float | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Solution:
    """Refine a mesh until the estimated largest error, anywhere in it, is below `error`.

    The estimate comes from the difference between sharpened solutions on the last two meshes. It is
    no bound.

    Parameters
    ----------
    mesh : Mesh
        A coarse start that is no surface. Its nodes keep their numbers, and its tags carry over.
    g, f, obstacle, p, bias, reaction, reaction_power, ceiling
        As for `Problem`. Functions are evaluated on each new mesh, and arrays are interpolated
        linearly. A reaction must be linear.
    error : float
        In the units of u.
    fixed, norm, metric
        As for `TwoScale`. With a reaction, `fixed` may be empty.
    shapes : dict, optional
        For a tag, a function of the coordinates that is 0 on its true curve, or its surface in 3D.
        The tag's new nodes go there, and the estimate counts the gap that is left. So do the old
        ones along a polygon's sides, and their neighbours give way. Without a shape, the domain
        is the given polygon, but `disk_mesh` remembers its circle.
    max_nodes : int
        No mesh is larger than this.
    max_seconds : float, optional
        A time limit. No mesh is begun that is not expected to be finished within it.
    threads : int, optional
        As for `solve`. The answer is the same, bit for bit.
    progress : bool
        Show a bar that follows the estimate down to `error`.

    Returns
    -------
    Solution
        With its `error_estimate`. The last mesh is `solution.problem.scheme.mesh`.

    Raises
    ------
    ConvergenceError
        If a limit is reached, or the error does not fall, as at a jump in g. It says where the
        error sits, and holds the last good solution, with its estimate.

    Notes
    -----
    Each mesh is solved as by `sharpen`, and refined where the fitted cubics miss their neighbours.
    New cells take the shape of u's Hessian, so they are thin across a crease and long along it.
    That about halves the error. If a mesh moves u by m, and its last round by c, the estimate is

        m + 2 c,

    or more if the mesh before moved u much more, or if the rounds still drift. The error expected
    at peaks and from data between the nodes stands if it is more still. Nothing here is proved.

    References
    ----------
    W. Li and A. J. Salgado, "Convergent, with rates, methods for normalized infinity Laplace, and
    related, equations".

    P. J. Frey and F. Alauzet, "Anisotropic mesh adaptation for CFD computations", Computer Methods
    in Applied Mechanics and Engineering 194, 2005.

    Examples
    --------
    >>> from pyinf import disk_mesh
    >>> solution = solve_adaptive(disk_mesh(h=0.1), lambda x, y: -x * x - y * y, f=2, error=1e-3)
    >>> bool(abs(solution([0, 0])) < 1e-3 and solution.error_estimate < 1e-3)
    True
    """
    started = perf_counter()
    if not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a Mesh, not {type(mesh).__name__}")
    refuse_surface(mesh, "solve_adaptive")
    error = as_positive(error, "error")
    if as_count(max_nodes, "max_nodes") < len(mesh.points):
        raise ValueError(
            f"max_nodes is {max_nodes:,}, but the mesh has {len(mesh.points):,} nodes already; "
            "raise it, or start from a coarser mesh"
        )
    seconds = math.inf if max_seconds is None else as_positive(max_seconds, "max_seconds")
    norm, metric = norm_and_metric(mesh, norm, metric)
    given = Given(g, f, obstacle, ceiling, bias, reaction, reaction_power)
    inputs, dimension = Inputs.checked(mesh, fixed, given, metric, shapes), mesh.points.shape[1]
    if has_reaction(inputs.given):
        require_linear(as_positive(reaction_power, "reaction_power"), "solve_adaptive")
    with Team(threads) as team, falling_bar("adaptive", error, shown=progress) as bar, counting():
        run = Run(DualSphere(norm, dimension), team, started, as_exponent(p), seconds)
        judge = Judge(error, int(max_nodes), dimension)
        return _adapt(first_level(run, inputs, error, judge.max_nodes), error, judge, bar)


def _adapt(level: Level, error: float, judge: Judge, bar: Callable[[float, str], None]) -> Solution:
    """Estimate, and refine. Only a *check*, which was refined everywhere, can end this."""
    tolerance, expected_move, is_check = math.inf, 0.0, False
    while True:
        found = estimate(level, expected_move)
        judge.record(level, found)
        bar(found.error, f"estimate {found.error:.1e}, {level.size:,} nodes")
        if is_check and found.error <= error:
            return judge.solution(converged=True)
        if hindrance := judge.hindrance(level, found):
            raise judge.stop(hindrance)
        move, hidden = max(found.move, expected_move), float(found.hidden.max())
        # Only hidden errors are left, which lie in few places. The check's evidence stands.
        is_patch = is_check and found.seen <= error
        if is_patch:
            expected_move, needs = move, found.hidden * (tuning.LAG / error)
        else:
            is_check = move / tuning.FALL < error
            worst = max(float(found.misfits.max()), hidden) or error
            tolerance = min(tolerance / tuning.FALL, worst / tuning.LAG)
            needs = np.maximum(found.misfits, found.hidden * min(tuning.LAG * tolerance / error, 1))
            expected_move, needs = found.move / tuning.FALL, needs / tolerance
        least_need = tuning.FALL if is_check and not is_patch else 1 / tuning.FALL
        room, size = judge.room(level), level.size
        level = next_level(level, metrics_for(level, needs, least_need), room, error)
        # A level that a limit cut short must still be clearly finer.
        is_check &= size < level.size < room or level.size > math.sqrt(tuning.FALL) * size
