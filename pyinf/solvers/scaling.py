"""Choices that follow the data's own scale, so that units do not matter.

On a domain of size D, u varies by about V = max g - min g + max |f| D² / 8: the last term is the
height of the parabola that solves -u'' = f. A residual R moves u by about R D², so the default
tolerance is 1e-8 V / D².

A bias b magnifies that move by 2 (exp(x) - 1 - x) / x², where x = |b| D / 2, and a linear reaction
c shrinks it by 1 + c D² / 8.
"""

import math

import numpy as np

from pyinf.basics.arrays import ROUNDOFF, Floats
from pyinf.discrete.equation import Equation

_RELATIVE_TOLERANCE = 1e-8


def variation(equation: Equation, span: float) -> float:
    """A bound, up to a modest factor, on how much the solution varies without a bias."""
    bottom, top = equation.levels
    return top - bottom + _load(equation) * span**2 / 8 / _damping(equation, span)


def default_tolerance(equation: Equation, variation: float, span: float) -> float:
    stiffness = _damping(equation, span)
    if equation.bias is not None:
        # Along a flow line, a finite p leaves 1 - 1/p of u''.
        share = 1 - 1 / equation.diffusion.p if equation.diffusion else 1
        x = float(np.clip(np.abs(equation.bias).max() / share * span / 2, 1e-4, 700))
        stiffness += x * x / 2 / (math.expm1(x) - x) - 1
    # The bias magnifies the effect of f as much as that of a residual.
    return float(_RELATIVE_TOLERANCE * max(variation * stiffness / span**2, _load(equation) / 8))


def centred(equation: Equation, heeded: Equation, variation: float) -> tuple[Equation, float]:
    """Subtract a constant from data far from zero, whose rounding would hide its variation."""
    offset = heeded.levels[0]
    if abs(offset) <= 4 * variation or equation.reaction is not None:
        return equation, 0.0
    return equation.lowered(offset), offset


def hides_f(equation: Equation, u: Floats) -> bool:
    """A bias on the side of f makes u grow like exp(b D), until f is a rounding error in it."""
    if not (pushes := equation.pushed_rows()).any():
        return False
    size, step = np.nanmax(np.abs(u)), (np.abs(equation.f) * equation.arms.reach**2)[pushes].max()
    return bool(size > 2 * np.abs(equation.levels).max() and ROUNDOFF * size > 1e-3 * step)


def _load(equation: Equation) -> float:
    return float(np.abs(equation.f).max(initial=0))


def _damping(equation: Equation, span: float) -> float:
    """A step in time damps too, but the errors of many steps add up."""
    if equation.reaction is None or equation.reaction_power != 1:
        return 1.0
    # A row that copies another has no term.
    return 1 + float(np.delete(equation.reaction, equation.arms.copying_rows).min()) * span**2 / 8
