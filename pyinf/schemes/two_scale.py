"""Li and Salgado's two-scale scheme on a mesh.

At a free node z, with the tips z + eps v for the directions v, and z itself,

    -Δ∞u(z) ≈ -(max u(tip) - 2 u(z) + min u(tip)) / eps²,

where u is linear in each cell. See W. Li and A. J. Salgado, "Convergent, with rates, methods for
normalized infinity Laplace, and related, equations": the paper, elsewhere in this package.
"""

from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Floats, Mask, format_point, frozen
from pyinf.basics.checks import as_length, as_positive
from pyinf.basics.warn import warn
from pyinf.discrete.arms import Arms, require_room_for_arms
from pyinf.geometry.layout import Layout
from pyinf.geometry.mesh import Mesh, is_surface, refuse_surface
from pyinf.geometry.surface import Surface
from pyinf.geometry.visibility import Visibility
from pyinf.machine.threads import Team
from pyinf.schemes.directions import DualSphere
from pyinf.schemes.fixed import Fixed, fixed_nodes
from pyinf.schemes.mesh_arms import LEAST_BYTES_PER_ARM, MeshArms
from pyinf.schemes.metric import Metric, MetricData, norm_and_metric
from pyinf.schemes.metric_arms import MetricArms
from pyinf.schemes.near_arms import NearArms
from pyinf.schemes.norms import Norm
from pyinf.schemes.placing import Placer
from pyinf.schemes.scheme import Scheme
from pyinf.schemes.skeleton import MeshSkeleton
from pyinf.schemes.surface_arms import SurfaceArms
from pyinf.schemes.unreached import Unreachable, connected, require_choice

BoundaryTreatment = Literal["cut", "strip"]

# In arms' lengths: just above a grid's diagonal when eps is its mean edge. And a share of the area.
_LONG_CELL, _MUCH = 1.3, 0.2


class TwoScale(Scheme):
    """Arms of length `eps` from each free node, with tips interpolated on a mesh.

    On a surface, arms follow geodesics. It takes no `norm`, `metric` or "strip", and `directions`
    only as a count.

    Parameters
    ----------
    mesh : Mesh
    eps : float, optional
        The arms' length, in the dual norm. The default is h^(2/3) D^(1/3), for a mean edge h
        and a bounding box whose longest side is D. Of several pieces, the one with most free
        nodes gives those.
    theta : float, optional
        The directions' covering radius. The default is h / (2 eps).
    directions : int or array_like, optional
        In place of `theta`: an even count, or a symmetric set of vectors of any length.
    boundary : {"cut", "strip"}
        "cut" stops an arm where it meets the boundary. "strip", the paper's treatment, fixes
        every node within 2 `eps` of the boundary, and so allows no wall.
    norm : EllipticNorm, PNorm or FinslerNorm, optional
        The paper's F. The default is Euclidean.
    metric : number, array_like or callable, optional
        In place of `norm`: a step v at x has the length sqrt(v . M(x) v). It is a constant, has a
        row for each node, or is a function of the arrays x, y[, z]. Its values are d by d matrices,
        or numbers a, which stand for a I. A given `eps` is a length in the metric. By default each
        node has its own, so that all reach as many cells, and `eps` reads as their mean.
    fixed : str, list of str, array_like or callable, optional
        The nodes where u = g: a tag, several tags, a mask, indices, or a function of the arrays
        x, y[, z] that gives a mask. The default is the boundary. Boundary that is left out is a
        wall, across which nothing flows.
    unreachable : {"raise", "nan", "keep"}
        What to do with the parts that have no fixed node. "keep" is for a problem with a reaction,
        or for `evolve`, and also lets `fixed` be empty.
    threads : int, optional
        How many threads build the arms. The default is as for `solve`.

    Examples
    --------
    >>> from pyinf import grid_mesh
    >>> TwoScale(grid_mesh((0, 0), (1, 1), h=0.1), eps=0.2, theta=0.5)
    <TwoScale: 121 nodes, 81 free, 648 arms, eps=0.2, 8 directions, 'cut'>
    """

    def __init__(
        self,
        mesh: Mesh,
        *,
        eps: float | None = None,
        theta: float | None = None,
        directions: int | ArrayLike | None = None,
        boundary: BoundaryTreatment = "cut",
        norm: Norm | None = None,
        metric: MetricData | None = None,
        fixed: Fixed | None = None,
        unreachable: Unreachable = "raise",
        threads: int | None = None,
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise TypeError(
                f"mesh must be a Mesh, not {type(mesh).__name__}; use Meshless for bare points"
            )
        if boundary not in ("cut", "strip"):
            raise ValueError(f"boundary must be 'cut' or 'strip', not {boundary!r}")
        if theta is not None and directions is not None:
            raise ValueError("theta and directions both set the directions; give only one")
        require_choice(unreachable)
        flat_only = {
            "norm": norm is not None,
            "boundary='strip'": boundary == "strip",
            "a set of directions, unlike a count,": not (
                directions is None or np.isscalar(directions)
            ),
        }
        for name in (name for name, is_given in flat_only.items() if is_given):
            refuse_surface(mesh, name)
        norm, metric = norm_and_metric(mesh, norm, metric)
        field = None if metric is None else Metric(mesh, metric)
        is_fixed = fixed_nodes(mesh, fixed, may_be_empty=unreachable == "keep")
        dimension = mesh.cells.shape[1] - 1
        sphere = DualSphere(norm, dimension)
        _warn_of_loose_nodes(mesh, is_fixed)
        piece = _piece_to_solve(mesh, is_fixed)
        # Measured in the dual norm, the defaults do not depend on the norm's scale.
        scale = float(field.scales[mesh._inner.in_a_cell].mean()) if field else 1.0
        h, span = (scale * length / sphere.radius for length in mesh._inner.scale_of(piece))
        scales = scale if eps is None or field is None else field.scales
        eps = max(h ** (2 / 3) * span ** (1 / 3), h) if eps is None else as_length(eps, "eps")

        def require_room(count: float) -> None:
            rows = max(len(mesh.points) - len(mesh.boundary_nodes), 1)
            remedy = "lower the number of directions (raise theta), or use a coarser mesh"
            size = 12 * dimension + 12 if is_surface(mesh) else LEAST_BYTES_PER_ARM
            require_room_for_arms(rows, rows * count, size, remedy)

        if directions is None:
            theta = h / (2 * eps) if theta is None else as_positive(theta, "theta")
            vectors = sphere.covering(min(theta, 1.0), require_room)
            if is_surface(mesh):
                # A node's first direction may be either axis of a grid, so it needs both.
                vectors = sphere.given(len(vectors) + len(vectors) % 4, require_room)
        else:
            vectors = sphere.given(directions, require_room)
        if eps < h * (1 - 1e-9):
            warn(
                f"eps={eps:.3g} is below the mesh's mean edge h={h:.3g}, where interpolation "
                "error swamps the equation; raise eps or refine the mesh"
            )
        elif isinstance(mesh._inner, Surface):
            _warn_of_long_cells(mesh._inner, piece, eps, span)

        self._mesh, self._eps, self._boundary = mesh, eps, str(boundary)
        self._directions = frozen(vectors)
        with Team(threads) as team:
            is_fixed = is_fixed[mesh._inner.node_order]
            if field is None:
                arms = self._build_arms(is_fixed, sphere, team)
            else:
                arms = self._metric_arms(
                    is_fixed, field, np.full(len(is_fixed), eps) / scales, team
                )
        skeleton = MeshSkeleton(
            arms=arms,
            span=span,
            points=mesh.points,
            mesh=mesh,
            norm=norm,
            has_strip=boundary == "strip",
            metric=field.nodal if field else None,
        )
        remedy = "fix a node in each part of the mesh"
        if fixed is None and not is_surface(mesh):
            remedy = "use more directions, or another eps"
        super().__init__(connected(skeleton, unreachable, remedy))

    def _build_arms(self, fixed: Mask, sphere: DualSphere, team: Team) -> Arms:
        layout, offsets = self._mesh._inner, self._eps * self._directions
        longest = float(np.linalg.norm(offsets, axis=1).max())
        if isinstance(layout, Surface):
            return SurfaceArms(layout, fixed, self._eps, len(offsets), team).build()
        free = self._free_nodes(fixed, longest)
        make_placer = partial(Placer, layout, offsets, self._eps)
        if np.array_equal(fixed & layout.in_a_cell, layout.on_boundary):
            is_cut = self._boundary == "cut"
            placer, near = team.both(
                make_placer, lambda: layout.nodes_near(layout.facets, longest) if is_cut else ~free
            )
            return MeshArms(placer, free & ~near, free & near, team).cut_at_boundary()
        placer = make_placer()
        near_arms = NearArms(Visibility(layout, fixed), sphere, placer)
        near = near_arms.near()
        return MeshArms(placer, free & ~near, free & near, team).by_visibility(near_arms)

    def _metric_arms(self, fixed: Mask, metric: Metric, radii: Floats, team: Team) -> Arms:
        free = self._free_nodes(fixed, float((radii * metric.longest).max()))
        visibility = Visibility(self._mesh._inner, fixed)
        return MetricArms(visibility, metric, self._directions, radii).build(free, team)

    def _free_nodes(self, fixed: Mask, longest: float) -> Mask:
        """A node in no cell stays fixed."""
        free = self._mesh._inner.in_a_cell & ~fixed
        if self._boundary == "strip":
            return _inside_strip(self._mesh._inner, free, 2 * longest)
        if not free.any():
            warn("mesh has no free node, as all are fixed, so u will be g; refine it")
        return free

    @property
    def mesh(self) -> Mesh:
        return self._mesh

    @property
    def points(self) -> Floats:
        """The mesh's points."""
        return self._mesh.points

    @property
    def eps(self) -> float:
        return self._eps

    @property
    def theta(self) -> float:
        """The covering radius that the directions reach, in the dual norm. It is 0 in 1D."""
        assert isinstance(self._inner, MeshSkeleton)
        return DualSphere(self._inner.norm, self._directions.shape[1]).radius_of(self._directions)

    @property
    def boundary(self) -> str:
        """The treatment, "cut" or "strip"."""
        return self._boundary

    @property
    def directions(self) -> Floats:
        """The arms' directions, one a row, each of length 1 in the dual norm.

        On a surface they are in the plane, and each node turns them as it likes. Under a metric
        that varies, each node stretches them to its own ellipse.
        """
        return self._directions

    def __repr__(self) -> str:
        return (
            f"<TwoScale: {self._sizes()}, eps={self.eps:.3g}, "
            f"{len(self.directions)} directions, {self._boundary!r}>"
        )


def _piece_to_solve(mesh: Mesh, fixed: Mask) -> int:
    layout = mesh._inner
    fixed = fixed[layout.node_order]
    if isinstance(layout, Surface):
        fixed = np.bincount(layout.leaders, fixed, len(fixed)) > 0
    return layout.piece_to_solve(fixed)


def _warn_of_long_cells(surface: Surface, piece: int, eps: float, span: float) -> None:
    """A tip in such a cell reads mostly its own node. CAD programs export strips like that."""
    if surface.longest_edge <= _LONG_CELL * eps:
        return
    corners = surface.points[surface.cells[surface.parts[surface.cells[:, 0]] == piece]]
    sides = corners - np.roll(corners, 1, axis=1)
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    long = areas[np.linalg.norm(sides, axis=2).max(axis=1) > _LONG_CELL * eps].sum()
    if long > _MUCH * areas.sum():
        h = min(np.sqrt(areas.sum() / 10_000), span / 50)
        warn(
            f"{long / areas.sum():.0%} of the surface lies in cells that are longer than the arms, "
            f"eps={eps:.3g}, so the answer may be far off; use mesh.refined(h={h:.1g}), or finer"
        )


def _warn_of_loose_nodes(mesh: Mesh, fixed: Mask) -> None:
    layout = mesh._inner
    used = layout.in_a_cell[layout.leaders] if isinstance(layout, Surface) else layout.in_a_cell
    if len(loose := layout.node_order[fixed[layout.node_order] & ~used]):
        warn(
            f"{len(loose):,} of the fixed nodes are in no cell, and so affect nothing, such as "
            f"node {loose.min()} at {format_point(mesh.points[loose.min()])}; to put measurements "
            "on the mesh, use mesh.with_points"
        )


def _inside_strip(layout: Layout, free: Mask, width: float) -> Mask:
    if (on_walls := free & layout.on_boundary).any():
        raise ValueError(
            f"boundary='strip' allows no wall, but fixed leaves {on_walls.sum():,} boundary nodes "
            f"free, as at {format_point(layout.points[on_walls.argmax()])}. A strip's arms are "
            "never cut, so it needs data all along the boundary; use boundary='cut'"
        )
    inside = free & ~layout.nodes_near(layout.facets, width)
    if not inside.any():
        raise ValueError(
            f"boundary='strip' fixes every node within 2 eps = {width:.3g} of the "
            "boundary, which leaves no free node; lower eps (or a study's eps_factor), or use "
            " boundary='cut'"
        )
    return inside
