"""Put a finished dataset's files in their place, and harm no other dataset's."""

import filecmp
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import rasterio

from pyinf.basics.warn import warn
from pyinf.io.replacing import draft_beside, writable_target

# After a file's whole name, these belong to it, and would overrule a new one's contents.
_SIDECARS = ".aux.xml", ".ovr", ".msk", ".msk.ovr", ".ovr.aux.xml"
# These hold cells, or what was derived from them.
_DERIVED = ".aux", ".rrd", ".rde", ".ige", ".stx", ".sta", ".clr", ".ovr"
_LARGEST_HEADER = 2**20


@contextmanager
def staging(target: Path) -> Iterator[Path]:
    """Where OUT is to be written first: in an empty folder, within one that is free for drafts."""
    # On Windows, a file from a private folder stays private once it is moved out.
    (scratch := draft_beside(target)).mkdir(0o777 if sys.platform == "win32" else 0o700)
    try:
        (scratch / "new").mkdir()
        yield scratch / "new" / target.name
    finally:
        shutil.rmtree(scratch)


def require_room(folder: Path) -> None:
    """GDAL is silent when the disk fills as it closes a file. But then no byte more would fit."""
    for part in folder.rglob("*"):
        if part.is_file():
            size = part.stat().st_size
            with part.open("ab", buffering=0) as stream:
                stream.write(b"\0")
                stream.truncate(size)
                os.fsync(stream.fileno())


def publish(staged: Path, target: Path, *, overwrite: bool) -> None:
    parts = [part for part in staged.parent.iterdir() if part != staged]
    if any(part.is_dir() for part in parts):
        raise ValueError(f"{target} cannot be written: its format needs a folder; try .tif")
    # The same text serves both datasets.
    parts = [part for part in parts if not _are_alike(part, target.with_name(part.name))]
    going = _in_the_way(staged, target, {part.name for part in parts}, overwrite=overwrite)
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists; pass --overwrite to replace it")
    for part in *parts, staged:
        old = target.with_name(part.name)
        _inherit(old if old.exists() else target, part)
    aside = staged.parent.with_name("old")
    aside.mkdir()
    # The main file goes last, so that it never stands without its companions.
    moves = [(old, aside / old.name) for old in going]
    moves += [(part, target.with_name(part.name)) for part in (*parts, staged)]
    try:
        for start, end in moves:
            start.replace(end)
    except BaseException:
        for start, end in reversed(moves[:-1] if staged.exists() else []):
            if not start.exists():
                end.replace(start)
        raise


def _are_alike(new: Path, old: Path) -> bool:
    return old.is_file() and filecmp.cmp(new, old, shallow=False)


def _in_the_way(staged: Path, target: Path, names: set[str], *, overwrite: bool) -> list[Path]:
    """The old files that must go. It refuses if one is not OUT's own."""
    target = _as_listed(target)
    own, sidecars, names = (
        {_as_listed(target.with_name(name)).name for name in each}
        for each in (_files_of(target), [target.name + suffix for suffix in _SIDECARS], names)
    )
    stems = target.stem.lower(), target.name.lower()
    near = [
        path
        for path in target.parent.iterdir()
        if path != target and (path.stem.lower() in stems or path.name in names | sidecars)
    ]
    going = []
    for path in near:
        is_replaced = path.name in names
        if not is_replaced and staged.with_name(path.name).exists():
            continue
        if path.name in sidecars:
            going.append(path)
            continue
        is_stale = path.name in own and path.suffix.lower() in _DERIVED
        if not (is_replaced or is_stale or _misleads(path, staged)):
            continue
        owner = next((x for x in near if x != path and x.name not in own and _needs(x, path)), None)
        if owner or not overwrite:
            raise FileExistsError(
                f"{target.name} would {'replace' if is_replaced else 'be misread with'} "
                f"{path.name}, which "
                + (f"belongs to {owner.name}; choose another name for OUT" if owner else "exists")
                + ("" if owner else "; choose another name for OUT, or pass --overwrite")
            )
        writable_target(path)
        going.append(path)
    return going


def _as_listed(path: Path) -> Path:
    """With its folder's own spelling, which may differ on a disk that ignores case."""
    alike = [each for each in path.parent.iterdir() if each.name.lower() == path.name.lower()]
    return alike[0] if len(alike) == 1 and path.exists() else path


def _files_of(path: Path) -> set[str]:
    # GDAL's errors share no base but this.
    with suppress(Exception):
        if path.is_file():
            with rasterio.open(path) as file:
                return {Path(name).name for name in file.files}
    return set()


def _needs(dataset: Path, companion: Path) -> bool:
    if dataset.suffix.lower() == ".shp":
        return companion.suffix.lower() == ".prj"
    return companion.name in _files_of(dataset)


def _misleads(neighbour: Path, staged: Path) -> bool:
    """Whether the new file would read otherwise with this one beside it."""

    def reading() -> str:
        with suppress(Exception), rasterio.open(staged) as file:
            return repr((file.meta, file.scales, file.offsets, len(file.gcps[0])))
        return ""

    if not neighbour.is_file() or neighbour.stat().st_size > _LARGEST_HEADER:
        return False
    alone, copy = reading(), staged.with_name(neighbour.name)
    try:
        shutil.copyfile(neighbour, copy)
        return reading() != alone
    except PermissionError:
        return False
    finally:
        copy.unlink(missing_ok=True)


def _inherit(old: Path, new: Path) -> None:
    """The owner, the permissions and the extended attributes."""
    if not old.exists():
        return
    before, now = old.stat(), new.stat()
    if (before.st_uid, before.st_gid) != (now.st_uid, now.st_gid):
        try:
            os.chown(new, -1, before.st_gid)
            os.chown(new, before.st_uid, -1)
        except PermissionError:
            warn(f"{new.name} now has another owner or group, as the old one's could not be given")
    shutil.copystat(old, new)
    os.utime(new, ns=(now.st_atime_ns, now.st_mtime_ns))
