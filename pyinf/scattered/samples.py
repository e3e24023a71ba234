"""The samples and the queries of `Interpolator`, as arrays."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from pyinf.basics.arrays import Floats, Indices, format_point
from pyinf.basics.checks import LARGEST_VALUE, absent_in, as_array, as_floats, as_points
from pyinf.basics.markers import stray_markers
from pyinf.basics.warn import warn
from pyinf.geometry.courses import Course


class Samples(NamedTuple):
    """`table` has a row for each of the `places`, and `along` one for each vertex of the lines."""

    places: Floats
    table: Floats
    lines: Course
    along: Floats
    shape: tuple[int, ...]  # of one value

    @property
    def vertices(self) -> Floats:
        return np.concatenate([self.places, self.lines.vertices])

    def on_lines(self, points: Floats) -> tuple[Indices, Floats]:
        """Which of these points on the lines, and its row: once for each edge that passes it."""
        which, places = self.lines.sampled(np.arange(len(self.along), dtype=np.float64), points)
        first, last = (self.along[end(places).astype(np.int64)] for end in (np.floor, np.ceil))
        return which, first + (places % 1)[:, None] * (last - first)


def as_table(value: Any, name: str) -> Floats:
    """None and pandas's NA become NaN."""
    if (array := as_array(value, name)).dtype == object:
        value = np.where(absent_in(array), np.nan, array)
    return as_floats(value, name)


def as_places(points: Any) -> Floats:
    """Of shape (..., 2). As in SciPy, a tuple of two arrays holds x and y."""
    if (shapes := _shapes_in(points)) is not None:
        if (shapely.get_type_id(shapes) > 0).any():
            raise ValueError("points to read at must be points; use shapely.get_coordinates")
        shapes = np.where(shapely.is_empty(shapes), np.array(None), shapes)
        return np.stack([shapely.get_x(shapes), shapely.get_y(shapes)], axis=-1)
    if isinstance(points, tuple) and len(points) == 2:
        if not all(isinstance(x, tuple | list) and len(x) == 2 for x in points):
            columns = (as_table(x, "points") for x in _by_name(*points))
            return np.stack(np.broadcast_arrays(*columns), axis=-1)
        if all(isinstance(x, list) for x in points) and points[0][1] != points[1][0]:
            warn(
                "a tuple of two lists of two numbers is ambiguous, and is read as two points; if "
                "they are x and y, make them arrays"
            )
    places = as_table(points, "points")
    if places.shape[-1:] != (2,) and places.size:
        raise ValueError(
            f"Interpolator is for the plane, so points must have shape (count, 2), not "
            f"{places.shape}. On a line, use numpy.interp; in 3D, Mesh.with_points with TwoScale; "
            "and in any dimension, Meshless"
        )
    return places if places.size else places.reshape(*places.shape[:-1] or [0], 2)


def as_samples(points: Any, values: Any) -> Samples:
    """Those that are not NaN."""
    if (shapes := _shapes_in(points)) is not None:
        places, part, owners, heights = _vertices(np.ravel(shapes))
        table, shape = (heights, ()) if values is None else _rows(values, (shapes.size,))
        table = table if values is None else table[owners]
    else:
        places = as_places(points)
        if isinstance(points, tuple) and len(points) == 2:
            values = _in_order_of(_by_name(*points)[0], values)
        table, shape = _rows(values, places.shape[:-1])
        places, part = places.reshape(-1, 2), (owners := np.arange(len(table)))
    is_sample = np.asarray(~np.isnan(places).any(axis=1) & ~np.isnan(table).all(axis=1))
    if not is_sample.any():
        raise ValueError("there is no sample: points and values are empty, or all NaN")
    as_points(np.where(is_sample[:, None], places, 0), "points")
    if len(rows := owners[is_sample & (np.abs(table) > LARGEST_VALUE).any(axis=1)]):
        raise ValueError(
            f"values[{rows[0]}] is infinite, or above {LARGEST_VALUE:g} in size; if it is no "
            "sample, make it NaN"
        )
    places, table, part = places[is_sample], table[is_sample], part[is_sample]
    _warn_of_markers(table)
    on_line = np.bincount(part)[part] > 1
    tails = np.flatnonzero(np.diff(part[on_line]) == 0)
    lines = Course(places[on_line], np.column_stack([tails, tails + 1]))
    return Samples(places[~on_line], table[~on_line], lines, table[on_line], shape)


def _shapes_in(points: Any) -> Any:
    """An array of shapely's geometries, in which None is none; or None if they are not."""
    if isinstance(points, shapely.Geometry):
        return shapely.get_parts(points) if hasattr(points, "geoms") else np.array(points)
    if isinstance(points, list | tuple):
        if not isinstance(next((x for x in points if x is not None), 0), shapely.Geometry):
            return None
    elif getattr(getattr(points, "dtype", None), "kind", "") != "O":
        return None
    shapes = np.asarray(points, dtype=object)
    are_shapes = shapely.is_geometry(shapes)
    if are_shapes.any() and (are_shapes | absent_in(shapes)).all():
        return np.where(are_shapes, shapes, np.array(None))
    return None


def _vertices(shapes: Any) -> tuple[Floats, Indices, Indices, Floats]:
    """Each one's place, its point or line, its shape, and its z. A polygon stands for its rings."""
    owners = np.arange(len(shapes))
    while (shapely.get_type_id(shapes) > shapely.GeometryType.LINEARRING).any():
        is_polygon = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
        shapes = np.where(is_polygon, shapely.boundary(shapes), shapes)
        shapes, whole = shapely.get_parts(shapes, return_index=True)
        owners = owners[whole]
    vertices, part = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    return np.ascontiguousarray(vertices[:, :2]), part, owners[part], vertices[:, 2:]


def _rows(values: Any, places: tuple[int, ...]) -> tuple[Floats, tuple[int, ...]]:
    """A row for each place, and the shape of one value."""
    table, count = as_table(values, "values"), int(np.prod(places))
    if table.shape[: len(places)] == places:
        shape = table.shape[len(places) :]
    elif table.size == count:
        shape = ()
    else:
        raise ValueError(
            f"values must have a row for each of the {count:,} points, not the shape {table.shape}"
        )
    return table.reshape(count, int(np.prod(shape))), shape


def _by_name(x: Any, y: Any) -> tuple[Any, Any]:
    """Two of xarray's arrays are broadcast by their dimensions' names, with those of x first."""
    if not (hasattr(x, "variable") and hasattr(y, "variable")):
        return x, y
    sizes = {**x.sizes, **y.sizes}
    return x.variable.set_dims(sizes), y.variable.set_dims(sizes)


def _in_order_of(x: Any, values: Any) -> Any:
    is_named = hasattr(x, "dims") and set(x.dims) <= set(getattr(values, "dims", ()))
    return values.transpose(*x.dims, ...) if is_named and x.dims else values


def _warn_of_markers(table: Floats) -> None:
    for column in table.T:
        for marker, low, high in stray_markers(column, ~np.isnan(column)):
            warn(
                f"{np.count_nonzero(column == marker):,} values are {marker:g}, far from the "
                f"others ({low:.6g} to {high:.6g}), and are taken for data; if that marks no "
                "data, make them NaN"
            )


def means_at(nodes: Indices, table: Floats, points: Floats) -> Floats:
    """A row for each of the mesh's points: the mean of its samples, or NaN."""
    means = np.full((len(points), table.shape[1]), np.nan)
    is_unequal = np.zeros(len(points), dtype=bool)
    for column, values in zip(means.T, table.T, strict=True):
        own, values = nodes[~np.isnan(values)], values[~np.isnan(values)]
        # As offsets from one of them, so that equal values stay as they are.
        column[own] = values
        offsets = values - column[own]
        is_unequal[own[offsets != 0]] = True
        column += np.bincount(own, offsets / np.bincount(own)[own], len(points))
    if is_unequal.any():
        warn(
            f"{is_unequal.sum():,} of the places have several samples that differ, such as "
            f"{format_point(points[is_unequal.argmax()])}; each gets their mean"
        )
    return means
