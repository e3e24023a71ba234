"""A bar that follows the residual down to the tolerance."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyinf._arrays import Floats
from pyinf.solvers.monitor import Monitor

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


@contextmanager
def residual_bar(method: str, first: float, monitor: Monitor) -> Iterator[Callable[[Floats], None]]:
    """Yield an observer. The bar's scale is logarithmic, and it never moves back."""
    from tqdm.auto import tqdm

    with tqdm(total=1.0, desc=method, bar_format=_FORMAT, miniters=0) as bar:

        def observe(_: Floats) -> None:
            residual = monitor.history[-1].residual
            clipped = min(max(residual, monitor.tol), first)
            done = math.log(first / clipped) / math.log(first / monitor.tol)
            bar.set_postfix_str(f"residual {residual:.1e}, tol {monitor.tol:.1e}", refresh=False)
            bar.update(max(done - bar.n, 0))

        yield observe
        bar.n = 1.0
