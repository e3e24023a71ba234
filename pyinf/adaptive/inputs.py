"""The arguments of `solve_adaptive`, carried from each mesh to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, TypeGuard

import numpy as np

from pyinf.basics.arrays import Floats, Indices, Mask
from pyinf.data import Data, Given, TaggedData, node_values
from pyinf.geometry.mesh import Mesh
from pyinf.geometry.survey import tag_values
from pyinf.machine.threads import Team
from pyinf.remeshing.refine import Births, Descendant
from pyinf.remeshing.shapes import Shape, checked_shapes
from pyinf.schemes.fixed import Fixed, fixed_nodes, tag_names
from pyinf.schemes.metric import MetricData
from pyinf.sharpening.source import Source, interpolated

# The data that are read inside the domain, and the value of each where it has none.
_IN_CELLS = {"f": 0.0, "bias": 0.0, "reaction": 0.0, "obstacle": -np.inf, "ceiling": np.inf}


@dataclass(frozen=True, eq=False)
class Inputs:
    """Numbers, functions and tags' names stay as they are. Arrays and masks follow the mesh."""

    first: Mesh  # on which arrays are linear in each cell
    current: Descendant
    rule: Fixed | None  # for the fixed nodes; or a mask, which `current` has brought up to date
    given: Given
    metric: MetricData | None  # a function, or a matrix for each node

    @classmethod
    def checked(
        cls,
        mesh: Mesh,
        fixed: Fixed | None,
        given: Given,
        metric: MetricData | None,
        shapes: Mapping[str, Shape] | None,
    ) -> "Inputs":
        def nodal(data: Any, name: str) -> Any:
            is_kept = data is None or callable(data)
            return data if is_kept else node_values(data, name, len(mesh.points))

        g = given.g
        if isinstance(g, Mapping):
            g = {k: v if callable(v) else tag_values(mesh, k, v) for k, v in g.items()}
        else:
            g = nodal(g, "g")
        terms = {name: nodal(getattr(given, name), name) for name in _IN_CELLS}
        given = given._replace(g=g, **terms)
        mask = fixed_nodes(mesh, fixed, may_be_empty=has_reaction(given))
        pieces = [*g.values()] if isinstance(g, Mapping) else [g]
        functions = [x for x in (*pieces, *terms.values()) if callable(x)]
        shapes = checked_shapes(mesh, shapes, functions)
        first = Descendant.first(mesh, mask, shapes, keeps_facets=any(map(_is_nodal, pieces)))
        return cls(mesh, first, fixed, given, metric)

    @property
    def mesh(self) -> Mesh:
        return self.current.mesh

    @property
    def shapes(self) -> Mapping[str, Shape]:
        return self.current.shapes

    @cached_property
    def fixed(self) -> Mask:
        return self._fixed_on(self.current)

    def _fixed_on(self, current: Descendant) -> Mask:
        if self.rule is None or callable(self.rule) or tag_names(self.rule):
            return fixed_nodes(current.mesh, self.rule, may_be_empty=True)
        return current.fixed

    @property
    def source(self) -> Source | None:
        """f between the nodes, unless it is constant."""
        if _is_nodal(f := self.given.f):
            return interpolated(self.first, f[: len(self.first.points)])
        return f if callable(f) else None

    def refined(self, metrics: Floats, most_nodes: int, team: Team) -> tuple["Inputs", Births]:
        """On the mesh that is refined to these metrics."""
        finer, births = self.current.refined(metrics, most_nodes, team)
        old, count = self.mesh, len(self.mesh.points)
        are_fixed = self._fixed_on(finer)[count:]

        def parents(new: Indices | slice) -> Indices:
            return old._inner.node_order[old._inner.cells[births.cells[new]]]

        def on_facets(data: Data, nodes: Indices | slice, new: Indices) -> Data:
            if not _is_nodal(data):
                return data
            values = np.full(count, np.nan)
            values[nodes] = data
            return np.append(data, _blend(values[parents(new)], births.weights[new], np.nan))

        @cache
        def places() -> tuple[Indices, Floats]:
            cells, weights = self.first.locate(finer.mesh.points[count:])
            corners = self.first.cells[cells]
            # Between the first mesh and its true curve, the last mesh's values go on outwards.
            outside = np.flatnonzero(cells < 0)
            corners[outside], weights[outside] = parents(outside), births.weights[outside]
            return corners, weights

        def in_cells(data: Data | None, lacking: float) -> Any:
            if not _is_nodal(data):
                return data
            (corners, weights), sign = places(), -1 if lacking > 0 else 1
            new = sign * _blend(sign * data[corners], weights, sign * lacking)
            if np.isinf(lacking):
                # Between two fixed nodes, an interpolated obstacle could pass a curved g.
                new[are_fixed] = lacking
            return np.append(data, new)

        if isinstance(self.given.g, Mapping):
            g: TaggedData = {
                name: on_facets(
                    data, old.tags[name], finer.mesh.tags[name][len(old.tags[name]) :] - count
                )
                for name, data in self.given.g.items()
            }
        else:
            g = on_facets(self.given.g, slice(None), np.arange(len(are_fixed)))
            if _is_nodal(g):
                # Values that only refining gave to free nodes must not pass for the caller's.
                g[count:][~are_fixed] = np.nan
        terms = {k: in_cells(getattr(self.given, k), lacking) for k, lacking in _IN_CELLS.items()}
        if _is_nodal(metric := self.metric):
            corners, weights = places()
            metric = np.concatenate([metric, np.einsum("ij,ijab->iab", weights, metric[corners])])
        return replace(
            self, current=finer, given=self.given._replace(g=g, **terms), metric=metric
        ), births


def has_reaction(given: Given) -> bool:
    return callable(given.reaction) or bool(np.any(np.nan_to_num(given.reaction)))


def _is_nodal(data: object) -> TypeGuard[Floats]:
    return isinstance(data, np.ndarray) and data.ndim > 0


def _blend(values: Floats, weights: Floats, lacking: float) -> Floats:
    """Weighted means along rows. A value that is unused may be NaN, and is then left out."""
    usable = (weights > 1e-9) & (values < np.inf)
    weights = np.where(usable, weights, 0)
    totals = weights.sum(axis=1)
    sums = (weights * np.where(usable, values, 0)).sum(axis=1)
    means = np.full(len(sums), lacking)
    np.divide(sums, totals, out=means, where=totals > 0)
    return means
