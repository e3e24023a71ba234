"""Tags, data inside outlines, and seams."""

import pickle
import warnings

import numpy as np
import pytest
import shapely
import zoo
from numpy.testing import assert_allclose, assert_array_equal

import pyinf

SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)], dtype=float)
GRID = zoo.unit_box(2, 1 / 2)


def test_tags_keep_their_order_are_read_only_and_pickle():
    given = {"späť <1>": [4, 0, 4], "mask": np.arange(9) > 6, "none": []}
    mesh = pickle.loads(pickle.dumps(pyinf.Mesh(GRID.points, GRID.cells, tags=given)))
    expected = {"boundary": mesh.boundary_nodes, **given, "mask": [7, 8]}
    assert mesh.tags == expected
    assert ("mask" in mesh.tags, "other" in mesh.tags, mesh.tags.get("other")) == (
        True,
        False,
        None,
    )
    with pytest.raises(TypeError):
        mesh.tags["new"] = [0]
    with pytest.raises(ValueError, match="read-only"):
        mesh.tags["mask"][0] = 0
    with pytest.raises(KeyError, match="its tags are 'boundary', 'späť <1>', 'mask', 'none'"):
        mesh.tags["other"]


@pytest.mark.parametrize(
    ("tags", "message"), [({1: [0]}, "must be a string"), ({"a": [9]}, r"tags\['a'\] holds 9")]
)
def test_bad_tags_are_refused(tags, message):
    with pytest.raises(ValueError, match=message):
        pyinf.Mesh(GRID.points, GRID.cells, tags=tags)


@pytest.mark.parametrize(
    "mesh",
    [
        pyinf.rectangle_mesh((0.1, -7.3), (0.7, -6.1), h=0.07),
        pyinf.rectangle_mesh((5e5 + 0.1, 6.3e6), (5e5 + 90, 6.3e6 + 70.7), h=7),
        *(zoo.unit_box(dimension, 0.3) for dimension in (1, 2, 3)),
    ],
    ids=repr,
)
def test_the_sides_of_a_box(mesh):
    assert len(mesh.tags) == 1 + 2 * mesh.points.shape[1]
    for name, x in zip("xyz", mesh.points.T, strict=False):
        assert_array_equal(mesh.tags[f"{name}min"], np.flatnonzero(x < x.min() + 1e-6))
        assert_array_equal(mesh.tags[f"{name}max"], np.flatnonzero(x > x.max() - 1e-6))


def test_rings_and_lines_are_tagged_in_order():
    line, holes = [(0.9, 0.1), (0.8, 0.9)], [SQUARE / 5 + 0.1, SQUARE / 5 + 0.4]
    shell = shapely.Polygon(SQUARE, holes[:1])
    mesh = pyinf.polygon_mesh(
        shell, holes[1:], h=0.05, lines=[line], points=shapely.Point(0.1, 0.9)
    )
    assert list(mesh.tags) == ["boundary", "shell", "hole0", "hole1", "line0", "points"]
    for name, corners in {"shell": SQUARE, "hole0": holes[0], "hole1": holes[1]}.items():
        ring = shapely.LinearRing(mesh.points[mesh.tags[name]])
        assert ring.hausdorff_distance(shapely.LinearRing(corners)) < 1e-12
    assert_allclose(mesh.points[mesh.tags["line0"]], np.linspace(*line, 17))


def test_two_data_are_joined_only_along_a_line():
    lines = [[(0.1, y), (0.9, y)] for y in (0.5, 0.51, 0.99)]
    mesh = pyinf.polygon_mesh(SQUARE, h=0.1, lines=lines, points=[(0.5, 0.2), (0.51, 0.2)])
    owner = np.full(len(mesh.points), -1)
    for k, name in enumerate(["shell", "line0", "line1", "line2", "points"]):
        owner[mesh.tags[name]] = k
    ends = np.sort(owner[np.stack([mesh.cells, np.roll(mesh.cells, 1, axis=1)], axis=-1)])
    given = ends[ends[..., 0] >= 0]
    assert (given[:, 0] == given[:, 1]).all()
    assert given.max() == 3


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"points": [(0.1, 0.1), (2, 0.5)]}, r"points\[1\] is \(2, 0.5\), outside"),
        ({"points": [(0.5, 0.5)]}, r"points\[0\] is \(0.5, 0.5\), outside"),
        ({"points": [(np.nan, 0.5)]}, r"points\[0\] is \(nan"),
        ({"lines": [SQUARE, [(0.1, 0.1), (0.1, 3)]]}, r"lines\[1\] goes outside .* \(0.1, 3\)"),
        ({"lines": [[(0.1, 0.5), (0.9, 0.5)]]}, r"lines\[0\] goes outside"),
        ({"lines": [(0.1, 0.1), (0.2, 0.2)]}, r"lines\[0\] is one point"),
    ],
)
def test_data_outside_is_refused_by_name(data, message):
    with pytest.raises(ValueError, match=message):
        pyinf.polygon_mesh(SQUARE, [SQUARE / 5 + 0.4], h=0.1, **data)


def test_tangled_data_is_meshed(run_with_wrapper):
    output = run_with_wrapper("""
        import numpy as np, pyinf, shapely
        rng, meshed = np.random.default_rng(0), 0
        turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
        for trial in range(120):
            origin, noise = [0, (5e5, 6.3e6)][trial % 2], [0, 1e-14, 1e-10, 1e-7][trial % 8 // 2]
            def placed(count):
                # On a coarse lattice, points repeat, and lines overlap and meet three at a time.
                spots = rng.integers(0, 5, (count, 2)) + noise * rng.normal(size=(count, 2))
                return 25 * spots.clip(0, 4) @ turn + origin
            shell = np.array([(0, 0), (100, 0), (100, 100), (0, 100)]) @ turn + origin
            points, lines = placed(6), [placed(rng.integers(1, 5)) for _ in range(4)]
            mesh = pyinf.polygon_mesh(shell, h=20, points=points, lines=lines)
            corners = mesh.points[mesh.cells]
            assert abs(np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() - 2e4) < 1e-3
            slack = 1e-7 if noise else 0
            assert np.abs(mesh.points[mesh.tags["points"]] - points).max() <= slack
            edges = np.stack([mesh.cells, np.roll(mesh.cells, 1, axis=1)], axis=-1).reshape(-1, 2)
            for k, line in enumerate(lines):
                nodes = mesh.tags[f"line{k}"]
                tagged = edges[np.isin(edges, nodes).all(axis=1)]
                chain = shapely.multilinestrings(mesh.points[tagged])
                drawn = shapely.union(chain, shapely.multipoints(mesh.points[nodes]))
                along = np.linspace(line, np.vstack([line[1:], line[-1:]]), 23).reshape(-1, 2)
                assert shapely.distance(shapely.points(along), drawn).max() < 1e-6
            meshed += 1
        print(meshed)
    """)
    assert output == "120\n"


def side_by_side(dimension, h, shift):
    one, other = zoo.unit_box(dimension, 0.5), zoo.unit_box(dimension, h)
    points = np.vstack([one.points, other.points + shift * np.eye(dimension)[0]])
    return points, np.vstack([one.cells, other.cells + len(one.points)])


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(("h", "shift"), [(0.5, 1), (0.2, 1), (0.5, 0.9)])
def test_seams_and_overlaps_warn_once(dimension, h, shift):
    with pytest.warns(UserWarning, match=r"seam at \((1|0.9)[,)].*merge their nodes") as caught:
        mesh = pyinf.Mesh(*side_by_side(dimension, h, shift))
    assert caught[0].filename == __file__
    assert pickle.loads(pickle.dumps(mesh)).h == mesh.h


def test_a_hanging_node_warns():
    points = [(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0.5)]
    with pytest.warns(UserWarning, match="seam.*hanging"):
        pyinf.Mesh(points, [[0, 1, 2], [0, 4, 3], [4, 2, 3]])


def test_a_fold_warns():
    grid = zoo.unit_box(2, 1 / 4)
    points = grid.points.copy()
    points[12] += 0.3
    with pytest.warns(UserWarning, match="folds over itself.*overlap"):
        pyinf.Mesh(points, grid.cells)


def test_a_gap_is_no_seam_and_a_slit_can_be_silenced():
    assert len(pyinf.Mesh(*side_by_side(2, 0.5, 1.001)).boundary_nodes) == 16
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the mesh has a seam")
        assert len(pyinf.Mesh(*side_by_side(2, 0.5, 1)).boundary_nodes) == 16
