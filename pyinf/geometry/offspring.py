"""New nodes within a mesh's cells, and what they inherit: values and tags."""

from collections.abc import Mapping
from functools import reduce
from itertools import combinations
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyinf.basics.arrays import Floats, Indices, inverse_permutation
from pyinf.geometry.layout import Layout
from pyinf.geometry.surface import Surface
from pyinf.geometry.tags import NO_LINKS, LinkedTags, links_of


def leaders_in(layout: Layout) -> Indices:
    """The node that stands for each, in the caller's numbering. Only a surface welds any."""
    if not isinstance(layout, Surface):
        return np.arange(len(layout.points))
    return layout.node_order[layout.leaders][inverse_permutation(layout.node_order)]


def _incidence(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Any:
    """1 at these places, however often each is named."""
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape).astype(int)


class Offspring:
    """`points` are the old ones and then the new. Each new one has `weights` on old `corners`.

    Those of its corners that have a weight are its *support*. All is in the caller's numbering.
    """

    def __init__(self, layout: Layout, points: Floats, corners: Indices, weights: Floats) -> None:
        self._layout, self._count, self._leaders = layout, len(layout.points), leaders_in(layout)
        self.points, self._corners, self._weights = points, corners, weights

    def carried(self, values: NDArray[Any], *, blends: bool) -> NDArray[Any]:
        """One row a node. A new node gets the interpolated row, or else its nearest corner's."""
        if blends:
            new = np.einsum("ij,ij...->i...", self._weights, np.nan_to_num(values[self._corners]))
            new[np.einsum("ij,ij...->i...", self._weights, np.isnan(values[self._corners])) > 0] = (
                np.nan
            )
            new = new if values.dtype.kind == "f" else np.rint(new)
        else:
            new = values[self._corners[np.arange(len(self._corners)), self._weights.argmax(axis=1)]]
        return np.concatenate([values, new.astype(values.dtype)])

    def tags(self, old: Mapping[str, Indices], cells: Indices) -> LinkedTags:
        """A new node joins those that hold all of its support: in one link, if they have links."""
        layout, tags, links = self._layout, {}, dict(links_of(old))
        supports, unused = self._leaders[self._corners], self._weights == 0
        on_boundary = np.zeros(self._count, dtype=bool)
        on_boundary[layout.node_order] = layout.on_boundary
        for name, nodes in old.items():
            if name in links and links[name].shape[1] > 2:
                members, links[name] = self._within(links[name], cells)
            elif name in links:
                members, links[name] = self._along(links[name])
            else:
                is_in = np.zeros(self._count, dtype=bool)
                is_in[self._leaders[nodes]] = True
                members = np.flatnonzero((is_in[supports] | unused).all(axis=1))
                # A chord across a corner is no part of the boundary.
                if len(members) and on_boundary[nodes].all():
                    members = members[self._lie_on_boundary(members)]
            tags[name] = np.append(nodes, self._count + members)
        return LinkedTags(tags, links)

    def _within(self, patches: Indices, cells: Indices) -> tuple[Indices, Indices]:
        """The new nodes in these old cells or faces, and the new `cells`, or their faces, there."""
        count, is_used = self._count, self._weights > 0
        nodes = np.append(np.arange(count), count + np.nonzero(is_used)[0])
        corners = self._leaders[np.append(np.arange(count), self._corners[is_used])]
        supports = _incidence(nodes, corners, (len(self.points), count))
        owners = np.arange(len(patches)).repeat(patches.shape[1])
        holders = _incidence(self._leaders[patches.ravel()], owners, (count, len(patches)))
        held = (supports @ holders).tocoo()
        is_whole = held.data == np.diff(supports.indptr)[held.row]
        inside = _incidence(held.row[is_whole], held.col[is_whole], held.shape)
        is_in, sizes = np.diff(inside.indptr) > 0, np.diff(holders.tocsc().indptr)
        pieces = [np.empty((0, patches.shape[1]), dtype=np.int64)]
        for size in np.unique(sizes.clip(max=cells.shape[1])):
            near = cells[is_in[cells].sum(axis=1) >= size]
            faces = near[:, list(combinations(range(cells.shape[1]), size))].reshape(-1, size)
            common = reduce(mul, (inside[corner] for corner in faces.T))
            faces = faces[common @ (sizes.clip(max=cells.shape[1]) == size) > 0]
            pieces.append(faces.take(np.arange(patches.shape[1]), axis=1, mode="clip"))
        return np.flatnonzero(is_in[count:]), np.concatenate(pieces)

    def _lie_on_boundary(self, new: Indices) -> list[bool]:
        facets = self._layout.node_order[self._layout.facets]
        facets = np.sort(facets[np.isin(facets, self._leaders[self._corners[new]]).any(1)]).tolist()
        faces = {face for row in facets for k in (2, 3) for face in combinations(row, k)}
        return [support in faces for support in self._supports(new)]

    def _supports(self, new: Indices) -> list[tuple[int, ...]]:
        rows = np.sort(np.where(self._weights[new] > 0, self._leaders[self._corners[new]], -1))
        return [tuple(node for node in row if node >= 0) for row in rows.tolist()]

    def _along(self, links: Indices) -> tuple[Indices, Indices]:
        """The new nodes on these links, and the links once they are split there."""
        ends = self._leaders[links]
        is_in = np.isin(self._leaders[self._corners], ends) | (self._weights == 0)
        new, on_edges = np.flatnonzero(is_in.all(axis=1)), dict[tuple[int, ...], list[int]]()
        for node, support in zip(new.tolist(), self._supports(new), strict=True):
            on_edges.setdefault(support, []).append(self._count + node)
        members, split = [], [NO_LINKS]
        for link, key in zip(links, np.sort(ends).tolist(), strict=True) if on_edges else ():
            inner = np.array(on_edges.get(tuple(key), ()), dtype=np.int64)
            order = np.linalg.norm(self.points[inner] - self.points[link[0]], axis=1).argsort()
            chain = np.concatenate([link[:1], inner[order], link[1:]])
            members += inner.tolist()
            split.append(np.column_stack([chain[:-1], chain[1:]]))
        joined = np.unique(np.array(members, dtype=np.int64)) - self._count
        return joined, np.concatenate(split) if members else links
