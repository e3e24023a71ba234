"""Free nodes from which no data can be reached."""

from dataclasses import replace
from typing import Literal, TypeVar

import numpy as np

from pyinf.basics.arrays import Indices, Mask
from pyinf.discrete.arms import Arms
from pyinf.schemes.skeleton import Skeleton

Unreachable = Literal["raise", "nan", "keep"]

_Skeleton = TypeVar("_Skeleton", bound=Skeleton)


def require_choice(unreachable: object, *, may_keep: bool = True) -> None:
    if (
        not isinstance(unreachable, str)
        or unreachable not in ("raise", "nan", "keep")[: 2 + may_keep]
    ):
        choices = "'raise' or 'nan'" + ", or 'keep'" * may_keep
        raise ValueError(f"unreachable must be {choices}, not {unreachable!r}")


def connected(skeleton: _Skeleton, unreachable: Unreachable, remedy: str) -> _Skeleton:
    """Refuse such nodes, keep them, or set them aside to copy a fixed node out of sight."""
    arms, unreached = skeleton.arms, np.empty(0, dtype=np.int64)
    while len(stranded := arms.stranded()):
        if unreachable == "keep":
            return replace(skeleton, arms=_with_loops(arms), has_loose_parts=True)
        if unreachable == "raise":
            raise ValueError(
                f"no fixed node can be reached from {len(stranded):,} of the free nodes, such as "
                f"{skeleton.describe(stranded[0])}, so nothing determines their values; to "
                f"connect them, {remedy}. Or pass unreachable='nan', or 'keep' for a problem "
                "with a reaction or in time"
            )
        is_aside = np.zeros(len(arms.order), dtype=bool)
        is_aside[arms.labels[stranded]] = True
        arms, unreached = _set_aside(arms.listed(), is_aside), np.union1d(unreached, stranded)
    return replace(skeleton, arms=arms, unreached=unreached) if len(unreached) else skeleton


def _with_loops(arms: Arms) -> Arms:
    """A row with no arm gets one to its own node."""
    counts = np.diff(arms.start)
    if counts.all():
        return arms
    arms, bare = arms.listed(), np.flatnonzero(counts == 0)
    places, reach = arms.start[bare], np.where(arms.reach > 0, arms.reach, 1.0)
    start = np.append(0, np.cumsum(counts.clip(min=1)))
    inverses = np.insert(arms.every_inverse_length(), places, 1 / reach[bare])
    return replace(
        arms,
        start=start,
        nodes=np.insert(arms.nodes, places, bare[:, None], axis=0),
        weights=np.insert(arms.weights, places, 0, axis=0),
        reach=reach,
        inverse_lengths=inverses[start[arms.even_rows] :],
    )


def _set_aside(arms: Arms, is_aside: Mask) -> Arms:
    """Arms to those nodes go too, as one-way edges may lead there."""
    rows = arms.owners()
    weights = np.column_stack([1 - arms.weights.sum(axis=1), arms.weights])
    kept = ~is_aside[rows] & ~(is_aside[arms.nodes] & (weights > 1e-12)).any(axis=1)
    counts: Indices = np.bincount(rows[kept], minlength=arms.rows)
    aside = np.flatnonzero(is_aside)
    places = (np.cumsum(counts) - counts)[aside]
    counts[aside] = 1
    start = np.append(0, np.cumsum(counts))

    reach = np.where(is_aside[: arms.rows] & (arms.reach == 0), 1.0, arms.reach)
    inverses = np.insert(arms.every_inverse_length()[kept], places, 1 / reach[aside])
    inverses = inverses[start[arms.even_rows] :]
    if counts.all():
        firsts = start[arms.even_rows : -1] - start[arms.even_rows]
        reach[arms.even_rows :] = 1 / np.minimum.reduceat(inverses, firsts)
    return replace(
        arms,
        start=start,
        nodes=np.insert(arms.nodes[kept], places, arms.rows, axis=0),
        weights=np.insert(arms.weights[kept], places, 0, axis=0),
        reach=reach,
        inverse_lengths=inverses,
        copying_rows=np.union1d(arms.copying_rows, aside),
    )
