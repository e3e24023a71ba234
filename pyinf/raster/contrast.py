"""The default `contrast`: 1/255 of the guide's range, without its stray values."""

from collections import Counter
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pyinf.basics.markers import is_usual
from pyinf.raster.markers import Markers

# Two may be dropped at each end, as where inf's stand-in and a marker both occur.
_ENDS_KEPT = 3
# So few cells of one value are strays, in a guide of at least the second size.
_FEW, _LEAST_SIZE = 4, 100


def extreme_values(guide: NDArray[Any], markers: Markers) -> Counter[float]:
    """The few least and greatest values, with their counts. Those of chunks may be added."""
    data = np.ma.getdata(guide)
    gone = np.ma.getmaskarray(guide) | ~np.isfinite(data) | markers.found_in(data)
    left, counts = data[~gone], Counter[float]()
    for _ in range(_ENDS_KEPT):
        if not left.size:
            break
        at_least, at_most = left == left.min(), left == left.max()
        for found in at_least, at_most:
            counts[float(left[found.argmax()])] = int(np.count_nonzero(found))
        left = left[~(at_least | at_most)]
    return counts


def default_contrast(parts: list[Counter[float]], shape: tuple[int, ...]) -> float:
    """A stray is a usual marker, or is rare, and lies farther from the rest than their range."""
    counts = sum(parts, Counter[float]())
    values, few = sorted(counts), _FEW * shape[-1] * (np.prod(shape[:-1]) >= _LEAST_SIZE)
    for below, above in sorted(product(range(_ENDS_KEPT), repeat=2), key=sum, reverse=True):
        if len(kept := values[below : max(len(values) - above, 0)]) > 1:
            low, high = kept[0], kept[-1]
            if all(
                max(low - value, value - high) > high - low
                and (counts[value] <= few or is_usual(value))
                for value in values[:below] + values[len(values) - above :]
            ):
                return (high - low) / 255
    return 1.0
