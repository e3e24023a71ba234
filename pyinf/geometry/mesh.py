"""Simplicial meshes in one, two and three dimensions."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyinf._kernels.locate import evaluate
from pyinf.basics.arrays import Floats, Indices, extent_of, frozen
from pyinf.basics.checks import (
    as_array,
    as_floats,
    as_length,
    as_points,
    as_positive,
    as_queries,
)
from pyinf.geometry.courses import Course
from pyinf.geometry.layout import Layout
from pyinf.geometry.measured import with_nodes_at
from pyinf.geometry.offspring import Offspring
from pyinf.geometry.places import Places
from pyinf.geometry.projection import Plane
from pyinf.geometry.seams import warn_of_hanging_nodes, warn_of_seams
from pyinf.geometry.subdivision import subdivided
from pyinf.geometry.surface import Surface
from pyinf.geometry.tags import NO_LINKS, LinkedTags, Tags, links_of, tags_of_kept_nodes
from pyinf.machine.threads import ALONE, Team

# The centre and radius of each tag that is known to be a circle.
Circles = Mapping[str, tuple[float, float, float]]


class _State(NamedTuple):
    """It pickles as a plain tuple. Earlier releases stored only its first fields."""

    points: Any
    cells: Any
    tags: Mapping[str, Any]
    originals: Indices | None = None
    courses: Mapping[str, Course] = {}
    circles: Circles = MappingProxyType({})
    weld: bool = False
    point_data: Mapping[str, NDArray[Any]] = {}
    plane: tuple[int, float] | None = None


class Mesh:
    """A conforming mesh of intervals, triangles or tetrahedra, in the caller's numbering.

    Triangles in 3D make a *surface*, which need not be clean: it may have mixed orientation,
    edges of many triangles, triangles that repeat or have no area, and unused nodes.

    Parameters
    ----------
    points : array_like, shape (nodes, d)
        Coordinates, with d = 1, 2 or 3. A flat array will do in 1D.
    cells : array_like of int, shape (cells, d + 1), or (cells, 3) for a surface
        The nodes of each cell, counted from 0, in either orientation.
    tags : mapping, optional
        Named sets of nodes, each as indices or as a mask, for `fixed=` and for `g`.
    weld : bool
        On a surface, nodes that coincide on open edges, as along a texture's seam, are solved as
        one. Each keeps its number and gets the value. False keeps such a cut open.

    Warns
    -----
    UserWarning
        If cells touch without sharing their nodes, or those of a flat mesh overlap; or if
        tetrahedra look like the quadrilaterals of a sheet.

    Examples
    --------
    >>> mesh = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])
    >>> mesh.interpolate([0, 4, 8], [[0.25, 0.5], [1, 1]])
    array([ 5., nan])
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: ArrayLike,
        *,
        tags: Mapping[str, ArrayLike] | None = None,
        weld: bool = True,
    ) -> None:
        if tags is not None and not isinstance(tags, Mapping):
            raise TypeError(f"tags must map names to nodes, not be a {type(tags).__name__}")
        self.__setstate__(_State(points, cells, tags or {}, weld=bool(weld)))
        if not isinstance(self._inner, Surface):
            warn_of_seams(self._inner)
        elif weld:
            warn_of_hanging_nodes(self._inner)

    def __getstate__(self) -> tuple[Any, ...]:
        tags = LinkedTags(self.tags, links_of(self.tags))
        more = self._originals, self._courses, self._circles, self._weld, self._point_data
        return self.points, self.cells, tags, *more, self._plane

    def __setstate__(self, state: tuple[Any, ...], team: Team = ALONE) -> None:
        points, cells, tags, *more, arrays, self._plane = _State(*state)
        self._originals, self._courses, circles, self._weld = cast(list[Any], more)
        self._circles = dict(circles)
        self._point_data = {name: frozen(rows) for name, rows in arrays.items()}
        self._points = frozen(as_points(points, "points"))
        self._cells = frozen(_as_cells(cells, self._points))
        if extent := extent_of(self._points):
            as_length(extent, "the extent of points")
        self._inner: Layout = (
            Surface(self._points, self._cells, weld=self._weld)
            if is_surface(self)
            else Layout(self._points, self._cells, team)
        )
        named = {"boundary": self.boundary_nodes, **tags}
        self._tags = Tags(named, len(self._points), links_of(tags))

    @property
    def tags(self) -> Tags:
        """A read-only mapping from a name to node indices. Every mesh has "boundary"."""
        return self._tags

    @property
    def points(self) -> Floats:
        """Coordinates, one row a node. Read-only."""
        return self._points

    @property
    def cells(self) -> Indices:
        """Node indices, one row a cell. Read-only."""
        return self._cells

    @cached_property
    def boundary_nodes(self) -> Indices:
        """The sorted indices of the nodes on the boundary."""
        return frozen(np.sort(self._inner.node_order[self._inner.on_boundary]))

    @property
    def original_indices(self) -> Indices:
        """Each node's place among the vertices of the file that it was read from.

        `values[mesh.original_indices]` fits the mesh, even if unused vertices were dropped.
        """
        return frozen(np.arange(len(self.points)) if self._originals is None else self._originals)

    @property
    def point_data(self) -> Mapping[str, NDArray[Any]]:
        """The arrays of the file that it was read from, by name, with one row a node. Read-only.

        Colours are "colors", on the file's own scale.
        """
        return MappingProxyType(self._point_data)

    @property
    def h(self) -> float:
        """The mean length of an edge."""
        return self._inner.mean_of_all_edges

    @property
    def h_max(self) -> float:
        """The length of the longest edge."""
        return self._inner.longest_edge

    def locate(self, points: ArrayLike) -> tuple[Indices, Floats]:
        """Find each point's cell and its barycentric weights there.

        `points` has shape (..., d). Outside the mesh the cell is -1 and the weights are NaN.
        A point that misses the mesh only by rounding counts as inside. On a surface, the nearest
        point stands for it, unless that is farther away than the longest edge of its cell. A flat
        mesh from a file in 3D takes the file's three coordinates too, within its longest edge.
        """
        places = located(self, points)
        return places.in_given_order(places.cells), places.in_given_order(places.weights)

    def interpolate(self, values: ArrayLike, points: ArrayLike) -> Floats:
        """Evaluate the piecewise linear function with these nodal values; NaN outside."""
        nodal = as_floats(values, "values")
        if nodal.shape != (len(self.points),):
            raise ValueError(
                f"values must have shape ({len(self.points)},), one a node, not {nodal.shape}"
            )
        places = located(self, points)
        return places.in_given_order(evaluate(nodal, self.cells, places.cells, places.weights))

    def with_points(
        self, points: ArrayLike, *, tag: str = "points", max_distance: float | None = None
    ) -> "Mesh":
        """Return a mesh with a node at the nearest place on this one to each point.

        Cells are split there. Old nodes keep their numbers and places, and tags and `point_data`
        carry over. So as to make no needle, a place moves onto a node that is within 3% of an
        edge, or onto a side within 1%; but by at most a quarter of the way to another point.

        Parameters
        ----------
        points : array_like, shape (count, d)
        tag : str
            The name of a new tag, with one node for each point, in order.
        max_distance : float, optional
            A point that is farther from the mesh is refused. The default is four edges.

        Examples
        --------
        >>> mesh = Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]).with_points([[0.2, 0.3], [0.5, -1]])
        >>> mesh.points[mesh.tags["points"]]
        array([[0.2, 0.3],
               [0.5, 0. ]])
        """
        if not isinstance(tag, str) or tag == "boundary" or len(self.tags.get(tag, ())):
            raise ValueError(f"tag must be a name that the mesh does not have yet, not {tag!r}")
        given = as_floats(points, "points")
        plane = plane_of(self) if given.shape[-1:] == (3,) else None
        dimension = 3 if plane else self.points.shape[1]
        given = as_queries(given, dimension) if given.size else given
        given = given.reshape(-1, dimension)
        given = as_points(given, "points") if given.size else given
        limit = max_distance
        if max_distance not in (None, 0, np.inf):
            limit = as_positive(max_distance, "max_distance")
        new, cells, nodes = with_nodes_at(self._inner, self.points, self.cells, given, plane, limit)
        mesh = _from_state(self._with_offspring(new, cells))
        return with_more_tags(mesh, LinkedTags({tag: nodes}, {tag: NO_LINKS}))

    def refined(self, h: float) -> "Mesh":
        """Return a mesh of the same shape, in which no edge is longer than `h`.

        Long edges are halved, so the mean edge of a coarse mesh becomes about ⅔ `h`. Old nodes
        keep their numbers and places, and tags and `point_data` carry over. A new node joins a
        file's group if it lies in one of that group's cells. It joins any other tag that holds all
        the corners of the old edge or cell that it lies in, but for chords between a boundary's
        nodes, and for the tags of `with_points`. Each side of a seam keeps its own nodes.

        Examples
        --------
        >>> Mesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]).refined(0.75)
        <Mesh in 2D: 6 nodes, 4 cells, h=0.569>
        """
        new, cells = subdivided(self._inner, self.points, self.cells, as_length(h, "h"))
        # New nodes lie on the chords of a circle, which it therefore no longer is.
        state = self._with_offspring(new, cells)._replace(circles={})
        return _from_state(state) if len(new.points) > len(self.points) else self

    def _with_offspring(self, new: Offspring, cells: Indices) -> _State:
        is_usual = np.array_equal(self.tags["boundary"], self.boundary_nodes)
        old = {k: v for k, v in self.tags.items() if not (k == "boundary" and is_usual)}
        return _State(*self.__getstate__())._replace(
            points=new.points,
            cells=cells,
            tags=new.tags(LinkedTags(old, links_of(self.tags)), cells),
            originals=new.carried(self.original_indices, blends=False),
            point_data={
                name: new.carried(rows, blends=rows.dtype.kind == "f" or name == "colors")
                for name, rows in self.point_data.items()
            },
        )

    def __repr__(self) -> str:
        nodes, dimension = self.points.shape
        kind = "of a surface" if is_surface(self) else f"in {dimension}D"
        return f"<Mesh {kind}: {nodes:,} nodes, {len(self.cells):,} cells, h={self.h:.3g}>"


def located(mesh: Mesh, points: ArrayLike) -> Places:
    queries = as_floats(points, "points") if (plane := plane_of(mesh)) else points
    if plane and np.shape(queries)[-1:] == (3,):
        is_near = np.abs(np.take(queries, [plane.axis], axis=-1) - plane.level) <= mesh.h_max
        queries = np.where(is_near, plane.flat(np.asarray(queries)), np.nan)
    return Places.find(mesh._inner, as_queries(queries, mesh.points.shape[1]))


def is_surface(mesh: Mesh) -> bool:
    return bool(mesh.cells.shape[1] == mesh.points.shape[1])


def refuse_surface(mesh: Mesh, what: str) -> None:
    if is_surface(mesh):
        raise ValueError(f"{what} is for flat meshes, and this one is a surface in 3D")


def with_point_data(mesh: Mesh, arrays: Mapping[str, Any]) -> Mesh:
    """The arrays have a row for each of the file's vertices."""
    rows = mesh.original_indices
    vars(mesh)["_point_data"] = {name: frozen(np.asarray(x)[rows]) for name, x in arrays.items()}
    return mesh


def unwelded(mesh: Mesh) -> Mesh:
    if not is_surface(mesh):
        return mesh
    state = _State(*mesh.__getstate__())
    # The boundary is another, unless the file had a tag of that name.
    if np.array_equal(mesh.tags["boundary"], mesh.boundary_nodes):
        assert isinstance(state.tags, dict)
        del state.tags["boundary"]
    return _from_state(state._replace(weld=False))


def with_originals(mesh: Mesh, originals: Indices) -> Mesh:
    vars(mesh)["_originals"] = originals
    return mesh


def with_plane(mesh: Mesh, plane: Plane | None) -> Mesh:
    vars(mesh)["_plane"] = plane and tuple(plane)
    return mesh


def plane_of(mesh: Mesh) -> Plane | None:
    return Plane(*stored) if (stored := vars(mesh)["_plane"]) else None


def with_courses(mesh: Mesh, courses: Mapping[str, Course]) -> Mesh:
    vars(mesh)["_courses"] = courses
    return mesh


def course_of(mesh: Mesh, tag: str) -> Course | None:
    courses: Mapping[str, Course] = vars(mesh)["_courses"]
    return courses.get(tag)


def with_circles(mesh: Mesh, circles: Circles) -> Mesh:
    vars(mesh)["_circles"] = circles
    return mesh


def circles_of(mesh: Mesh) -> Circles:
    circles: Circles = vars(mesh)["_circles"]
    return circles


def with_more_tags(mesh: Mesh, more: LinkedTags) -> Mesh:
    links = {name: pairs for name, pairs in links_of(mesh.tags).items() if name not in more}
    vars(mesh)["_tags"] = Tags({**mesh.tags, **more}, len(mesh.points), links | links_of(more))
    return mesh


def seamless_mesh(
    points: Floats, cells: Indices, tags: Mapping[str, Indices], team: Team = ALONE
) -> Mesh:
    """A mesh that pyinf itself made, and so need not search for seams."""
    return _from_state(_State(points, cells, tags), team)


def _from_state(state: _State, team: Team = ALONE) -> Mesh:
    mesh = Mesh.__new__(Mesh)
    mesh.__setstate__(state, team)
    return mesh


def without_unused_nodes(
    points: Floats, cells: Indices, tags: Mapping[str, Indices]
) -> tuple[Floats, Indices, Mapping[str, Indices]]:
    """Drop the nodes that are in no cell. The cells' indices must be in range."""
    used = np.zeros(len(points), dtype=bool)
    used[cells] = True
    if used.all():
        return points, cells, tags
    cells = (np.cumsum(used) - 1)[cells]
    return points[used], cells, tags_of_kept_nodes(tags, np.flatnonzero(used))


def cell_gradients(mesh: Mesh, values: Floats, which: Indices | slice) -> Floats:
    """The gradient of the piecewise linear function in some cells."""
    cells = mesh.cells[which]
    edges = mesh.points[cells[:, 1:]] - mesh.points[cells[:, :1]]
    rises = values[cells[:, 1:]] - values[cells[:, :1]]
    if is_surface(mesh):
        # The least of the vectors that give those rises, which is the tangent one.
        return (np.linalg.pinv(edges, rcond=1e-12) @ rises[..., None])[..., 0].astype(np.float64)
    return np.linalg.solve(edges, rises[..., None])[..., 0].astype(np.float64)


def _as_cells(cells: ArrayLike, points: Floats) -> Indices:
    count, dimension = points.shape
    if dimension > 3:
        raise ValueError(
            f"points must have 1, 2 or 3 columns, not shape {points.shape}; transpose the "
            "array, or use Meshless in higher dimensions"
        )
    array = as_array(cells, "cells")
    widths = [dimension + 1, 3][: 1 + (dimension == 3)]
    if array.ndim != 2 or len(array) == 0 or array.shape[1] not in widths:
        shapes = " or ".join(f"(count, {width})" for width in widths)
        raise ValueError(
            f"cells must have shape {shapes} for points in {dimension}D, not {array.shape}"
            + ("; curves are not supported" if array.shape[1:] == (2,) else "")
        )
    if array.dtype.kind not in "iu" and not (
        array.dtype.kind == "f" and (array == np.round(array)).all()
    ):
        raise ValueError(f"cells must hold integer node indices, not values of type {array.dtype}")
    if array.min() < 0 or array.max() >= count:
        row = np.flatnonzero(((array < 0) | (array >= count)).any(axis=1))[0]
        raise ValueError(
            f"cells[{row}] is {array[row].tolist()}, out of range: indices run from 0 to "
            f"{count - 1}. If yours start at 1, subtract 1"
        )
    return np.array(array, dtype=np.int64, order="C")
