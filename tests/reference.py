"""Slow, obvious NumPy versions of the schemes. They share no code with pyinf.

A reference scheme maps each free node to its arms: a matrix whose rows interpolate the tips,
and the arms' lengths.
"""

from collections import Counter
from itertools import combinations

import numpy as np
import shapely


def circle(count):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def barycentric(points, cells, queries):
    """The weights of every query in every cell."""
    corners = np.concatenate([points[cells], np.ones((*cells.shape, 1))], axis=2)
    lifted = np.column_stack([queries, np.ones(len(queries))])
    return np.einsum("qi,cij->qcj", lifted, np.linalg.inv(corners))


def interpolation_matrix(points, cells, queries):
    weights = barycentric(points, cells, queries)
    matrix = np.zeros((len(queries), len(points)))
    for row, cell in enumerate(weights.min(axis=2).argmax(axis=1)):
        assert weights[row, cell].min() > -1e-9, "a tip lies outside the mesh"
        matrix[row, cells[cell]] = weights[row, cell]
    return matrix


def boundary_facets(cells):
    return np.array([facet for facet, count in facets_of(cells).items() if count == 1])


def distance_to_boundary(points, cells):
    """For any mesh in 2D, and for a box otherwise."""
    if points.shape[1] == 2:
        rim = shapely.MultiLineString(list(points[boundary_facets(cells)]))
        return shapely.distance(shapely.points(points), rim)
    return np.minimum(points - points.min(axis=0), points.max(axis=0) - points).min(axis=1)


def crossings(points, facets, origin, offset):
    """The multiples of `offset` at which the ray from `origin` meets facets."""
    corners = points[facets]
    backwards = np.broadcast_to(-offset, (len(facets), 1, len(offset)))
    systems = np.concatenate([corners[:, 1:] - corners[:, :1], backwards], axis=1).swapaxes(1, 2)
    crossing = np.abs(np.linalg.det(systems)) > 1e-14
    unknowns = np.linalg.solve(systems[crossing], (origin - corners[crossing, 0])[..., None])[
        ..., 0
    ]
    along, t = unknowns[:, :-1], unknowns[:, -1]
    hits = (along >= -1e-11).all(axis=1) & (along.sum(axis=1) <= 1 + 1e-11) & (t > 1e-9)
    return t[hits]


def two_scale(mesh, eps, directions, boundary):
    points, cells, offsets = mesh.points, mesh.cells, eps * directions
    facets = boundary_facets(cells)
    if boundary == "strip":
        width = 2 * np.linalg.norm(offsets, axis=1).max()
        free = np.flatnonzero(distance_to_boundary(points, cells) > width + 1e-12)
    else:
        free = np.setdiff1d(cells, facets)
    arms = {}
    for node in free:
        fractions = np.array(
            [crossings(points, facets, points[node], v).min(initial=1) for v in offsets]
        )
        tips = points[node] + fractions[:, None] * offsets
        arms[node] = interpolation_matrix(points, cells, tips), eps * fractions
    return arms


def graph(lengths, fixed):
    """From a dense matrix, in which zero is no edge."""
    identity = np.eye(len(lengths))
    return {
        node: (identity[lengths[node] > 0], lengths[node][lengths[node] > 0])
        for node in np.flatnonzero(~fixed)
    }


def meshless(points, fixed, eps, weighted):
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    near = (distances <= eps) & ~np.eye(len(points), dtype=bool)
    return graph(near * (distances if weighted else eps), fixed)


def residual(arms, u, g, f, obstacle=None):
    result = u - g
    for node, (tips, lengths) in arms.items():
        longest = lengths.max()
        values, lengths = np.append(tips @ u, u[node]), np.append(lengths, longest)
        slopes = (values - u[node]) / lengths + f[node] * lengths / 2
        result[node] = -(slopes.max() + slopes.min()) / longest
        if obstacle is not None:
            result[node] = min(result[node], u[node] - obstacle[node])
    return result


def residual_with_terms(arms, u, g, f, bias, reaction, power, obstacle, ceiling):
    result = u - g
    for node, (tips, lengths) in arms.items():
        longest, load = (
            lengths.max(),
            f[node] - reaction[node] * u[node] * abs(u[node]) ** (power - 1),
        )
        rises, lengths = np.append(tips @ u - u[node], 0), np.append(lengths, longest)
        b = bias[node] * np.array([[1], [-1]])
        rates = b / -np.expm1(-b * lengths)
        up, down = rates * rises + load * (rates * lengths - 1) / b
        free = -(up.max() + down.min()) / longest
        result[node] = max(min(free, u[node] - obstacle[node]), u[node] - ceiling[node])
    return result


def algorithm_1(arms, u, f, eps):
    """One step of the paper's fixed-point iteration."""
    following = u.copy()
    for node, (tips, _) in arms.items():
        values = np.append(tips @ u, u[node])
        following[node] = (eps**2 * f + values.max() + values.min()) / 2
    return following


def facets_of(cells):
    return Counter(f for cell in cells.tolist() for f in combinations(sorted(cell), len(cell) - 1))


def sighted(mesh, eps, directions, fixed, dual=np.linalg.norm):
    """The scheme with walls, barriers and lone nodes. No arm may graze a corner."""
    points, cells = mesh.points, mesh.cells
    counts, dimension = facets_of(cells), points.shape[1]
    outer = [f for f, count in counts.items() if count == 1]
    walls = [f for f in outer if not fixed[list(f)].all()]
    data = [f for f in outer if f not in walls]
    rim = {node for f in data for node in f}
    barriers = [f for f, n in counts.items() if n == 2 and fixed[list(f)].all() and set(f) - rim]
    data, barriers = data + barriers, np.array(barriers, dtype=int).reshape(-1, dimension)
    ridges = Counter(r for f in data for r in combinations(f, dimension - 1))
    lone = set(np.flatnonzero(fixed)) - {node for f in data for node in f}
    lone |= {node for ridge, count in ridges.items() if count == 1 for node in ridge}
    inverses = np.linalg.inv(np.concatenate([points[cells], np.ones((*cells.shape, 1))], axis=2))

    def inside(point):
        return (np.append(point, 1) @ inverses).min(axis=1).max() > -1e-12

    def fraction(node, offset):
        """An arm along a wall passes a corner at which the wall turns away."""
        origin = points[node]
        exits = [0, *crossings(points, np.array(outer), origin, offset)]
        exits = [t for t in exits if not inside(origin + (t + 1e-4) * offset)]
        return min([1, *exits, *crossings(points, barriers, origin, offset)])

    def outward(facet):
        corners = points[list(facet)]
        normal = np.linalg.svd(corners[1:] - corners[0])[2][-1]
        cell = next(cell for cell in cells if set(facet) <= set(cell))
        return normal * np.sign(normal @ (corners[0] - points[cell].mean(axis=0)))

    arms = {}
    for node in np.flatnonzero(~fixed):
        steps = points - points[node]
        targets = [other for f in walls if node in f for other in f if other != node]
        targets += [
            k for k in lone if dual(steps[k]) <= eps and fraction(node, steps[k]) > 1 - 1e-9
        ]
        offsets = [*eps * directions, *(-eps * steps[k] / dual(steps[k]) for k in targets)]
        if dimension == 3 and (normals := [outward(f) for f in walls if node in f]):
            normal = np.sum(normals, axis=0) / np.linalg.norm(np.sum(normals, axis=0))
            slanted = [v for v in offsets if 1e-9 < abs(v @ normal) / np.linalg.norm(v) < 0.75]
            flat = [v - (v @ normal) * normal for v in slanted]
            offsets += [sign * eps * v / dual(v) for v in flat for sign in (1, -1)]
        vectors = [fraction(node, v) * v for v in offsets] + [steps[k] for k in targets]
        vectors = np.array([v for v in vectors if v.any()])
        tips = interpolation_matrix(points, cells, points[node] + vectors)
        arms[node] = tips, np.array([dual(v) for v in vectors])
    return arms


def sharp_residual(rises, constants, lengths, reach, f, shares=1):
    """One node's, with tips' constants and flat tops. Each arm takes its share of f."""
    if f < 0:
        return -sharp_residual(-rises, -constants, lengths, reach, -f, shares)
    resting, f = f * reach / 2, f * shares
    ups = downs = (rises + constants) / lengths + f * lengths / 2
    if resting:
        level = np.where(f > 0, f * lengths**2 / 2, np.inf)
        faded = rises + np.minimum(constants, constants * (rises / level).clip(0, 1))
        flat = np.minimum(np.sqrt(2 * f * faded.clip(min=0)), 30 * faded / lengths)
        ups = np.where(faded >= level, faded / lengths + f * lengths / 2, flat)
        ups = np.where(f > 0, ups, downs)
    return -(max(ups.max(), 0) + min(downs.min(), resting)) / reach


def steepest_paths(lengths, fixed, g):
    """Fix the steepest path through free nodes, trying every pair of ends, until none is left."""
    u, edges = np.where(fixed, g, np.nan), np.where(lengths > 0, lengths, np.inf)
    while (free := np.isnan(u)).any():
        # Floyd and Warshall's distances, with only free nodes on the way.
        distances = np.where(free | free[:, None], edges, np.inf)
        for k in np.flatnonzero(free):
            distances = np.minimum(distances, distances[:, [k]] + distances[k])
        reach = distances[~free][:, free]
        slopes = (u[~free, None] - u[~free])[..., None] / (reach[:, None] + reach)
        slopes[np.isinf(reach[:, None] + reach)] = -np.inf
        high, low, node = np.unravel_index(slopes.argmax(), slopes.shape)
        value = u[~free][low] + slopes[high, low, node] * reach[low, node]
        u[np.flatnonzero(free)[node]] = value
    return u


def sweep(arms, u, f, obstacle, order=None):
    """Solve each node's own equation by bisection: in place in this order, or else all at once.

    All at once, the resting arm keeps the old value, as in Algorithm 1.
    """
    new = u.copy()
    for node in arms if order is None else order:
        tips, lengths = arms[node]
        values, lengths = tips @ (u if order is None else new), np.append(lengths, lengths.max())
        low, high = -100.0, 100.0
        for _ in range(6):
            trials = np.linspace(low, high, 257)
            rests = np.full(257, u[node]) if order is None else trials
            ends = np.column_stack([np.tile(values, (257, 1)), rests])
            slopes = (ends - trials[:, None]) / lengths + f * lengths / 2
            above = np.argmax(slopes.max(axis=1) + slopes.min(axis=1) < 0)
            low, high = trials[above - 1], trials[above]
        new[node] = low if obstacle is None else max(low, obstacle[node])
    return new
