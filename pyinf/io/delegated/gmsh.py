"""The parts of a Gmsh file that meshio loses or trips over: group names, and entities."""

import io
import re
import struct
from typing import NamedTuple

from pyinf.io.text import decode

Key = tuple[int, int]  # a dimension and a number


class Model(NamedTuple):
    names: dict[Key, str]  # of the physical groups
    groups: dict[Key, list[int]]  # each entity's physical groups; version 4 only
    rest: bytes  # the file, without the two sections that those come from


def split_model(data: bytes) -> Model:
    """meshio keeps one group for each name and entity, and fails if some entities have none."""
    header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d)", data)
    if header is None:
        return Model({}, {}, data)
    if b"\n$PartitionedEntities" in data:
        raise ValueError(
            "it is a partitioned mesh, which meshio cannot read; in Gmsh, run UnpartitionMesh "
            "before saving, or save it as version 2.2"
        )
    # Gmsh calls version 4.0 "4", which meshio takes for 4.1. Only 4.0 counts its nodes like this.
    is_4_0 = header[1] == b"4.0"
    if header[1] == b"4" and re.search(rb"\$Nodes\s+\d+ +\d+ *\n", data):
        is_4_0, data = True, data[: header.end(1)] + b".0" + data[header.end(1) :]
    listed, data = _take_section(data, b"PhysicalNames")
    names = {
        (int(dimension), int(number)): name
        for dimension, number, name in re.findall(r'(?m)^\s*(\d)\s+(\d+)\s+"(.*)"', decode(listed))
    }
    entities, data = _take_section(data, b"Entities")
    if not entities:
        return Model(names, {}, data)
    numbers = _Numbers(entities, is_binary=header[2] == b"1", size=int(header[3]))
    try:
        return Model(names, _entity_groups(numbers, is_4_0), data)
    except (ValueError, OverflowError, struct.error):
        raise ValueError("its $Entities section is damaged; export it again") from None


def _take_section(data: bytes, name: bytes) -> tuple[bytes, bytes]:
    found = re.search(rb"(?s)\n[ \t]*\$%b[ \t\r]*\n(.*?)\$End%b" % (name, name), data)
    return (found[1], data[: found.start()] + data[found.end() :]) if found else (b"", data)


class _Numbers:
    def __init__(self, data: bytes, *, is_binary: bool, size: int) -> None:
        self._stream = io.BytesIO(data)
        self._words = None if is_binary else iter(data.split())
        self._count_code = "Q" if size == 8 else "I"

    def read(self, code: str) -> float:
        if self._words is not None:
            return float(next(self._words, b""))
        return float(*struct.unpack(code, self._stream.read(struct.calcsize(code))))

    def count(self) -> int:
        return int(self.read(self._count_code))

    def numbers(self) -> list[int]:
        # A sign only gives an orientation.
        return [abs(int(self.read("i"))) for _ in range(self.count())]


def _entity_groups(source: _Numbers, points_have_boxes: bool) -> dict[Key, list[int]]:
    groups = {}
    for dimension, count in enumerate([source.count() for _ in range(4)]):
        for _ in range(count):
            entity = int(source.read("i"))
            for _ in range(6 if dimension or points_have_boxes else 3):
                source.read("d")
            groups[dimension, entity] = source.numbers()
            if dimension:
                source.numbers()
    return groups
