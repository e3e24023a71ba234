"""What the rest of the package may know of a scheme."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats, Indices, Mask, format_point, inverse_permutation
from pyinf.discrete.arms import Arms
from pyinf.discrete.diffusion import Laplacian
from pyinf.discrete.equation import Equation
from pyinf.geometry.mesh import Mesh, cell_gradients, located
from pyinf.geometry.surface import Surface, stand_ins
from pyinf.schemes.elements import element_laplacian
from pyinf.schemes.norms import Norm


@dataclass(frozen=True, eq=False, kw_only=True)
class Skeleton:
    """A scheme's `_inner`."""

    arms: Arms
    span: float  # the domain's size, in the arms' lengths
    points: Floats | None = None
    # The nodes that no data reaches. To solvers they copy the first fixed node; users see NaN.
    unreached: Indices | None = None
    # Such nodes were kept as they are, for a reaction or the flow in time to determine.
    has_loose_parts: bool = False

    def hidden(self, values: Floats, filler: float = np.nan) -> Floats:
        """One value a node, changed in place at the unreached ones."""
        if self.unreached is not None:
            values[self.unreached] = filler
        return values

    def is_reached(self, nodes: Indices) -> Mask:
        return np.isin(nodes, [] if self.unreached is None else self.unreached, invert=True)

    def in_order(self, data: Any, name: str) -> Any:
        """The same data, unless it names the nodes of a NetworkX graph."""
        return data

    def heeded(self, equation: Equation) -> Equation:
        """For measuring only: without the values of g that can affect nothing."""
        return equation

    def suited(self, equation: Equation) -> Equation:
        """A new problem's equation, as the arms need it. Sharpened ones suit one problem."""
        return equation

    def posed(self, equation: Equation) -> Equation:
        """With the data as it was given, which `suited` may have changed."""
        return equation

    def describe(self, node: int) -> str:
        """A node, in the words of an error."""
        where = "" if self.points is None else f" at {format_point(self.points[node])}"
        return f"node {node}{where}"

    @cached_property
    def laplacian(self) -> Laplacian:
        """For a finite p. That of a graph is exact along a path."""
        arms, counts = self.arms, np.diff(self.arms.start)
        totals, even_arms = counts * arms.reach**2, arms.start[arms.even_rows]
        firsts = arms.start[arms.even_rows : -1] - even_arms
        totals[arms.even_rows :] = np.add.reduceat(1 / arms.inverse_lengths, firsts)
        weights = (2 / totals).repeat(counts)
        weights[even_arms:] *= arms.inverse_lengths
        return Laplacian(arms.start, arms.nodes[:, 0], weights)

    def lone_node(self, p: float) -> int | None:
        """A fixed node that stands alone, if p is too small for one to hold u."""
        return None

    def values_at(self, equation: Equation, u: Floats, points: ArrayLike) -> Floats:
        raise ValueError(
            "a solution on a Graph has no mesh, and so no values between its nodes; read solution.u"
        )

    def gradients_at(self, u: Floats, points: ArrayLike) -> Floats:
        raise ValueError("a solution on a Graph or a cloud has no mesh, and so no gradient")


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshSkeleton(Skeleton):
    """That of a scheme on a mesh."""

    mesh: Mesh
    norm: Norm | None
    has_strip: bool = False
    metric: Floats | None = None  # a matrix for each node, if it varies

    @cached_property
    def laplacian(self) -> Laplacian:
        return element_laplacian(self.mesh._inner, self.arms)

    def heeded(self, equation: Equation) -> Equation:
        layout, arms = self.mesh._inner, equation.arms
        if layout.is_one_piece and layout.in_a_cell.all():
            return equation
        parts = layout.parts[layout.leaders] if isinstance(layout, Surface) else layout.parts
        parts = parts[inverse_permutation(layout.node_order)[arms.order]]
        counts = np.isin(parts[arms.rows :], np.delete(parts[: arms.rows], arms.copying_rows))
        return replace(equation, g=equation.g[counts]) if counts.any() else equation

    def lone_node(self, p: float) -> int | None:
        layout, width = self.mesh._inner, self.mesh.cells.shape[1]
        if p > width - 1:
            return None
        fixed = ~self.arms.free()[layout.node_order]
        if isinstance(layout, Surface):
            fixed = fixed[stand_ins(layout, fixed)]
        in_company = layout.cells[fixed[layout.cells].sum(axis=1) > 1]
        lone = np.setdiff1d(np.flatnonzero(fixed & layout.in_a_cell), in_company)
        return int(layout.node_order[lone[0]]) if len(lone) else None

    def values_at(self, equation: Equation, u: Floats, points: ArrayLike) -> Floats:
        return self.mesh.interpolate(u, points)

    def gradients_at(self, u: Floats, points: ArrayLike) -> Floats:
        places = located(self.mesh, points)
        gradients = np.full((len(places.cells), self.mesh.points.shape[1]), np.nan)
        gradients[places.cells >= 0] = cell_gradients(self.mesh, u, places.cells[places.cells >= 0])
        return places.in_given_order(gradients)
