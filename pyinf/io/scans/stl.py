"""STL. Corners at one place become one node, and are numbered as they first appear."""

import re
from collections import defaultdict

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.io.scans.faces import Polygons
from pyinf.io.text import as_text

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84


def read_stl(data: bytes) -> Polygons:
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    spare = len(data) - _HEADER - _FACET.itemsize * count
    text = None if spare == 0 else as_text(data.rstrip(b"\0")) or as_text(data)
    if text is None and 0 <= spare < _FACET.itemsize:
        solids = [("", np.frombuffer(data, _FACET, count, _HEADER)["corners"].reshape(-1, 3))]
    else:
        solids = _solids(text or "")
    corners = np.concatenate([own for _, own in solids], dtype=np.float64) + 0.0
    _, firsts, places = np.unique(corners.view("V24")[:, 0], True, True)
    nodes, groups = np.argsort(np.argsort(firsts))[places], defaultdict(list)
    stops = np.cumsum([len(own) for _, own in solids])
    for (name, _), own in zip(solids, np.split(nodes, stops), strict=False):
        # "boundary" is taken, and is what fixed= means by default.
        if name and name != "boundary" and len(own):
            groups[name].append(own)
    tags = {name: np.concatenate(parts) for name, parts in groups.items()}
    return Polygons.of_triangles(corners[np.sort(firsts)], nodes, tags)


def _solids(text: str) -> list[tuple[str, Floats]]:
    # The names of solids may hold any word.
    _, *parts = re.split(r"(?im)^[ \t]*((?:end)?solid)\b(.*)", text)
    if not parts or parts[-3].lower() != "endsolid" or parts[-1].strip("\0 \t\n"):
        raise ValueError("it has neither the size that its header gives, nor a last endsolid")
    pairs = zip(parts[1::3], parts[2::3], strict=True)
    return [(name.strip(), _corners(body.lower())) for name, body in pairs]


def _corners(body: str) -> Floats:
    words = np.array(body.split(), dtype=object)
    starts, ends = np.flatnonzero(words == "vertex"), np.flatnonzero(words == "endfacet")
    if not np.array_equal(np.searchsorted(ends, starts), np.arange(len(ends)).repeat(3)):
        raise ValueError("its facets do not have three vertices each, so it is damaged")
    try:
        return np.asarray(words.take(starts[:, None] + np.arange(1, 4), mode="clip"), np.float64)
    except ValueError as error:
        cause = "a number has a decimal comma" if "," in str(error) else str(error)[-60:]
        raise ValueError(f"it cannot be read as STL ({cause}), so it is damaged") from None
