"""How time and memory grow from h = 2^-7 to h = 2^-9. Needs Linux or macOS."""

import math
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

from harness import duration, report, row, timed

import pyinf


class Cost(NamedTuple):
    nodes: int
    arms: int
    seconds: float
    peak_bytes: int
    error: float


def measure(h: float, eps: float, directions: int) -> Cost:
    case = pyinf.gallery.aronsson()
    mesh = case.domain(h=h)

    def build_and_solve() -> tuple[int, pyinf.Solution]:
        scheme = pyinf.TwoScale(mesh, eps=eps, directions=directions)
        return int(scheme.free.sum()), pyinf.solve(pyinf.Problem(scheme, case.g), tol=1e-7)

    (free, solution), seconds = timed(build_and_solve, repeats=1)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return Cost(len(mesh.points), free * directions, seconds, peak, case.error(solution))


def best_of_fresh_processes(h: float, eps: float, directions: int) -> Cost:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        costs = [pool.submit(measure, h, eps, directions).result() for _ in range(3)]
    cost = min(costs, key=lambda cost: cost.seconds)
    cost = cost._replace(peak_bytes=max(cost.peak_bytes for cost in costs))
    sizes = f"2^{math.log2(h):.0f}", f"{cost.nodes:,}", f"{cost.arms / 1e6:.1f} million"
    header = "h | Nodes | Arms | Time | Peak memory of the process"
    row(header, *sizes, duration(cost.seconds), f"{cost.peak_bytes / 1e6:,.0f} MB")
    return cost


def main() -> None:
    small = best_of_fresh_processes(2**-7, 2**-5, 14)
    large = best_of_fresh_processes(2**-9, 2**-6, 26)
    if not large.error < small.error:
        raise SystemExit("the error did not fall")
    growth = (large.seconds / large.arms) / (small.seconds / small.arms)
    report("growth of the time per arm", growth, at_most=2)
    budget = 36 * large.arms + 600 * large.nodes
    report("peak memory over 36 bytes an arm plus 600 a node", large.peak_bytes / budget, at_most=1)


if __name__ == "__main__":
    main()
