"""The pieces that a file's groups are made of."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from pyinf.basics.arrays import Indices
from pyinf.basics.warn import warn
from pyinf.geometry.tags import NO_LINKS, LinkedTags


class Part(NamedTuple):
    nodes: Indices
    links: Indices | None = None  # as for Tags, if the part's shape is known


def joined(groups: Mapping[str, list[Part]]) -> LinkedTags:
    nodes, links = {}, {}
    for name, parts in groups.items():
        nodes[name] = np.unique(np.concatenate([NO_LINKS[:, 0], *(part.nodes for part in parts)]))
        known = [part.links for part in parts if part.links is not None]
        if len(known) == len(parts):
            links[name] = stacked(known)
    return LinkedTags(nodes, links)


def stacked(links: list[Indices]) -> Indices:
    """Narrower rows repeat their last node."""
    width = max((rows.shape[1] for rows in links), default=2)
    wide = (rows.take(np.arange(width), axis=1, mode="clip") for rows in [NO_LINKS, *links])
    return np.concatenate(list(wide))


def warn_of_lost_groups(names: Collection[str], cause: str) -> None:
    if names:
        listed = ", ".join(map(repr, list(names)[:10])) + ", and others" * (len(names) > 10)
        warn(f"the file's tags {listed} are lost: {cause}")
