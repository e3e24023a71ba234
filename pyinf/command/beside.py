"""The files of --guide, --ignore and --reference, matched to IN's maps."""

from argparse import Namespace
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.arrays import Indices
from pyinf.basics.markers import is_usual
from pyinf.basics.warn import warn
from pyinf.command.maps import Maps, is_netcdf, maps_of_file, maps_of_variable, variables_of
from pyinf.command.regridding import Reader, Warp, picked
from pyinf.command.source import Place, bounded, opened
from pyinf.raster.labelled.arrays import aligned
from pyinf.raster.labelled.units import are_opposite, conversion


@dataclass(frozen=True)
class Layer:
    """An array on IN's grid that is read by windows, with its channels last."""

    read: Reader
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    ndim = 3

    def __getitem__(self, place: Place) -> NDArray[Any]:
        return self.read(bounded(place, self.shape))


class Second:
    """One of these files. `numbers` has a row for each of IN's maps: those of its own for it."""

    def __init__(self, role: str, own: Maps, source: Maps, options: Namespace) -> None:
        self._role, self._own, self._source = role, own, source
        # In a mask or a photograph, a marker such as 0 or 255 is a value like any other.
        self._markers = tuple(
            x for x in options.missing or () if role == "reference" or is_usual(x)
        )
        self._cells = own.grid.cells_of(source.grid)
        if self._cells is None:
            _require_warp(role, own, source)
        self.numbers = _numbers(role, own, source, options.band)

    def layer(self, chosen: Sequence[int]) -> Layer:
        """For these maps of IN. A mask is True where it is neither 0 nor missing."""
        shape, numbers = self._source.grid.shape, self.numbers[chosen[0]].tolist()
        if self._role == "reference":
            return self._reference(chosen)

        def read(place: Place) -> NDArray[Any]:
            cells = self._on_grid(lambda part: self._own.read(part, numbers, self._markers), place)
            return cells if self._role == "guide" else np.ma.filled(cells != 0, False)

        dtype = self._own.dtype if self._role == "guide" else np.dtype(bool)
        return Layer(read, (*shape, len(numbers)), dtype)

    def _on_grid(self, read: Reader, place: Place) -> NDArray[Any]:
        assert self._cells is not None
        return picked(read, self._cells[0][place[0]], self._cells[1][place[1]])

    def _reference(self, chosen: Sequence[int]) -> Layer:
        """In the units that IN stores, and NaN where it has no data."""
        own, source, numbers = self._own, self._source, self.numbers[chosen, 0]
        dtype = np.result_type(source.dtype, own.dtype, np.float32)
        units = (own.units[k] for k in numbers), (source.units[k] for k in chosen)
        ways = (own.positives[k] for k in numbers), (source.positives[k] for k in chosen)
        factors = np.array([*map(_factor, *units)]) * np.where([*map(are_opposite, *ways)], -1, 1)
        scales = (factors * own.scales[numbers] / source.scales[chosen]).astype(dtype)
        offsets = (factors * own.offsets[numbers] - source.offsets[chosen]) / source.scales[chosen]
        needed = numbers[:1] if (numbers == numbers[0]).all() else numbers
        warp = Warp(own.grid, source.grid) if self._cells is None else None

        def stored(place: Place) -> NDArray[Any]:
            cells = own.read(place, needed.tolist(), self._markers)
            return np.ma.filled(cells.astype(dtype), np.nan)

        def read(place: Place) -> NDArray[Any]:
            if warp is not None:
                cells = np.full([*(x.stop - x.start for x in place), len(needed)], np.nan, dtype)
                warp.fill(cells, stored, place)
            else:
                cells = np.asarray(self._on_grid(stored, place))
            return np.asarray(cells * scales + offsets.astype(dtype))

        return Layer(read, (*source.grid.shape, len(chosen)), dtype)


def roles_in(options: Namespace) -> list[str]:
    return [role for role in ("ignore", "guide", "reference") if getattr(options, role) is not None]


def seconds_for(
    source: Maps, names: Collection[str], options: Namespace, stack: ExitStack
) -> dict[str, Second]:
    """By their roles. `names` are all the variables of IN that are filled."""
    found = {}
    for role in roles_in(options):
        file = stack.enter_context(opened(getattr(options, role)))
        if (own := _maps_for(role, file, source.name, names, stack)) is not None:
            found[role] = Second(role, own, source, options)
    return found


def _maps_for(
    role: str, file: Any, name: str | None, names: Collection[str], stack: ExitStack
) -> Maps | None:
    """The variable of the same name, or else the only one."""
    arrays = variables_of(file, stack)[0] if is_netcdf(file) else {}
    paths = {array.name: path for path, array in arrays.items()}
    if role == "reference" and name not in paths and len(names) > 1:
        if paths.keys() & names:
            warn(f"--reference has no variable {name}, so that is filled without one")
            return None
        warn(f"--reference serves each of {', '.join(names)}; pick one as NETCDF:IN:{name}")
    if not arrays:
        return maps_of_file(file)
    if name not in paths and len(paths) > 1:
        raise ValueError(
            f"--{role} has the variables {', '.join(paths)}; pick one, as in "
            f"NETCDF:{file.name}:{next(iter(paths))}"
        )
    path = paths.get(name, next(iter(arrays)))
    return maps_of_variable(file, path, arrays[path])


def _require_warp(role: str, own: Maps, source: Maps) -> None:
    """Only a reference may lie on other cells than IN."""
    grids = own.grid, source.grid
    if not all(grid.has_place for grid in grids):
        raise ValueError(
            f"--{role} has {own.grid.shape} rows and columns, but IN has {source.grid.shape}, and "
            "one of them has no place"
        )
    if role != "reference" or any(grid.transform is None for grid in grids):
        why = ", and uneven coordinates cannot be warped" * (role == "reference")
        raise ValueError(
            f"--{role} is on another grid than IN{why}; resample it, as with `rio warp --like`"
        )
    if bool(own.grid.crs) != bool(source.grid.crs):
        warn(f"{'IN' if own.grid.crs else '--reference'} has no CRS, so it is given the other's")


def _numbers(role: str, own: Maps, source: Maps, bands: list[int] | None) -> Indices:
    """By time and other coordinates, if both have them, and else by the order of the bands."""
    if own.labels is not None and source.labels is not None:
        try:
            numbers = _by_labels(role, own.labels, source.labels)
        except ValueError as error:
            reason = str(error).partition(";")[0]
            if role == "reference":
                raise ValueError(f"{reason}; it needs each of IN's maps, or just one") from None
            warn(f"{reason}, so it is the same for every map")
        else:
            if role != "reference" or numbers.shape[1] == 1:
                return numbers[:, : 1 if role == "ignore" else None]
    if role != "reference" or len(own) == 1:
        return np.tile(np.arange(len(own) if role == "guide" else 1), (len(source), 1))
    if len(own) == len(source):
        return np.arange(len(own))[:, None]
    if len(own) == len(chosen := sorted(set(bands or ()))):
        return np.searchsorted(chosen, 1 + np.arange(len(source)))[:, None]
    raise ValueError(f"--reference has {len(own)} bands; it needs one, or as many as IN")


def _by_labels(role: str, own: Any, wanted: Any) -> Indices:
    # A single time serves all, and one that was picked from a series is found in another.
    own = own.squeeze(drop=True)
    wanted = wanted.expand_dims(
        [dim for dim in own.dims if dim in wanted.coords.keys() - wanted.dims]
    )
    numbers = aligned(own, wanted, f"--{role}", None).variable
    extra = [dim for dim in numbers.dims if dim not in wanted.dims]
    numbers = numbers.set_dims({**wanted.sizes, **{dim: numbers.sizes[dim] for dim in extra}})
    return np.asarray(numbers.data.reshape(wanted.size, -1))


def _factor(own: str | None, wanted: str | None) -> float:
    if (factor := conversion(own, wanted)) is None:
        warn(f"--reference is in {own} and IN in {wanted}, which are taken to be the same")
    return factor or 1
