"""Which arms each row has, and how long they are. That is settled once on each mesh."""

from dataclasses import dataclass, replace

import numpy as np

from pyinf._kernels import flow
from pyinf._kernels.aiming import Section
from pyinf.basics.arrays import Floats, Indices, Mask
from pyinf.sharpening import tuning
from pyinf.sharpening.cubics import Cubics
from pyinf.sharpening.data import MeshData
from pyinf.sharpening.lengths import along_edges, least_lengths, lengthened
from pyinf.sharpening.targets import Pairs, find_targets, joined, nodes_near, rows_near


@dataclass(frozen=True, eq=False)
class Plan:
    """Each array has a value for each row, but for `apexes`."""

    lengths: Floats
    least: Floats  # what the lengths would be, were none lengthened
    apexes: Mask  # the nodes at a cone's tip. A cubic would overshoot, so their cells stay linear
    are_linear: Mask  # none of their tips has a constant
    by_stops: Mask  # their arms could meet a fixed facet or a reflex node, and so are traced
    by_walls: Mask  # their arms could meet a wall, and then slide along it
    at_corners: Mask  # they are at a wall's reflex corner
    critical: Mask  # they are near an extremum: a peak or a ridge, or a pit or a valley if f < 0
    on_top: Mask  # they are within a small share of the domain from one
    has_spokes: Mask
    steady_targets: Pairs
    targets: Pairs  # those, and the critical rows

    def counts(self, spokes: Floats) -> Indices:
        """The number of arms in each section of each row."""
        counts = np.zeros((len(self.lengths), Section.SECTIONS), dtype=np.int64)
        counts[:, Section.AIMED] = 2
        counts[self.has_spokes, Section.SPOKES] = len(spokes)
        counts[self.targets[0], Section.TO_NODES] = 2
        counts[self.critical, Section.BRIDGE] = 1
        return counts


def plan_arms(cubics: Cubics, data: MeshData) -> Plan:
    """With no critical row yet, and with short arms at the corners."""
    visibility, origins, stencils = data.visibility, data.origins, cubics.stencils
    ways, slopes = data.flow(cubics)
    lengths = least = least_lengths(cubics, data, ways)
    # With diffusion, u along a flow line is no parabola.
    may_grow = data.equation.diffusion is None
    if may_grow:
        lengths = lengthened(cubics, data, least, ways, slopes)
    radii = tuning.NEAR * data.longest * lengths[origins]

    is_corner = visibility.reflex_sines > tuning.CORNER
    apexes = np.zeros(len(is_corner), dtype=bool)
    apexes[visibility.lone_nodes], apexes[visibility.stops] = True, False
    is_hard = (visibility.fixed | is_corner)[visibility.stops].any(axis=1)
    targets = find_targets(data, radii, is_corner)
    has_spokes = is_corner[origins]
    # In 3D a saddle is a whole line, along which spokes err more than a search from the flow does.
    if ways.shape[1] < 3:
        has_spokes |= flow.turns(ways, slopes, *stencils.neighbours)[origins] > tuning.SHARP_TURN
    return Plan(
        lengths=lengths[origins],
        least=least[origins],
        apexes=apexes,
        are_linear=along_edges(cubics, data, least, ways, slopes),
        by_stops=rows_near(data, radii, visibility.stops[is_hard]),
        by_walls=rows_near(data, radii, data.layout.facets[visibility.is_wall]),
        at_corners=is_corner[origins] & may_grow,
        critical=np.zeros(len(origins), dtype=bool),
        on_top=slopes[origins] < tuning.TOP * np.abs(data.loads(cubics)) * data.span,
        has_spokes=has_spokes,
        steady_targets=targets,
        targets=targets,
    )


def with_extrema(plan: Plan, cubics: Cubics, data: MeshData) -> Plan:
    """The same plan, unless an extremum has come to light. Where those are shows only by degrees.

    A row is critical if its slope vanishes within an arm. It is then a target of the rows near it.
    """
    if not (loads := data.loads(cubics)).any():
        return plan
    slopes = data.flow(cubics).slopes[data.origins]
    fall = np.where(data.in_contact(cubics), 0, np.abs(loads) * plan.least)
    if plan.critical[slopes < fall / 2].all():
        return plan
    critical, radii = plan.critical | (slopes < fall), tuning.NEAR * plan.least
    near = nodes_near(data, data.longest * radii, data.origins[critical])
    return replace(
        plan,
        critical=critical,
        has_spokes=plan.has_spokes | critical,
        targets=joined(plan.steady_targets, near),
    )
