"""Turn a file's sets, physical groups and markers into tags."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyinf.basics.arrays import Indices
from pyinf.geometry.tags import LinkedTags
from pyinf.io.cells import Block
from pyinf.io.delegated.gmsh import Key, Model
from pyinf.io.parts import Part, joined, warn_of_lost_groups

_MARKER = re.compile(r"gmsh:physical|\w+:(ref|tag|index|material)|(cell|point)_tags")


def tags_in(arrays: dict[str, Any], blocks: list[Block], model: Model) -> LinkedTags:
    """From what `meshio_child.read_arrays` gives. A group's tag has all the nodes of its cells."""
    numbered: dict[Key, list[Part]] = defaultdict(list)
    for key, part in _numbered_groups(arrays, blocks, model):
        numbered[key].append(part)
    parts: dict[str, list[Part]] = defaultdict(list)
    top = max((block.dimension for block in blocks), default=0)
    # Each dimension has its own numbers. The facets have first claim to one, and the cells last.
    for dimension, number in sorted(numbered, key=lambda key: (key[0] == top, -key[0], key[1])):
        names = arrays["families"].get(number) or [model.names.get((dimension, number), "")]
        for name in names:
            plain = f"{number}:{dimension}d" if str(number) in parts else str(number)
            parts[name or plain] += numbered[dimension, number]
    for name, part in _named_sets(arrays, blocks):
        parts[str(name)].append(part)
    unused = [name for name in model.names.values() if name not in parts]
    warn_of_lost_groups(unused, "no cell is in them. Gmsh's version 2.2 does that with 'save all'")
    return joined(parts)


def other_names(file_format: str, text: str, fields: dict[str, Any]) -> dict[Key, str]:
    """The names of numbered groups, in formats other than Gmsh's."""
    if file_format == "netgen":
        return {(int(dimension), int(k)): name for name, (k, dimension) in fields.items()}
    names: dict[Key, str] = {}
    number = 0
    if file_format == "su2":
        # meshio numbers a named marker after the one before it.
        for name in re.findall(r"(?m)^\s*MARKER_TAG\s*=\s*(.*\S)", text):
            number = int(name) if name.isdecimal() else number + 1
            names |= {(1, number): name, (2, number): name}
    return names


def _numbered_groups(
    arrays: dict[str, Any], blocks: list[Block], model: Model
) -> Iterator[tuple[Key, Part]]:
    for kind, columns in arrays["cell_markers"].items():
        by_entity = kind == "gmsh:geometrical" and bool(model.groups)
        if by_entity or _MARKER.fullmatch(kind):
            for block, markers in zip(blocks, columns, strict=False):
                for marker, cells in _by_marker(markers):
                    groups = model.groups.get((block.dimension, marker), [])
                    for number in groups if by_entity else [marker]:
                        yield (block.dimension, number), block.part(cells)
    for kind, markers in arrays["point_markers"].items():
        if _MARKER.fullmatch(kind):
            for marker, nodes in _by_marker(markers):
                yield (0, marker), Part(nodes)


def _by_marker(markers: Any) -> Iterator[tuple[int, Indices]]:
    """Where each number stands. 0 marks nothing, and so does what is no number."""
    if markers.dtype.kind not in "iuf" or markers.size != len(markers):
        return
    markers = markers.ravel()
    order = np.argsort(markers, kind="stable")
    numbers, firsts = np.unique(markers[order], return_index=True)
    for number, places in zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False):
        if number and float(number).is_integer():
            yield int(number), places


def _named_sets(arrays: dict[str, Any], blocks: list[Block]) -> Iterator[tuple[str, Part]]:
    for name, nodes in arrays["point_sets"].items():
        yield name, Part(_flat(nodes))
    for name, *sides in arrays["side_sets"]:
        yield name, Block(*sides).part(slice(None))
    lost = []
    for name, members in arrays["cell_sets"].items():
        # Some readers give a set that does not fit the cells, which is no reason to lose the mesh.
        try:
            pairs = zip(blocks, members, strict=True)
            yield from [(name, block.part(_flat(cells))) for block, cells in pairs]
        except (IndexError, TypeError, ValueError):
            lost += [name] * (not name.startswith("gmsh:"))
    warn_of_lost_groups(lost, "meshio gives sets that do not fit the cells")


def _flat(nodes: Any) -> Indices:
    return np.asarray([] if nodes is None else nodes).astype(np.int64).ravel()
