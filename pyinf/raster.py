"""Fill the voids of a raster with the minimal Lipschitz extension."""

import math
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyinf._arrays import (
    LARGEST_VALUE,
    Floats,
    Indices,
    Mask,
    as_array,
    as_floats,
    as_length,
    as_positive,
    extent_of,
)
from pyinf._kernels.curve import curve_order
from pyinf.problem import Problem
from pyinf.schemes.arms import require_room_for_arms
from pyinf.schemes.edges import Edges, arms_along
from pyinf.schemes.scheme import Scheme
from pyinf.solvers.solve import solve

LARGEST_RADIUS = 16

_PEAK_BYTES_PER_ARM = 40


def fill(
    values: ArrayLike,
    missing: ArrayLike | None = None,
    *,
    ignore: ArrayLike | None = None,
    spacing: ArrayLike = 1.0,
    radius: float = 2,
    threads: int | None = None,
) -> NDArray[np.floating[Any]]:
    """Return a copy of a raster with its missing cells filled.

    Parameters
    ----------
    values : array_like, in 1D, 2D or 3D
        NaNs and masked cells are missing. Floats keep their type, and integers become doubles.
    missing : boolean array or number, optional
        More missing cells: their mask, or the value that marks them.
    ignore : boolean array, optional
        Cells that are neither data nor to be filled. No arm touches one, even at a corner.
        They come back unchanged, or as NaN if they are masked.
    spacing : float, or one for each axis
    radius : float
        How many cells an arm may span along each axis, from 1 to 16. In 2D, 1 gives 8
        directions, 2 gives 16 and 3 gives 32.
    threads : int, optional
        As for `solve`.

    Examples
    --------
    >>> fill([[0, 1, 2], [0, np.nan, 2], [0, 1, 2]])
    array([[0., 1., 2.],
           [0., 1., 2.],
           [0., 1., 2.]])
    """
    given = as_array(values, "values")
    if given.dtype.kind not in "biuf" or not 1 <= given.ndim <= 3:
        raise ValueError(
            f"values must be a 1D, 2D or 3D array of real numbers, not {given.ndim}D of type "
            f"{given.dtype}; fill one channel at a time"
        )
    steps = _as_spacing(spacing, given.ndim)
    if not 1 <= as_positive(radius, "radius") <= LARGEST_RADIUS:
        raise ValueError(f"radius must be from 1 to {LARGEST_RADIUS} cells, not {radius!r}")
    walls = None if ignore is None else _as_mask(ignore, "ignore", given.shape)

    filled = np.array(given, given.dtype if given.dtype.kind == "f" else np.float64, order="C")
    if np.ma.isMaskedArray(values):
        filled[np.ma.getmaskarray(values)] = np.nan
    void = np.isnan(filled)
    if missing is not None:
        void |= _marked_missing(given, missing)
    if given.dtype.kind in "iu" and given.itemsize == 8:
        _refuse_inexact(given[~void])
    if walls is not None:
        void &= ~walls
    if not void.any():
        return filled
    if (void if walls is None else void | walls).all():
        raise ValueError("values has no known cell to fill from; all are missing or ignored")

    lattice = _Lattice(void, walls, steps, int(radius))
    data = filled.ravel()[lattice.cells].astype(np.float64)
    free = lattice.free
    unusable = ~free & ~(np.abs(data) <= LARGEST_VALUE)
    if unusable.any():
        node = int(unusable.argmax())
        raise ValueError(
            f"values is {data[node]:g} at {lattice._describe(node)}, beside a void; if that "
            f"marks no data, pass missing={data[node].item()!r}"
        )
    u = solve(Problem(lattice, data), threads=threads).u
    # Rounding must not carry a value out of the data's range.
    filled.ravel()[lattice.cells[free]] = u[free].clip(data[~free].min(), data[~free].max())
    return filled


class _Lattice(Scheme):
    """The weighted meshless scheme on the void cells and on the known cells that they reach."""

    def __init__(self, void: Mask, walls: Mask | None, spacing: Floats, radius: int) -> None:
        self._shape = void.shape
        offsets = _primitive_offsets(void.shape, radius)
        free = np.flatnonzero(void)
        arm_count = len(free) * len(offsets)
        remedy = "lower radius, or fill the raster in tiles"
        require_room_for_arms(len(free), arm_count, _PEAK_BYTES_PER_ARM, remedy)

        where = np.column_stack(np.unravel_index(free, void.shape)).astype(np.float64)
        along_curve = curve_order(where)
        free = free[along_curve]
        tips = _tips(free, offsets, void.shape, walls)
        # Only the pages that are written take memory, so the cost follows the voids.
        labels = np.zeros(void.size, dtype=np.int32)
        known = np.unique(tips[~void.ravel()[tips]])
        self.cells: Indices = np.concatenate([free, known])
        labels[self.cells] = np.arange(len(self.cells))

        lengths = np.linalg.norm(offsets * spacing, axis=1)
        start = np.arange(len(self.cells) + 1).clip(max=len(free)) * len(offsets)
        edges = Edges(start, labels[tips].ravel(), np.tile(lengths, len(free)))
        nodes = np.arange(len(self.cells), dtype=np.int32)
        arms = arms_along(edges, nodes >= len(free), nodes)
        span = max(extent_of(where * spacing), float(lengths.max()))
        super().__init__(arms, None, span, "open a way through ignore, or else ignore them too")

    def _describe(self, node: int) -> str:
        return f"cell {tuple(map(int, np.unravel_index(self.cells[node], self._shape)))}"


def _primitive_offsets(shape: tuple[int, ...], radius: int) -> Indices:
    """Steps that are no multiple of a shorter one, and that fit in the raster."""
    ranges = [range(-min(radius, size - 1), min(radius, size - 1) + 1) for size in shape]
    return np.array([step for step in product(*ranges) if math.gcd(*step) == 1])


def _tips(cells: Indices, offsets: Indices, shape: tuple[int, ...], walls: Mask | None) -> Indices:
    """The flat index of each arm's tip. An arm that is blocked loops back to its own cell."""
    where = np.unravel_index(cells, shape)
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
    tips = np.empty((len(cells), len(offsets)), dtype=np.int64)
    for k, offset in enumerate(offsets):
        is_open = np.ones(len(cells), dtype=bool)
        for index, step, size in zip(where, offset, shape, strict=True):
            is_open &= (index >= -step) & (index < size - step)
        if walls is not None:
            for passed in _cells_touched(offset):
                is_open &= ~walls.ravel()[cells + is_open * (passed @ strides)]
        tips[:, k] = cells + is_open * (offset @ strides)
    return tips


def _cells_touched(offset: Indices) -> Indices:
    """The cells that the segment from the origin to `offset` meets, if only at a corner."""
    sizes = np.abs(offset)
    box = np.indices(tuple(sizes + 1)).reshape(len(sizes), -1).T
    moving = sizes > 0
    enter = ((box[:, moving] - 0.5) / sizes[moving]).max(axis=1)
    leave = ((box[:, moving] + 0.5) / sizes[moving]).min(axis=1)
    touched: Indices = box[enter <= leave + 1e-9] * np.sign(offset)
    return touched


def _as_spacing(spacing: ArrayLike, dimension: int) -> Floats:
    steps = as_floats(spacing, "spacing")
    if steps.shape not in ((), (dimension,)):
        raise ValueError(f"spacing must be one number, or {dimension}: one for each axis")
    return np.array([as_length(s, "spacing") for s in np.broadcast_to(steps, dimension).tolist()])


def _as_mask(value: ArrayLike, name: str, shape: tuple[int, ...]) -> Mask:
    mask = as_array(value, name)
    if mask.shape != shape:
        raise ValueError(f"{name} must have the shape of values, {shape}, not {mask.shape}")
    if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
        raise ValueError(f"{name} must be a boolean mask; compare it with a value, as in a != 0")
    return np.ascontiguousarray(mask, dtype=bool)


def _marked_missing(given: NDArray[Any], missing: ArrayLike) -> Mask:
    marker = as_array(missing, "missing")
    if marker.ndim or marker.dtype.kind not in "iuf":
        return _as_mask(missing, "missing", given.shape)
    # A Python number is compared at the raster's own precision.
    with np.errstate(over="ignore"):
        return np.asarray(given == marker.item())


def _refuse_inexact(known: NDArray[np.integer[Any]]) -> None:
    if max(int(known.max(initial=0)), -int(known.min(initial=0))) > 2**53:
        raise ValueError(
            "values holds integers above 2**53, which doubles would change; subtract an offset, "
            "or convert them with .astype(float)"
        )
