"""What every scheme has in common."""

import numpy as np
from numpy.typing import ArrayLike

from pyinf.basics.arrays import Mask, frozen
from pyinf.basics.checks import as_array, as_indices
from pyinf.schemes.skeleton import Skeleton


class Scheme:
    """The base of TwoScale, Meshless and Graph. It is not meant for other subclasses."""

    def __init__(self, skeleton: Skeleton) -> None:
        self._inner = skeleton

    @property
    def free(self) -> Mask:
        """True at the nodes where the equation holds, False where u = g."""
        return frozen(self._inner.arms.free())

    @property
    def nbytes(self) -> int:
        """The memory that the arms take."""
        return self._inner.arms.nbytes

    def _sizes(self) -> str:
        arms = self._inner.arms
        return f"{len(arms.order):,} nodes, {arms.rows:,} free, {arms.count:,} arms"


def as_fixed_mask(fixed: ArrayLike, count: int, *, may_be_empty: bool = False) -> Mask:
    given = as_array(fixed, "fixed")
    if given.dtype.kind in "iu" and given.size == count > 2 and np.isin(given, (0, 1)).all():
        raise ValueError("fixed looks like a mask of 0 and 1; convert it with .astype(bool)")
    if (
        given.dtype.kind in "iuf"
        and given.size == count > 2
        and -1 in given
        and len(np.unique(given)) < count
    ):
        raise ValueError(
            "fixed looks like one label a node, with -1 for the unlabelled; pass labels != -1"
        )
    mask = np.zeros(count, dtype=bool)
    mask[as_indices(given, count, "fixed")] = True
    if not (mask.any() or may_be_empty):
        raise ValueError(
            f"fixed selects no node, so no fixed node can be reached from any of the {count:,} "
            "free nodes; fix at least one, or pass unreachable='keep' for a problem with a "
            "reaction or in time"
        )
    return mask
