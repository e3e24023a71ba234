"""Read a problem's data at a scheme's nodes, in any of the forms that they may take."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats, Indices
from pyinf.basics.checks import LARGEST_VALUE, as_floats, as_positive
from pyinf.basics.warn import warn
from pyinf.discrete.equation import Equation
from pyinf.discrete.operator import roundoff_in
from pyinf.geometry.projection import nearest_places
from pyinf.geometry.survey import tag_values, warn_of_clashes
from pyinf.schemes.skeleton import MeshSkeleton, Skeleton

Data = ArrayLike | Callable[..., ArrayLike]
TaggedData = Data | Mapping[str, Data]


class Given(NamedTuple):
    """The arguments of `Problem`, but for its scheme and p."""

    g: TaggedData
    f: Data = 0.0
    obstacle: Data | None = None
    ceiling: Data | None = None
    bias: Data = 0.0
    reaction: Data = 0.0
    reaction_power: float = 1.0


@runtime_checkable
class _Solution(Protocol):
    u: Floats
    problem: Any


def read_equation(skeleton: Skeleton, given: Given) -> Equation:
    arms = skeleton.arms
    free, fixed = np.split(arms.order, [arms.rows])
    g = _by_tag(skeleton, given.g) if isinstance(given.g, Mapping) else given.g
    g = nodal_values(skeleton, g, "g", fixed)

    def at_rows(name: str) -> Floats:
        values = nodal_values(skeleton, getattr(given, name), name, free)
        values[arms.copying_rows] = 0
        return values

    f, bias, reaction = map(at_rows, ("f", "bias", "reaction"))
    if count := np.count_nonzero(reaction < 0):
        raise ValueError(
            f"reaction is negative at {count:,} of the free nodes, most of all at "
            f"{skeleton.describe(free[reaction.argmin()])}, where it is {reaction.min():.6g}; the "
            "solution may then not exist, so give values of at least 0"
        )
    obstacle, ceiling = (_limit(skeleton, getattr(given, k), k, g) for k in ("obstacle", "ceiling"))
    if obstacle is not None and ceiling is not None:
        ceiling = _above_obstacle(skeleton, ceiling, obstacle)
    return Equation(
        arms,
        g,
        f,
        obstacle=obstacle,
        ceiling=ceiling,
        bias=bias if bias.any() else None,
        reaction=reaction if reaction.any() else None,
        reaction_power=as_positive(given.reaction_power, "reaction_power"),
    )


def warn_of_unused_values(skeleton: Skeleton, g: TaggedData) -> None:
    """Notice a g that seems meant for some of the free nodes too."""
    free = skeleton.arms.free()
    if isinstance(g, Mapping) and isinstance(skeleton, MeshSkeleton):
        inner = free.copy()
        inner[skeleton.mesh.boundary_nodes] = False
        for name in g:
            nodes = skeleton.mesh.tags[name]
            if 0 < len(nodes) < len(free) and (inner[nodes].any() or free[nodes].all()):
                warn(
                    f"g[{name!r}] is unused at nodes that are free; to impose it, add that tag to "
                    "the scheme's fixed="
                )
                return
    elif not (isinstance(g, Mapping) or callable(g)) and np.ndim(g):
        unused = np.flatnonzero(np.isfinite(as_floats(g, "g")) & free)
        if 0 < 2 * len(unused) < skeleton.arms.rows:
            warn(
                f"g is NaN at most free nodes but has a value at {len(unused):,} of them, such as "
                f"{skeleton.describe(unused[0])}. Those values are unused; to impose them, "
                "add their nodes to the scheme's fixed=, as in fixed=numpy.isfinite(g)"
            )


def node_values(data: ArrayLike, name: str, count: int) -> Floats:
    """A number, or one value a node."""
    values = as_floats(data, name)
    if values.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must be a number, a function, or one value a node with shape ({count},), "
            f"not shape {values.shape}; entries that are not used may be NaN"
        )
    return values


def _by_tag(skeleton: Skeleton, g: Mapping[str, Data]) -> Floats:
    if not isinstance(skeleton, MeshSkeleton):
        raise ValueError("g is given by tag, but only a mesh has tags; give one value a node")
    tags, arms = skeleton.mesh.tags, skeleton.arms
    values = np.full(len(arms.order), np.nan)
    fixed, covered = ~arms.free(), np.zeros(len(values), dtype=bool)
    given = {}
    for name, data in g.items():
        nodes = tags[name]
        covered[nodes] = True
        if callable(data):
            used = np.unique(nodes[fixed[nodes]])
            values[used] = values_of(skeleton, data, f"g[{name!r}]", used)
        else:
            values[nodes] = tag_values(skeleton.mesh, name, data)
        given[name] = np.where(fixed[nodes], values[nodes], np.nan)
    warn_of_clashes(skeleton.mesh, given)
    if len(bare := np.flatnonzero(fixed & ~covered)):
        raise ValueError(
            f"no tag of g covers {len(bare):,} of the fixed nodes, such as "
            f"{skeleton.describe(bare[0])}; give them a value, or leave them out of the scheme's "
            f"fixed= to make a wall. The mesh's tags are {tags.listing()}"
        )
    return values


def nodal_values(skeleton: Skeleton, data: Data, name: str, nodes: Indices) -> Floats:
    """Finite values of `data` at some nodes. It is not read where no data reaches, and is 0."""
    values = values_of(skeleton, data, name, nodes)
    if skeleton.unreached is not None:
        values[~skeleton.is_reached(nodes)] = 0
    _refuse_unusable(skeleton, values, name, nodes)
    return values


def values_of(skeleton: Skeleton, data: Data, name: str, nodes: Indices) -> Floats:
    count = len(skeleton.arms.order)
    if isinstance(data, _Solution):
        data = _as_data(data, skeleton)
    if not callable(data):
        values = node_values(skeleton.in_order(data, name), name, count)
    elif skeleton.points is None:
        raise ValueError(f"{name} is a function, but a Graph has no points; give one value a node")
    else:
        # Sorted, so that a function called at every node sees the caller's numbering.
        chosen = np.zeros(count, dtype=bool)
        chosen[nodes] = True
        coordinates = [column[chosen] for column in skeleton.points.T]
        try:
            # Values that are not finite get a better message below.
            with np.errstate(all="ignore"):
                result = data(*coordinates)
        except (TypeError, ValueError) as error:
            error.add_note(
                f"{name} is called with {len(coordinates)} arrays, one for each coordinate. "
                "Wrap a function of single numbers in numpy.vectorize."
            )
            raise
        values = as_floats(result, f"the result of {name}")
        if values.shape == nodes.shape:
            places: Indices = (np.cumsum(chosen) - 1)[nodes]
            return values[places]
        if values.ndim:
            raise ValueError(
                f"{name} returned shape {values.shape} for coordinates of shape {nodes.shape}; "
                "return one value a point"
            )
    if values.ndim == 0:
        return np.full(len(nodes), values)
    return values.take(nodes)


def _as_data(solution: Any, skeleton: Skeleton) -> Data:
    """Another mesh of a curved domain has nodes a little outside. They take the nearest value."""
    source = solution.problem.scheme._inner
    if source.points is None or source.points is skeleton.points:
        return np.asarray(solution.u)

    def read(*columns: Floats) -> Floats:
        values: Floats = solution(*columns)
        if isinstance(source, MeshSkeleton) and (outside := np.isnan(values)).any():
            layout, points = source.mesh._inner, np.column_stack(columns)[outside]
            cells, weights = nearest_places(layout, points)
            nearest = np.einsum("ij,ijk->ik", weights, source.mesh.points[source.mesh.cells[cells]])
            is_near = np.linalg.norm(points - nearest, axis=1) <= layout.mean_edge / 4
            values[outside] = np.where(is_near, solution(nearest), np.nan)
        return values

    return read


def _refuse_unusable(skeleton: Skeleton, values: Floats, name: str, nodes: Indices) -> None:
    if not np.abs(values).max(initial=0) <= LARGEST_VALUE:
        unusable = np.flatnonzero(~(np.abs(values) <= LARGEST_VALUE))
        first = unusable[nodes[unusable].argmin()]
        raise ValueError(
            f"{name} is {values[first]:g} at {skeleton.describe(nodes[first])}, where it is "
            f"used ({len(unusable):,} such in all); give finite values there, not NaN or "
            f"infinity, of size at most {LARGEST_VALUE:g}"
        )


def _limit(skeleton: Skeleton, data: Data | None, name: str, g: Floats) -> Floats | None:
    """The obstacle or the ceiling, at the rows. A ceiling is read as an obstacle for -u."""
    if data is None:
        return None
    order, rows, sign = skeleton.arms.order, skeleton.arms.rows, 1 if name == "obstacle" else -1
    values = values_of(skeleton, data, name, order)
    at_free, at_fixed, absent = values[:rows], values[rows:], -sign * np.inf
    at_free[~skeleton.is_reached(order[:rows])] = absent
    _refuse_unusable(skeleton, np.where(at_free == absent, 0, at_free), name, order[:rows])
    excess = np.nan_to_num(sign * (at_fixed - g), nan=0.0)
    roundoff = 4 * roundoff_in(np.concatenate([g, (sign * at_free).clip(min=0), [0]]))
    if count := np.count_nonzero(excess > roundoff):
        worst = excess.argmax()
        node = order[rows + worst]
        side, order_sign, remedy = (
            ("above", ">", "lower the obstacle or raise g there")
            if sign > 0
            else ("below", "<", "raise the ceiling or lower g there")
        )
        if (
            isinstance(skeleton, MeshSkeleton)
            and skeleton.has_strip
            and node not in skeleton.mesh.boundary_nodes
        ):
            remedy += (
                ". The node is inside the domain, in the strip that boundary='strip' fixes: "
                "lower eps, or use boundary='cut'"
            )
        raise ValueError(
            f"{name} is {side} g at {count:,} of the fixed nodes, most of all at "
            f"{skeleton.describe(node)}, where {at_fixed[worst]:.6g} {order_sign} {g[worst]:.6g}; "
            f"{remedy}"
        )
    return at_free


def _above_obstacle(skeleton: Skeleton, ceiling: Floats, obstacle: Floats) -> Floats:
    """The two may meet, and then cross by rounding."""
    lack = obstacle - ceiling
    if count := np.count_nonzero(lack > 4 * roundoff_in(np.append(obstacle[lack > 0], 0))):
        row = lack.argmax()
        raise ValueError(
            f"ceiling is below the obstacle at {count:,} of the free nodes, most of all at "
            f"{skeleton.describe(skeleton.arms.order[row])}, where {ceiling[row]:.6g} < "
            f"{obstacle[row]:.6g}; raise the ceiling or lower the obstacle there"
        )
    return np.maximum(ceiling, obstacle)
