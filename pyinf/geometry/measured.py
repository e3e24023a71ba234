"""What `Mesh.with_points` does: find each point's place, split cells there, and carry over."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Indices, format_point, inverse_permutation
from pyinf.geometry.insertion import NO_WEIGHT, Insertion
from pyinf.geometry.layout import Layout
from pyinf.geometry.projection import nearest_places
from pyinf.geometry.surface import Surface
from pyinf.geometry.tags import NO_LINKS, LinkedTags, links_of

# In edges: the default of max_distance; and how near a node a point takes that node instead.
_FARTHEST, _SNAP = 4.0, 0.03


class Measured:
    """A mesh's points and cells with a node for each of some points, in the caller's numbering."""

    def __init__(
        self, layout: Layout, points: Floats, cells: Indices, given: Floats, limit: float | None
    ) -> None:
        self._layout, self._count = layout, len(points)
        self._leaders = np.arange(len(points))
        if isinstance(layout, Surface):
            self._leaders = layout.node_order[layout.leaders][
                inverse_permutation(layout.node_order)
            ]
        found, weights = nearest_places(layout, given)
        corners = points[cells[found]]
        places = np.einsum("ij,ijk->ik", weights, corners - corners[:, :1]) + corners[:, 0]
        pairs = combinations(corners.swapaxes(0, 1), 2)
        sizes = np.max([np.linalg.norm(a - b, axis=1) for a, b in pairs], axis=0, initial=0)
        usual = _FARTHEST * np.maximum(sizes, layout.mean_edge)
        _refuse_far(given, places, usual if limit is None else limit + layout.rounding)

        weights = _snapped(weights, places, sizes)
        split = Insertion(points, cells, self._leaders, self._leaders[cells[found]], weights)
        self.points, self.cells, self.nodes = split.points, split.cells, split.nodes
        new, firsts = np.unique(self.nodes, return_index=True)
        firsts = firsts[new >= len(points)]
        # Each new node, as weights of old ones.
        self._corners, self._weights = cells[found[firsts]], weights[firsts]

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

    def tags(self, old: Mapping[str, Indices]) -> LinkedTags:
        """A new node joins those that hold all of its support, or that link its edge's ends."""
        layout, tags, links = self._layout, {}, dict(links_of(old))
        supports, unused = self._leaders[self._corners], self._weights == 0
        on_boundary = np.zeros(self._count, dtype=bool)
        on_boundary[layout.node_order] = layout.on_boundary
        for name, nodes in old.items():
            if name in links:
                heirs, links[name] = self._along(links[name])
            else:
                is_in = np.zeros(self._count, dtype=bool)
                is_in[self._leaders[nodes]] = True
                heirs = np.flatnonzero((is_in[supports] | unused).all(axis=1))
                # A chord across a corner is no part of the boundary.
                if len(heirs) and on_boundary[nodes].all():
                    heirs = heirs[self._lie_on_boundary(heirs)]
            tags[name] = np.append(nodes, self._count + heirs)
        return LinkedTags(tags, links)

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
        heirs, split = [], [NO_LINKS]
        for link, key in zip(links, np.sort(ends).tolist(), strict=True) if on_edges else ():
            inner = np.array(on_edges.get(tuple(key), ()), dtype=np.int64)
            order = np.linalg.norm(self.points[inner] - self.points[link[0]], axis=1).argsort()
            chain = np.concatenate([link[:1], inner[order], link[1:]])
            heirs += inner.tolist()
            split.append(np.column_stack([chain[:-1], chain[1:]]))
        joined = np.unique(np.array(heirs, dtype=np.int64)) - self._count
        return joined, np.concatenate(split) if heirs else links


def _refuse_far(given: Floats, places: Floats, limits: Floats | float) -> None:
    distances = np.linalg.norm(given - places, axis=1)
    if len(far := np.flatnonzero(~(distances <= limits))):
        row, limit = far[0], np.broadcast_to(limits, len(given))[far[0]]
        raise ValueError(
            f"points[{row}], at {format_point(given[row])}, is {distances[row]:.3g} from the mesh, "
            f"and max_distance is {limit:.3g} ({len(far):,} such in all); check their units and "
            "their frame, or raise max_distance"
        )


def _snapped(weights: Floats, places: Floats, sizes: Floats) -> Floats:
    """Onto a node or a side that is very near, but never much of the way to another point."""
    keys = (places + 0.0).view(f"V{8 * places.shape[1]}")[:, 0]
    _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
    tree = KDTree(places[firsts], balanced_tree=False)
    farthest = 4 * _SNAP * sizes.max(initial=0)
    apart = np.ravel(tree.query(places[firsts], [2], distance_upper_bound=farthest)[0])[same]
    reach = np.minimum(_SNAP, apart / (4 * sizes))[:, None]
    greatest = weights.max(axis=1, keepdims=True)
    least = np.where(1 - greatest <= reach, 0.5, np.maximum(reach / 3, NO_WEIGHT))
    weights = np.where(weights < least, 0, weights)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
