"""Asking where to save."""

import re
from pathlib import Path

from qtpy.QtWidgets import QFileDialog

from napari_pai.model.errors import InputError
from napari_pai.plugin.widgets.status import Status

FIGURES = {"PNG (*.png)": ".png", "PDF (*.pdf)": ".pdf", "SVG (*.svg)": ".svg"}


class Destination:
    """Remembers the folder. `status` is the one that does the writing."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._folder: Path | None = None

    def ask(
        self,
        title: str,
        name: str,
        formats: dict[str, str],
        sources: tuple[str, ...] = (),
        known: tuple[str, ...] = (),
    ) -> Path | None:
        """It starts beside the `sources`. A `known` ending also counts as a choice of format."""
        if self._status.runner.is_busy:
            raise InputError("The last file is still being written. Wait for it, or cancel it.")
        name = re.sub(r"[^\w.+-]+", "-", name).strip("-.") or "image"
        folder = self._folder or (Path(sources[0]).parent if sources else Path())
        text, chosen = QFileDialog.getSaveFileName(
            self._status.native, title, str(folder / name), ";;".join(formats)
        )
        if not text:
            return None
        path = Path(text)
        if not text.lower().endswith((*formats.values(), *known)):
            path = Path(text + formats.get(chosen, next(iter(formats.values()))))
            if path.exists():  # The dialog has asked about another name.
                raise InputError(f"{path.name} exists. Choose it in the list to replace it.")
        self._folder = path.parent
        return path
