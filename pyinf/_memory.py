"""Refuse work that cannot fit in memory, before the system kills the process for it."""

import os
from contextlib import suppress
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 2**36


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more than fits. Callers may catch it as either kind."""


def memory_limit() -> int:
    """The machine's memory in bytes, or its container's if that is less."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits, default=_ASSUMED_BYTES)


def require_memory(size: float, what: str, remedy: str) -> None:
    # The rest is for the caller's own data and for the system.
    allowed = 0.75 * memory_limit()
    if size > allowed:
        raise TooLargeError(
            f"{what} needs about {size / 2**30:,.1f} GiB of memory, and the limit on this "
            f"machine is {allowed / 2**30:,.1f} GiB; {remedy}"
        )
