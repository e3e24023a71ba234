"""The pieces that a file's groups are made of."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyinf._arrays import Indices
from pyinf.geometry.tags import NO_LINKS, LinkedTags
from pyinf.io.cells import Block


class Part(NamedTuple):
    nodes: Indices
    links: Indices | None = None  # as for Tags, if the part is known to be points or lines


def cells_part(block: Block, cells: Indices) -> Part:
    nodes = block.nodes[cells].astype(np.int64)
    if block.dimension == 0 or not len(nodes):
        return Part(nodes.ravel(), NO_LINKS)
    return Part(nodes.ravel(), nodes[:, :2] if block.dimension == 1 else None)


def joined(groups: Mapping[str, list[Part]]) -> LinkedTags:
    nodes, links = {}, {}
    for name, parts in groups.items():
        nodes[name] = np.unique(np.concatenate([NO_LINKS[:, 0], *(part.nodes for part in parts)]))
        known = [part.links for part in parts if part.links is not None]
        if len(known) == len(parts):
            links[name] = np.concatenate([NO_LINKS, *known])
    return LinkedTags(nodes, links)
