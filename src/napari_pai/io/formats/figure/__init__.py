"""Figures for a paper or a lab book, as PNG, PDF or SVG."""

import io
from pathlib import Path
from typing import Any

from napari_pai.io.contents import Written
from napari_pai.io.formats.figure.colouring import Colouring, sample_of
from napari_pai.io.formats.figure.look import Look
from napari_pai.io.formats.figure.planes import frames_of
from napari_pai.io.formats.figure.sheet import Sheet, ignoring_missing_glyphs
from napari_pai.io.formats.png import MARK
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image

SUFFIXES = (".png", ".pdf", ".svg")
_DOTS_AN_INCH = 200


def draw(suffix: str, look: Look, image: Image, path: Path, progress: Progress | None) -> None:
    (frame,) = frames_of(image, look, range(look.frame, look.frame + 1), progress)
    sheet = Sheet(image, look, Colouring(image, look, [sample_of(frame, 1)]), _DOTS_AN_INCH)
    sheet.show(frame, look.frame)
    metadata = {"Software" if suffix == ".png" else "Creator": MARK}
    # The constrained layout can push labels off the page.
    edges = "tight" if sheet.is_slab else None
    with ignoring_missing_glyphs():
        save(sheet.figure, path, format=suffix[1:], metadata=metadata, bbox_inches=edges)


def save(figure: Any, path: Path, **options: Any) -> None:
    """By way of memory, since matplotlib's PDF writer hides a full disk behind its own errors."""
    figure.savefig(drawn := io.BytesIO(), **options)
    path.write_bytes(drawn.getbuffer())


def written(path: Path) -> Written | None:
    """The creator is named at the start of an SVG, and near the end of a PDF."""
    with path.open("rb") as file:
        start = file.read(2048)
        file.seek(max(0, path.stat().st_size - 2**16))
        marks = f"<dc:title>{MARK}<".encode(), f"/Creator ({MARK})".encode()
        return Written("image") if marks[0] in start or marks[1] in file.read() else None
