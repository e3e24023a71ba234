"""The files that a mesh file names. meshio reads a clean copy, which must still find them."""

import re
import shutil
from contextlib import suppress
from pathlib import Path
from xml.sax.saxutils import escape, unescape

MOST_FILES = 1000

_HEAVY_DATA = re.compile(r"""(<DataItem[^>]*Format=["'](HDF|Binary)["'][^>]*>)([^<]+)""")


def companion(name: str, *folders: Path) -> Path:
    paths = [folder / name.strip().strip('"').replace("\\", "/") for folder in folders]
    for path in paths:
        # A file from Windows may spell its companion in another case.
        alike = (f for f in path.parent.glob("*") if f.name.lower() == path.name.lower())
        if (found := path if path.is_file() else next(alike, path)).is_file():
            return found
    raise ValueError(f"it refers to {paths[0]}, which is missing")


class HeavyData:
    """Brings the files that XDMF names from the mesh's own folder into a scratch one."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder, self._scratch = folder, scratch
        self._links: dict[Path, Path] = {}
        self.size = 0  # of the files brought along, in bytes

    def brought_along(self, text: str) -> str:
        """The text, with its references changed to suit."""
        return _HEAVY_DATA.sub(self._relinked, text)

    def _relinked(self, match: re.Match[str]) -> str:
        name, inside = unescape(match[3].strip()), ""
        if match[2] == "HDF":
            name, _, inside = name.rpartition(":")
        other = companion(name, self._folder)
        if other not in self._links:
            if len(self._links) == MOST_FILES:
                raise ValueError(
                    f"it refers to over {MOST_FILES:,} other files, which is the limit"
                )
            link = self._links[other] = self._scratch / f"companion{len(self._links)}{other.suffix}"
            self.size += other.stat().st_size
            with suppress(OSError):
                link.symlink_to(other)
            # Windows may refuse to link, and Wine only pretends to.
            if not link.exists():
                shutil.copyfile(other, link)
        link = self._links[other]
        return match[1] + escape(f"{link.name}:{inside}" if inside else str(link))
