"""Values on the points and lines of `polygon_mesh`, and the places where they disagree."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats, Indices, Mask, format_point
from pyinf.basics.checks import as_floats
from pyinf.basics.warn import warn
from pyinf.geometry.mesh import Mesh, course_of
from pyinf.geometry.tags import NO_LINKS, lines_of

_SURVEYED = re.compile(r"points|line\d+")
# Values that differ by less than this share of their size are one.
_SAME_VALUE = 1e-9


def tag_values(mesh: Mesh, name: str, data: ArrayLike) -> Floats:
    """A number, or one value for each of a tag's nodes. A line's may be given at its vertices."""
    values, nodes, course = as_floats(data, f"g[{name!r}]"), mesh.tags[name], course_of(mesh, name)
    fits_course = course is not None and values.shape == course.vertices.shape[:1]
    if values.shape == nodes.shape:
        if course and fits_course and not _lie_at(mesh, nodes, course.vertices):
            warn(
                f"g[{name!r}] is read as one value a node, but the line has as many vertices; if "
                "they are meant, mesh with a smaller h"
            )
        _warn_of_repeats(mesh, name, nodes, values)
    elif course and fits_course and len(nodes):
        which, found = course.sampled(values, mesh.points[nodes])
        _warn_of_repeats(mesh, name, nodes[which], found)
        values = np.empty(len(nodes))
        values[which] = found
    elif values.ndim:
        vertices = f" or of the line's {len(course.vertices):,} vertices" if course else ""
        raise ValueError(
            f"g[{name!r}] must be a number, a function, or one value for each of the tag's "
            f"{len(nodes):,} nodes{vertices}, not shape {values.shape}"
        )
    return values


def warn_of_clashes(mesh: Mesh, given: Mapping[str, Floats]) -> None:
    """Between a point and a line, or lines that share an edge. Other tags overlap on purpose."""
    names = [name for name in given if _SURVEYED.fullmatch(name)]
    if len(names) < 2:
        return
    owners, earlier = np.full(len(mesh.points), -1), np.full(len(mesh.points), np.nan)
    are_points = np.array([*(name == "points" for name in names), False])
    for index, name in enumerate(names):
        nodes = mesh.tags[name]
        values = np.broadcast_to(given[name], nodes.shape)
        ends = lines_of(mesh.tags).get(name, NO_LINKS)
        shared = ends[owners[ends[:, 0]] == owners[ends[:, 1]]]
        counts = np.isin(nodes, shared) | are_points[owners[nodes]] | are_points[index]
        if len(clashes := np.flatnonzero(counts & _differ(earlier[nodes], values))):
            node = nodes[clashes[0]]
            warn(
                f"g[{names[owners[node]]!r}] is {earlier[node]:g} and g[{name!r}] is "
                f"{values[clashes[0]]:g} at {format_point(mesh.points[node])}, where they "
                "coincide; the later is used. Remove one, or part them"
            )
            return
        owners[nodes], earlier[nodes] = index, values


def _lie_at(mesh: Mesh, nodes: Indices, vertices: Floats) -> bool:
    return np.allclose(mesh.points[nodes], vertices, rtol=0, atol=1e-3 * mesh.h)


def _warn_of_repeats(mesh: Mesh, name: str, nodes: Indices, values: Floats) -> None:
    order = np.argsort(nodes, kind="stable")
    nodes, values = nodes[order], values[order]
    if len(clashes := np.flatnonzero((nodes[1:] == nodes[:-1]) & _differ(values[1:], values[:-1]))):
        first = clashes[0]
        warn(
            f"g[{name!r}] is both {values[first]:g} and {values[first + 1]:g} at "
            f"{format_point(mesh.points[nodes[first]])} ({len(clashes):,} such in all); only one "
            "is used. Remove the other, or give both their mean"
        )


def _differ(one: Floats, other: Floats) -> Mask:
    """NaN differs from nothing."""
    size = np.abs(other[np.isfinite(other)]).max(initial=0)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.abs(one - other) > _SAME_VALUE * size)
