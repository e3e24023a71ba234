"""Labels as people write them, and the many ways to say that a row has none."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pyinf.basics.arrays import Mask
from pyinf.basics.checks import as_array
from pyinf.basics.warn import warn


def read_labels(labels: ArrayLike) -> tuple[NDArray[Any], Mask]:
    """The labels, and which rows have one."""
    given = as_array(labels, "labels")
    if given.ndim != 1:
        raise ValueError(f"labels must have one entry a row, not shape {given.shape}")
    absent = np.zeros(len(given), dtype=bool)
    absent |= np.ma.getmaskarray(labels) if np.ma.isMaskedArray(labels) else False
    if given.dtype.kind in "OUST":
        absent = _absent_among_texts(given, absent)
    else:
        absent = _with_minus_one(given, absent | (given != given), given == -1)
    if given.dtype.kind == "u" and not absent.any():
        absent = given == (top := np.iinfo(given.dtype).max)
        if absent.any():
            warn(
                f"the label {top} is read as -1 cast to {given.dtype}, and so as unlabelled; if it "
                "is a class, convert labels with .astype(int)"
            )
    if absent.all():
        raise ValueError("labels has no label, as all are -1; give at least one")
    return given, ~absent


def _absent_among_texts(given: NDArray[Any], absent: Mask) -> Mask:
    """NumPy turns -1, NaN and None into text, in an array that has text."""
    items = given.tolist()
    words = np.array(
        [x.decode(errors="replace") if isinstance(x, bytes) else str(x) for x in items]
    )
    absent = absent | np.isin(words, ("nan", "<NA>")) | np.array([x is None for x in items], bool)
    absent = _with_minus_one(words, absent, np.isin(words, ("-1", "-1.0")))
    named_none, is_blank = (words == "None") & ~absent, (np.char.strip(words) == "") & ~absent
    if is_blank.any() and absent.any():
        warn("a blank label is read as a class, as other rows are marked unlabelled in another way")
    elif is_blank.any():
        return np.asarray(is_blank)
    if named_none.any() and not absent.any():
        warn(
            "the label 'None' is read as unlabelled; if it is a class, mark the unlabelled with -1"
        )
        return np.asarray(named_none)
    return absent


def _with_minus_one(given: NDArray[Any], absent: Mask, is_minus_one: Mask) -> Mask:
    """-1 is a class only where other rows are marked otherwise, and one other class is left."""
    if absent.any() and (is_minus_one & ~absent).any():
        if len(np.unique(given[~absent & ~is_minus_one])) <= 1:
            return absent
        warn(
            "labels has both -1 and NaN, None or masked entries, and all are read as unlabelled; "
            "if -1 is a class, rename it"
        )
    return absent | is_minus_one
