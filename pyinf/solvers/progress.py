"""Progress bars."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


@contextmanager
def falling_bar(title: str, goal: float, *, shown: bool) -> Iterator[Callable[[float, str], None]]:
    """Yield a function that takes the quantity and a note.

    The scale is logarithmic, from the first value given, and the bar never moves back.
    """
    if not shown:
        yield lambda value, note: None
        return
    from tqdm.auto import tqdm

    first = 0.0
    with tqdm(total=1.0, desc=title, bar_format=_FORMAT, miniters=0) as bar:

        def show(value: float, note: str) -> None:
            nonlocal first
            first = first or value
            done = 0.0
            if 0 < goal < first < math.inf:
                done = math.log(first / min(max(value, goal), first)) / math.log(first / goal)
            bar.set_postfix_str(note, refresh=False)
            bar.update(max(done - bar.n, 0))

        yield show
        bar.n = 1.0


@contextmanager
def counting_bar(title: str, total: int, *, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes how many more are done. Any thread may call it."""
    if not shown:
        yield lambda count: None
        return
    from tqdm.auto import tqdm

    lock = Lock()
    with tqdm(total=total, desc=title, bar_format=_FORMAT) as bar:

        def advance(count: int) -> None:
            with lock:
                bar.update(count)

        yield advance
