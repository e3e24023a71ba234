"""Signs of error at each node, in the layout's numbering and in the units of u."""

from collections.abc import Iterator, Mapping

import numpy as np

from pyinf.adaptive.inputs import Inputs
from pyinf.basics.arrays import Floats, Indices, extent_of, ranges
from pyinf.sharpening import tuning
from pyinf.sharpening.rounds import Rounds
from pyinf.sharpening.source import Source, called

_GOLDEN = (5**0.5 - 1) / 2


def tops(rounds: Rounds) -> tuple[Floats, Floats]:
    """The error from peaks and from ridges, whose true tops lie between the nodes.

    A node at a distance d from the top lacks a slope of f d, and passes that on down the whole
    flow line.
    """
    plan, f = rounds.plan, np.abs(rounds.frozen.equation.f)
    peaks, ridges = np.zeros((2, len(rounds.mesh.points)))
    if not f.any():
        return peaks, ridges
    edges, slopes = plan.shortest / tuning.EDGES_PER_ARM, plan.slopes()
    mean_f = np.average(f, weights=(edges / plan.span) ** plan.centres.shape[1])
    flow_line = min(np.sqrt(2 * np.ptp(rounds.values) / mean_f), plan.span)
    near = np.flatnonzero(slopes < f * edges)
    ridges[plan.origins[near]] = tuning.RIDGE_SHARE * (f * edges)[near] * flow_line

    top = _top_rows(rounds)
    nodes, stretch = plan.origins[top], plan.gauge[0]
    bends = np.abs(np.linalg.eigvalsh(stretch @ rounds.interpolant.hessians(nodes) @ stretch))
    # This is 1 on a round peak, and 0 on a ridge or at the edge of a plateau.
    roundness = np.minimum(2 * bends.min(axis=1) / np.maximum(bends.max(axis=1), f[top]), 1)
    lacking = np.maximum(slopes[top], f[top] * edges[top] / 2)
    errors = tuning.PEAK_SHARE * roundness**4 * lacking * flow_line
    # With noise, the lack fades outwards as the slope of the fundamental solution does.
    errors *= (edges[top] / flow_line) ** ((len(stretch) - 1) / (rounds.run.p - 1))
    # Its neighbours are refined with it, since steep grading would hold the top in place.
    start, members = rounds.interpolant.stencils
    counts = start[nodes + 1] - start[nodes]
    around = rounds.interpolant.owners[members[ranges(start[nodes], counts)]]
    np.maximum.at(peaks, np.append(nodes, around), np.append(errors, errors.repeat(counts)))
    return peaks, ridges


def _top_rows(rounds: Rounds) -> Indices:
    """Those with no neighbour or tip above them; or below them, where f < 0."""
    f, nodes, u = rounds.equation.f, rounds.plan.origins, rounds.frozen.u
    highs, lows = rounds.interpolant.local_extremes()
    rows = np.flatnonzero(((f > 0) & highs[nodes]) | ((f < 0) & lows[nodes]))
    arms = rounds.frozen.equation.arms
    counts = np.diff(arms.start)[rows]
    taken = ranges(arms.start[rows], counts)
    rises = u[arms.nodes[taken]] - u[rows].repeat(counts)[:, None]
    tips = rises[:, 0] + (arms.weights[taken] * (rises[:, 1:] - rises[:, :1])).sum(axis=1)
    higher = tips * f[rows].repeat(counts) > 0
    return np.delete(rows, np.arange(len(rows)).repeat(counts)[higher])


def unseen(rounds: Rounds, inputs: Inputs) -> Floats:
    """What the data's functions do between the nodes, which no solve would notice."""
    layout, worst = rounds.mesh._inner, np.zeros(len(rounds.mesh.points))
    for cells, errors in (*_between_fixed_nodes(rounds, inputs), *_inside_cells(rounds, inputs)):
        sizes = np.where(np.isfinite(errors), errors, 0)
        for corner in layout.cells[cells].T:
            np.maximum.at(worst, corner, sizes)
    return worst


def _between_fixed_nodes(rounds: Rounds, inputs: Inputs) -> Iterator[tuple[Indices, Floats]]:
    sight, layout = rounds.interpolant.sight, rounds.mesh._inner
    width = layout.cells.shape[1]
    if width == 2:
        return
    cells, opposite = np.divmod(np.flatnonzero(sight.neighbours < 0), width)
    corners = layout.corners_from(cells, opposite)[:, :-1]
    waiting = sight.fixed[corners].all(axis=1)
    sides = layout.points[corners[:, 1]] - layout.points[corners[:, 0]]
    sizes = np.linalg.norm(sides, axis=1) ** (width - 2)
    counts = 3 + (sizes * (tuning.DATA_SAMPLES / sizes.sum())).astype(np.int64)
    pieces = inputs.g.items() if isinstance(inputs.g, Mapping) else [(None, inputs.g)]
    for name, g in reversed(list(pieces)):
        chosen = waiting
        if name is not None:
            nodes = layout.node_order[corners]
            chosen = waiting & np.isin(nodes, inputs.mesh.tags[name]).all(axis=1)
        waiting = waiting & ~chosen
        if callable(g) and chosen.any():
            facet = np.flatnonzero(chosen).repeat(counts[chosen])
            shares = _spread(ranges(0 * counts[chosen], counts[chosen]), counts[facet], width - 1)
            weights = np.zeros((len(facet), width))
            places = (opposite[facet, None] + np.arange(1, width)) % width
            np.put_along_axis(weights, places, shares, axis=1)
            ends = layout.points.take(corners[facet], axis=0)
            points = ends[:, 0] + np.einsum("ij,ijk->ik", shares, ends - ends[:, :1])
            yield cells[facet], np.abs(rounds.at(cells[facet], weights) - called(g, points))


def _spread(index: Indices, count: Indices, corners: int) -> Floats:
    """The weights of one of `count` points that cover a segment or a triangle evenly."""
    along = (index + 0.5) / count
    if corners == 2:
        return np.column_stack([1 - along, along])
    along, across = np.sqrt(along), (index + 0.5) * _GOLDEN % 1
    return np.column_stack([1 - along, along * across, along * (1 - across)])


def _inside_cells(rounds: Rounds, inputs: Inputs) -> Iterator[tuple[Indices, Floats]]:
    if not (callable(inputs.f) or callable(inputs.obstacle)):
        return
    layout, span = rounds.mesh._inner, rounds.plan.span
    dimension = layout.points.shape[1]
    steps = round((3 * tuning.DATA_SAMPLES) ** (1 / dimension))
    sides = np.linspace(*layout.bounds, 2 * steps + 1)[1::2].T
    points = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, dimension)
    found, weights = layout.locator.locate(points)
    cells, weights, points = found[found >= 0], weights[found >= 0], points[found >= 0]
    if callable(inputs.obstacle):
        yield cells, called(inputs.obstacle, points) - rounds.at(cells, weights)
        yield _near_contact(rounds, inputs.obstacle)
    if callable(inputs.f):
        nodal = np.full(len(layout.points), np.nan)
        nodal[rounds.plan.origins] = rounds.equation.f
        f, corners = called(inputs.f, points), nodal[layout.cells[cells].T]
        # Arms follow a jump or a bend between the corners, but may step over a spike.
        missed = np.maximum(f - corners.max(axis=0), corners.min(axis=0) - f)
        # A load on one cell bends a flow line as it would a string.
        width = rounds.interpolant.spacing[layout.cells[cells, 0]] / extent_of(layout.points)
        yield cells, missed * width * span**2 / 8


def _near_contact(rounds: Rounds, obstacle: Source) -> tuple[Indices, Floats]:
    """The tip of an obstacle may be finer than any grid, so look in each cell where u touches."""
    layout, floor = rounds.mesh._inner, rounds.frozen.equation.obstacle
    assert floor is not None
    touches, width = np.zeros(len(layout.points), dtype=bool), layout.cells.shape[1]
    touches[rounds.plan.origins] = rounds.frozen.u[: len(floor)] <= floor + 1e-9 * rounds.variation
    cells = np.flatnonzero(touches[layout.cells].any(axis=1))
    weights = np.tile((1 + width * np.eye(width)) / (2 * width), (len(cells), 1))
    cells = cells.repeat(width)
    points = np.einsum("ij,ijk->ik", weights, layout.points[layout.cells[cells]])
    gaps = called(obstacle, points) - rounds.at(cells, weights) if len(cells) else np.empty(0)
    # The highest place is not likely to be one of these few.
    return cells, 2 * gaps
