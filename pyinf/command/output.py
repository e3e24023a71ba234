"""From a draft to a staged file that is known to hold what was promised."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from pyinf.basics.warn import warn
from pyinf.command.checking import KNOWN_CELLS, Promised, read_back
from pyinf.command.contents import tables_of, write_tables
from pyinf.command.draft import drafted, profile_of, with_options
from pyinf.command.formats import CannotWrite, Options, attempts, convert
from pyinf.command.merging import Merger
from pyinf.command.publishing import require_room
from pyinf.command.source import Bands
from pyinf.command.traits import Loss
from pyinf.raster.settings import Settings
from pyinf.raster.survey import Layers

_GDAL_ERRORS = RasterioError, CPLE_BaseError, SystemError


@dataclass(frozen=True)
class Output:
    """`path` is OUT as the user named it, and `options` are those of --co."""

    path: Path
    staged: Path
    driver: str
    options: Options
    in_place: bool

    @contextmanager
    def written(self, layers: Layers, settings: Settings) -> Iterator[Merger]:
        """The caller fills the merger's windows. Then the file is finished and checked."""
        bands: Bands = layers.values
        is_kept = self.driver in ("GTiff", "COG") and "COMPRESS" not in self.options
        # With no extension, so that a killed run leaves nothing that looks finished.
        profile, draft = profile_of(bands, is_kept=is_kept), self.staged.parent.with_name("draft")
        if self.driver == "GTiff":
            profile = with_options(profile, self.options)
        has_classes, for_text = settings.method == "nearest", self.driver == "AAIGrid"
        with self._naming_a_full_disk(), self._complaints() as complaints:
            with drafted(draft, bands, profile, has_classes=has_classes) as file:
                self._refuse(complaints)
                yield (merger := Merger(layers, settings.markers.numbers, file, for_text=for_text))
            if tables := tables_of(bands.file):
                write_tables(tables, draft)
            for options in attempts(self.driver, bands.file, profile, self.options):
                losses = self._finish(draft, options, bands, merger.promised)
                self._refuse(complaints)
                if (Loss.WRONG, KNOWN_CELLS) not in losses:
                    break
        self._judge(losses)

    def _finish(
        self, draft: Path, options: Options, bands: Bands, promised: Promised
    ) -> list[tuple[Loss, str]]:
        try:
            if self.driver == "GTiff":
                for part in [*draft.parent.glob("draft*")]:
                    part.rename(f"{self.staged}{part.name.removeprefix('draft')}")
            else:
                convert(draft, self.staged, self.driver, options, bands.file)
        except _GDAL_ERRORS as error:
            raise CannotWrite(self.path, self.driver, self._unstaged(error)) from None
        require_room(self.staged.parents[1])
        try:
            return read_back(self.staged, bands, promised)
        except _GDAL_ERRORS as error:
            reason = f"GDAL could not read it back under this name ({self._unstaged(error)})"
            raise CannotWrite(self.path, self.driver, reason) from None

    def _judge(self, losses: list[tuple[Loss, str]]) -> None:
        if self.driver == "JPEG":
            # Whoever asks for a JPEG expects that.
            losses = [(Loss.SERIOUS if "cells" in what else kind, what) for kind, what in losses]
        unbearable = (Loss.WRONG, Loss.SERIOUS) if self.in_place else (Loss.WRONG,)
        if grave := [what for kind, what in losses if kind in unbearable]:
            raise CannotWrite(self.path, self.driver, f"it would not keep {', nor '.join(grave)}")
        if losses:
            lost = ", nor ".join(dict.fromkeys(what for _, what in losses))
            warn(f"the {self.driver} format does not keep {lost}")

    def _unstaged(self, error: BaseException) -> str:
        text = str(error.__cause__ if "previous exception" in str(error) else error)
        return text.replace(str(self.staged), self.staged.name)

    @contextmanager
    def _naming_a_full_disk(self) -> Iterator[None]:
        """That is the likeliest cause of any other failure here."""
        try:
            try:
                yield
            except Exception:
                require_room(self.staged.parents[1])
                raise
        except OSError as error:
            if error.errno is None:
                raise
            raise OSError(f"cannot write {self.path}: {error.strerror}") from None

    @contextmanager
    def _complaints(self) -> Iterator[list[str]]:
        """GDAL only logs a creation option that it does not know, and goes on."""
        found: list[str] = []
        keys = [*self.options]

        class Listener(logging.Handler):
            def emit(self, record: logging.LogRecord) -> None:
                text = record.getMessage()
                if "creation option" in text and any(key in text.upper() for key in keys):
                    found.append(text.split(" in ", 1)[-1])

        logger, listener = logging.getLogger("rasterio"), Listener(logging.WARNING)
        logger.addHandler(listener)
        try:
            yield found
        finally:
            logger.removeHandler(listener)

    def _refuse(self, complaints: list[str]) -> None:
        if complaints:
            raise ValueError(f"--co: {complaints[0]}")
