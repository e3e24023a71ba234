"""On a grid, many arms just touch a corner."""

import numpy as np
import pytest

import pyinf

LAYOUTS = {
    "a wall's corner": (2, lambda x, y: (x > 0.999) | (y > 0.999)),
    "a fixed corner": (2, lambda x, y: (x > 0.499) & (y > 0.499) | (x < 0.001)),
    "a line's end": (2, lambda x, y: (abs(x - 0.25) < 0.001) & (y < 0.501) | (x > 0.999)),
    "a wall's edge": (3, lambda x, y, z: (x > 0.999) | (y > 0.999)),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_rounding_does_not_decide_which_arms_pass(name):
    dimension, is_fixed = LAYOUTS[name]
    grid = pyinf.grid_mesh([0] * dimension, [1] * dimension, h=1 / 24 if dimension == 2 else 1 / 8)
    kept = grid.cells[(grid.points[grid.cells].mean(axis=1)[:, :2] < 0.5).any(axis=1)]
    used, cells = np.unique(kept, return_inverse=True)
    points, steps = grid.points[used], np.stack(np.indices([5] * dimension), axis=-1) - 2
    directions = steps[np.gcd.reduce(steps, axis=-1) == 1]

    def solved(scale, shift):
        mesh = pyinf.Mesh(points * scale + shift, cells.reshape(kept.shape))
        eps, fixed = 3.3 * mesh.h, is_fixed(*points.T)
        scheme = pyinf.TwoScale(mesh, eps=eps, directions=directions, fixed=fixed)
        return pyinf.solve(pyinf.Problem(scheme, np.sin(3 * points[:, 0]) + points[:, -1])).u

    plain = solved(1, 0)
    for other in (0.7, 0), (3.1, 17.3), (0.001, 0.3):
        assert np.abs(solved(*other) - plain).max() < 1e-6
