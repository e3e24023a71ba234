"""OBJ and OFF. trimesh would split these by material, and lose the order of their vertices."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyinf.basics.arrays import Floats


class Polygons(NamedTuple):
    points: Floats
    faces: list[list[int]]
    groups: dict[str, list[int]]  # of nodes


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), start=1):
        if line := line.partition("#")[0].strip():
            yield number, line


def _point(words: list[str]) -> list[float]:
    if any("," in word for word in words):
        raise ValueError("a number has a decimal comma; write it with a point")
    if len(words) < 3 or "_" in "".join(words[:3]):
        raise ValueError(f"a vertex needs three numbers, not {' '.join(words)[:60]!r}")
    return [float(word) for word in words[:3]]


def _face(nodes: list[int]) -> list[int]:
    if len(nodes) < 3 or not 0 <= min(nodes) <= max(nodes) < 2**31:
        raise ValueError("a face needs three or more vertices that exist")
    return nodes


def read_obj(text: str) -> Polygons:
    """Objects, groups and materials become groups."""
    points: list[list[float]] = []
    groups: dict[str, list[int]] = defaultdict(list)
    faces, number = [], 0
    names: dict[str, list[str]] = {}
    try:
        for number, line in _lines(re.sub(r"\\[ \t]*\n", " ", text)):  # noqa: B007
            kind, *words = line.split()
            if (kind := kind.lower()) == "v":
                points.append(_point(words))
            elif kind in ("f", "fo"):
                given = [int(word.partition("/")[0]) for word in words]
                faces.append(_face([k - 1 if k >= 0 else len(points) + k for k in given]))
                for name in (name for own in names.values() for name in own):
                    groups[name] += faces[-1]
            elif kind in ("g", "o", "usemtl"):
                names[kind] = words if kind == "g" else [" ".join(words)][: len(words)]
            elif kind in ("surf", "curv"):
                raise ValueError("free-form geometry is not supported; export it as polygons")
            elif not re.fullmatch(r"[a-z]\w*", kind):
                raise ValueError(f"{kind[:30]!r} is no keyword of OBJ")
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None
    return Polygons(np.array(points).reshape(-1, 3), faces, groups)


def read_off(text: str) -> Polygons:
    """Colours, normals and texture coordinates are passed over."""
    header = re.match(r"(?is)(?:\s|#[^\n]*\n)*((?:ST)?C?N?OFF)?", text)
    assert header is not None
    number, lines = 0, _lines(re.sub(r"[^\n]", "", header[0]) + text[header.end() :])
    points, faces = [], []
    try:
        number, line = next(lines)
        vertex_count, face_count = map(int, line.split()[:2])
        for _ in range(vertex_count):
            number, line = next(lines)
            points.append(_point(line.split()))
        for _ in range(face_count):
            number, line = next(lines)
            size, *words = line.split()
            if len(words) < int(size):
                raise ValueError(f"a face of {size} vertices lists {len(words)}")
            faces.append(_face([int(word) for word in words[: int(size)]]))
        for number, _ in lines:  # noqa: B007
            raise ValueError("there are more lines than the header counts")
    except StopIteration:
        raise ValueError(f"it ends after line {number}, so it is truncated") from None
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None
    return Polygons(np.array(points).reshape(-1, 3), faces, {})
