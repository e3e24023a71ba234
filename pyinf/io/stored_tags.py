"""Tags in the .vtu files of `write_solution`. docs/data.md describes the format.

They are lists of nodes in the field data, which VTK's filters pass on unchanged while they
renumber the points. So each point also carries its first number, and a seal on that number which
an interpolated point fails.
"""

import re
import zlib
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote

import numpy as np

from pyinf.basics.arrays import Floats, Indices
from pyinf.geometry.mesh import Mesh
from pyinf.geometry.tags import LinkedTags, lines_of, tags_of_kept_nodes
from pyinf.io.parts import warn_of_lost_groups

VERSION = 3
NUMBERS = "pyinf:node"
_TAG, _LINKS, _FORMAT = "tag:", "links:", "pyinf:format"


def stored(mesh: Mesh) -> tuple[dict[str, Indices], Floats]:
    """The field data, and the array for the points."""
    salt, numbers = zlib.crc32(mesh.points.tobytes()), np.arange(len(mesh.points))
    has_own_boundary = not np.array_equal(mesh.tags["boundary"], mesh.boundary_nodes)
    fields = {_FORMAT: np.array([VERSION, salt, has_own_boundary])}
    fields |= {_TAG + name: nodes for name, nodes in mesh.tags.items()}
    # The first number makes up for the empty array that few readers take.
    fields |= {_LINKS + k: np.append(len(v), v) for k, v in lines_of(mesh.tags).items()}
    return fields, np.column_stack([numbers, _seals(numbers, salt)]).astype(np.float64)


def restored(mesh: Mesh, arrays: Mapping[str, Any], data: bytes) -> LinkedTags:
    """For a mesh just read from this data. Warn of the tags that cannot be trusted."""
    fields = {name: np.ravel(array) for name, array in arrays["fields"].items()}
    tags, links = _with_prefix(fields, _TAG), _with_prefix(fields, _LINKS)
    if not tags:
        names = re.findall(rb"\n" + _TAG.encode() + rb"(\S*) 1 \d+ \w+\s", data)
        lost = [unquote(name.decode(errors="replace")) for name in names if name != b"boundary"]
        warn_of_lost_groups(lost, "they cannot be read from a legacy .vtk file; save it as .vtu")
        return LinkedTags({}, {})
    if _FORMAT not in fields:
        return _from_version_2(
            mesh, tags, is_resaved=not re.search(rb"<!--[^>]*created by meshio", data[:500])
        )
    version, salt, has_own_boundary = [*fields[_FORMAT].astype(np.int64).tolist(), 0, 0, 0][:3]
    if version != VERSION:
        raise ValueError(f"its tags are in version {version} of the format; upgrade pyinf")
    if not has_own_boundary:
        tags.pop("boundary", None)
    carried = np.asarray(arrays["point_markers"].get(NUMBERS, ()), dtype=np.float64)
    if carried.shape != (len(arrays["points"]), 2):
        warn_of_lost_groups(tags, f"the points have lost their array {NUMBERS!r}")
        return LinkedTags({}, {})
    claimed, seals = carried[mesh.original_indices].T
    numbers = np.nan_to_num(claimed).clip(0, 2**53).astype(np.int64)
    numbers[(numbers != claimed) | (seals != _seals(numbers, salt))] = -1
    return _renumbered(mesh, numbers, tags, {k: v[1:].reshape(-1, 2) for k, v in links.items()})


def _seals(numbers: Indices, salt: int) -> Indices:
    """Far from linear, and of few enough digits for any text format."""
    mixed = (numbers + salt).astype(np.uint64)
    for _ in range(2):
        mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> np.uint64(34)).astype(np.int64)


def _with_prefix(fields: Mapping[str, Any], prefix: str) -> dict[str, Indices]:
    names = (name for name in fields if name.startswith(prefix))
    return {name.removeprefix(prefix): fields[name].astype(np.int64) for name in names}


def _from_version_2(mesh: Mesh, tags: dict[str, Indices], *, is_resaved: bool) -> LinkedTags:
    """Its points carry no numbers. Only the stored boundary shows that they kept their places."""
    boundary = mesh.original_indices[mesh.boundary_nodes]
    is_telling = len(boundary) < len(mesh.points)
    if is_resaved and not (is_telling and np.array_equal(boundary, tags.get("boundary", ()))):
        tags.pop("boundary", None)
        warn_of_lost_groups(tags, "another program saved it, and may have renumbered its points")
        return LinkedTags({}, {})
    return tags_of_kept_nodes(tags, mesh.original_indices)


def _renumbered(
    mesh: Mesh, numbers: Indices, tags: dict[str, Indices], links: dict[str, Indices]
) -> LinkedTags:
    """`numbers` has each node's first number, or -1 for a new node."""
    beside_new = numbers[mesh.cells[(numbers[mesh.cells] < 0).any(axis=1)]]
    lost = [
        name
        for name, nodes in tags.items()
        if (name not in links or len(links[name])) and np.isin(nodes, beside_new).any()
    ]
    warn_of_lost_groups(lost, "a filter made new points beside them, which may belong to them")
    distinct, places = np.unique(numbers, return_index=True)
    given = LinkedTags({name: nodes for name, nodes in tags.items() if name not in lost}, links)
    kept = tags_of_kept_nodes(given, distinct)
    # A filter may also copy points, as a reflection does.
    copies = np.setdiff1d(np.flatnonzero(numbers >= 0), places)
    nodes = {
        name: np.append(places[ranks], copies[np.isin(numbers[copies], tags[name])])
        for name, ranks in kept.items()
    }
    pairs = {name: places[ranks] for name, ranks in lines_of(kept).items() if name in nodes}
    return LinkedTags(nodes, {} if len(copies) else pairs)
