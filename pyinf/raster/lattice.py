"""The scheme on a raster's voids, and its solve."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf._kernels.graphs import components, data_ranges
from pyinf._kernels.lattice import Cell, add_contrast, lattice_arms
from pyinf.basics.arrays import Floats, Indices, Labels, States, extent_of
from pyinf.basics.checks import LARGEST_LENGTH, LARGEST_VALUE, as_floats
from pyinf.discrete.arms import Arms, require_room_for_arms
from pyinf.discrete.equation import Equation
from pyinf.geometry.curve import curve_order
from pyinf.machine.threads import Team
from pyinf.problem import problem_of
from pyinf.raster.cells import describe_cell, primitive_steps, unusable_value, wraps_in_3d
from pyinf.raster.settings import Settings
from pyinf.schemes.scheme import Scheme
from pyinf.schemes.skeleton import Skeleton
from pyinf.solvers.monitor import Monitor
from pyinf.solvers.progress import falling_bar
from pyinf.solvers.solve import solve
from pyinf.solvers.steepest_paths import fix_paths

_PEAK_BYTES_PER_ARM = 20
# One tolerance serves all voids only if their data's ranges are within this factor of the whole.
_LIKE_RANGES = 100


class Lattice:
    """The weighted meshless scheme on the cells to fill, and on the known cells that they reach.

    `origin` is where the raster lies in a larger one, for errors. No data reaches `stranded`.
    """

    def __init__(
        self,
        states: States,
        groups: Labels | None,
        guide: NDArray[Any] | None,
        settings: Settings,
        origin: Indices,
    ) -> None:
        self._shape, self._settings, self._origin = states.shape, settings, origin
        steps = primitive_steps(states.shape, settings.radius)
        free = np.flatnonzero(states == Cell.TO_FILL)
        remedy = "lower radius, or fill a Dask array with max_void"
        require_room_for_arms(len(free), len(free) * len(steps), _PEAK_BYTES_PER_ARM, remedy)
        where = np.column_stack(np.unravel_index(free, states.shape)).astype(np.float64)
        self.free: Indices = free[curve_order(where)]
        spacing = settings.spacing if guide is None else settings.spacing / settings.spacing.min()
        extent = extent_of(where * spacing)
        del where, free

        has_walls, flat = states.max() == Cell.IGNORED, [(0, 0), (3 - states.ndim, 0)]
        passed = [_cells_touched(step) if has_walls else steps[:0] for step in steps]
        start, targets, lengths, self._known = lattice_arms(
            states.ravel(),
            [1, 1, *states.shape][-3:],
            wraps_in_3d(settings.wraps),
            self.free,
            np.pad(steps, flat),
            np.linalg.norm(steps * spacing, axis=1),
            np.cumsum([0, *map(len, passed)]),
            np.pad(np.concatenate([steps[:0], *passed]), flat),
            np.empty(0, dtype=np.int32) if groups is None else groups.ravel(),
        )
        self._voids = components(start, targets)
        least, _ = data_ranges(start, targets, self._voids, np.zeros(len(self._known)))
        self.stranded: Indices = self.free[np.isinf(least)[self._voids]]
        if len(self.stranded):
            return
        if guide is not None:
            add_contrast(start, targets, self._guide_at_nodes(guide), lengths)
        reach = np.maximum.reduceat(lengths, start[:-1])
        arms = Arms(
            order=np.arange(len(self.free) + len(self._known)),
            start=start,
            nodes=targets[:, None],
            weights=np.empty((len(targets), 0)),
            reach=reach,
            even_rows=0,
            inverse_lengths=np.reciprocal(lengths, out=lengths),
            are_known_two_way=True,
        )
        longest = float(reach.max())
        span = max(extent, longest) if guide is None else longest * max(extent, 1)
        self._skeleton = Skeleton(arms=arms, span=span)

    def _describe(self, cell: int) -> str:
        return describe_cell(cell, self._shape, self._origin)

    def filling(self, channel: NDArray[Any]) -> Floats:
        """The values of the cells in `free`."""
        g = channel[np.unravel_index(self._known, self._shape)].astype(np.float64)
        if not (usable := np.abs(g) <= LARGEST_VALUE).all():
            node = usable.argmin()
            raise unusable_value(g[node].item(), self._describe(self._known[node]))
        arms, settings = self._skeleton.arms, self._settings
        least, greatest = data_ranges(arms.start, arms.nodes.ravel(), self._voids, g)
        equation = Equation(arms, g, np.zeros(arms.rows))
        spreads = greatest - least
        if _LIKE_RANGES * spreads.min(initial=np.inf, where=spreads > 0) >= np.ptp(g):
            problem = problem_of(Scheme(self._skeleton), equation)
            u = solve(problem, threads=settings.threads, progress=settings.progress).u
        else:
            u = _exact_solution(equation, settings)
        # Rounding must not carry a value out of the range of its own void's data.
        return u[: arms.rows].clip(least[self._voids], greatest[self._voids])

    def _guide_at_nodes(self, guide: NDArray[Any]) -> Floats:
        cells = np.append(self.free, self._known)
        colours = as_floats(guide[np.unravel_index(cells, self._shape)], "guide")
        with np.errstate(all="ignore"):
            colours /= self._settings.contrast or 1
        if not (usable := (np.abs(colours) <= math.sqrt(LARGEST_LENGTH) / 4).all(axis=1)).all():
            raise ValueError(
                f"guide is not finite at {self._describe(cells[usable.argmin()])}, in or beside a "
                "void, or is vast there beside contrast; fill the guide first, or raise contrast"
            )
        return colours


def _exact_solution(equation: Equation, settings: Settings) -> Floats:
    """Steepest paths need no tolerance, so each void is as accurate as it would be alone."""
    with Team(settings.threads) as team, falling_bar("fill", 1, shown=settings.progress) as bar:
        bar(2, "")
        monitor = Monitor(0, True, 1, on_share=lambda share: bar(2 ** (1 - share), ""))
        return fix_paths(equation, team, monitor)


def _cells_touched(offset: Indices) -> Indices:
    """The cells that the segment from the origin to `offset` meets, if only at a corner."""
    sizes = np.abs(offset)
    box = np.indices(tuple(sizes + 1)).reshape(len(sizes), -1).T
    moving = sizes > 0
    enter = ((box[:, moving] - 0.5) / sizes[moving]).max(axis=1)
    leave = ((box[:, moving] + 0.5) / sizes[moving]).min(axis=1)
    touched: Indices = box[enter <= leave + 1e-9] * np.sign(offset)
    return touched
