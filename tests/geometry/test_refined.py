"""Mesh.refined, and the warnings about surfaces as CAD programs export them."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pyinf
from pyinf.geometry.mesh import with_point_data


def tube(count=24, ends=(0, 10), **options):
    """In strips of its whole length, with a seam of repeated nodes."""
    turn, k, n = np.linspace(0, 2 * np.pi, count + 1), np.arange(count), count + 1
    points = np.vstack([np.c_[np.cos(turn), np.sin(turn), np.full(n, z)] for z in ends])
    cells = np.r_[np.c_[k, k + 1, k + n], np.c_[k + 1, k + 1 + n, k + n]]
    return pyinf.Mesh(points, cells, **options)


def joined(one, other, **options):
    cells = np.r_[one.cells, other.cells + len(one.points)]
    return pyinf.Mesh(np.r_[one.points, other.points], cells, **options)


def volume(mesh):
    steps = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    return np.prod(np.linalg.svd(steps, compute_uv=False), axis=1).sum()


def dirty():
    """With a fin, a triangle of no area, and an unused node."""
    points = [(0, 0, 0), (2, 0, 0), (0, 1, 0), (0, -1, 1), (1, 0, 1), (1, 0, 0), (9, 9, 9)]
    return pyinf.Mesh(points, [(0, 1, 2), (0, 1, 3), (0, 1, 4), (0, 5, 1)])


MESHES = {
    "line": pyinf.Mesh([0, 0.3, 2], [(0, 1), (1, 2)]),
    "fan": pyinf.Mesh(
        np.c_[np.cos(np.arange(30) / 5), np.sin(np.arange(30) / 5)] + 6e6,
        [(0, k, k + 1) for k in range(1, 29)],
    ),
    "box": pyinf.grid_mesh((0, 0, 0), (2, 1, 1), h=1),
    "tube": tube(ends=(0, 3)),
    "dirty": dirty(),
}


@pytest.mark.parametrize("name", MESHES)
@settings(max_examples=5)
@given(h=st.floats(0.15, 1.5))
def test_the_shape_the_old_nodes_and_the_data_are_kept(name, h):
    old = MESHES[name]
    slopes = np.array([1.0, 2, 3])[: old.points.shape[1]]
    new = with_point_data(old, {"linear": (old.points - old.points[0]) @ slopes}).refined(h)
    assert new.h_max <= h * (1 + 1e-6)
    assert_array_equal(new.points[: len(old.points)], old.points)
    assert_allclose(new.point_data["linear"], (new.points - old.points[0]) @ slopes, atol=1e-7)
    assert volume(new) == pytest.approx(volume(old), rel=1e-6)
    # It warns of any seam, and so of a node that hangs.
    if name != "dirty":
        assert_array_equal(pyinf.Mesh(new.points, new.cells).boundary_nodes, new.tags["boundary"])


def test_a_tube_of_strips_is_warned_of_and_mended():
    coarse = tube().with_points([(0, 1, 4), (0, -1, 4)])
    with pytest.warns(UserWarning, match=r"use mesh.refined\(h=0.1\)"):
        pyinf.TwoScale(coarse, fixed="points")
    fine = coarse.refined(0.2)
    assert len(fine.cells) < 3 * (2 * np.pi * 10) / (0.433 * 0.2**2)
    assert_array_equal(np.unique(fine.points[fine.boundary_nodes, 2]), [0, 10])
    solution = pyinf.solve(pyinf.Problem(pyinf.TwoScale(fine, fixed="points"), {"points": [0, 1]}))
    assert_allclose(solution([(0.5**0.5, 0.5**0.5, 4), (1, 0, 4)]), [0.25, 0.5], atol=0.01)


def test_tags_follow_their_sides_and_lines():
    site = pyinf.polygon_mesh(
        [(0, 0), (4, 0), (4, 4), (0, 4)], h=2, points=[(1, 3), (2, 3)], lines=[[(1, 1), (3, 1)]]
    ).refined(0.2)
    x, y = site.points.T
    assert set(site.tags["line0"]) == set(np.flatnonzero((y == 1) & (abs(x - 2) <= 1)))
    assert len(site.tags["points"]) == 2
    g = {"line0": [1, 3]}
    u = pyinf.solve(pyinf.Problem(pyinf.TwoScale(site, fixed="line0"), g)).u
    assert_allclose(u[site.tags["line0"]], x[site.tags["line0"]])
    box = pickle.loads(pickle.dumps(MESHES["box"].refined(0.4)))
    assert set(box.tags["xmin"]) == set(np.flatnonzero(box.points[:, 0] == 0))


def test_a_cut_stays_open():
    cut = tube(weld=False).refined(1)
    assert (cut.points[cut.boundary_nodes, 2] % 10 > 0).sum() == 2 * 15


@pytest.mark.parametrize(("h", "message"), [(1e-7, "raise h"), (0, "positive"), ("1", "positive")])
def test_a_wrong_size_is_refused(h, message):
    with pytest.raises(ValueError, match=message):
        tube().refined(h)


def test_t_junctions_are_warned_of():
    left, right = (pyinf.grid_mesh((0, 0), (1, 1), h=1 / n) for n in (2, 4))
    left = pyinf.Mesh(np.insert(left.points, 2, 0, axis=1), left.cells)
    right = pyinf.Mesh(np.insert(right.points[:, ::-1], 0, 1, axis=1), right.cells)
    for patches in (left, right), (tube(), tube(31, (10, 20))):
        with pytest.warns(UserWarning, match="the mesh has a seam at .* T-junctions"):
            joined(*patches)
        joined(*patches, weld=False)
    assert len(joined(tube(), tube(ends=(10, 20))).boundary_nodes) == 50


@pytest.mark.parametrize("kind", ["CPS3", "C3D4", "obj"])
def test_a_group_keeps_to_its_own_cells(kind, tmp_path):
    """A layer of glue is one cell thick, so all its corners belong to the steel too."""
    dimension = 3 if kind == "C3D4" else 2
    grid = pyinf.grid_mesh([0] * dimension, [5, 2, 1][:dimension], h=1)
    is_glue = abs(grid.points[grid.cells].mean(axis=1)[:, 0] - 2.5) < 0.5
    rows = np.column_stack([np.arange(len(grid.cells)), grid.cells]) + 1
    if kind == "obj":
        lines = [f"v {x} {y} {x * x}" for x, y in grid.points]
        for name, own in ("steel", ~is_glue), ("glue", is_glue):
            lines += [f"g {name}", *(f"f {a} {b} {c}" for _, a, b, c in rows[own])]
    else:
        lines = ["*NODE", *(f"{k + 1}, {str(x)[1:-1]}" for k, x in enumerate(grid.points.tolist()))]
        for name, own in ("steel", ~is_glue), ("glue", is_glue):
            lines += [
                f"*ELEMENT, TYPE={kind}, ELSET={name}",
                *(str(x)[1:-1] for x in rows[own].tolist()),
            ]
    (path := tmp_path / ("a.obj" if kind == "obj" else "a.inp")).write_text("\n".join(lines))
    mesh = pyinf.read_mesh(path).with_points(
        [2.3, 1.1, 5.5 if kind == "obj" else 0.4][: 3 - (kind == "CPS3")]
    )
    for h in 1.2, 0.4:
        mesh = pickle.loads(pickle.dumps(mesh.refined(h)))
        apart = abs(mesh.points[:, 0] - 2.5)
        assert_array_equal(np.sort(mesh.tags["steel"]), np.flatnonzero(apart > 0.5 - 1e-9))
        assert_array_equal(np.sort(mesh.tags["glue"]), np.flatnonzero(apart < 0.5 + 1e-9))


def test_each_side_of_a_seam_keeps_its_own_data_and_is_still_solved_as_one(tmp_path):
    corners = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 1)])[[0, 1, 2, 0, 2, 3]]
    header = ["ply", "format ascii 1.0", "element vertex 6"]
    header += [f"property float {name}" for name in ("x", "y", "z", "side")]
    header += ["element face 2", "property list uchar int vertex_indices", "end_header"]
    rows = [f"{x} {y} {z} {k // 3}" for k, (x, y, z) in enumerate(corners)]
    (path := tmp_path / "a.ply").write_text("\n".join([*header, *rows, "3 0 1 2", "3 3 4 5", ""]))
    fine = pyinf.read_mesh(path).refined(0.4).refined(0.15)
    sides = fine.point_data["side"][fine.cells]
    assert_allclose(np.sort(sides, axis=None)[[0, -1]], [0, 1])
    assert np.ptp(sides, axis=1).max() < 1e-6
    u = pyinf.solve(pyinf.Problem(pyinf.TwoScale(fine, fixed=[1]), 7)).u
    assert_allclose(u, 7)
