"""The limits that Linux's control groups put on this process, as under Docker or Slurm."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_limits(process: Path = _PROCESS) -> Iterator[int]:
    """In bytes."""
    for folder in _folders("memory", process):
        for name in "memory.max", "memory.limit_in_bytes":
            # No limit is written as "max".
            with suppress(ValueError, OSError):
                yield int((folder / name).read_text())


def cpu_quotas(process: Path = _PROCESS) -> Iterator[float]:
    """In cores."""
    for folder in _folders("cpu", process):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(ValueError, OSError):
                quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
                if quota > 0:
                    yield quota / period


def _folders(controller: str, process: Path) -> Iterator[Path]:
    """The process's own group and all above it, since each one's limit holds."""
    try:
        groups = [line.split(":", 2) for line in _lines(process / "cgroup")]
        mounts = [line.split() for line in _lines(process / "mountinfo") if " - cgroup" in line]
    except OSError:
        return
    for _, controllers, group in groups:
        # Version 2 has one tree, and names no controllers.
        if controllers and controller not in controllers.split(","):
            continue
        for mount in mounts:
            root, place, kind, options = mount[3], Path(mount[4]), mount[-3], mount[-1].split(",")
            if controller in options if controllers else kind == "cgroup2":
                path = PurePosixPath(group)
                below = path.relative_to(root) if path.is_relative_to(root) else PurePosixPath()
                yield from (place / part for part in (below, *below.parents))


def _lines(file: Path) -> list[str]:
    return file.read_text(errors="surrogateescape").splitlines()
