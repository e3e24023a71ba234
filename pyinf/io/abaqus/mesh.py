"""Join the parts of an Abaqus model into one mesh, with its sets as tags."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from operator import itemgetter

import numpy as np
from scipy.spatial.transform import Rotation

from pyinf.basics.arrays import Floats
from pyinf.geometry.mesh import Mesh
from pyinf.io.abaqus.parts import Kind, Members, Scope
from pyinf.io.cells import Block, mesh_from_blocks
from pyinf.io.parts import Part, joined, warn_of_lost_groups

_Places = Mapping[Scope, Mapping[int, int]]

_SIDES = {
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quad": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetra": [[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]],
}


def assembled(scopes: list[Scope]) -> Mesh:
    places: dict[Scope, Mapping[int, int]] = {}
    count, blocks = 0, []
    for scope in scopes:
        places[scope] = {number: count + k for k, number in enumerate(scope.nodes)}
        count += len(scope.nodes)
    for scope in scopes:
        blocks += _blocks(scope, scope.elements, places)
    points = np.concatenate([_placed(scope) for scope in scopes])
    return mesh_from_blocks(points, blocks, joined(_groups(scopes, places)))


def _blocks(scope: Scope, numbers: Iterable[int], places: _Places) -> list[Block]:
    runs = groupby((_element(scope, number, places) for number in numbers), key=itemgetter(0))
    return [
        Block(kind.shape, kind.dimension, np.array([row for _, row in run])) for kind, run in runs
    ]


def _element(scope: Scope, number: int, places: _Places) -> tuple[Kind, list[int]]:
    kind, nodes, line = scope.elements[number]
    try:
        # A curved line has its middle node in the middle, and no other cell does.
        ends = nodes[::2] if kind[1:3] == (1, 3) else nodes
        return kind, [
            places[scope][n] if isinstance(n, int) else places[n[0] or scope][n[1]] for n in ends
        ]
    except KeyError as error:
        raise line.error(f"element {number} has the node {error}, which is not defined") from None


def _placed(scope: Scope) -> Floats:
    """An instance is moved, and then turned about the line through two points."""
    points = np.array(list(scope.nodes.values()), dtype=np.float64).reshape(-1, 3)
    for line in scope.placing:
        numbers = np.array(line.reals(line.fields()))
        if len(numbers) <= 3:
            points += np.pad(numbers, (0, 3 - len(numbers)))
        elif len(numbers) == 7 and (axis := numbers[3:6] - numbers[:3]).any():
            turn = Rotation.from_rotvec(axis * (numbers[6] / np.linalg.norm(axis)), degrees=True)
            points = numbers[:3] + turn.apply(points - numbers[:3])
        else:
            raise line.error("expected a translation, or two distinct points and an angle")
    return points


def _groups(scopes: list[Scope], places: _Places) -> dict[str, list[Part]]:
    found: dict[str, dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
    is_alone = sum(bool(scope.name) for scope in scopes) == 1
    taken = {name for scope in scopes if not scope.name for _, name in scope.groups}
    lost = []
    for scope in scopes:
        spellings: dict[str, str] = {}
        for (keyword, key), (name, members) in scope.groups.items():
            name = spellings.setdefault(key, name)
            if scope.name and (key in taken or not is_alone):
                name = f"{scope.name}.{name}"
            try:
                parts = [part for item in members for part in _parts(item, scope, places)]
            except LookupError:
                lost.append(name)
            else:
                found[name][keyword] += parts
    warn_of_lost_groups(lost, "they name sides that their elements do not have")
    return {k: v for name, kinds in found.items() for k, v in _told_apart(name, kinds).items()}


def _told_apart(name: str, kinds: dict[str, list[Part]]) -> dict[str, list[Part]]:
    """Abaqus/CAE gives an edge's name to its nodes, and also to the elements that touch it."""
    first, *others = (keyword for keyword in ("NSET", "SURFACE", "ELSET") if keyword in kinds)
    groups, nodes = {name: kinds[first]}, joined(kinds)
    for keyword in others:
        is_same = np.array_equal(nodes[keyword], nodes[first])
        groups[name if is_same else f"{name}:{keyword.lower()}"] = kinds[keyword]
    return groups


def _parts(members: Members, home: Scope, places: _Places) -> Iterator[Part]:
    """As in Abaqus, numbers that were never defined are passed over."""
    scope, numbers = members.owner or home, members.numbers
    table = scope.elements if members.are_elements else scope.nodes
    if isinstance(numbers, range) and len(numbers) > len(table):
        known = [number for number in table if number in numbers]
    else:
        known = [number for number in numbers if number in table]
    if not members.are_elements:
        yield Part(np.array([places[scope][number] for number in known], dtype=np.int64))
        return
    for block in _blocks(scope, known, places):
        if members.side in ("", "SPOS", "SNEG"):
            yield block.part(slice(None))
        else:
            sides = enumerate(_SIDES[block.kind], 1)
            nodes = block.nodes[
                :, {f"{c}{k}": side for k, side in sides for c in "SE"}[members.side]
            ]
            yield Part(nodes.ravel(), nodes)
