"""Measure how the error falls with the mesh size."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from time import perf_counter
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from pyinf.analysis.table import Record, format_table
from pyinf.basics.arrays import Floats, Mask
from pyinf.basics.checks import as_count, as_length, as_positive
from pyinf.gallery import Case
from pyinf.geometry.mesh import Mesh
from pyinf.plot._axes import literal, plane_axes
from pyinf.schemes.meshless import Meshless
from pyinf.schemes.two_scale import BoundaryTreatment, TwoScale
from pyinf.sharpening.scheme import CubicReader
from pyinf.sharpening.sharpen import sharpen as sharpen_solution
from pyinf.solvers.evolve import evolve
from pyinf.solvers.solve import require_method, solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Beta = float | Literal["homogeneous", "inhomogeneous"]

# Differences that hardly fall would stand for errors without bound.
_LEAST_ORDER = 1 / 3
_MUCH_FINER = 4

_COLUMNS = {
    "h": ".4g",
    "eps": ".4g",
    "directions": "d",
    "nodes": ",",
    "iterations": ",",
    "seconds": ".2f",
    "error": ".3e",
    "order": ".2f",
}


@dataclass(frozen=True, repr=False, kw_only=True)
class ConvergenceStudy:
    """The result of `convergence_study`. It prints as a table.

    Attributes
    ----------
    name : str
    records : list of dict
        From coarse to fine: `h`, `eps`, `directions`, `nodes`, `iterations`, `seconds`, the
        largest `error` at a node, and the `order` since the previous mesh. NaN marks no value.
    """

    name: str
    records: list[Record]

    @property
    def hs(self) -> Floats:
        return np.array([record["h"] for record in self.records])

    @property
    def errors(self) -> Floats:
        return np.array([record["error"] for record in self.records])

    def fitted_order(self, *, finest: int | None = None) -> float:
        """The least-squares order over all the meshes with an error, or over the `finest` few."""
        measured = np.flatnonzero(self.errors > 0)
        if finest is not None:
            measured = measured[-as_count(finest, "finest", least=2) :]
        if len(measured) < 2:
            return math.nan
        return float(np.polyfit(np.log(self.hs[measured]), np.log(self.errors[measured]), 1)[0])

    def plot(self, *, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
        """Plot the error against h on logarithmic axes."""
        ax = plane_axes(ax)
        if label is None:
            label = f"{literal(self.name)}: order {self.fitted_order():.2f}"
        ax.plot(self.hs, self.errors, marker="o", label=label)
        ax.set_xscale("log", base=2)
        ax.set(yscale="log", xlabel="h", ylabel="largest error")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        table = format_table(self.records, _COLUMNS)
        return f"{table}\nleast-squares order: {self.fitted_order():.2f}"


class _Level(NamedTuple):
    record: Record
    # Only without an exact solution: the mesh or cloud, u, and which nodes are fixed. The arms
    # would be too large to send between processes.
    answer: tuple[Any, Floats, Mask] | None


def convergence_study(
    case: Case,
    hs: Iterable[float],
    *,
    beta: Beta | None = None,
    alpha: float = 1.0,
    eps_factor: float | None = None,
    theta_factor: float | None = None,
    boundary: BoundaryTreatment = "cut",
    method: str = "auto",
    sharpen: bool = False,
    tol: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> ConvergenceStudy:
    """Solve a case on each mesh size, and measure the errors and their order.

    Parameters
    ----------
    case : gallery.Case
        Without an exact solution, a mesh's error is its difference from the next finer one, scaled
        up by Richardson's rule. If the last h is at most a quarter of the others, they are all
        compared with that. If its `domain` gives points, each is solved by `Meshless`, which has
        no theta. A flow takes steps of at most eps² / 4.
    hs : iterable of float
    beta : float, "homogeneous" or "inhomogeneous", optional
        Take eps = eps_factor h^beta and theta = theta_factor h / eps, as in the paper; both
        factors default to 1. The names choose beta by its corollaries for f = 0 and for f of one
        sign: 1 / (2 + 2 alpha) and alpha / (2 + alpha). Without `beta`, TwoScale's defaults hold.
    alpha : float
        The solution's Hölder exponent, for those two names.
    boundary, method, tol, threads
        As for `TwoScale` and `solve`.
    sharpen : bool
        Sharpen each solution, and measure that. Its time counts too.
    executor : concurrent.futures.Executor, optional
        Runs the meshes side by side.
    progress : bool
        Show a bar that counts the meshes.
    """
    from tqdm.auto import tqdm

    if not isinstance(case, Case):
        raise TypeError(f"case must be a gallery.Case, such as gallery.aronsson(), not {case!r}")
    require_method(method)
    if case.time is not None and (method != "auto" or tol is not None):
        raise ValueError("a flow's steps take the default method and tol; leave those out")
    sizes = sorted({as_length(h, "each of hs") for h in hs}, reverse=True)
    if len(sizes) < 2:
        raise ValueError("hs must hold at least two different mesh sizes")
    scales = _scaling(beta, alpha, eps_factor, theta_factor)
    options = {"method": method, "tol": tol, "threads": threads}
    jobs = [partial(_solve_level, case, h, boundary, *scales(h), sharpen, options) for h in sizes]

    finished = tqdm(_run(jobs, executor), case.name, len(jobs), unit="mesh", disable=not progress)
    levels = sorted(finished, key=lambda level: -level.record["h"])
    records = [level.record for level in levels]
    if case.exact is None:
        # Against a finest mesh that is hardly finer, the last errors would be far too small.
        finer = levels[1:] if sizes[-2] < _MUCH_FINER * sizes[-1] else levels[-1:] * len(sizes[1:])
        hs = np.array([level.record["h"] for level in finer])
        differences = [
            _difference(case, coarse, fine, sharpen, scales(h)[0])
            for coarse, fine, h in zip(levels, finer, hs, strict=False)
        ]
        errors = _errors_from(np.array(differences), np.array(sizes[:-1]), hs)
        for record, error in zip(records, errors.tolist(), strict=False):
            record["error"] = error
    for last, this in pairwise(records):
        if last["error"] > 0 and this["error"] > 0:
            this["order"] = math.log(last["error"] / this["error"], last["h"] / this["h"])
    return ConvergenceStudy(name=case.name, records=records)


def _difference(
    case: Case, coarse: _Level, fine: _Level, sharpened: bool, eps: float | None
) -> float:
    """The largest, at the coarser one's nodes."""
    assert coarse.answer is not None
    assert fine.answer is not None
    (domain, u, _), (finer, fine_u, fixed) = coarse.answer, fine.answer
    between: Callable[[Floats, Floats], Floats]
    if isinstance(finer, Mesh):
        between = CubicReader(finer, fixed).values if sharpened else finer.interpolate
    else:
        cloud = replace(case, domain=lambda h: finer).problem(0, eps=eps)
        between = partial(cloud.scheme._inner.values_at, cloud._inner)
    points = domain.points if isinstance(domain, Mesh) else domain
    return float(np.nanmax(np.abs(between(fine_u, points) - u)))


def _errors_from(differences: Floats, hs: Floats, finer: Floats) -> Floats:
    """If the error is C h^k, the meshes h and h' differ by that times 1 - (h' / h)^k.

    k is the order that this makes true of the errors. With one difference
    there is no order, and it stands as it is.
    """
    errors = differences
    if np.count_nonzero(measured := differences > 0) > 1:
        for _ in range(20):
            order = np.polyfit(np.log(hs[measured]), np.log(errors[measured]), 1)[0]
            errors = differences / (1 - (finer / hs) ** max(order, _LEAST_ORDER))
    return errors


def _scaling(
    beta: Beta | None, alpha: float, eps_factor: float | None, theta_factor: float | None
) -> Callable[[float], tuple[float | None, float | None]]:
    """The map from h to eps and theta."""
    if beta is None:
        if eps_factor is not None or theta_factor is not None:
            raise ValueError("eps_factor and theta_factor scale h**beta; give beta too")
        return lambda _: (None, None)
    if as_positive(alpha, "alpha") > 1:
        raise ValueError(f"alpha is a Hölder exponent, at most 1, not {alpha!r}")
    named = {"homogeneous": 1 / (2 + 2 * alpha), "inhomogeneous": alpha / (2 + alpha)}
    power = named.get(beta, math.nan) if isinstance(beta, str) else float(beta)
    if not 0 <= power <= 1:
        raise ValueError(f"beta must be from 0 to 1, or one of {list(named)}, not {beta!r}")
    c_eps = 1.0 if eps_factor is None else as_positive(eps_factor, "eps_factor")
    c_theta = 1.0 if theta_factor is None else as_positive(theta_factor, "theta_factor")
    return lambda h: (c_eps * h**power, c_theta * h / (c_eps * h**power))


def _run(jobs: list[partial[_Level]], executor: Executor | None) -> Iterator[_Level]:
    if executor is None:
        yield from (job() for job in jobs)
        return
    # The finest mesh takes longest, so it starts first.
    futures = [executor.submit(job) for job in reversed(jobs)]
    try:
        yield from (future.result() for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


def _solve_level(
    case: Case,
    h: float,
    boundary: BoundaryTreatment,
    eps: float | None,
    theta: float | None,
    sharpened: bool,
    options: dict[str, Any],
) -> _Level:
    started = perf_counter()
    domain, threads = case.domain(h=h), options["threads"]
    settings: dict[str, Any] = {"eps": eps}
    if isinstance(domain, Mesh):
        settings |= {"theta": theta, "boundary": boundary, "threads": threads}
    elif boundary != "cut":
        raise ValueError("a cloud has no boundary to make a strip of; give the strip as case.fixed")
    problem = replace(case, domain=lambda h: domain).problem(h, **settings)
    scheme = problem.scheme
    assert isinstance(scheme, TwoScale | Meshless)
    if case.initial is None or case.time is None:
        solution = solve(problem, **options)
    else:
        (solution,) = evolve(
            problem, case.initial, case.time, dt=scheme.eps**2 / 4, threads=threads
        )
    if sharpened:
        solution = sharpen_solution(solution, threads=threads)
    record = {
        "h": h,
        "eps": scheme.eps,
        "directions": len(scheme.directions) if isinstance(scheme, TwoScale) else math.nan,
        "nodes": len(solution.u),
        "iterations": solution.iterations,
        "seconds": perf_counter() - started,
        "error": math.nan if case.exact is None else case.error(solution),
        "order": math.nan,
    }
    return _Level(record, (domain, solution.u, ~scheme.free) if case.exact is None else None)
