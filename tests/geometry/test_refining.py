import pickle

import numpy as np
import pytest
import zoo
from numpy.testing import assert_array_equal

import pyinf
from pyinf.adaptive.inputs import Inputs
from pyinf.geometry.refine import LayoutEdges
from pyinf.machine.threads import ALONE

# Two physical points on one edge, and a line that bends round one triangle.
WELLS = """$MeshFormat\n2.2 0 8\n$EndMeshFormat
$PhysicalNames\n2\n0 1 "wells"\n1 2 "bend"\n$EndPhysicalNames
$Nodes\n7\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0.4 0.4 0\n6 0.6 0.4 0\n7 0.5 0.7 0\n$EndNodes
$Elements\n12\n1 15 2 1 1 5\n2 15 2 1 2 6\n3 1 2 2 1 5 7\n4 1 2 2 1 7 6
5 2 2 0 1 1 2 5\n6 2 2 0 1 2 6 5\n7 2 2 0 1 2 3 6\n8 2 2 0 1 3 7 6\n9 2 2 0 1 3 4 7
10 2 2 0 1 4 5 7\n11 2 2 0 1 4 1 5\n12 2 2 0 1 5 6 7\n$EndElements
"""


def refined(mesh, rounds, share, fixed=None):
    inputs, rng = Inputs.checked(mesh, fixed, 0, 0, None, None), np.random.default_rng(0)
    for _ in range(rounds):
        edges = LayoutEdges(inputs.mesh._inner)
        marked = edges.around(1.0 * (rng.random(len(edges.points)) < share)) | (share == 1)
        inputs = inputs.refined(edges, marked, ALONE)[0]
    return inputs


@pytest.fixture
def wells(tmp_path):
    (tmp_path / "wells.msh").write_text(WELLS)
    return pyinf.read_mesh(tmp_path / "wells.msh")


@pytest.mark.parametrize("share", [0.2, 1])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_cells_conform_and_keep_their_shape_and_sides_keep_their_tags(dimension, share):
    coarse = zoo.unit_box(dimension, 1 / 2)
    mesh = refined(coarse, 3 if share == 1 else 5, share).mesh
    assert len(mesh.points) > len(coarse.points)
    edges = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    volumes = np.abs(np.linalg.det(edges))
    assert volumes.sum() == pytest.approx([1, 2, 6][dimension - 1])
    assert (volumes > 0.005 * np.linalg.norm(edges, axis=2).max(axis=1) ** dimension).all()
    # A hanging node would show as boundary inside the box.
    on_a_side = ((mesh.points == 0) | (mesh.points == 1)).any(axis=1)
    assert_array_equal(mesh.boundary_nodes, np.flatnonzero(on_a_side))
    assert_array_equal(np.sort(mesh.tags["boundary"]), mesh.boundary_nodes)
    assert_array_equal(np.sort(mesh.tags["xmax"]), np.flatnonzero(mesh.points[:, 0] == 1))


def test_points_stay_points_and_a_line_cuts_no_corner(wells):
    mesh = refined(pickle.loads(pickle.dumps(wells)), 3, 1).mesh
    assert_array_equal(mesh.tags["wells"], [4, 5])
    x, y = mesh.points[mesh.tags["bend"]].T
    assert len(x) == 17
    assert np.abs(y - 0.7 + 3 * np.abs(x - 0.5)).max() < 1e-12


@pytest.mark.parametrize("fixed", [["boundary", "wells"], range(6)], ids=["names", "indices"])
def test_two_wells_do_not_become_a_trench(wells, fixed):
    solution = pyinf.solve_adaptive(wells, [0, 0, 0, 0, 1, 1, np.nan], fixed=fixed, error=1e-2)
    assert len(solution.problem.scheme.mesh.tags["wells"]) == 2
    assert solution([0.5, 0.4]) < 0.9
