"""Write a file whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def writable_target(file: Path) -> Path:
    # Write through a symbolic link, not over it.
    target = file.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {file}: there is no folder {target.parent}")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise PermissionError(f"cannot write {file}: it is read-only, or not a regular file")
    return target


def draft_beside(target: Path) -> Path:
    return target.with_name(f".pyinf-{secrets.token_hex(8)}.tmp")


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """A path beside `file` that takes its place once it is complete."""
    target = writable_target(file)
    draft = draft_beside(target)
    try:
        yield draft
        with draft.open("r+b") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
