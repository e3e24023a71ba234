"""Triangle's .node, .ele and .poly files. TetGen's .node and .ele have the same form."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import numpy as np

from pyinf._arrays import Floats, Indices
from pyinf.geometry.generators import mesh_of_used_nodes, mesh_outline
from pyinf.geometry.mesh import Mesh
from pyinf.geometry.outline import seeded_outline
from pyinf.io.text import decode

_NODES_PER_CELL = {2: (3, 6), 3: (4, 10)}


def read_node_and_ele(path: Path) -> Mesh:
    points, base = _read_node_file(_companion(path, ".node"))
    dimension = points.shape[1]
    lines = _Lines(_companion(path, ".ele"))
    count, width, attributes = lines.header("cell", defaults=(dimension + 1, 0))
    if count == 0 or width not in _NODES_PER_CELL[dimension]:
        lines.fail(
            f"expected cells of {' or '.join(map(str, _NODES_PER_CELL[dimension]))} nodes, but "
            f"the header gives {count} of {width}"
        )
    cells = [
        lines.indices(fields[1 : 1 + width], base, len(points))[: dimension + 1]
        for fields in lines.records("cell", count, 1 + width, optional=attributes)
    ]
    lines.finish()
    with naming(lines.path):
        return mesh_of_used_nodes(points, np.array(cells, dtype=np.int64))


def read_poly(path: Path, h: float) -> Mesh:
    lines = _Lines(path)
    points, base = _read_vertices(lines)
    if len(points) == 0:
        points, base = _read_node_file(_companion(path, ".node"))
    if points.shape[1] != 2:
        lines.fail("only outlines in 2D can be meshed")
    count, markers = lines.header("segment", defaults=(0,))
    segments: Indices = np.array(
        [
            lines.indices(fields[1:3], base, len(points))
            for fields in lines.records("segment", count, 3, optional=markers)
        ],
        dtype=np.int64,
    ).reshape(-1, 2)
    (count,) = lines.header("hole")
    seeds = [lines.numbers(fields[1:]) for fields in lines.records("hole", count, 3)]
    if not lines.at_end():
        # Regions carry attributes and area bounds, which h replaces.
        (count,) = lines.header("region")
        for fields in lines.records("region", count, 4, optional=1):
            lines.numbers(fields[1:])
    lines.finish()
    with naming(path):
        return mesh_outline(seeded_outline(points, segments, np.array(seeds).reshape(-1, 2)), h)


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


def _read_node_file(path: Path) -> tuple[Floats, int]:
    lines = _Lines(path)
    points, base = _read_vertices(lines)
    if len(points) == 0:
        lines.fail("there are no vertices")
    lines.finish()
    return points, base


def _read_vertices(lines: "_Lines") -> tuple[Floats, int]:
    """The vertices, and the number of the first."""
    count, dimension, attributes, markers = lines.header("vertex", defaults=(2, 0, 0))
    if count and dimension not in _NODES_PER_CELL:
        lines.fail(f"the dimension must be 2 or 3, not {dimension}")
    points: list[list[float]] = []
    base = 0
    for fields in lines.records("vertex", count, 1 + dimension, optional=attributes + markers):
        number = lines.integer(fields[0])
        if not points and number == 1:
            base = 1
        if number != base + len(points):
            lines.fail(f"vertices must be numbered in order from 0 or 1, but this is {number}")
        points.append(lines.numbers(fields[1 : 1 + dimension]))
    return np.array(points), base


class _Lines:
    """The lines of a file that hold data, read in order. Errors name the file and the line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = decode(path.read_bytes()).split("\n")
        split = (line.partition("#")[0].replace(",", " ").split() for line in lines)
        self._rest = ((number, fields) for number, fields in enumerate(split, 1) if fields)
        self._ahead = next(self._rest, None)
        self._number = 1

    def fail(self, cause: str) -> NoReturn:
        raise ValueError(f"{self.path}, line {self._number}: {cause}") from None

    def at_end(self) -> bool:
        return self._ahead is None

    def finish(self) -> None:
        if not self.at_end():
            self._next("")
            self.fail("there are more lines than the header counts")

    def header(self, kind: str, defaults: tuple[int, ...] = ()) -> list[int]:
        """A count, and then some whole numbers that may be left out."""
        fields = self._next(f"the {kind} count")
        if len(fields) > 1 + len(defaults):
            self.fail(f"expected the {kind} count, but found {len(fields)} fields")
        values = [self.integer(field) for field in fields]
        if min(values) < 0:
            self.fail(f"the {kind} header cannot hold {min(values)}")
        return [*values, *defaults[len(values) - 1 :]]

    def records(self, kind: str, count: int, needed: int, optional: int = 0) -> Iterator[list[str]]:
        for index in range(count):
            fields = self._next(f"{kind} {index + 1} of {count}")
            if not needed <= len(fields) <= needed + optional:
                expected = f"{needed} to {needed + optional}" if optional else needed
                self.fail(f"a {kind} needs {expected} fields here, not {len(fields)}")
            self.integer(fields[0])
            yield fields

    def integer(self, field: str) -> int:
        try:
            return int(field.replace("_", "?"))
        except ValueError:
            self.fail(f"expected a whole number, not {field[:30]!r}")

    def indices(self, fields: list[str], base: int, count: int) -> list[int]:
        indices = [self.integer(field) - base for field in fields]
        for index in indices:
            if not 0 <= index < count:
                self.fail(
                    f"vertex {index + base} is out of range: they run from {base} to "
                    f"{base + count - 1}"
                )
        return indices

    def numbers(self, fields: list[str]) -> list[float]:
        numbers = []
        for field in fields:
            try:
                number = float(field.replace("_", "?"))
            except ValueError:
                number = math.nan
            if not math.isfinite(number):
                self.fail(f"expected a finite number, not {field[:30]!r}")
            numbers.append(number)
        return numbers

    def _next(self, wanted: str) -> list[str]:
        if self._ahead is None:
            self.fail(f"the file ends before {wanted}")
        self._number, fields = self._ahead
        self._ahead = next(self._rest, None)
        return fields
