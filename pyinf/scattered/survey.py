"""A mesh through a survey's samples and lines, with their values at its nodes."""

import math
from typing import Any, NamedTuple

import numpy as np

from pyinf.basics.arrays import Floats, Indices, bounds_of, format_point
from pyinf.basics.checks import LARGEST_VALUE, as_floats, as_length
from pyinf.basics.warn import warn
from pyinf.geometry.courses import Course
from pyinf.geometry.curve import curve_order
from pyinf.geometry.mesh import Mesh, seamless_mesh
from pyinf.meshing.generators import mesh_outline
from pyinf.meshing.inner_data import are_outside, with_data
from pyinf.meshing.outline import Outline
from pyinf.scattered.barriers import as_barriers, clipped, extended, seals
from pyinf.scattered.domain import as_domain
from pyinf.scattered.samples import Samples, means_at
from pyinf.schemes.metric import MetricData, matrices_at

# The default h, in the side of a square of the domain's area. Near samples the mesh is finer.
_COARSEST = 0.01
# Under a metric it is finer, by up to this factor.
_MOST_STRETCH = 3
# As a share of h, the widest gap between barriers that is taken for a slip of the pen.
_HAIRLINE = 0.05


class Survey(NamedTuple):
    mesh: Mesh
    given: Floats  # a row for each node, which is NaN where there is no sample
    gap: float  # barriers have been joined across gaps up to this wide


def surveyed(
    samples: Samples,
    domain: Any,
    barriers: Any,
    shore: Any,
    metric: MetricData | None,
    h: float | None,
) -> Survey:
    outline, paths = as_domain(domain, samples.vertices), as_barriers(barriers)
    usual = _COARSEST * math.sqrt(outline.region.area)
    h = usual / _stretch_of(metric, outline) if h is None else as_length(h, "h")
    gap = _HAIRLINE * min(h, usual) * bool(paths)
    if domain is None:
        paths = extended(paths, samples.vertices, gap)
    paths = clipped(paths, outline.region)
    paths += clipped(seals(paths, outline.region, gap), outline.region)
    lines = clipped(samples.lines.paths(), outline.region)
    kept = _inside(outline, samples, has_lines=bool(lines))
    courses = {name: Course.through(x) for name, x in (("line0", lines), ("slit0", paths)) if x}
    data = with_data(outline, samples.places[kept], courses)
    mesh = seamless_mesh(*mesh_outline(data, h, parts_pinches=True))

    nodes, table = mesh.tags.get("points", kept), samples.table[kept]
    if lines:
        which, rows = samples.on_lines(mesh.points[mesh.tags["line0"]])
        nodes, table = np.append(nodes, mesh.tags["line0"][which]), np.concatenate([table, rows])
    # A sample on a barrier belongs to both its sides.
    firsts = _first_at_each_place(mesh)
    given = means_at(firsts[nodes], table, mesh.points)[firsts]
    if shore is not None:
        edge = np.concatenate([mesh.tags[name] for name in outline.chains])
        levels = _shore_values(shore, mesh.points[edge], samples.shape)
        given[edge] = np.where(np.isnan(given[edge]), levels, given[edge])
    return Survey(mesh, given, gap)


def _stretch_of(metric: MetricData | None, outline: Outline) -> float:
    """By how much a metric's ellipses are narrower than round ones, at some points inside."""
    if metric is None:
        return 1.0
    places = np.linspace(*bounds_of(outline.vertices), 31)
    places = np.stack(np.meshgrid(*places.T), axis=-1).reshape(-1, 2)
    places = np.vstack([places[~are_outside(outline, places)], outline.vertices[:1]])
    # A faulty metric is named later, at a node.
    ratios = np.linalg.cond(np.nan_to_num(matrices_at(places, metric), posinf=0, neginf=0))
    return float(np.fmin(np.median(ratios) ** 0.25, _MOST_STRETCH))


def _inside(outline: Outline, samples: Samples, *, has_lines: bool) -> Indices:
    """The places to keep. In order along a curve, meshing stays in the cache."""
    places = samples.places
    if (is_outside := are_outside(outline, places)).all() and not has_lines:
        raise ValueError(
            f"no sample lies in the domain; the first is at {format_point(samples.vertices[0])}. "
            "Check that both have the same units, and x before y"
        )
    if is_outside.any():
        warn(
            f"{is_outside.sum():,} of the {len(places):,} samples lie outside the domain, such as "
            f"{format_point(places[is_outside.argmax()])}, and are left out"
        )
    order = curve_order(places) if len(places) else np.empty(0, dtype=np.int64)
    return order[~is_outside[order]]


def _first_at_each_place(mesh: Mesh) -> Indices:
    firsts, nodes = np.arange(len(mesh.points)), mesh.boundary_nodes
    _, places, same = np.unique(mesh.points[nodes].view(complex)[:, 0], True, True)
    firsts[nodes] = nodes[places[same]]
    return firsts


def _shore_values(shore: Any, points: Floats, shape: tuple[int, ...]) -> Floats:
    """A row for each point. Where it is NaN, the edge stays a wall."""
    values = as_floats(shore(*points.T.copy()) if callable(shore) else shore, "shore")
    if callable(shore) and values.shape == (len(points),):
        values = values.reshape(-1, *[1] * len(shape))
    elif values.shape not in ((), shape, (len(points), *shape) * callable(shore)):
        raise ValueError(
            "shore must be a number, one value for each column, or a function of x and y that "
            f"gives those, but its shape is {values.shape}"
        )
    rows = np.broadcast_to(values, (len(points), *shape)).reshape(len(points), -1)
    if (is_vast := (np.abs(rows) > LARGEST_VALUE).any(axis=1)).any():
        raise ValueError(
            f"shore is infinite at {format_point(points[is_vast.argmax()])}; for a wall there, "
            "make it NaN"
        )
    return rows
