"""The nodes, elements and sets of an Abaqus model, each part with its own numbering."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pyinf.io.abaqus.text import Line

_FAMILIES = {
    2: r"(?:CPEG?|CPS|CG?AX|(?:DCC?|AC|EMC|COH)(?:2D|AX)|(?:SF)?M3D|[RF]3D|D?S|STRI)(\d)[A-Z]*5?",
    3: r"(?:D?C|DCC|AC|EMC|Q|FC|COH)3D(\d+)[A-Z]*",
    1: r"(?:T[23]D|[DA]C1D|DCC1D|R2D|RAX|RB[23]D)(\d)[A-Z]*",
}
_SHAPES = {
    1: {2: "line", 3: "line"},
    2: {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"},
    3: {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
    | dict.fromkeys((8, 20, 27), "hexahedron"),
}


class Kind(NamedTuple):
    shape: str
    dimension: int
    size: int
    spare: int = 0  # A beam may name one more node, which only orients it.
    may_be_grounded: bool = False


def kind_of(name: str, line: Line) -> Kind:
    name = name.upper()
    if beam := re.fullmatch(r"(?:B|PIPE)[23]([123])[A-Z]*", name):
        return Kind("line", 1, 3 if beam[1] == "2" else 2, spare=1)
    if re.fullmatch(r"MASS|ROTARYI|HEATCAP|DCOUP[23]D|(SPRING|DASHPOT)1", name):
        return Kind("vertex", 0, 1)
    if re.fullmatch(r"(SPRING|DASHPOT)[2A]|GAP[A-Z]+|JOINT(C|[23]D)", name):
        return Kind("line", 1, 2)
    if re.fullmatch(r"CONN[23]D2", name):
        return Kind("line", 1, 2, may_be_grounded=True)
    for dimension, pattern in _FAMILIES.items():
        if (found := re.fullmatch(pattern, name)) and int(found[1]) in _SHAPES[dimension]:
            return Kind(_SHAPES[dimension][int(found[1])], dimension, int(found[1]))
    raise line.error(
        f"elements of type {name} are not supported; use triangles, quadrilaterals or tetrahedra"
    )


class Members(NamedTuple):
    """Some of a set's nodes or elements."""

    owner: "Scope | None"  # None is wherever the set is, so that each instance of a part has it
    are_elements: bool
    numbers: range | tuple[int, ...]
    side: str = ""


# A number in its element's own scope, or in another.
Node = int | tuple["Scope | None", int]


class Group(NamedTuple):
    name: str  # as first spelled
    members: list[Members]


@dataclass(eq=False)
class Scope:
    """A part, an instance of one, or what lies outside all parts."""

    name: str = ""
    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, tuple[Kind, Sequence[Node], Line]] = field(default_factory=dict)
    # By keyword and by name in capitals, since Abaqus ignores case.
    groups: dict[tuple[str, str], Group] = field(default_factory=dict)
    placing: list[Line] = field(default_factory=list)

    def add(self, keyword: str, name: str, members: list[Members]) -> None:
        group = self.groups.setdefault((keyword, name.upper()), Group(name, []))
        # Without repeats, or sets made of sets could double at every line.
        group.members.extend(members if len(members) < 2 else dict.fromkeys(members))

    def instance(self, name: str, placing: list[Line]) -> "Scope":
        groups = {key: Group(g.name, g.members.copy()) for key, g in self.groups.items()}
        return Scope(name, self.nodes.copy(), self.elements.copy(), groups, placing)
