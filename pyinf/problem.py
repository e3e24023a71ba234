"""A scheme with its data."""

import math
from dataclasses import replace
from numbers import Real
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from pyinf.basics.arrays import Floats, frozen
from pyinf.basics.warn import warn
from pyinf.data import (
    Data,
    Given,
    TaggedData,
    nodal_values,
    read_equation,
    values_of,
    warn_of_unused_values,
)
from pyinf.discrete.choices import Choices, Strategies
from pyinf.discrete.diffusion import Diffusion
from pyinf.discrete.equation import Equation
from pyinf.discrete.operator import Operator, lent_operator
from pyinf.schemes.scheme import Scheme
from pyinf.schemes.skeleton import MeshSkeleton, Skeleton

_TERMS = {
    "obstacle": "an obstacle",
    "ceiling": "a ceiling",
    "bias": "a bias",
    "reaction": "a reaction",
    "decay": "a step in time",
}


class Problem:
    """The equation -Δ∞u = f at a scheme's free nodes, with u = g at its fixed ones.

    With all its terms, and where obstacle < u < ceiling, it is

        -Δ∞u - bias |∇u| + reaction |u|^(reaction_power - 1) u = f.

    Parameters
    ----------
    scheme : TwoScale, Meshless or Graph
    g, f, obstacle : number, array_like or callable
        Each is a number, one value a node, or a function of the arrays x, y[, z]. `g` is read
        at fixed nodes only and `f` at free ones. With an `obstacle`, the equation becomes
        min(-Δ∞u - f, u - obstacle) = 0; it may be -inf where there is none.
        On a mesh, `g` may also map tags to numbers, functions, or one value for each of the
        tag's nodes. Where tags overlap, the later one wins. On a NetworkX graph, each may be a dict
        or a Series that names the nodes.
    p : float
        From 2 to infinity, for the game p-Laplacian: -(Δu + (p - 2) Δ∞u) / p = f. A finite p
        takes no norm or metric.
    bias, reaction, ceiling : number, array_like or callable
        Each is given as `f` is. A positive `bias` favours the player who raises u. `reaction` must
        not be negative. `ceiling` is an obstacle from above, and may be inf where there is none.
    reaction_power : float
        A positive number. Below 1, u can be exactly 0 in a whole region, the dead core.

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
        bias: Data = 0.0,
        reaction: Data = 0.0,
        reaction_power: float = 1.0,
        ceiling: Data | None = None,
    ) -> None:
        if not isinstance(scheme, Scheme):
            raise TypeError(
                f"scheme must be a TwoScale, a Meshless or a Graph, not {type(scheme).__name__}; "
                "wrap a mesh as TwoScale(mesh)"
            )
        self._scheme = scheme
        skeleton, p = scheme._inner, as_exponent(p)
        g = skeleton.in_order(g, "g")
        given = Given(g, f, obstacle, ceiling, bias, reaction, reaction_power)
        equation = read_equation(skeleton, given)
        self._inner = skeleton.suited(replace(equation, diffusion=diffusion_of(skeleton, p)))
        _warn_of_diffusion(skeleton, self._inner.diffusion)
        warn_of_unused_values(scheme._inner, g)
        is_damped = equation.reaction is not None and equation.reaction.all()
        if p > 2 and not is_damped and equation.f.min(initial=0) < 0 < equation.f.max(initial=0):
            warn(
                "f changes sign, so the solution may not be unique; the one found can depend on "
                "the method and on initial"
            )

    @property
    def scheme(self) -> Scheme:
        return self._scheme

    @property
    def p(self) -> float:
        return math.inf if self._inner.diffusion is None else self._inner.diffusion.p

    @property
    def g(self) -> Floats:
        """One value a node, and NaN at the free ones. Read-only."""
        return self._nodal(np.nan, self._inner.g)

    @property
    def f(self) -> Floats:
        """One value a node, and 0 at the fixed ones. Read-only."""
        return self._nodal(self._posed.f, 0.0)

    @property
    def obstacle(self) -> Floats | None:
        """One value a node, and -inf at the fixed ones; or None. Read-only."""
        return None if self._inner.obstacle is None else self._nodal(self._inner.obstacle, -np.inf)

    @property
    def ceiling(self) -> Floats | None:
        """One value a node, and inf at the fixed ones; or None. Read-only."""
        return None if self._inner.ceiling is None else self._nodal(self._inner.ceiling, np.inf)

    @property
    def bias(self) -> Floats:
        """One value a node, and 0 at the fixed ones. Read-only."""
        return self._nodal(0.0 if self._posed.bias is None else self._posed.bias, 0.0)

    @property
    def reaction(self) -> Floats:
        """One value a node, and 0 at the fixed ones. Read-only."""
        return self._nodal(0.0 if self._posed.reaction is None else self._posed.reaction, 0.0)

    @property
    def reaction_power(self) -> float:
        return self._inner.reaction_power

    @property
    def _posed(self) -> Equation:
        return self._scheme._inner.posed(self._inner)

    def residual(self, u: Data) -> Floats:
        """One value a node: about -Δ∞u - f at free nodes, and u - g at fixed ones.

        Where a node's steepest arms have the lengths a and b, and its longest has l, the value is
        (a + b) / 2l times -Δ∞u - f. So the factor is 1 on a mesh, but between ½ and 1 beside a cut
        boundary, and less only where both arms are cut. The zeros are the same.

        With an obstacle, a free node has the lesser of that and u - obstacle. With a ceiling, it
        has the greater of that and u - ceiling. A node that no data reaches has 0.
        """
        with lent_operator(self, self._inner) as operator:
            residual = operator.residual(self._own(u))
        return self._scheme._inner.hidden(self._callers(residual), 0.0)

    def sweep(
        self,
        u: Data,
        method: Literal["gauss-seidel", "jacobi"] = "gauss-seidel",
        *,
        backward: bool = False,
    ) -> Floats:
        """A new array: one iteration of that method of `solve`, with g at the fixed nodes.

        "jacobi" is a step of the paper's Algorithm 1. "gauss-seidel" solves each node's own
        equation in turn, in an order that keeps near nodes together. `backward` takes its groups of
        32 nodes in reverse, as every second sweep of `solve` does. A node that no data reaches
        keeps its value. On a sharpened problem with f, each equation is solved to about 1%.
        """
        if not isinstance(method, str) or method not in ("gauss-seidel", "jacobi"):
            raise ValueError(f"method must be 'gauss-seidel' or 'jacobi', not {method!r}")
        values, rows, skeleton = self._own(u), self._inner.arms.rows, self._scheme._inner
        following = values.copy() if method == "jacobi" else values
        following[rows:] = self._inner.g
        with lent_operator(self, self._inner) as operator:
            if method == "jacobi":
                operator.jacobi(values, following)
            else:
                operator.sweep(values, backward=bool(backward))
        result = self._callers(following)
        if skeleton.unreached is not None:
            result[skeleton.unreached] = values_of(skeleton, u, "u", skeleton.unreached)
        return result

    def jacobian(self, u: Data) -> csr_array:
        """The derivative of `residual` at u, with no shift, so it can be singular.

        A fixed node, or one in contact, has a row of the identity. One that no data reaches has a
        row of zeros. Where arms tie, it is the derivative for one choice among them.
        """
        with lent_operator(self, self._inner) as operator:
            return self._choices(u, operator).jacobian()

    def strategies(self, u: Data) -> Strategies:
        """Each player's best move in the tug-of-war whose values are u.

        Returns
        -------
        tuple
            `.up` and `.down` are sparse matrices, in which a node's row has the weights of the tip
            of its steepest arm up, or down. `.up_length` and `.down_length` are those arms'
            lengths. A player who rests, and a fixed node, have a row of the identity and the length
            of the longest arm.

        Notes
        -----
        With the lengths a up and b down, and no term but f, the solution is
        u = (b up @ u + a down @ u) / (a + b) + f a b / 2. A bias weights the coin too. A
        sharpened solution's tips also have constants, which are not shown.
        """
        with lent_operator(self, self._inner) as operator:
            return self._choices(u, operator).strategies()

    def _choices(self, u: Data, operator: Operator) -> Choices:
        arms = self._inner.arms
        is_reached = self._scheme._inner.is_reached(arms.order[: arms.rows])
        return Choices(operator, self._own(u), is_reached)

    def _own(self, u: Data) -> Floats:
        """A new array, in the scheme's numbering."""
        return nodal_values(self._scheme._inner, u, "u", self._inner.arms.order)

    def _callers(self, values: Floats) -> Floats:
        return values.take(self._inner.arms.labels)

    def _nodal(self, at_free: Floats | float, at_fixed: Floats | float) -> Floats:
        values, rows = np.empty(len(self._inner.arms.order)), self._inner.arms.rows
        values[:rows], values[rows:] = at_free, at_fixed
        return frozen(self._callers(values))

    def __repr__(self) -> str:
        named = [words for term, words in _TERMS.items() if term in self._posed.terms]
        terms = f", with {' and '.join(named)}" if named else ""
        exponent = "" if self._inner.diffusion is None else f", p={self.p:g}"
        return f"<Problem on {self._scheme!r}{terms}{exponent}>"


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be a Problem, not {type(problem).__name__}; build one with "
            "Problem(scheme, g)"
        )


def require_determined(problem: Problem) -> None:
    """A part that was kept with no fixed node must be held by a reaction, or by its own past."""
    equation, skeleton = problem._inner, problem.scheme._inner
    if not skeleton.has_loose_parts:
        return
    anchored = equation.linear_rates() > 0
    anchored |= equation.reaction is not None and equation.reaction > 0
    if len(loose := equation.arms.stranded(anchored)):
        raise ValueError(
            f"{len(loose):,} of the free nodes reach no fixed node and no positive reaction, such "
            f"as {skeleton.describe(loose[0])}, so nothing determines their values; fix a node or "
            "give a reaction there, or use evolve"
        )


def as_exponent(p: object) -> float:
    p = p.item() if isinstance(p, np.ndarray) and p.ndim == 0 else p
    if not isinstance(p, Real) or not float(p) >= 2:
        raise ValueError(f"p must be a number from 2 to infinity, not {p!r}")
    return float(p)


def diffusion_of(skeleton: Skeleton, p: float) -> Diffusion | None:
    if p == math.inf:
        return None
    if isinstance(skeleton, MeshSkeleton) and (skeleton.norm or skeleton.metric is not None):
        raise ValueError(
            "a finite p takes no norm or metric, since its Laplacian is Euclidean; leave one out"
        )
    return Diffusion(p, skeleton.laplacian)


def _warn_of_diffusion(skeleton: Skeleton, diffusion: Diffusion | None) -> None:
    if diffusion is None:
        return
    if (lone := skeleton.lone_node(diffusion.p)) is not None:
        warn(
            f"{skeleton.describe(lone)} is a lone fixed node, which cannot hold u at "
            f"p={diffusion.p:g}: its effect shrinks to a spike as the nodes get denser. Take p "
            "above the dimension, or fix a patch"
        )
    if len(rows := diffusion.laplacian.negative_rows):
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
