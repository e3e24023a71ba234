"""Extend three measurements over a knotted tube, with a stray piece that no data reaches.

Argument: how many rings of nodes the tube has.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import pyinf

PROBES = [(2.6, 1.5, 0.52), (0, -3, 0.5), (-2.6, 1.5, 0.54)]


def knot(rings: int) -> pyinf.Mesh:
    """A tube round a trefoil. Its strands pass close by, but data travels only along it."""
    around = rings // 12
    t = np.linspace(0, 2 * np.pi, rings, endpoint=False)[:, None]
    spine = np.hstack(
        [np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t), -np.sin(3 * t)]
    )
    ahead = np.roll(spine, -1, axis=0) - np.roll(spine, 1, axis=0)
    sideways = np.cross(ahead, [0, 0, 1])
    frame = [v / np.linalg.norm(v, axis=1)[:, None] for v in (sideways, np.cross(ahead, sideways))]
    angles = np.linspace(0, 2 * np.pi, around, endpoint=False)[:, None, None]
    points = spine + 0.45 * (np.cos(angles) * frame[0] + np.sin(angles) * frame[1])

    a = np.arange(around * rings).reshape(around, rings)
    b, d = np.roll(a, -1, axis=0), np.roll(a, -1, axis=1)
    c = np.roll(b, -1, axis=1)
    cells = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    stray = pyinf.sphere_mesh(h=0.15, radius=0.4)
    return pyinf.Mesh(
        np.vstack([points.reshape(-1, 3), stray.points + np.array([2.6, 2.6, 0])]),
        np.vstack([cells, a.size + stray.cells]),
    )


def main(rings: int = 480) -> None:
    # The probes were surveyed roughly, so they hover just above the tube.
    mesh = knot(rings).with_points(PROBES, tag="probes")
    gaps = np.linalg.norm(mesh.points[mesh.tags["probes"]] - PROBES, axis=1)
    print(f"the probes are up to {gaps.max():.2f} off the surface")
    scheme = pyinf.TwoScale(mesh, fixed="probes", unreachable="nan")
    solution = pyinf.solve(pyinf.Problem(scheme, {"probes": [0, 1, 0.3]}))
    print(scheme.mesh, solution, sep="\n")
    print(f"{np.isnan(solution.u).sum()} nodes are out of reach")

    ax = pyinf.plot.solution(solution, fixed=True)
    ax.view_init(elev=65)
    plt.savefig("surface.png")
    print("saved surface.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
