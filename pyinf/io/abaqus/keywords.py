"""Read the keywords of an Abaqus input file that make a mesh. The others describe the analysis."""

import re
from itertools import dropwhile
from pathlib import Path

from pyinf.basics.warn import warn
from pyinf.geometry.mesh import Mesh
from pyinf.io.abaqus.mesh import assembled
from pyinf.io.abaqus.parts import Kind, Members, Node, Scope, kind_of
from pyinf.io.abaqus.text import UNREAD, Line, Reader, Section

_REMEDY = "is not supported; export a file that lists every node and element"


def read_abaqus(path: Path) -> Mesh:
    sections = Reader(path).sections()
    model = _Model(sections)
    for section in sections:
        model.read(section)
    return assembled([*model.outer, *(model.instances or model.parts).values()])


class _Model:
    def __init__(self, sections: list[Section]) -> None:
        self._sections = [x for x in sections if x.keyword in ("NODE", "ELEMENT")]
        self._scope = Scope()
        self.outer, self._numbered_in = [self._scope], Path()
        self.parts: dict[str, Scope] = {}
        self.instances: dict[str, Scope] = {}

    def read(self, section: Section) -> None:
        keyword, options = section.keyword, section.options
        if keyword in UNREAD or (keyword == "SYSTEM" and section.data):
            raise section.line.error(f"*{keyword} {_REMEDY}")
        match keyword:
            case "NODE":
                self._read_nodes(section)
            case "ELEMENT":
                self._read_elements(section)
            case "NSET" | "ELSET":
                self._scope.add(keyword, section.required(keyword), self._set(section))
            case "SURFACE":
                self._read_surface(section)
            case "PART":
                name = section.required("NAME")
                self._scope = self.parts[name.upper()] = Scope(name)
            case "INSTANCE":
                name, part = section.required("NAME"), section.required("PART").upper()
                if part not in self.parts:
                    raise section.line.error(f"there is no part {options['PART']!r}")
                self._scope = self.parts[part].instance(name, section.data)
                self.instances[name.upper()] = self._scope
            case "ENDPART" | "ENDINSTANCE":
                self._scope = self.outer[-1]

    def _read_nodes(self, section: Section) -> None:
        if (system := section.options.get("SYSTEM", "R")).upper() != "R":
            raise section.line.error(f"*NODE with SYSTEM={system} {_REMEDY}")
        nodes = {}
        for line in section.data:
            number, *rest = line.fields()
            if not rest:
                raise line.error(f"expected a node and its coordinates, not {line.text[:60]!r}")
            nodes[line.whole(number)] = [*line.reals(rest[:3]), 0, 0][:3]
        is_another = section.line.path != self._numbered_in and self._scope is self.outer[-1]
        repeats = self._scope.elements and not self._scope.nodes.keys().isdisjoint(nodes)
        if is_another and repeats and self._starts_a_mesh(section):
            self._scope = Scope()
            self.outer.append(self._scope)
        self._numbered_in = section.line.path
        self._scope.nodes |= nodes
        if name := section.options.get("NSET"):
            self._scope.add("NSET", name, [Members(None, False, tuple(nodes))])

    def _starts_a_mesh(self, first: Section) -> bool:
        """Whole meshes that are included side by side may each count from 1.

        Otherwise, a node that is given again has only moved.
        """
        nodes: set[str] = set()
        for section in dropwhile(lambda other: other is not first, self._sections):
            if section.keyword == "ELEMENT":
                return all(set(line.fields()[1:]) <= nodes for line in section.data)
            if section.line.path != first.line.path:
                break
            nodes |= {line.fields()[0] for line in section.data}
        return False

    def _read_elements(self, section: Section) -> None:
        name = section.required("TYPE")
        kind, numbers = kind_of(name, section.line), []
        record: list[int] = []
        for line in section.data:
            if kind.dimension < 2 and not record and self._joins_instances(kind, line):
                numbers.append(line.whole(line.fields()[0]))
                continue
            record += [line.whole(field) for field in line.fields()]
            goes_on = line.text.endswith(",") or kind.size > 7
            if len(record) <= kind.size and goes_on and line is not section.data[-1]:
                continue
            if not 0 < len(record) - kind.size <= 1 + kind.spare:
                raise line.error(f"a {name} element has {kind.size} nodes, not {len(record) - 1}")
            self._scope.elements[record[0]] = kind, record[1 : 1 + kind.size], line
            numbers.append(record[0])
            record = []
        if group := section.options.get("ELSET"):
            self._scope.add("ELSET", group, [Members(None, True, tuple(numbers))])

    def _joins_instances(self, kind: Kind, line: Line) -> bool:
        """Read a spring, a mass or a connector that names its nodes, or has one on the ground."""
        number, *labels = line.fields()
        is_grounded = kind.may_be_grounded and (len(labels) < 2 or "" in labels)
        if not is_grounded and all(re.fullmatch(r"\+?\d*", label) for label in labels):
            return False
        sets = [item for x in labels if x for item in self._named(x, "NSET", None, line)]
        nodes: list[Node] = [(item.owner, n) for item in sets for n in item.numbers[:1]]
        if not nodes:
            raise line.error(f"element {number} has no node")
        # It is no cell of the mesh, but its nodes may be in a set.
        self._scope.elements[line.whole(number)] = Kind("vertex", 0, len(nodes)), nodes, line
        return True

    def _set(self, section: Section) -> list[Members]:
        keyword, options = section.keyword, section.options
        owner = None
        if "INSTANCE" in options and not (owner := self.instances.get(options["INSTANCE"].upper())):
            raise section.line.error(f"there is no instance {options['INSTANCE']!r}")
        members = []
        if keyword == "NSET" and "ELSET" in options:
            members += self._named(options["ELSET"], "ELSET", owner, section.line)
        for line in section.data:
            fields = [field for field in line.fields() if field]
            if "GENERATE" in options:
                members.append(Members(owner, keyword == "ELSET", _generated(fields, line)))
                continue
            numbers = tuple(line.whole(field) for field in fields if field.isdecimal())
            members.append(Members(owner, keyword == "ELSET", numbers))
            for name in (field for field in fields if not field.isdecimal()):
                members += self._named(name, keyword, owner, line)
        return members

    def _read_surface(self, section: Section) -> None:
        name, kind = section.required("NAME"), section.options.get("TYPE", "ELEMENT").upper()
        rows = [[*line.fields(), ""] for line in section.data]
        lacks_sides = kind == "ELEMENT" and not all(row[1] for row in rows)
        if (
            kind not in ("ELEMENT", "NODE")
            or lacks_sides
            or {"COMBINE", "CROP"} & {*section.options}
        ):
            warn(f"the *SURFACE {name!r} lists neither nodes nor sides, so it gets no tag")
            return
        for line, (label, side, *_) in zip(section.data, rows, strict=True):
            found = self._named(label, "NSET" if kind == "NODE" else "ELSET", None, line)
            self._scope.add("SURFACE", name, [item._replace(side=side.upper()) for item in found])

    def _named(self, label: str, keyword: str, owner: Scope | None, line: Line) -> list[Members]:
        """A number or an earlier set, perhaps after an instance's name and a point."""
        if label.isdecimal():
            return [Members(owner, keyword == "ELSET", (line.whole(label),))]
        if group := (owner or self._scope).groups.get((keyword, label.upper())):
            return [item._replace(owner=item.owner or owner) for item in group.members]
        prefix, _, rest = label.partition(".")
        if prefix.upper() not in self.instances:
            raise line.error(f"{label[:40]!r} is neither a number nor an earlier *{keyword}")
        return self._named(rest, keyword, self.instances[prefix.upper()], line)


def _generated(fields: list[str], line: Line) -> range:
    if len(fields) not in (2, 3):
        raise line.error("GENERATE takes a first number, a last, and perhaps a step")
    first, last, step = [*map(line.whole, fields), 1][:3]
    if last < first:
        raise line.error(f"GENERATE cannot go down from {first} to {last}")
    return range(first, last + 1, step or 1)
