"""What refining must not cross: the parts of the first mesh that its sets of nodes span.

A set is a tag, or the fixed nodes. It *holds* an edge if it has both ends, and a facet or a cell if
it holds all its edges. A new node joins the sets that hold the least simplex that it lies in.
"""

from collections.abc import Collection
from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pyinf.basics.arrays import Floats, Indices, Labels, Mask, inverse_permutation
from pyinf.geometry.edges import Edges
from pyinf.geometry.mesh import Mesh
from pyinf.geometry.tags import NO_LINKS, LinkedTags, lines_of

# For each node, edge, facet or cell, a bit for each of the sets that hold it.
_Bits = NDArray[np.uint64]
_SETS_AT_ONCE = 64
_NONE = np.uint64(0)


class Features:
    """In the numbering of the first mesh's layout. A facet's number is width * cell + corner.

    Attributes
    ----------
    marks : ndarray
        For each facet, -1 if it may be crossed, and else the number of a facet with the same sets.
        The flat parts of a boundary in 3D share one, but for those within the `rigid` nodes.
    pinned : ndarray of bool
        In the caller's numbering, the nodes whose places the sets depend on.
    """

    def __init__(self, mesh: Mesh, fixed: Mask, rigid: Mask) -> None:
        self._mesh, self._layout = mesh, (layout := mesh._inner)
        self._edges = edges = Edges(layout.points, layout.cells, layout.incidence)
        self._labels = inverse_permutation(layout.node_order)
        self._outer = outer = np.flatnonzero(layout.neighbours < 0)
        self._sides = edges.of_facets(*np.divmod(np.arange(layout.cells.size), self._width))
        self._links = {name: self._labels[pairs] for name, pairs in lines_of(mesh.tags).items()}
        self._is_marked = layout.neighbours.ravel() < 0
        self._is_pinned = layout.on_boundary | fixed[layout.node_order]
        # Equal numbers mean equal sets.
        self._kinds = np.zeros(len(outer), dtype=np.int64)

        names, in_a_tag, entries = [*mesh.tags, None], np.zeros(len(edges), dtype=bool), []
        for first in range(0, len(names), _SETS_AT_ONCE):
            holders = self._holders(names[first : first + _SETS_AT_ONCE], fixed, in_a_tag)
            held = np.flatnonzero(holders)
            bits = np.unpackbits(holders[held].astype("<u8").view(np.uint8), bitorder="little")
            rows, columns = np.divmod(np.flatnonzero(bits), _SETS_AT_ONCE)
            entries.append((held[rows], first + columns))
        places = tuple(np.concatenate(column) for column in zip(*entries, strict=True))
        shape = len(holders), len(names)
        self._sets = coo_array((np.ones(len(places[0]), dtype=bool), places), shape).tocsr()
        self.marks = self._numbered(rigid[layout.node_order])
        self.pinned: Mask = self._is_pinned[self._labels]

    @property
    def _width(self) -> int:
        return int(self._layout.cells.shape[1])

    def is_outer(self, marks: Labels) -> Mask:
        """Which of a refined mesh's facets are on the boundary."""
        return np.asarray((marks >= 0) & (self._layout.neighbours.take(marks) < 0))

    def edges_of(self, name: str) -> Indices:
        """The ends of the edges that a tag holds, in the caller's numbering."""
        held = self._sets[: len(self._edges), [list(self._mesh.tags).index(name)]].nonzero()[0]
        return np.asarray(self._layout.node_order[self._edges.ends[held]])

    def sets_of(self, lineage: Labels, points: Floats) -> tuple[LinkedTags, Indices]:
        """The tags of a refined mesh, and its new fixed nodes. The kernel describes `lineage`."""
        count, tags = len(self._labels), self._mesh.tags
        ends, (marks, origins) = lineage[count:, :2], lineage[count:, 2:].T
        hosts = len(self._edges) + np.where(marks < 0, origins + len(self._sides), marks)
        on_edges = np.flatnonzero(ends[:, 0] >= 0)
        hosts[on_edges] = self._edges.find(ends[on_edges])
        joined = self._sets[hosts].tocsc()
        *new, fixed = np.split(count + joined.indices.astype(np.int64), joined.indptr[1:-1])
        grown = dict(zip(tags, new, strict=True))
        links = {
            name: self._chains(pairs, grown[name], hosts[grown[name] - count], points)
            for name, pairs in lines_of(tags).items()
        }
        return LinkedTags({name: np.append(tags[name], grown[name]) for name in tags}, links), fixed

    def _chains(self, links: Indices, nodes: Indices, hosts: Indices, points: Floats) -> Indices:
        """The links between the ends of each old one, by way of the new nodes on it."""
        if not len(nodes):
            return links
        edges = self._edges.find(self._labels[links])
        order = edges.argsort()
        owners = order[np.searchsorted(edges, hosts, sorter=order)]
        steps = points[nodes] - points[links[owners, 0]]
        places = np.append(np.tile([-1, np.inf], len(links)), (steps**2).sum(axis=1))
        owners = np.append(np.arange(len(links)).repeat(2), owners)
        order = np.lexsort([places, owners])
        chain = np.append(links, nodes)[order]
        pairs: Indices = np.column_stack([chain[:-1], chain[1:]])[np.diff(owners[order]) == 0]
        return pairs

    def _holders(self, names: Collection[str | None], fixed: Mask, in_a_tag: Mask) -> _Bits:
        """For the edges, the facets and the cells in turn. None names the fixed nodes."""
        layout, edges, width = self._layout, self._edges, self._width
        bits = {name: np.uint64(1 << place) for place, name in enumerate(names)}
        members, of_fixed = np.zeros(len(self._labels), np.uint64), bits.get(None, _NONE)
        for name, bit in bits.items():
            members[self._labels[fixed if name is None else self._mesh.tags[name]]] |= bit
        of_edges, linked = self._without_chords(members), _NONE
        # Where a tag's links are known, they overrule the guess.
        for name in self._links.keys() & bits.keys():
            linked |= bits[name]
        of_edges &= ~linked
        for name in self._links.keys() & bits.keys():
            found = edges.find(self._links[name])
            of_edges[found[found >= 0]] |= bits[name]
        in_a_tag |= of_edges & ~of_fixed > 0
        # Indices that fix a tag's nodes mean what its name would.
        in_a_line = np.zeros(len(members), dtype=bool)
        in_a_line[self._labels[np.concatenate([NO_LINKS[:, 0], *self._tags(self._links)])]] = True
        is_doubtful = (in_a_line & ~layout.on_boundary)[edges.ends].all(axis=1)
        of_edges[is_doubtful & ~in_a_tag] &= ~of_fixed

        thin = np.where(is_doubtful, of_fixed, _NONE) | linked  # sets that are at most lines there
        is_outer = np.zeros(len(edges), dtype=bool)
        is_outer[self._sides[self._outer]] = True
        of_cells = _shared(of_edges, edges.sides)
        of_facets = np.zeros(len(self._sides), np.uint64)
        if width > 2:
            of_cells &= ~_shared(thin, edges.sides)
            of_cells[is_outer[edges.sides].all(axis=1)] = 0
            of_facets = _shared(of_edges, self._sides)
        if width > 3:
            of_facets &= ~_shared(thin, self._sides)
        is_loose = of_edges != _gathered(self._sides, of_facets, len(edges))
        self._is_marked |= is_loose[self._sides].any(axis=1) | (of_facets & of_fixed > 0)
        self._is_marked |= of_facets != of_cells.repeat(width)
        self._is_pinned[layout.cells[members[layout.cells] != of_cells[:, None]]] = True
        kinds = np.unique(of_facets[self._outer], return_inverse=True)[1]
        self._kinds = np.unique(self._kinds * len(kinds) + kinds, return_inverse=True)[1]
        return np.concatenate([of_edges, of_facets, of_cells])

    def _tags(self, names: Collection[str]) -> list[Indices]:
        return [self._mesh.tags[name] for name in names]

    def _without_chords(self, members: _Bits) -> _Bits:
        """A chord between two of a set's boundary facets is not in it.

        But it is if a cell beside it has an inner node in the set too, which is then a region.
        """
        layout, edges = self._layout, self._edges
        of_outer = _shared(members, layout.facets)
        chords = _shared(_gathered(layout.facets, of_outer, len(members)), edges.ends)
        chords &= ~_gathered(self._sides[self._outer], of_outer, len(edges))
        inner = np.where(layout.on_boundary, _NONE, members)
        cell, corner = np.nonzero((inner > 0).take(edges.cells))
        chords &= ~_gathered(edges.sides[cell], inner[edges.cells[cell, corner]], len(edges))
        return _shared(members, edges.ends) & ~chords

    def _numbered(self, rigid: Mask) -> Labels:
        across, width = self._layout.neighbours, self._width
        marks = np.full(across.size, -1, dtype=np.int32)
        marks[self._outer] = self._outer[self._patches(rigid)] if width == 4 else self._outer
        inner = np.flatnonzero(self._is_marked & (across.ravel() >= 0))
        others = across.ravel()[inner].astype(np.int64)
        twins = width * others + (across[others] == inner[:, None] // width).argmax(axis=1)
        marks[inner] = marks[twins] = np.minimum(inner, twins)
        return marks.reshape(across.shape)

    def _patches(self, rigid: Mask) -> Indices:
        """For each boundary triangle, the first of its flat part that has the same sets."""
        sides, normals = self._sides[self._outer].ravel(), self._layout.facet_normals()[0]
        order = sides.argsort(kind="stable")
        pairs = np.flatnonzero(np.diff(sides[order]) == 0)
        one, other = order[pairs] // 3, order[pairs + 1] // 3
        joins = np.abs(normals[one] - normals[other]).max(axis=1) < 1e-10
        joins &= self._kinds[one] == self._kinds[other]
        joins &= ~rigid[self._layout.facets[one]].all(axis=1)
        joins &= ~rigid[self._layout.facets[other]].all(axis=1)
        links = coo_array((joins[joins], (one[joins], other[joins])), (len(normals),) * 2)
        patches = connected_components(links, directed=False)[1]
        return np.unique(patches, return_index=True)[1][patches]


def _shared(members: _Bits, rows: Labels) -> _Bits:
    """The sets that hold all the items of each row."""
    shared: _Bits = reduce(np.bitwise_and, members.take(rows).T)
    return shared.copy()


def _gathered(rows: Labels, sets: _Bits, count: int) -> _Bits:
    """For each of `count` items, the sets of the rows that name it."""
    union, held = np.zeros(count, dtype=np.uint64), np.flatnonzero(sets)
    np.bitwise_or.at(union, rows[held], sets[held, None])
    return union
