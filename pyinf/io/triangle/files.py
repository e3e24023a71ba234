"""Triangle's .node, .ele and .poly files. TetGen's .node and .ele have the same form."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyinf.basics.arrays import Floats, Indices
from pyinf.basics.warn import warn
from pyinf.geometry.mesh import Mesh, seamless_mesh
from pyinf.geometry.tags import NO_LINKS
from pyinf.io.cells import Block, mesh_of_used_nodes
from pyinf.io.parts import Part, joined
from pyinf.io.triangle.lines import Lines, as_number
from pyinf.meshing.generators import mesh_outline
from pyinf.meshing.outline import seeded_outline

_NODES_PER_CELL = {2: (3, 6), 3: (4, 10)}


class _Vertices(NamedTuple):
    points: Floats
    markers: Indices
    base: int  # the number of the first


def read_node_and_ele(path: Path) -> Mesh:
    points, markers, base = vertices = _read_node_file(_companion(path, ".node"))
    dimension = points.shape[1]
    lines = Lines(_companion(path, ".ele"))
    count, width, attributes = lines.header("cell", defaults=(dimension + 1, 0))
    if count == 0 or width not in _NODES_PER_CELL[dimension]:
        lines.fail(
            f"expected cells of {' or '.join(map(str, _NODES_PER_CELL[dimension]))} nodes, but "
            f"the header gives {count} of {width}"
        )
    rows, regions = [], []
    for fields in lines.records("cell", count, 1 + width, optional=attributes):
        rows.append(lines.indices(fields[1 : 1 + width], base, len(points))[: dimension + 1])
        # A region's number is the last attribute.
        regions.append(as_number(fields[-1]) if len(fields) > 1 + width else 0)
    lines.finish()
    cells, groups = Block("cell", dimension, np.array(rows, dtype=np.int64)), defaultdict(list)
    for suffix in (".poly", ".edge") if dimension == 2 else (".face", ".edge"):
        for name, part in _marked_facets(path, suffix, vertices, width > dimension + 1):
            groups[f"{name}:1d" if dimension == 3 and name in groups else name].append(part)
    for name, nodes in _by_number(markers):
        # Such nodes are the ends of the segments, if any segment has their number.
        groups[name].append(Part(nodes, NO_LINKS if name in groups else None))
    for name, members in _by_number(np.array(regions)):
        groups[f"{name}:{dimension}d" if name in groups else name].append(cells.part(members))
    with naming(lines.path):
        return mesh_of_used_nodes(points, cells.nodes, joined(groups))


def _by_number(markers: Floats | Indices) -> Iterator[tuple[str, Indices]]:
    """0 marks nothing. Fractions that seldom repeat are measurements, and no markers."""
    numbers, counts = np.unique(known := np.nan_to_num(markers), return_counts=True)
    if (numbers % 1 == 0).all() or 2 * len(numbers) <= len(markers):
        places = np.split(np.argsort(known, kind="stable"), np.cumsum(counts))
        yield from ((f"{k:.15g}", at) for k, at in zip(numbers.tolist(), places, strict=False) if k)


def _marked_facets(
    path: Path, suffix: str, vertices: _Vertices, is_second_order: bool
) -> list[tuple[str, Part]]:
    """From the file of this kind beside the mesh, if there is one."""
    (points, _, base), width = vertices, 3 if suffix == ".face" else 2
    try:
        lines = Lines(_companion(path, suffix))
        if suffix == ".poly":
            # One with other vertices is the mesher's input, and not its output.
            own = _read_vertices(lines).points
            if len(own) and not np.array_equal(own, points):
                return []
        count, has_markers = lines.header("facet", defaults=(0,))
        rows, markers = [], []
        # TetGen puts a second order's nodes before the marker, and its neighbours after.
        for fields in lines.records("facet", count * bool(has_markers), 2 + width, optional=5):
            rows.append(lines.indices(fields[1 : 1 + width], base, len(points)))
            place = 7 if width == 3 else 4
            is_curved = is_second_order and points.shape[1] == 3 and len(fields) > place
            markers.append(lines.integer(fields[place if is_curved else 1 + width]))
    except FileNotFoundError:
        return []
    except ValueError as error:
        warn(f"{error}; so the markers of that file are lost")
        return []
    facets = Block("facet", width - 1, np.array(rows, dtype=np.int64))
    return [(name, facets.part(members)) for name, members in _by_number(np.array(markers))]


def read_poly(path: Path, h: float) -> Mesh:
    lines = Lines(path, lenient=True)
    points, markers, base = _read_vertices(lines)
    if len(points) == 0:
        points, markers, base = _read_node_file(_companion(path, ".node"), lenient=True)
    if points.shape[1] != 2:
        lines.fail("only outlines in 2D can be meshed")
    count, has_markers = lines.header("segment", defaults=(0,))
    rows = [
        [*ends, lines.integer(fields[3]) if has_markers and len(fields) > 3 else 0]
        for fields in lines.records("segment", count, 3, optional=has_markers)
        if (ends := lines.indices(fields[1:3], base, len(points)))
    ]
    segments = np.array(rows, dtype=np.int64).reshape(-1, 3)
    (count,) = lines.header("hole")
    holes = [lines.numbers(fields[1:3]) for fields in lines.records("hole", count, 3)]
    # A lone count starts the regions, whose attributes and area bounds h replaces.
    if len(lines.ahead()) != 1:
        lines.finish()
    with naming(path):
        seeds = np.array(holes).reshape(-1, 2)
        outline, is_hull = seeded_outline(points, segments[:, :2], seeds, markers, segments[:, 2])
        if is_hull:
            warn(f"{path}: its segments enclose no region, so its vertices' convex hull is meshed")
        return seamless_mesh(*mesh_outline(outline, h))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of a ValueError."""
    try:
        yield
    except ValueError as error:
        error.args = (f"{path}: {error}",)
        raise


def _companion(path: Path, suffix: str) -> Path:
    if path.suffix.lower() == suffix:
        return path
    for spelling in (suffix, suffix.upper(), suffix.title()):
        if (other := path.with_suffix(spelling)).exists():
            return other
    raise FileNotFoundError(f"{path} needs {path.with_suffix(suffix)} beside it, which is missing")


def _read_node_file(path: Path, *, lenient: bool = False) -> _Vertices:
    lines = Lines(path, lenient=lenient)
    vertices = _read_vertices(lines)
    if len(vertices.points) == 0:
        lines.fail("there are no vertices")
    lines.finish()
    return vertices


def _read_vertices(lines: Lines) -> _Vertices:
    count, dimension, attributes, has_markers = lines.header("vertex", defaults=(2, 0, 0))
    if count and dimension not in _NODES_PER_CELL:
        lines.fail(f"the dimension must be 2 or 3, not {dimension}")
    points: list[list[float]] = []
    markers, base = [], 0
    for fields in lines.records("vertex", count, 1 + dimension, optional=attributes + has_markers):
        number = lines.integer(fields[0])
        if not points:
            base = 0 if number == 0 else 1
        if number != base + len(points):
            lines.doubt(
                f"vertices must be numbered in order from 0 or 1, but this is {number}",
                "they are counted by their place",
            )
        points.append(lines.numbers(fields[1 : 1 + dimension]))
        marker = fields[1 + dimension + attributes :] if has_markers else []
        markers.append(lines.integer(marker[0]) if marker else 0)
    return _Vertices(np.array(points), np.array(markers, dtype=np.int64), base)
