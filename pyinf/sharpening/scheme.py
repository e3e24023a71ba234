"""The scheme of a sharpened solution: the arms of its last round."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats, Mask
from pyinf.basics.warn import warn
from pyinf.discrete.equation import LEVELS, Equation
from pyinf.geometry.mesh import Mesh, located
from pyinf.geometry.visibility import Visibility
from pyinf.machine.threads import ALONE
from pyinf.schemes.scheme import Scheme
from pyinf.schemes.skeleton import MeshSkeleton
from pyinf.sharpening.cubics import fit_within
from pyinf.sharpening.stencils import Stencils


class CubicReader:
    """Reads nodal values between the nodes, by the cubic interpolant. NaN marks the outside."""

    def __init__(self, mesh: Mesh, fixed: Mask) -> None:
        self._mesh = mesh
        self._stencils = Stencils(Visibility(mesh._inner, fixed[mesh._inner.node_order]), ALONE)

    def values(self, u: Floats, points: ArrayLike) -> Floats:
        return self._evaluate(u, points)[..., 0]

    def gradients(self, u: Floats, points: ArrayLike) -> Floats:
        return self._evaluate(u, points)[..., 1:]

    def _evaluate(self, u: Floats, points: ArrayLike) -> Floats:
        places = located(self._mesh, points)
        results, inside = np.full(places.weights.shape, np.nan), np.flatnonzero(places.cells >= 0)
        labels = self._mesh._inner.cell_labels[places.cells[inside]]
        cubics = fit_within(self._stencils, u, labels)
        results[inside] = cubics.at(labels, places.weights.take(inside, axis=0))
        return places.in_given_order(results)


@dataclass(frozen=True, eq=False, kw_only=True)
class SharpSkeleton(MeshSkeleton):
    # The data that the arms were aimed for, and that with their means of f and their Laplacian's
    # constants. Older pickles have neither.
    given: Equation | None = None
    aimed: Equation | None = None

    def suited(self, equation: Equation) -> Equation:
        if self.given and self.aimed and _differ_by_a_constant(self.given, equation):
            return as_aimed(equation, self.aimed)
        warn(
            "this scheme was sharpened for other data, so its solution may be far off; pose the "
            "problem on TwoScale(scheme.mesh), and sharpen that solution"
        )
        return equation

    def posed(self, equation: Equation) -> Equation:
        is_aimed = self.aimed is not None and equation.f is self.aimed.f
        return self.given if self.given and is_aimed else equation

    def values_at(self, equation: Equation, u: Floats, points: ArrayLike) -> Floats:
        values = self._reader.values(u, points).copy()
        return np.clip(values, *equation.bounds, out=values)

    def gradients_at(self, u: Floats, points: ArrayLike) -> Floats:
        return self._reader.gradients(u, points).copy()

    @cached_property
    def _reader(self) -> CubicReader:
        return CubicReader(self.mesh, ~self.arms.free())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_reader"}


def as_aimed(equation: Equation, aimed: Equation) -> Equation:
    """With the terms that a round rewrites."""
    names = "f", "diffusion", "reaction", "decay", "anchor"
    return replace(equation, **{name: getattr(aimed, name) for name in names})


def _differ_by_a_constant(one: Equation, other: Equation) -> bool:
    """In g, the obstacle and the ceiling, and in nothing else but rounding."""
    if one.terms != other.terms or one.reaction_power != other.reaction_power:
        return False
    slack = 1e-9 * np.abs([one.levels, other.levels]).max()
    if one.reaction is None:
        other = other.lowered(other.filler - one.filler)
    return all(
        np.allclose(getattr(one, name), getattr(other, name), 1e-9, slack * (name in LEVELS))
        for name in {*one.terms, "g"} - {"diffusion"}
    ) and (one.diffusion and one.diffusion.p) == (other.diffusion and other.diffusion.p)


class Sharpened(Scheme):
    """Arms that were aimed for one solution. They suit no other data."""

    _inner: SharpSkeleton

    @property
    def mesh(self) -> Mesh:
        return self._inner.mesh

    @property
    def points(self) -> Floats:
        """The mesh's points."""
        return self._inner.mesh.points

    def __repr__(self) -> str:
        return f"<Sharpened: {self._sizes()}>"
