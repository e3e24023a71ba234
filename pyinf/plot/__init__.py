"""Pictures of solutions, meshes and arms. Each function takes `ax=` and returns the axes.

A mesh in 3D is shown on the plane halfway up its z range, and a surface as it is. Matplotlib is
imported on first use.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats
from pyinf.basics.checks import as_count, as_floats
from pyinf.data import Data, nodal_values
from pyinf.geometry.mesh import Mesh, cell_gradients, is_surface
from pyinf.plot._axes import literal, plane_axes, space_axes
from pyinf.schemes.scheme import Scheme
from pyinf.schemes.skeleton import MeshSkeleton
from pyinf.solvers.solution import Solution, require_solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["arms", "contact", "error", "gradient", "mesh", "solution"]

_LEVELS = 20
_SLICE_SAMPLES = 200
_MOST_IN_A_LEGEND = 20
_HIGHLIGHT = "tab:red"


def solution(
    solution: Solution,
    *,
    kind: Literal["contour", "surface"] = "contour",
    fixed: bool = False,
    levels: int | ArrayLike | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """u, as filled contours or, in 2D, as a surface. With `fixed`, dots mark the fixed nodes.

    `levels` is about how many bands of colour there are, or the rising values between them. Several
    pictures with the same values share one scale.
    """
    require_solution(solution)
    scheme, colours = solution.problem.scheme, _bands(levels, solution.u)
    if kind == "contour" or (kind == "surface" and _is_on_surface(scheme)):
        ax = _field(scheme, solution.u, "u", ax, **colours)
        return _mark_fixed(ax, solution) if fixed else ax
    if kind != "surface":
        raise ValueError(f"kind must be 'contour' or 'surface', not {kind!r}")
    points = _points_of(scheme)
    if points.shape[1] != 2:
        raise ValueError("a surface needs points in 2D; use kind='contour'")
    space = space_axes(ax)
    if isinstance(scheme._inner, MeshSkeleton):
        style = {**colours, "linewidth": 0, "antialiased": False}
        space.plot_trisurf(*points.T, solution.u, triangles=scheme._inner.mesh.cells, **style)
    else:
        space.scatter(*points.T, solution.u, c=solution.u, s=_marker_size(points), **colours)
    space.set(xlabel="x", ylabel="y", zlabel="u")
    return _mark_fixed(space, solution) if fixed else plane_axes(space)


def error(solution: Solution, exact: Data, *, ax: "Axes | None" = None) -> "Axes":
    """u minus `exact`, which is a function or one value a node."""
    require_solution(solution)
    scheme = solution.problem.scheme
    errors = solution.u - nodal_values(scheme._inner, exact, "exact", np.arange(len(solution.u)))
    limit = float(np.nanmax(np.abs(errors))) or 1.0
    return _field(scheme, errors, "error", ax, cmap="RdBu_r", vmin=-limit, vmax=limit)


def gradient(solution: Solution, *, ax: "Axes | None" = None) -> "Axes":
    """The gradient's size. On a cloud, it is each free point's steepest slope along an arm."""
    require_solution(solution)
    scheme = solution.problem.scheme
    if isinstance(scheme._inner, MeshSkeleton):
        cells = scheme._inner.mesh.cells
        in_cells = np.linalg.norm(
            cell_gradients(scheme._inner.mesh, solution.u, slice(None)), axis=1
        )
        sums = np.bincount(cells.ravel(), in_cells.repeat(cells.shape[1]), len(solution.u))
        sizes = sums / np.bincount(cells.ravel(), minlength=len(sums)).clip(min=1)
    else:
        sizes = _steepest_slopes(scheme, solution.u)
    return _field(scheme, sizes, "size of the gradient", ax, cmap="magma")


def contact(solution: Solution, *, ax: "Axes | None" = None) -> "Axes":
    """The solution, with the set where it rests on the obstacle or the ceiling."""
    require_solution(solution)
    scheme, touching = solution.problem.scheme, solution.contact
    if solution.problem.obstacle is None and solution.problem.ceiling is None:
        raise ValueError("solution has no obstacle or ceiling, and so no contact set")
    ax = _field(scheme, solution.u, "u", ax, cmap="Blues")
    points = _points_of(scheme)
    if points.shape[1] == 1:
        ax.plot(points[touching], solution.u[touching], ".", color=_HIGHLIGHT)
    elif _is_on_surface(scheme) or not isinstance(scheme._inner, MeshSkeleton):
        ax.scatter(*points[touching].T, color=_HIGHLIGHT).set_sizes([_marker_size(points)])
    elif touching.any():
        indicator = touching.astype(np.float64)
        _contours(
            ax, scheme._inner.mesh, indicator, "contourf", levels=[0.5, 1.5], colors=[_HIGHLIGHT]
        )
        _contours(ax, scheme._inner.mesh, indicator, "contour", levels=[0.5], colors="black")
    ax.set_title("contact set (red)")
    return ax


def mesh(
    mesh: Mesh, *, tags: bool | str | Iterable[str] = False, ax: "Axes | None" = None
) -> "Axes":
    """The cells of a mesh; in 3D, its boundary.

    `tags` marks the nodes of one tag, of several, or with True of all but "boundary".
    """
    if not isinstance(mesh, Mesh):
        raise TypeError(f"mesh must be a Mesh, not {type(mesh).__name__}")
    if isinstance(tags, bool):
        tags = ([name for name in mesh.tags if name != "boundary"] or ["boundary"]) if tags else []
    shown = {name: mesh.tags[name] for name in ([tags] if isinstance(tags, str) else tags)}
    points, dimension = mesh.points, mesh.points.shape[1]
    axes: Any = space_axes(ax) if dimension == 3 else plane_axes(ax)
    if dimension == 3:
        # Facets face either way, so shading would chequer them.
        style = {"color": "0.85", "edgecolor": "0.3", "linewidth": 0.3, "shade": False}
        layout, alpha = mesh._inner, 0.2 if shown else None
        axes.plot_trisurf(
            *layout.points.T,
            triangles=layout.cells if is_surface(mesh) else layout.facets,
            alpha=alpha,
            **style,
        )
    elif dimension == 1:
        ends = np.column_stack([points[mesh.cells, 0], np.full(len(mesh.cells), np.nan)]).ravel()
        axes.plot(ends, np.zeros(len(ends)), marker="|", color="0.4")
        axes.set_yticks([])
    else:
        axes.triplot(*points.T, mesh.cells, color="0.6", linewidth=0.5)
    # Large tags go first, so that they hide no small one.
    for name, nodes in sorted(shown.items(), key=lambda item: -len(item[1])):
        size = _dot_size(len(nodes))
        axes.plot(*_columns(points[nodes]), "o", markersize=size, label=literal(name))
    if 0 < len(shown) <= _MOST_IN_A_LEGEND:
        axes.legend(loc="upper left", bbox_to_anchor=(1.15 if dimension == 3 else 1, 1))
    return _label_axes(axes, dimension)


def arms(scheme: Scheme, node: int, *, ax: "Axes | None" = None) -> "Axes":
    """One free node's arms, over the mesh or the cloud around it."""
    points = _points_of(scheme)
    if as_count(node, "node", least=0) >= len(points) or not scheme.free[node]:
        raise ValueError(f"node {node} is not free, so it has no arms; pick one from scheme.free")
    centre = points[node]
    tips = scheme._inner.arms.tips(int(np.flatnonzero(scheme._inner.arms.order == node)[0]), points)
    radius = 1.4 * (np.abs(tips - centre).max() or 1.0)
    dimension = points.shape[1]
    axes: Any = space_axes(ax) if dimension == 3 else plane_axes(ax)

    if isinstance(scheme._inner, MeshSkeleton) and dimension < 3:
        mesh(scheme._inner.mesh, ax=axes)
    else:
        nearby = (np.abs(points - centre) <= radius).all(axis=1)
        axes.plot(*_columns(points[nearby]), ".", color="0.6", markersize=3)
    spokes = np.stack([np.broadcast_to(centre, tips.shape), tips, tips * np.nan], axis=1)
    axes.plot(*_columns(spokes.reshape(-1, dimension)), color=_HIGHLIGHT, marker=".", linewidth=1)
    axes.set(
        **{f"{name}lim": (x - radius, x + radius) for name, x in zip("xyz", centre, strict=False)}
    )
    return _label_axes(axes, dimension)


def _bands(levels: int | ArrayLike | None, u: Floats) -> dict[str, Any]:
    """The colours for a solution. Values beyond the levels get the colours at the ends."""
    from matplotlib import colormaps
    from matplotlib.colors import BoundaryNorm
    from matplotlib.ticker import MaxNLocator

    if levels is None:
        return {"cmap": "viridis"}
    low, high = np.nanmin(u), np.nanmax(u)
    if np.ndim(levels) == 0:
        levels = MaxNLocator(as_count(levels, "levels")).tick_values(low, high)
    edges, most = as_floats(levels, "levels"), colormaps["viridis"].N
    is_usable = edges.ndim == 1 and 1 < len(edges) < most and np.isfinite(edges).all()
    if not (is_usable and (np.diff(edges) > 0).all()):
        raise ValueError(f"levels must be a count, or from 2 to {most - 1} numbers that rise")
    beyond: Any = ("neither", "min", "max", "both")[(low < edges[0]) + 2 * (high > edges[-1])]
    return {"cmap": "viridis", "norm": BoundaryNorm(edges, most, extend=beyond)}


def _columns(points: Floats) -> list[Floats]:
    return [*points.T, np.zeros(len(points))] if points.shape[1] == 1 else [*points.T]


def _dot_size(count: int) -> float:
    return float(np.clip(30 / np.sqrt(count + 1), 1.5, 6))


def _mark_fixed(ax: "Axes", solution: Solution) -> "Axes":
    scheme = solution.problem.scheme
    dots = np.column_stack([_points_of(scheme), solution.u])[~scheme.free]
    shown = 3 if ax.name == "3d" else 2
    if isinstance(scheme._inner, MeshSkeleton) and dots.shape[1] == 4 and shown == 2:
        lower, upper = scheme._inner.mesh._inner.bounds
        dots = dots[np.abs(dots[:, 2] - (lower[2] + upper[2]) / 2) <= scheme._inner.mesh.h / 2]
    style: dict[str, Any] = {"color": _HIGHLIGHT, "clip_on": False, "zorder": 3, "label": "fixed"}
    ax.plot(*dots.T[:shown], "o", markersize=_dot_size(len(dots)), in_layout=False, **style)
    return ax


def _points_of(scheme: Scheme) -> Floats:
    if not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a TwoScale or a Meshless, not {type(scheme).__name__}")
    if scheme._inner.points is None or scheme._inner.points.shape[1] > 3:
        raise ValueError("only a scheme with points in 1D, 2D or 3D can be drawn; plot u yourself")
    return scheme._inner.points


def _field(scheme: Scheme, values: Floats, label: str, ax: "Axes | None", **style: Any) -> "Axes":
    points = _points_of(scheme)
    dimension = points.shape[1]
    if dimension == 1:
        ax, order = plane_axes(ax), np.argsort(points[:, 0])
        ax.plot(points[order, 0], values[order])
        ax.set(xlabel="x", ylabel=label)
        return ax
    if isinstance(scheme._inner, MeshSkeleton) and _is_on_surface(scheme):
        ax = plane_axes(space := space_axes(ax))
        colours = _painted(space, scheme._inner.mesh, values, **style)
    elif isinstance(scheme._inner, MeshSkeleton):
        ax, dimension = plane_axes(ax), 2
        bands: dict[str, Any] = {"levels": _LEVELS}
        if "norm" in style:
            bands = {"levels": style["norm"].boundaries, "extend": style["norm"].extend}
        colours = _contours(ax, scheme._inner.mesh, values, "contourf", **bands, **style)
    else:
        axes: Any = space_axes(ax) if dimension == 3 else plane_axes(ax)
        colours = axes.scatter(*points.T, c=values, s=_marker_size(points), linewidths=0, **style)
        ax = plane_axes(axes)
    ax.figure.colorbar(
        colours, ax=ax, label=label, shrink=0.8, pad=0.04 if dimension == 2 else 0.12
    )
    return _label_axes(ax, dimension)


def _is_on_surface(scheme: Scheme) -> bool:
    return isinstance(scheme._inner, MeshSkeleton) and is_surface(scheme._inner.mesh)


def _painted(space: Any, mesh: Mesh, values: Floats, cmap: str, **limits: Any) -> Any:
    """In bands of colour, which show the shape as contours would. Parts with no value are grey."""
    from matplotlib import colormaps

    bands = colormaps[cmap] if "norm" in limits else colormaps[cmap].resampled(_LEVELS)
    style = {"cmap": bands.with_extremes(bad="0.8"), "linewidth": 0, "antialiased": False}
    painted = space.plot_trisurf(*mesh.points.T, triangles=mesh.cells, **style)
    painted.set_array(values[mesh.cells].mean(axis=1))
    if "norm" in limits:
        painted.set_norm(limits["norm"])
    else:
        painted.set_clim(
            limits.get("vmin", np.nanmin(values)), limits.get("vmax", np.nanmax(values))
        )
    # Matplotlib would otherwise hide any dots behind the whole surface.
    space.computed_zorder = False
    return painted


def _contours(
    ax: "Axes", mesh: Mesh, values: Floats, kind: Literal["contour", "contourf"], **style: Any
) -> Any:
    if mesh.points.shape[1] == 2:
        cells = mesh.cells[np.isfinite(values[mesh.cells]).all(axis=1)]
        return getattr(ax, f"tri{kind}")(*mesh.points.T, cells, values, **style)
    lower, upper = mesh._inner.bounds
    x, y = np.meshgrid(*np.linspace(lower[:2], upper[:2], _SLICE_SAMPLES).T)
    z = np.full_like(x, (lower[2] + upper[2]) / 2)
    ax.set_title(f"z = {z[0, 0]:.4g}")
    return getattr(ax, kind)(x, y, mesh.interpolate(values, np.stack([x, y, z], axis=-1)), **style)


def _steepest_slopes(scheme: Scheme, u: Floats) -> Floats:
    points, arms = _points_of(scheme), scheme._inner.arms
    tails = arms.order[arms.owners()]
    heads = arms.order[arms.nodes[:, 0]]
    distances = np.linalg.norm(points[heads] - points[tails], axis=1)
    slopes = np.abs(u[heads] - u[tails]) / np.where(distances > 0, distances, np.inf)
    steepest = np.full(len(u), np.nan)
    np.fmax.at(steepest, tails, slopes)
    return steepest


def _marker_size(points: Floats) -> float:
    return float(np.clip(60_000 / len(points), 1, 30))


def _label_axes(ax: "Axes", dimension: int) -> "Axes":
    ax.set(**{f"{name}label": name for name in "xyz"[:dimension]})
    # Map coordinates have long labels, which more ticks would run together.
    ax.locator_params(axis="x", nbins=5)
    if dimension == 3:
        ax.locator_params(nbins=3)
    if dimension > 1:
        ax.set_aspect("equal")
    return ax
