"""A case for each of the equation's further terms."""

import math
from functools import partial

import numpy as np

from pyinf.basics.arrays import Floats
from pyinf.gallery._case import Case
from pyinf.meshing.generators import disk_mesh, rectangle_mesh

_SQUARE = partial(rectangle_mesh, (-1, -1), (1, 1))


def biased(*, bias: float = 1.0) -> Case:
    """u = A - B exp(-bias r) about (1.5, 0.4), on (-1, 1)^2. It rises from 0 to 1 with r."""
    exact = partial(_exponential_cone, bias)
    return Case(name="biased", domain=_SQUARE, g=exact, exact=exact, bias=bias)


def discounted() -> Case:
    """u = cosh(2 r) / cosh 2 on the unit disk, with the reaction 4."""
    return Case(name="discounted", domain=disk_mesh, g=_cosh, exact=_cosh, reaction=4.0)


def dead_core() -> Case:
    """u = max(r - 0.4, 0)^4 on the unit disk, with the reaction 12 and the power 1/2."""
    return Case(
        name="dead_core", domain=disk_mesh, g=_core, exact=_core, reaction=12.0, reaction_power=0.5
    )


def ceiling() -> Case:
    """f = 1 on the unit disk, under the ceiling 0.3: u = 0.3 - max(r - 1 + sqrt(0.6), 0)^2 / 2."""
    return Case(name="ceiling", domain=disk_mesh, g=_mesa, f=1.0, exact=_mesa, ceiling=0.3)


def hyperbolic() -> Case:
    """The distance from (1.5, 1) in the metric 1 / y^2, on (-1, 1) x (0.5, 2)."""
    domain, exact = partial(rectangle_mesh, (-1, 0.5), (1, 2)), _hyperbolic_distance
    return Case(name="hyperbolic", domain=domain, g=exact, exact=exact, metric=_half_plane)


def warped() -> Case:
    """Aronsson's function of w = (x + sin(2 y) / 4, y + x^2 / 4), in the metric Dw^T Dw."""
    return Case(name="warped", domain=_SQUARE, g=_warped, exact=_warped, metric=_pulled_back)


def flow(*, time: float = 0.25) -> Case:
    """u = exp(-π^2 t / 4) cos(π r / 2) on the unit disk, at this time."""
    initial, exact = partial(_fading, 0.0), partial(_fading, time)
    return Case(name="flow", domain=disk_mesh, g=0.0, exact=exact, initial=initial, time=time)


def _exponential_cone(bias: float, x: Floats, y: Floats) -> Floats:
    r, farthest = np.hypot(x - 1.5, y - 0.4) - 0.5, math.hypot(2.5, 1.4) - 0.5
    return np.asarray(np.expm1(-bias * r) / math.expm1(-bias * farthest) if bias else r / farthest)


def _cosh(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.cosh(2 * np.hypot(x, y)) / math.cosh(2))


def _core(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.maximum(np.hypot(x, y) - 0.4, 0) ** 4)


def _mesa(x: Floats, y: Floats) -> Floats:
    return np.asarray(0.3 - np.maximum(np.hypot(x, y) - 1 + math.sqrt(0.6), 0) ** 2 / 2)


def _half_plane(x: Floats, y: Floats) -> Floats:
    return y**-2.0


def _hyperbolic_distance(x: Floats, y: Floats) -> Floats:
    return np.asarray(np.arccosh(1 + ((x - 1.5) ** 2 + (y - 1) ** 2) / (2 * y)))


def _warped(x: Floats, y: Floats) -> Floats:
    return np.abs(x + np.sin(2 * y) / 4) ** (4 / 3) - np.abs(y + x**2 / 4) ** (4 / 3)


def _pulled_back(x: Floats, y: Floats) -> Floats:
    a, b = np.cos(2 * y) / 2, x / 2
    entries: Floats = np.stack([1 + b * b, a + b, a + b, 1 + a * a], axis=-1)
    return entries.reshape(*np.shape(x), 2, 2)


def _fading(time: float, x: Floats, y: Floats) -> Floats:
    return math.exp(-(math.pi**2) * time / 4) * np.cos(np.pi * np.hypot(x, y) / 2)
