"""OBJ and OFF. trimesh would split these by material, and lose the order of their vertices."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, groupby
from typing import Any

import numpy as np

from pyinf.io.parts import Part, joined
from pyinf.io.scans.faces import Polygons

# In a name, as in "Material #25" or "C#", this is no comment.
_COMMENT_AFTER_NAME = re.compile(r"\s#(?!\d)")
_NAMING = re.compile(r"(?i)\s*(g|o|usemtl)\s")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Without comments. One that then ends in a backslash goes on in the next."""
    begun = ""
    for number, line in enumerate(text.rstrip("\0").split("\n"), start=1):
        if "#" in line:
            is_name = _NAMING.match(line)
            line = _COMMENT_AFTER_NAME.split(line)[0] if is_name else line.partition("#")[0]
        if (line := line.strip()).endswith("\\"):
            begun += f"{line[:-1]} "
        elif line := (begun + line).strip():
            yield number, line
            begun = ""
    if begun.strip():
        yield number, begun


def _polygons(
    points: list[list[float]], faces: list[list[int]], groups: Any, colours: list[list[str]]
) -> Polygons:
    """`colours` count only if every vertex has one."""
    corners, data = np.fromiter(chain.from_iterable(faces), np.int64), {}
    if {len(words) for words in colours} in ({3}, {4}):
        with suppress(ValueError):
            data["colors"] = np.array(colours, dtype=np.float64)
    sizes = np.fromiter(map(len, faces), np.int64)
    tags = joined({name: _parts(own) for name, own in groups.items()})
    return Polygons(np.array(points).reshape(-1, 3), corners, sizes, tags, data)


def _parts(faces: list[list[int]]) -> list[Part]:
    """The few faces with many corners would make every row of links as wide."""
    blocks = [np.array(list(own)) for _, own in groupby(sorted(faces, key=len), len)]
    return [Part(rows.ravel(), rows if rows.shape[1] <= 8 else None) for rows in blocks]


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
    groups: dict[str, list[list[int]]] = defaultdict(list)
    faces, colours, number = [], [], 0
    names: dict[str, list[str]] = {}
    try:
        for number, line in _lines(text):  # noqa: B007
            kind, *words = line.split()
            if (kind := kind.lower()) == "v":
                points.append(_point(words))
                colours.append(words[3:])
            elif kind in ("f", "fo"):
                given = [int(word.partition("/")[0]) for word in words]
                faces.append(_face([k - 1 if k >= 0 else len(points) + k for k in given]))
                for name in (name for own in names.values() for name in own):
                    groups[name].append(faces[-1])
            elif kind in ("g", "o", "usemtl"):
                name = " ".join(words)
                names[kind] = (re.split(" (?!#)", name) if kind == "g" else [name])[: len(words)]
            elif kind in ("surf", "curv"):
                raise ValueError("free-form geometry is not supported; export it as polygons")
            elif not re.fullmatch(r"[a-z]\w*", kind):
                raise ValueError(f"{kind[:30]!r} is no keyword of OBJ")
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None
    return _polygons(points, faces, groups, colours)


def read_off(text: str) -> Polygons:
    """Normals, texture coordinates and the faces' colours are passed over."""
    header = re.match(r"(?is)(?:\s|#[^\n]*\n)*((ST)?(C)?(N)?OFF)?", text)
    assert header is not None
    number, lines = 0, _lines(re.sub(r"[^\n]", "", header[0]) + text[header.end() :])
    points, faces, colours = [], [], []

    def words_of(least: Callable[[list[str]], int]) -> list[str]:
        """A record may span lines."""
        nonlocal number
        words: list[str] = []
        while not words or len(words) < least(words):
            number, line = next(lines)
            words += line.split()
        return words

    try:
        vertex_count, face_count = map(int, words_of(lambda _: 2)[:2])
        for _ in range(vertex_count):
            points.append(_point(words := words_of(lambda _: 3)))
            if header[3]:
                colours.append(words[6 if header[4] else 3 : -2 if header[2] else None])
        for _ in range(face_count):
            size, *words = words_of(lambda words: 1 + int(words[0]))
            faces.append(_face([int(word) for word in words[: int(size)]]))
        for number, _ in lines:  # noqa: B007
            raise ValueError("there are more lines than the header counts")
    except StopIteration:
        raise ValueError(f"it ends after line {number}, so it is truncated") from None
    except ValueError as error:
        raise ValueError(f"line {number}: {error}") from None
    return _polygons(points, faces, {}, colours)
