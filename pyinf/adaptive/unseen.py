"""What the data and the shapes do between the nodes, which no solve would notice."""

from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np

from pyinf.adaptive.level import Level, values_at
from pyinf.basics.arrays import Floats, Indices, Mask, ranges
from pyinf.basics.checks import called
from pyinf.remeshing.shapes import gaps
from pyinf.schemes.metric import matrices_at
from pyinf.sharpening import tuning
from pyinf.sharpening.source import Source

_GOLDEN = (5**0.5 - 1) / 2


def unseen(level: Level) -> Floats:
    """At each node, in the layout's numbering and in the units of u."""
    layout, worst = level.data.layout, np.zeros(level.size)
    searches = _between_fixed_nodes, _off_shapes, _inside_cells
    for cells, errors in chain.from_iterable(search(level) for search in searches):
        sizes = np.where(np.isfinite(errors), errors, 0)
        for corner in layout.cells.take(cells, axis=0).T:
            np.maximum.at(worst, corner, sizes)
    return worst


def _between_fixed_nodes(level: Level) -> Iterator[tuple[Indices, Floats]]:
    """The cubics can pass through a polygon's corners as if it were round, and miss its sides."""
    given = level.inputs.given.g
    pieces = given.items() if isinstance(given, Mapping) else [(None, given)]
    stops = _Stops(level)
    waiting: Mask = np.asarray(level.data.visibility.fixed[stops.corners].all(axis=1))
    linear = waiting.copy()
    for name, g in reversed(list(pieces)):
        chosen = waiting if name is None else waiting & stops.within(level.inputs.mesh.tags[name])
        waiting = waiting & ~chosen
        if callable(g) and chosen.any():
            cells, weights, points = stops.samples(chosen)
            yield cells, np.abs(values_at(level, cells, weights) - called(g, points))
            linear &= ~chosen
    if linear.any():
        cells, weights, _ = stops.samples(linear)
        corners = level.cubics.values[level.cubics.stencils.cells[cells]]
        sides = np.einsum("ij,ij->i", weights, corners) + level.data.offset
        yield cells, np.abs(values_at(level, cells, weights) - sides)


def _off_shapes(level: Level) -> Iterator[tuple[Indices, Floats]]:
    """Moving a boundary changes u by the slope there, times the distance."""
    if not level.inputs.shapes:
        return
    stops, cubics = _Stops(level), level.cubics
    for name, shape in level.inputs.shapes.items():
        if (chosen := stops.within(level.inputs.mesh.tags[name])).any():
            cells, weights, points = stops.samples(chosen)
            sizes = _widths(level, cells)
            distances = gaps(name, shape, points, sizes)
            slopes = np.linalg.norm(cubics.at(cells, weights)[:, 1:], axis=1)
            yield cells, slopes * np.where(distances < np.inf, distances, sizes)


def _widths(level: Level, cells: Indices) -> Floats:
    stencils = level.cubics.stencils
    return np.asarray(stencils.widths[stencils.cells[cells, 0]])


class _Stops:
    """The facets of the boundary and of barriers, and points spread over them. 1D has none."""

    def __init__(self, level: Level) -> None:
        self._layout = layout = level.data.layout
        width = layout.cells.shape[1]
        is_stop = (level.data.visibility.neighbours < 0) & (width > 2)
        self._cells, self._opposite = np.divmod(np.flatnonzero(is_stop), width)
        self.corners = layout.corners_from(self._cells, self._opposite)[:, :-1]
        sides = layout.points[self.corners[:, -1]] - layout.points[self.corners[:, 0]]
        sizes = np.linalg.norm(sides, axis=1) ** (width - 2)
        self._counts = 3 + (sizes * tuning.DATA_SAMPLES / sizes.sum()).astype(np.int64)

    def within(self, nodes: Indices) -> Mask:
        """The facets whose corners are all among these of the caller's nodes."""
        return np.asarray(np.isin(self._layout.node_order[self.corners], nodes).all(axis=1))

    def samples(self, chosen: Mask) -> tuple[Indices, Floats, Floats]:
        """Each point's cell, its weights there, and its place."""
        counts, width = self._counts, self.corners.shape[1] + 1
        facet = np.flatnonzero(chosen).repeat(counts[chosen])
        shares = _spread(ranges(0 * counts[chosen], counts[chosen]), counts[facet], width - 1)
        weights, starts = np.zeros(len(facet) * width), np.arange(len(facet)) * width
        ends = self._layout.points[self.corners.T]
        moves = np.zeros((len(facet), width - 1))
        for corner, (share, end) in enumerate(zip(shares, ends, strict=True)):
            weights[starts + ((self._opposite + 1 + corner) % width)[facet]] = share
            if corner:
                moves += share[:, None] * (end - ends[0]).take(facet, axis=0)
        return self._cells[facet], weights.reshape(-1, width), ends[0].take(facet, axis=0) + moves


def _spread(index: Indices, count: Indices, corners: int) -> list[Floats]:
    """The weights of one of `count` points that cover a segment or a triangle evenly."""
    along = (index + 0.5) / count
    if corners == 2:
        return [1 - along, along]
    along, across = np.sqrt(along), (index + 0.5) * _GOLDEN % 1
    return [1 - along, along * across, along * (1 - across)]


def _inside_cells(level: Level) -> Iterator[tuple[Indices, Floats]]:
    given, data = level.inputs.given, level.data
    if not any(map(callable, (*given[1:], level.inputs.metric))):
        return
    layout, span = data.layout, data.skeleton.span
    dimension = layout.points.shape[1]
    steps = round((3 * tuning.DATA_SAMPLES) ** (1 / dimension))
    # A far stray must not thin out the search of the main piece.
    boxes = [layout.bounds]
    if not layout.is_one_piece:
        main = layout.points[layout.parts == level.data.piece]
        boxes.append((main.min(axis=0), main.max(axis=0)))
    grids = (np.meshgrid(*np.linspace(*box, 2 * steps + 1)[1::2].T) for box in boxes)
    points = np.concatenate([np.stack(grid, axis=-1).reshape(-1, dimension) for grid in grids])
    found, weights = layout.locator.locate(points)
    cells, weights, points = found[found >= 0], weights[found >= 0], points[found >= 0]
    for limit, sign in (given.obstacle, 1), (given.ceiling, -1):
        if callable(limit):
            yield cells, sign * (called(limit, points) - values_at(level, cells, weights))
            yield _near_contact(level, limit, sign)

    def missed(values: Floats, at_rows: Floats | None) -> Floats:
        """Arms follow a jump or a bend between the corners, but may step over a spike."""
        nodal = np.full(len(layout.points), np.nan)
        nodal[data.origins] = 0 if at_rows is None else at_rows
        corners = nodal[layout.cells[cells].T]
        excess = np.maximum(values - corners.max(axis=0), corners.min(axis=0) - values)
        return np.asarray(excess * _widths(level, cells) / layout.extent)

    # A load on one cell bends a flow line as it would a string.
    size, spread = np.abs(level.last.u).max(), np.ptp(level.last.u)
    for name, load in ("f", 1), ("reaction", size), ("bias", spread / span):
        if callable(term := getattr(given, name)):
            yield (
                cells,
                missed(called(term, points), getattr(data.given, name)) * load * span**2 / 8,
            )
    # A cell that is longer than it seems takes its share of u's range.
    if callable(metric := level.inputs.metric):
        scales = np.abs(np.linalg.det(matrices_at(points, metric))) ** (1 / (2 * dimension))
        yield cells, missed(scales, data.scales) * spread * data.span / span


def _near_contact(level: Level, limit: Source, sign: int) -> tuple[Indices, Floats]:
    """The tip of an obstacle may be finer than any grid, so look in each cell where u touches."""
    layout = level.data.layout
    touches, width = np.zeros(len(layout.points), dtype=bool), layout.cells.shape[1]
    touches[level.data.origins] = level.data.in_contact(level.cubics)
    cells = np.flatnonzero(touches[layout.cells].any(axis=1))
    weights = np.tile((1 + width * np.eye(width)) / (2 * width), (len(cells), 1))
    cells = cells.repeat(width)
    points = np.einsum("ij,ijk->ik", weights, layout.points[layout.cells[cells]])
    beyond = called(limit, points) - values_at(level, cells, weights) if len(cells) else np.empty(0)
    # The highest place is not likely to be one of these few.
    return cells, 2 * sign * beyond
