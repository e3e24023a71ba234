"""Extend each column of a survey over its mesh."""

import numpy as np
from scipy.spatial import KDTree

from pyinf.basics.arrays import Floats, Labels, Mask, format_point
from pyinf.basics.warn import warn
from pyinf.machine.threads import Team, slices
from pyinf.problem import Problem
from pyinf.scattered.survey import Survey
from pyinf.schemes.graded import Graded
from pyinf.schemes.metric import Metric
from pyinf.solvers.progress import counting_bar
from pyinf.solvers.solve import solve


def extended(
    survey: Survey, metric: Metric | None, p: float, threads: int | None, progress: bool
) -> Floats:
    """A row for each column. Those with the same samples share a scheme."""
    mesh, columns = survey.mesh, survey.given.T.copy()
    parts = np.empty_like(mesh._inner.parts)
    parts[mesh._inner.node_order] = mesh._inner.parts
    alike: dict[bytes, list[Floats]] = {}
    for column in columns:
        alike.setdefault(np.packbits(np.isnan(column)).tobytes(), []).append(column)
    is_alone = len(columns) == 1
    with (
        Team(threads) as team,
        counting_bar("columns", len(columns), shown=progress and not is_alone) as advance,
    ):
        for group in alike.values():
            fixed = ~np.isnan(group[0])
            if not (lacks := ~np.isin(parts, parts[fixed], kind="table")).all():
                scheme = Graded(mesh, fixed, lacks, team.size, metric)
                # One column for each thread is faster than all the threads for each column.
                for batch in slices(0, len(group), team.size):
                    _solve(scheme, group[batch], lacks, p, team, progress and is_alone)
                    advance(len(group[batch]))
    if survey.gap:
        _fill_slivers(survey, parts, columns)
    if (is_bare := np.isnan(columns).any(axis=0)).any():
        warn(
            f"{len(np.unique(parts[is_bare])):,} of the domain's parts have no sample"
            f"{' in some column' * (len(alike) > 1)}, such as that at "
            f"{format_point(mesh.points[is_bare.argmax()])}, so the value there is NaN"
        )
    return columns


def _solve(
    scheme: Graded, columns: list[Floats], lacks: Mask, p: float, team: Team, progress: bool
) -> None:
    """In place."""
    problems = [Problem(scheme, np.where(lacks, np.nanmin(x), x), p=p) for x in columns]
    threads = team.size // len(columns)
    solutions = team.map(lambda x: solve(x, threads=threads, progress=progress), problems)
    for column, solution in zip(columns, solutions, strict=True):
        column[~lacks] = solution.u[~lacks]


def _fill_slivers(survey: Survey, parts: Labels, columns: Floats) -> None:
    """A hairline between two barriers has no sample of its own, and takes the nearest value."""
    mesh, layout, count = survey.mesh, survey.mesh._inner, parts.max() + 1
    sides = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    areas = np.bincount(parts[mesh.cells[:, 0]], np.abs(np.linalg.det(sides)) / 2, count)
    lengths = np.hypot(*np.diff(layout.points[layout.facets], axis=1)[:, 0].T)
    perimeters = np.bincount(layout.parts[layout.facets[:, 0]], lengths, count)
    is_thin = (areas < survey.gap * perimeters)[parts]
    for column in columns:
        rim = mesh.boundary_nodes[~np.isnan(column[mesh.boundary_nodes])]
        if len(thin := np.flatnonzero(is_thin & np.isnan(column))) and len(rim):
            distances, nearest = KDTree(mesh.points[rim]).query(mesh.points[thin])
            column[thin] = np.where(distances <= mesh.h_max, column[rim[nearest]], np.nan)
