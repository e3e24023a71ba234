"""The second step of a round: aim the arms at the cubics' steepest slopes.

A tip reads (linear interpolant of u) + c, where the constant c is the excess of the cubic
interpolant over the linear one. The equation on such arms is monotone in u.
"""

from dataclasses import dataclass, replace

import numpy as np

from pyinf._kernels import aiming
from pyinf._kernels.aiming import Section
from pyinf._kernels.records import AimArrays, PlanArrays
from pyinf._kernels.vectors import fastest
from pyinf.basics.arrays import Floats, Indices, frozen
from pyinf.discrete.arms import Arms, require_room_for_arms
from pyinf.discrete.equation import Equation
from pyinf.machine.threads import slices
from pyinf.schemes.directions import round_directions
from pyinf.sharpening import tuning
from pyinf.sharpening.bridges import bridge
from pyinf.sharpening.corners import corner_lengths
from pyinf.sharpening.cubics import Cubics
from pyinf.sharpening.data import MeshData
from pyinf.sharpening.laplacian import corrected_diffusion
from pyinf.sharpening.plan import Plan, plan_arms, with_extrema
from pyinf.sharpening.source import Means, as_shares, means_of
from pyinf.sharpening.stencils import ROWS_PER_TASK

_kernel = fastest(aiming)


@dataclass(frozen=True, eq=False)
class Aims:
    """One round's arms, in its `equation`; and what the next round starts from."""

    equation: Equation
    plan: Plan
    mismatches: Floats  # for each row, how far u is from the parabola of its bridge, up to 1
    table: PlanArrays
    arrays: AimArrays
    means: Means | None


def aim(cubics: Cubics, data: MeshData, last: Aims | None, accuracy: float) -> Aims:
    """The searches go on from the `last` round's aims, and may cost u this much."""
    plan = with_extrema(last.plan if last else plan_arms(cubics, data), cubics, data)
    if last and plan is last.plan:
        table, arrays = last.table, last.arrays.copy()
    else:
        last, (table, arrays) = None, _laid_out(plan, data)
    rows = data.origins, data.labels, data.loads(cubics), data.bias
    aimer = _kernel.Aimer(cubics.arrays(), data.gauge(cubics), table, arrays, *rows, tuning)
    if last is None:
        corners = np.flatnonzero(plan.at_corners)
        table.lengths[corners] = corner_lengths(aimer, cubics, data, corners, plan.least[corners])
    data.run.team.map(
        lambda part: aimer.aim(part.start, part.stop, last is None, accuracy / data.span**2),
        slices(0, len(data.f), ROWS_PER_TASK),
    )

    return _posed(cubics, data, plan, table, arrays, last.means if last else None)


def _posed(
    cubics: Cubics,
    data: MeshData,
    plan: Plan,
    table: PlanArrays,
    arrays: AimArrays,
    means: Means | None,
) -> Aims:
    """The equation on the aimed arms. `means` are the last round's."""
    start, equation = table.sections[:: Section.SECTIONS].copy(), data.equation
    shares, mismatches, absorbed = None, np.ones(len(data.f)), 0 * data.f
    if equation.reaction is not None:
        # c u = c w + c (u - w). The first part joins f, so that arms are flattened at extrema.
        w = cubics.values[data.origins]
        absorbed, decay = equation.reaction * w, equation.reaction
        equation = replace(equation, f=data.f - absorbed, reaction=None, decay=decay, anchor=w)
    if data.source is not None and len(data.f):
        points = data.layout.points.take(data.order, axis=0)
        means = means_of(data.source, data.f, points, start, arrays, means)
        f, shares = as_shares(means.values - absorbed.repeat(np.diff(start)), start)
        equation = replace(equation, f=f)
    if equation.diffusion is not None:
        excess = equation.f - (data.f - absorbed)
        equation = replace(equation, diffusion=corrected_diffusion(cubics, data, plan, excess))
    elif len(critical := np.flatnonzero(plan.critical)):
        bridges, mismatches[critical] = bridge(cubics, data, critical, table.sections, arrays)
        # A bridge has its share of f in its constant, and so is not flattened.
        shares = np.ones(len(arrays.nodes)) if shares is None else shares
        shares[bridges] = 0
    reach, inverses = table.lengths, arrays.inverse_lengths
    if data.metric is not None:
        reach, inverses = reach * data.scales, inverses / data.scales.repeat(np.diff(start))
    tips = frozen(arrays.nodes), frozen(arrays.weights)
    arms = Arms(equation.arms.order, start, *tips, frozen(reach), 0, frozen(inverses))
    arms = replace(arms, constants=frozen(arrays.constants), shares=shares)
    return Aims(replace(equation, arms=arms), plan, mismatches, table, arrays, means)


def _laid_out(plan: Plan, data: MeshData) -> tuple[PlanArrays, AimArrays]:
    rows, dimension = len(data.f), data.layout.points.shape[1]
    spokes = round_directions(tuning.SPOKES[dimension], dimension)
    sections, (owners, targets) = _offsets(plan.counts(spokes)), plan.targets
    count = int(sections[-1])
    require_room_for_arms(rows, count, 2 * (12 * dimension + 36), "use a coarser mesh")
    table = PlanArrays(
        sections,
        plan.lengths.copy(),
        spokes,
        _offsets(np.bincount(owners, minlength=rows)),
        targets[np.argsort(owners, kind="stable")],
        plan.apexes,
        plan.by_stops,
        plan.by_walls,
        plan.at_corners,
        plan.are_linear,
    )
    arrays = AimArrays(
        nodes=np.empty((count, dimension + 1), np.int32),
        weights=np.empty((count, dimension)),
        inverse_lengths=np.empty(count),
        constants=np.empty(count),
        cells=np.empty(count, np.int32),
        headings=np.empty((rows, 2, dimension + 1)),
    )
    return table, arrays


def _offsets(counts: Indices) -> Indices:
    return np.append(0, np.cumsum(counts))
