"""The discrete equation, in the scheme's own numbering.

Arm k of a free node z has the length L_k and the tip value v_k. A resting arm has v = u(z), and the
length l of the longest. Then

    s_k  = (v_k - u(z)) / L_k + f(z) L_k / 2,
    R(z) = -(max_k s_k + min_k s_k) / l.

Where all lengths are eps, R is the paper's discrete -Δ∞u - f. src_c/discrete/row.pxd computes it,
and terms.pxd adds the other terms.
"""

import math
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyinf.basics.arrays import Floats, Indices, Mask
from pyinf.discrete.arms import Arms
from pyinf.discrete.diffusion import Diffusion

# The fields that have the units of u.
LEVELS = "g", "obstacle", "ceiling", "anchor"


@dataclass(frozen=True, eq=False)
class Equation:
    """A problem's `_inner`. u = g at the fixed nodes. Between the obstacle and the ceiling,

        -Δ∞u - bias |∇u| + reaction |u|^(reaction_power - 1) u + decay (u - anchor) = f.

    Every array but g has a value for each row, and a term that is absent is None.
    """

    arms: Arms
    g: Floats
    f: Floats
    _: KW_ONLY
    obstacle: Floats | None = None
    ceiling: Floats | None = None
    bias: Floats | None = None
    reaction: Floats | None = None
    reaction_power: float = 1.0
    # An implicit step in time has the decay 1 / dt, and the last u as its anchor.
    decay: Floats | None = None
    anchor: Floats | None = None
    diffusion: Diffusion | None = None
    target: Floats | None = None  # the residual that is sought, in place of 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Older pickles call the diffusion noise, and have a target of 0 that they call bias."""
        vars(self).update({"diffusion" if k == "noise" else k: v for k, v in state.items()})
        if "target" not in state:
            vars(self)["bias"] = None

    @cached_property
    def terms(self) -> frozenset[str]:
        """The names of those that are present."""
        optional = (field.name for field in fields(self) if field.default is None)
        present = [name for name in optional if getattr(self, name) is not None]
        return frozenset(present + ["f"] * bool(self.f.any()))

    def has_only(self, *terms: str) -> bool:
        """A fast path lists the terms that it takes, so that it cannot drop a new one."""
        return self.terms <= set(terms)

    def on(self, arms: Arms, g: Floats, rows: Indices, diffusion: Diffusion | None) -> "Equation":
        """On other arms, whose rows have the data of these."""
        taken = {name: getattr(self, name)[rows] for name in self.terms - {"diffusion"}}
        taken.setdefault("f", np.zeros(len(rows)))
        return replace(self, arms=arms, g=g, diffusion=diffusion, **taken)

    def lowered(self, offset: float) -> "Equation":
        """That of u - offset. There must be no reaction."""
        levels = {name: getattr(self, name) for name in LEVELS}
        return replace(self, **{k: v - offset for k, v in levels.items() if v is not None})

    @property
    def is_monotone(self) -> bool:
        return self.diffusion is None or not len(self.diffusion.laplacian.negative_rows)

    @cached_property
    def waves(self) -> list[Indices]:
        if self.diffusion is None or self.diffusion.laplacian.start is self.arms.start:
            return self.arms.waves
        return self.arms.waves_with(
            (self.diffusion.laplacian.start, self.diffusion.laplacian.nodes)
        )

    def pushed_rows(self) -> Mask:
        """Where the bias is on the side of f, so that u can grow exponentially."""
        return self.f * (0 if self.bias is None else self.bias) > 0

    def linear_rates(self) -> Floats:
        """How fast each row's source falls as u rises, by the decay and a linear reaction."""
        rates = np.zeros(self.arms.rows) if self.decay is None else self.decay
        return rates if self.reaction is None or self.reaction_power != 1 else rates + self.reaction

    def rates(self) -> Floats:
        """How much each row's correction can magnify an error in u, but for a power's part."""
        rates, reach = self.arms.rates(), self.arms.reach
        falls = self.linear_rates()
        if self.bias is not None:
            # Against a strong bias, one arm can carry twice its share of the source.
            rates, falls = rates + np.abs(self.bias) * reach / 2, 2 * falls
        if self.diffusion is not None:
            falls = falls + self.diffusion.laplacian.diagonal / self.diffusion.p
        return rates + falls * reach**2 / 2

    def complete(self, free_values: Floats | float) -> Floats:
        """A value for every node: these, between the obstacle and the ceiling, and then g."""
        u = np.concatenate([np.broadcast_to(free_values, self.arms.rows), self.g])
        self.clamp(u)
        return u

    def clamp(self, u: Floats) -> None:
        free = u[: self.arms.rows]
        if self.obstacle is not None:
            np.maximum(free, self.obstacle, out=free)
        if self.ceiling is not None:
            np.minimum(free, self.ceiling, out=free)

    def confine(self, u: Floats) -> None:
        """Clip `u` to what the maximum principle, the obstacle and the ceiling allow."""
        free = u[: self.arms.rows]
        # The tips' constants can take the solution a little out of range.
        if self.arms.constants is None:
            np.clip(free, *self.bounds, out=free)
        self.clamp(u)

    def constrained(self, residual: Floats, u: Floats) -> Floats:
        """max(min(R, u - obstacle), u - ceiling) at the rows, given R."""
        if self.obstacle is not None:
            residual = np.minimum(residual, u[: self.arms.rows] - self.obstacle)
        if self.ceiling is not None:
            residual = np.maximum(residual, u[: self.arms.rows] - self.ceiling)
        return residual

    @property
    def filler(self) -> float:
        """The value of a node that no data reaches."""
        return float(self.g[0]) if len(self.g) else 0.0

    @cached_property
    def levels(self) -> tuple[float, float]:
        """The least and the greatest of the values that draw u to them. A reaction draws to 0."""
        drawing = self.g if self.anchor is None else np.append(self.g, self.anchor)
        if self.reaction is not None or not len(drawing):
            drawing = np.append(drawing, 0)
        bottom, top = drawing.min(), drawing.max()
        bottom = bottom if self.ceiling is None else self.ceiling.min(initial=bottom)
        top = top if self.obstacle is None else self.obstacle.max(initial=top)
        return float(bottom), float(top)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The range that the maximum principle gives the solution."""
        if not self.is_monotone:
            return -math.inf, math.inf
        loads = self.f if self.target is None else np.append(self.f, self.target)
        sinks, lifts, (bottom, top) = (
            loads.min(initial=0) < 0,
            loads.max(initial=0) > 0,
            self.levels,
        )
        return -math.inf if sinks else bottom, math.inf if lifts else top
