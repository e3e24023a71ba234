"""Open a triangulation along some of its edges."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pyinf.basics.arrays import Floats, Indices, distinct_in_order, ranges
from pyinf.geometry.tags import LinkedTags, links_of


def opened(
    points: Floats, cells: Indices, tags: LinkedTags, slits: Indices
) -> tuple[Floats, Indices, LinkedTags]:
    """A node on a slit gets a copy for each further side that it has. Copies are numbered last."""
    count, tails = len(points), cells.ravel()
    # Each side of a cell runs from its own corner to the next.
    nexts = np.roll(np.arange(cells.size).reshape(-1, 3), -1, axis=1).ravel()
    keys = _keys(np.column_stack([tails, tails[nexts]]), count)
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    shared = np.flatnonzero((keys[1:] == keys[:-1]) & ~np.isin(keys[1:], _keys(slits, count)))

    def ends(sides: Indices, first: Indices) -> Indices:
        """The corners of these sides, starting from the one at the node `first`."""
        both = np.column_stack([sides, nexts[sides]])
        return np.where((tails[sides] == first)[:, None], both, both[:, ::-1])

    one, other = (ends(order[k], tails[order[shared]]).ravel() for k in (shared, shared + 1))
    joins = coo_array((np.ones(len(one)), (one, other)), shape=(cells.size,) * 2)
    fans = connected_components(joins, directed=False)[1]
    nodes = tails[np.unique(fans, return_index=True)[1]]
    is_copy = np.isin(nodes, slits)
    is_copy[np.unique(nodes, return_index=True)[1]] = False
    corners = np.where(is_copy, count + np.cumsum(is_copy) - 1, nodes)[fans]

    # A line that ends on a slit takes only the node on its own side.
    new, links = dict(tags), dict(links_of(tags))
    for name, pairs in links.items():
        if len(pairs):
            wanted = _keys(pairs, count)
            firsts, stops = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right")
            sides = order[ranges(firsts, stops - firsts)]
            found = corners[ends(sides, pairs[:, 0].repeat(stops - firsts))]
            links[name] = found[np.sort(np.unique(found, axis=0, return_index=True)[1])]
            lone = tags[name][~np.isin(tags[name], pairs)]
            new[name] = distinct_in_order(np.append(links[name], lone))
    return (
        np.vstack([points, points[nodes[is_copy]]]),
        corners.reshape(-1, 3),
        LinkedTags(new, links),
    )


def _keys(pairs: Indices, count: int) -> Indices:
    return np.asarray(pairs.min(axis=1) * count + pairs.max(axis=1))
