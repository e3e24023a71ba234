"""A scheme with its data."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.basics.warn import warn
from pyinf.data import Data, TaggedData, nodal_values, read_equation, warn_of_unused_values
from pyinf.discrete.equation import Equation
from pyinf.discrete.noise import Noise
from pyinf.discrete.operator import Operator
from pyinf.machine.threads import Team
from pyinf.schemes.scheme import Scheme
from pyinf.schemes.skeleton import MeshSkeleton, Skeleton


class Problem:
    """The equation -Δ∞u = f at a scheme's free nodes, with u = g at its fixed ones.

    Parameters
    ----------
    scheme : TwoScale, Meshless or Graph
    g, f, obstacle : number, array_like or callable
        Each is a number, one value a node, or a function of the arrays x, y[, z]. `g` is read
        at fixed nodes only and `f` at free ones. With an `obstacle`, the equation becomes
        min(-Δ∞u - f, u - obstacle) = 0; it may be -inf where there is none.
        On a mesh, `g` may also map tags to numbers, functions, or one value for each of the
        tag's nodes. Where tags overlap, the later one wins.
    p : float
        From 2 to infinity, for the game p-Laplacian: -(Δu + (p - 2) Δ∞u) / p = f. A finite p
        takes no norm.

    Examples
    --------
    >>> from pyinf import TwoScale, grid_mesh
    >>> problem = Problem(TwoScale(grid_mesh(0, 1, h=0.5), eps=0.5), g=0, f=1)
    >>> problem.residual([0, 0.375, 0])
    array([0. , 0.5, 0. ])
    """

    def __init__(
        self,
        scheme: Scheme,
        g: TaggedData,
        f: Data = 0.0,
        obstacle: Data | None = None,
        *,
        p: float = math.inf,
    ) -> None:
        if not isinstance(scheme, Scheme):
            raise TypeError(
                f"scheme must be a TwoScale, a Meshless or a Graph, not {type(scheme).__name__}; "
                "wrap a mesh as TwoScale(mesh)"
            )
        self._scheme = scheme
        skeleton, p = scheme._inner, as_exponent(p)
        self._inner = replace(read_equation(skeleton, g, f, obstacle), noise=noise_of(skeleton, p))
        _warn_of_noise(skeleton, self._inner.noise)
        warn_of_unused_values(scheme._inner, g)
        if p > 2 and self._inner.f.min(initial=0) < 0 < self._inner.f.max(initial=0):
            warn(
                "f changes sign, so the solution may not be unique; the one found can depend on "
                "the method and on initial"
            )

    @property
    def scheme(self) -> Scheme:
        return self._scheme

    @property
    def p(self) -> float:
        return math.inf if self._inner.noise is None else self._inner.noise.p

    def residual(self, u: Data) -> Floats:
        """One value a node: -Δ∞u - f at free nodes, and u - g at fixed ones.

        With an obstacle, a free node has the lesser of that and u - obstacle. A node that no data
        reaches has 0.
        """
        order = self._scheme._inner.arms.order
        residual = np.empty(len(order))
        with Team(None) as team:
            values = nodal_values(self._scheme._inner, u, "u", order)
            residual[order] = Operator(self._inner, team).residual(values)
        return self._scheme._inner.hidden(residual, 0.0)

    def __repr__(self) -> str:
        obstacle = "" if self._inner.obstacle is None else ", with an obstacle"
        exponent = "" if self._inner.noise is None else f", p={self.p:g}"
        return f"<Problem on {self._scheme!r}{obstacle}{exponent}>"


def as_exponent(p: object) -> float:
    p = p.item() if isinstance(p, np.ndarray) and p.ndim == 0 else p
    if not isinstance(p, Real) or not float(p) >= 2:
        raise ValueError(f"p must be a number from 2 to infinity, not {p!r}")
    return float(p)


def noise_of(skeleton: Skeleton, p: float) -> Noise | None:
    if p == math.inf:
        return None
    if isinstance(skeleton, MeshSkeleton) and skeleton.norm is not None:
        raise ValueError(
            "a finite p takes no norm, since its Laplacian is Euclidean; leave one out"
        )
    return Noise(p, skeleton.laplacian)


def _warn_of_noise(skeleton: Skeleton, noise: Noise | None) -> None:
    if noise is None:
        return
    if (lone := skeleton.lone_node(noise.p)) is not None:
        warn(
            f"{skeleton.describe(lone)} is a lone fixed node, which cannot hold u at "
            f"p={noise.p:g}: its effect shrinks to a spike as the nodes get denser. Take p above "
            "the dimension, or fix a patch"
        )
    if len(rows := noise.laplacian.negative_rows):
        warn(
            f"obtuse tetrahedra give the Laplacian negative weights at {len(rows):,} nodes, such "
            f"as {skeleton.describe(skeleton.arms.order[rows[0]])}. The scheme is consistent but "
            "not monotone, so u may pass the range of its data a little"
        )


def problem_of(scheme: Scheme, equation: Equation) -> Problem:
    """A problem whose data has been read already."""
    problem = Problem.__new__(Problem)
    vars(problem).update(_scheme=scheme, _inner=equation)
    return problem
