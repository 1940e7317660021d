"""Leaving out the variables that cannot be read, so that they do not block a whole workspace."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from napari_pai.io.contents import TooDeep
from napari_pai.io.damage import DamagedFile, reading
from napari_pai.model.notes import Note


class Skipped(dict[str, Note]):
    """The note on each such variable. Limits on memory still refuse the file."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextlib.contextmanager
    def attempt(self, name: str) -> Iterator[None]:
        try:
            with reading(self.path):
                yield
        except TooDeep as error:
            self[name] = Note(f"{name} is skipped, in part or whole. {error}")
        except DamagedFile as error:  # A warning, since it may have been the signals.
            self[name] = Note(f"{name or 'A variable'} is skipped. {error}", "unused")
