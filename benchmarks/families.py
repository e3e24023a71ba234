"""Seeded problems with known solutions, in families that are hard in different ways."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import pyinf
from pyinf.gallery import Case

DOMAINS = (
    partial(pyinf.rectangle_mesh, (-1, -1), (1, 1)),
    partial(pyinf.grid_mesh, (-1, -1), (1, 1)),
    pyinf.disk_mesh,
)


class Draw:
    """What the families choose at random. Points of the plane are complex numbers."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.centre = complex(*rng.uniform(-0.5, 0.5, 2))
        self.turn = np.exp(2j * np.pi * rng.random())
        self.domain, self.f = DOMAINS[rng.integers(3)], rng.choice([-1, 1]) * rng.uniform(0.5, 2)
        self.apex = complex(rng.uniform(1.05, 1.6), self.centre.imag - rng.uniform(0.1, 0.9))

    def turned(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (x + 1j * y - self.centre) * self.turn

    def case(self, exact: Callable[..., np.ndarray], **rest: object) -> Case:
        return Case(**{"domain": self.domain, "g": exact, "exact": exact, **rest})


def creased(z: np.ndarray) -> np.ndarray:
    return abs(z.real) ** (4 / 3) - abs(z.imag) ** (4 / 3)


def aronsson(draw: Draw) -> Case:
    return draw.case(lambda x, y: creased(draw.turned(x, y)))


def corner(draw: Draw) -> Case:
    """The length of the shortest path from the apex, which may bend at the corner."""
    centre, apex = draw.centre, draw.apex

    def exact(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        z = x + 1j * y
        hidden = (((z - centre) / (centre - apex)).imag < 0) & (y > centre.imag)
        hidden &= x < centre.real + 1e-9
        return np.where(hidden, abs(centre - apex) + abs(z - centre), abs(z - apex))

    a, b = centre.real, centre.imag
    outline = [(-1, -1), (1, -1), (1, b), (a, b), (a, 1), (-1, 1)]
    return draw.case(exact, domain=partial(pyinf.polygon_mesh, outline))


def peak(draw: Draw) -> Case:
    return draw.case(lambda x, y: -draw.f * abs(draw.turned(x, y)) ** 2 / 2, f=draw.f)


def ridge(draw: Draw) -> Case:
    return draw.case(lambda x, y: -draw.f * draw.turned(x, y).real ** 2 / 2, f=draw.f)


def varying_f(draw: Draw, dimension: int = 2) -> Case:
    """A sum of exponentials. It is convex, so f has one sign."""
    rates = draw.rng.normal(size=(3, dimension)) * 0.6
    rates[:, 0] = abs(rates[:, 0]) + 0.2

    def terms(coordinates: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.exp(np.stack(coordinates, axis=-1) @ rates.T) / 3

    def f(*coordinates: np.ndarray) -> np.ndarray:
        parts = terms(coordinates)
        gradients = parts @ rates
        return -(parts * (gradients @ rates.T) ** 2).sum(axis=-1) / (gradients**2).sum(axis=-1)

    return draw.case(lambda *coordinates: terms(coordinates).sum(axis=-1), f=f)


def jump_in_f(draw: Draw) -> Case:
    """Across a circle about the apex, or across a line; half of those end a plateau."""
    kind, size = draw.rng.integers(4), abs(draw.f) / 4

    def beyond(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if kind < 2:
            return abs(x + 1j * y - draw.apex) - abs(draw.centre - draw.apex)
        return draw.turned(x, y).real

    return draw.case(
        lambda x, y: (kind < 3) * beyond(x, y) + size * beyond(x, y).clip(min=0) ** 2,
        f=lambda x, y: -2 * size * (beyond(x, y) > 0),
    )


def norm(draw: Draw) -> Case:
    """Under a p-norm, a cone or a parabola of its distance; or Aronsson's under an ellipse."""
    kind, shape = draw.rng.integers(4), pyinf.PNorm(np.exp(draw.rng.uniform(0.3, 1.7)))
    if kind == 0:
        stretch = draw.rng.uniform(1, 2)
        rows = np.array([[draw.turn.real, -draw.turn.imag], [draw.turn.imag, draw.turn.real]])
        return draw.case(
            lambda x, y: creased((z := draw.turned(x, y)).real / stretch + 1j * z.imag),
            norm=pyinf.EllipticNorm(rows.T @ np.diag([stretch**2, 1]) @ rows),
        )
    f = -0.3 * (kind == 1)

    def exact(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        distance = shape.dual(np.stack([x - draw.apex.real, y - draw.apex.imag], axis=-1))
        return distance - f * distance**2 / 2

    return draw.case(exact, f=f, norm=shape)


def wall(draw: Draw) -> Case:
    """Half of a solution that is even about the wall."""
    centre, kind = draw.centre.real, draw.rng.integers(3)
    exact = (
        lambda x, y: creased(x - centre + 1j * y),
        lambda x, y: -draw.f * ((x - centre) ** 2 + y**2) / 2,
        lambda x, y: np.hypot(x - draw.apex.real, y),
    )[kind]
    domain = partial(pyinf.rectangle_mesh, (-1, 0), (1, 1))
    return draw.case(exact, f=draw.f * (kind == 1), domain=domain, fixed=["xmin", "xmax", "ymax"])


def obstacle(draw: Draw) -> Case:
    """A dome, and beyond some radius the cone that is tangent to it."""
    radius = draw.rng.uniform(0.1, 0.4)

    def dome(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return -abs(draw.f) * abs(draw.turned(x, y)) ** 2

    def exact(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return dome(x, y) + abs(draw.f) * (abs(draw.turned(x, y)) - radius).clip(min=0) ** 2

    return draw.case(exact, obstacle=dome)


def in_3d(draw: Draw) -> Case:
    """A cone, a varying f, a peak, or Aronsson's along a slanted axis."""
    kind, height = draw.rng.integers(4), draw.rng.uniform(-0.5, 0.5)

    def distance(x: np.ndarray, y: np.ndarray, z: np.ndarray, point: complex) -> np.ndarray:
        return np.hypot(abs(x + 1j * y - point), z - height)

    case = (
        draw.case(partial(distance, point=draw.apex + 0.2)),
        varying_f(draw, 3),
        draw.case(lambda *p: -draw.f * distance(*p, draw.centre) ** 2 / 4, f=draw.f / 2),
        draw.case(lambda x, y, z: creased(draw.turned(0.8 * x + 0.6 * z, y)) / 4),
    )[kind]
    return replace(case, domain=lambda h: pyinf.grid_mesh((-1, -1, -1), (1, 1, 1), h=4 * h))


FAMILIES = aronsson, corner, peak, ridge, varying_f, jump_in_f, norm, wall, obstacle, in_3d


def seeded_case(seed: int) -> Case:
    family = FAMILIES[seed % len(FAMILIES)]
    return replace(family(Draw(seed)), name=family.__name__)
