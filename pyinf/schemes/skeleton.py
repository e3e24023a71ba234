"""What the rest of the package may know of a scheme."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyinf._arrays import Floats, Indices, Mask, format_point
from pyinf.discrete.arms import Arms
from pyinf.discrete.equation import Equation
from pyinf.geometry.mesh import Mesh, cell_gradients
from pyinf.schemes.norms import Norm


@dataclass(frozen=True, eq=False, kw_only=True)
class Skeleton:
    """A scheme's `_inner`."""

    arms: Arms
    span: float  # the domain's size, in the arms' lengths
    points: Floats | None = None
    # The nodes that no data reaches. To solvers they copy the first fixed node; users see NaN.
    unreached: Indices | None = None

    def hidden(self, values: Floats, filler: float = np.nan) -> Floats:
        """One value a node, changed in place at the unreached ones."""
        if self.unreached is not None:
            values[self.unreached] = filler
        return values

    def is_reached(self, nodes: Indices) -> Mask:
        return np.isin(nodes, [] if self.unreached is None else self.unreached, invert=True)

    def describe(self, node: int) -> str:
        """A node, in the words of an error."""
        where = "" if self.points is None else f" at {format_point(self.points[node])}"
        return f"node {node}{where}"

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

    def values_at(self, equation: Equation, u: Floats, points: ArrayLike) -> Floats:
        return self.mesh.interpolate(u, points)

    def gradients_at(self, u: Floats, points: ArrayLike) -> Floats:
        cells, _ = self.mesh.locate(points)
        gradients = np.full((*cells.shape, self.mesh.points.shape[1]), np.nan)
        gradients[cells >= 0] = cell_gradients(self.mesh, u, cells[cells >= 0])
        return gradients
