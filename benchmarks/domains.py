"""Seeded problems on awkward domains. Few have a closed form, but each has some known values.

With f = 0, u is linear along the steepest path between the data. With f = 1 and g = 0 in a convex
domain, u is (R² - r²) / 2 along each radius on which the largest inscribed disk touches.
"""

from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.optimize import linprog
from scipy.sparse.csgraph import dijkstra

import pyinf

SHARES = np.linspace(0, 1, 500)


class Posed(NamedTuple):
    """Arguments for `solve_adaptive`, and the true values at some points."""

    arguments: dict[str, Any]
    points: np.ndarray
    values: np.ndarray

    def error(self, solution: pyinf.Solution) -> float:
        return float(np.nanmax(np.abs(solution(self.points) - self.values)))


def plane(z: Any) -> np.ndarray:
    """Points of the plane are complex numbers here."""
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def circle(centre: complex, radius: float) -> Any:
    return lambda x, y: abs(x + 1j * y - centre) - radius


def ring(rng: np.random.Generator) -> np.ndarray:
    corners = rng.integers(8, 40)
    return np.exp(2j * np.pi * (np.arange(corners) + rng.random()) / corners)


def spacing(rng: np.random.Generator) -> float:
    return rng.uniform(0.05, 0.15)


def nearest_on(end: np.ndarray, z: Any) -> Any:
    return end[0] + (end[1] - end[0]) * ((z - end[0]) / (end[1] - end[0])).real.clip(0, 1)


def between_ends(mesh: pyinf.Mesh, ends: np.ndarray, bends: np.ndarray, is_open: Any) -> Posed:
    """u is 0 and 1 on two segments, and the shortest path between them may turn at `bends`."""
    bends = np.append(bends, ends)
    places = np.concatenate([bends, *(nearest_on(end, bends) for end in ends)])
    lengths = np.zeros((len(places),) * 2)
    for i, j in combinations(range(len(places)), 2):
        if (length := abs(places[i] - places[j])) > 1e-9:
            lengths[i, j] = length * is_open(shapely.LineString(plane(places[[i, j]])))
    starts, stops = np.arange(len(bends), len(places)).reshape(2, -1)
    far, previous, _ = dijkstra(lengths, False, starts, return_predecessors=True, min_only=True)
    path = [stops[far[stops].argmin()]]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    points, values = (
        np.concatenate([a + SHARES * (b - a) for a, b in pairwise(along[path])])
        for along in (places, far / far[path[0]])
    )

    def is_on(end: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return abs(nearest_on(end, x + 1j * y) - x - 1j * y) < 1e-9

    arguments = {
        "mesh": mesh,
        "g": lambda x, y: 1.0 * is_on(ends[1], x, y),
        "fixed": lambda x, y: is_on(ends[0], x, y) | is_on(ends[1], x, y),
    }
    return Posed(arguments, plane(points), values)


def corridor(rng: np.random.Generator) -> Posed:
    """With one to four bends, and legs of several widths."""
    bends = rng.integers(1, 5)
    while True:
        turns = rng.choice([-1, 1], bends) * rng.uniform(0.4, 1.9, bends)
        legs = rng.uniform(0.6, 1.3, bends + 1) * np.exp(1j * np.append(0, turns).cumsum())
        middles = np.append(0, legs.cumsum())
        ahead = np.convolve(legs / abs(legs), [1, 1])
        across = 1j * ahead / abs(ahead) * rng.uniform(0.12, 0.35, bends + 2)
        left, right = middles + across, middles - across
        region = shapely.Polygon(plane(np.append(left, right[::-1])))
        if region.is_valid and region.minimum_clearance > 0.1:
            break
    ends = np.array([[left[0], right[0]], [left[-1], right[-1]]])
    mesh = pyinf.polygon_mesh(region, h=spacing(rng))
    return between_ends(mesh, ends, np.append(left, right), region.buffer(1e-9).covers)


def slits(rng: np.random.Generator) -> Posed:
    """Two to four walls that reach in from the long sides by turns."""
    count = rng.integers(2, 5)
    sides, places = (-1) ** np.arange(count), np.linspace(-1, 1, count + 2)[1:-1]
    roots = places + 0.6j * sides
    tips = places + rng.uniform(-0.12, 0.12, count) - 1j * sides * rng.uniform(-0.05, 0.4, count)
    cuts = plane(np.column_stack([roots, tips]))
    box = np.array([-1 - 0.6j, 1 - 0.6j, 1 + 0.6j, -1 + 0.6j])
    mesh = pyinf.polygon_mesh(plane(box), h=spacing(rng), slits=cuts)
    # Longer at the root and shorter at the tip, so that a path may only touch the tip.
    walls = np.column_stack([2 * roots - tips, tips + 1e-9 * (roots - tips)])
    blocked = shapely.MultiLineString(plane(walls).tolist())
    return between_ends(mesh, box[[[0, 3], [1, 2]]], tips, blocked.disjoint)


def curved(rng: np.random.Generator) -> Posed:
    return (annulus, ellipse, stadium, arch)[rng.integers(4)](rng)


def annulus(rng: np.random.Generator) -> Posed:
    """Its hole is off the centre, so the steepest path crosses the narrowest gap."""
    radius, way = rng.uniform(0.15, 0.45), np.exp(2j * np.pi * rng.random())
    centre = rng.uniform(0, 0.3) * way
    outlines = plane(ring(rng)), [plane(centre + radius * ring(rng))]
    arguments = {
        "mesh": pyinf.polygon_mesh(*outlines, h=spacing(rng)),
        "g": {"shell": 0, "hole0": 1},
        "shapes": {"shell": circle(0, 1), "hole0": circle(centre, radius)},
    }
    return Posed(arguments, plane(way + SHARES * (centre + radius * way - way)), SHARES)


def ellipse(rng: np.random.Generator) -> Posed:
    minor, turn, outline = rng.uniform(0.6, 1), np.exp(2j * np.pi * rng.random()), ring(rng)

    def shape(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        z = (x + 1j * y) / turn
        return z.real**2 + (z.imag / minor) ** 2 - 1

    corners = turn * (outline.real + 1j * minor * outline.imag)
    mesh, r = pyinf.polygon_mesh(plane(corners), h=spacing(rng)), minor * (2 * SHARES - 1)
    arguments = {"mesh": mesh, "g": 0, "f": 1, "shapes": {"shell": shape}}
    return Posed(arguments, plane(1j * turn * r), (minor**2 - r**2) / 2)


def stadium(rng: np.random.Generator) -> Posed:
    """There the parabola holds everywhere, in the distance from the spine."""
    radius = rng.uniform(0.4, 0.9)
    tip = rng.uniform(0.1, 0.7) * np.exp(2j * np.pi * rng.random())
    cap = tip + radius * tip / abs(tip) * 1j ** np.linspace(-1, 1, rng.integers(5, 20))

    def r(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return abs(nearest_on(np.array([-tip, tip]), x + 1j * y) - x - 1j * y)

    mesh = pyinf.polygon_mesh(plane(np.append(cap, -cap)), h=spacing(rng))
    arguments = {"mesh": mesh, "g": 0, "f": 1, "shapes": {"shell": lambda x, y: r(x, y) - radius}}
    points = rng.uniform(-1.6, 1.6, (50_000, 2))
    return Posed(arguments, points, (radius**2 - r(*points.T) ** 2) / 2)


def arch(rng: np.random.Generator) -> Posed:
    """A corridor between two circular walls, in which u is linear in the angle."""
    inner, half, h = rng.uniform(0.25, 0.7), rng.uniform(0.5, 2.5), spacing(rng)
    arcs = [
        r * np.exp(1j * np.linspace(-half, half, int(2 * half * r / h) + 4)) for r in (inner, 1)
    ]
    plain = pyinf.polygon_mesh(plane(np.append(arcs[0], arcs[1][::-1])), h=h)
    z = plain.points @ [1, 1j]
    tags = {"inner": abs(abs(z) - inner) < 1e-9, "outer": abs(abs(z) - 1) < 1e-9}
    tags["ends"] = abs(abs(np.angle(z)) - half) < 1e-9
    arguments = {
        "mesh": pyinf.Mesh(plain.points, plain.cells, tags=tags),
        "g": lambda x, y: np.sign(y) / 2,
        "fixed": "ends",
        "shapes": {"inner": circle(0, inner), "outer": circle(0, 1)},
    }
    points = rng.uniform(-1, 1, (50_000, 2))
    return Posed(arguments, points, np.angle(points @ [1, 1j]) / (2 * half))


def convex(rng: np.random.Generator) -> Posed:
    while True:
        hull = shapely.MultiPoint(rng.uniform(-1.3, 1.3, (rng.integers(3, 14), 2))).convex_hull
        if hull.area > 1.2:
            break
    corners = np.array(shapely.geometry.polygon.orient(hull).exterior.coords) @ [1, 1j]
    normals = -1j * np.diff(corners) / abs(np.diff(corners))
    rows = np.column_stack([plane(normals), np.ones(len(normals))])
    disk = linprog([0, 0, -1], rows, (corners[1:] / normals).real, bounds=(None, None))
    centre, radius = complex(*disk.x[:2]), disk.x[2]
    touched, r = normals[disk.slack < 1e-9], radius * SHARES
    arguments = {"mesh": pyinf.polygon_mesh(hull, h=spacing(rng)), "g": 0, "f": 1}
    points = plane(centre + np.outer(touched, r).ravel())
    return Posed(arguments, points, np.tile(radius**2 - r**2, len(touched)) / 2)


DOMAINS = corridor, slits, curved, convex


def seeded_domain(seed: int) -> tuple[str, Posed]:
    family = DOMAINS[seed % len(DOMAINS)]
    return family.__name__, family(np.random.default_rng(seed))
