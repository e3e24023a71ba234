"""Named sets of a mesh's nodes."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Indices, frozen
from pyinf.basics.checks import as_indices

_MOST_LISTED = 40

NO_LINKS: Indices = frozen(np.empty((0, 2), dtype=np.int64))


class UnknownTagError(KeyError, ValueError):
    """A missing key to the mapping, and a wrong value to whatever takes a tag."""

    def __str__(self) -> str:
        return str(self.args[0])


class LinkedTags(dict[str, Indices]):
    """Tags on their way to a mesh. `_inner` is as for `Tags`."""

    def __init__(self, nodes: Mapping[str, Indices], links: Mapping[str, Indices]) -> None:
        super().__init__(nodes)
        self._inner = dict(links)


def links_of(tags: Mapping[str, ArrayLike]) -> dict[str, Indices]:
    return tags._inner if isinstance(tags, Tags | LinkedTags) else {}


def lines_of(tags: Mapping[str, ArrayLike]) -> dict[str, Indices]:
    """The links of the tags that are points or lines."""
    return {name: links for name, links in links_of(tags).items() if links.shape[1] == 2}


class Tags(Mapping[str, Indices]):
    """A read-only mapping from a name to node indices.

    `_inner` has the *links* of the tags whose shape is known. Lines have the pairs of nodes that
    they join, and points have no pair. A group of cells or faces has a wider row for each, with its
    corners. Nodes alone cannot tell two near points from a short line, or a group from a thin layer
    within it.
    """

    def __init__(
        self, given: Mapping[str, ArrayLike], node_count: int, links: Mapping[str, Indices]
    ) -> None:
        self._inner = dict(links)
        self._nodes: dict[str, Indices] = {}
        for name, nodes in given.items():
            if not isinstance(name, str):
                raise ValueError(f"a tag's name must be a string, not {name!r}")
            self._nodes[str(name)] = frozen(as_indices(nodes, node_count, f"tags[{name!r}]"))

    def __getitem__(self, name: str) -> Indices:
        if name not in self._nodes:
            raise UnknownTagError(f"the mesh has no tag {name!r}; its tags are {self.listing()}")
        return self._nodes[name]

    def __contains__(self, name: object) -> bool:
        return name in self._nodes

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def __len__(self) -> int:
        return len(self._nodes)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and self.keys() == other.keys()
            and all(np.array_equal(nodes, other[name]) for name, nodes in self.items())
        )

    def listing(self) -> str:
        names = list(self._nodes)
        more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
        return ", ".join(map(repr, names[:_MOST_LISTED])) + more

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name!r}: {len(nodes):,}" for name, nodes in self.items())
        return f"<Tags, with their counts of nodes: {sizes}>"


def tags_of_kept_nodes(tags: Mapping[str, Indices], kept: Indices) -> LinkedTags:
    """Renumber tags for a mesh that keeps only these nodes, which are sorted."""

    def renumbered(rows: Indices) -> Indices:
        places = np.searchsorted(kept, rows).clip(max=len(kept) - 1)
        return np.asarray(places[(kept[places] == rows).all(axis=1)])

    return LinkedTags(
        {name: renumbered(nodes[:, None])[:, 0] for name, nodes in tags.items()},
        {name: renumbered(pairs) for name, pairs in links_of(tags).items()},
    )
