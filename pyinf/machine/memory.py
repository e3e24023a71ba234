"""Refuse work that cannot fit in memory, before the system kills the process for it."""

import os
from functools import cache

from pyinf.machine.cgroups import memory_limits


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more than fits. Callers may catch it as either kind."""


@cache
def memory_limit() -> int:
    """The machine's memory in bytes, or that of its container or job if less."""
    if hasattr(os, "sysconf"):
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    else:
        # A dependency on Windows only.
        from psutil import virtual_memory

        physical = virtual_memory().total
    return min([physical, *memory_limits()])


def require_memory(size: float, what: str, remedy: str) -> None:
    # The rest is for the caller's own data and for the system.
    allowed = 0.75 * memory_limit()
    if size > allowed:
        raise TooLargeError(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory, and the limit on this "
            f"machine is {allowed / 2**30:,.1f} GiB; {remedy}"
        )
