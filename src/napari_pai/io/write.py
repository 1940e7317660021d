"""The front door for writing."""

import uuid
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pai.io.atomic import check_target, replacing
from napari_pai.io.damage import Locked
from napari_pai.io.formats import figure, movie
from napari_pai.io.overwriting import check_no_input, check_ours
from napari_pai.io.read import read_draft
from napari_pai.io.region_table import write_table
from napari_pai.io.sources import files_behind
from napari_pai.io.table import format_of, suffixes
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note, warn_of
from napari_pai.model.scan import Scan
from napari_pai.model.settings import either
from napari_pai.model.tissue import Tissue

if TYPE_CHECKING:
    import pandas as pd


def write(
    scan_or_image: "Scan | Image | Tissue | pd.DataFrame",
    path: str | Path,
    *,
    progress: Progress | None = None,
) -> None:
    """Save a scan, an image, a tissue or a table in the format that the extension names.

    An earlier result of that name is replaced, once the new one is whole. Raw data, another
    program's file, and a result that has gained labels are never replaced. Lazy data is computed
    and written piece by piece. If another program holds the file, the result is kept under a name
    that the `InputError` gives.

    Parameters
    ----------
    scan_or_image : Scan, Image, Tissue or pandas.DataFrame
        A scan goes to ``.hdf5`` (IPASC) or ``.zarr``. An image goes to ``.ome.tif``, ``.zarr``
        (multiscale OME-Zarr), ``.h5``, ``.mat``, ``.nii`` or ``.nii.gz`` with its grid and
        settings, to ``.npy`` as bare numbers, to ``.png`` as a preview with a scale bar, or to
        ``.pdf`` or ``.svg`` as by `write_figure`. A tissue is saved as an image, for
        `read_tissue`. A table from `measure` goes to ``.csv``, in mm and nm.
    path : path
    progress : callable, optional
        As for `reconstruct`.

    Examples
    --------
    >>> scan, truth = pai.sample("two-cylinders")
    >>> pai.write(pai.reconstruct(scan), "cylinders.ome.tif")
    >>> print(pai.read_image("cylinders.ome.tif").grid)
    201 x 201 pixels of 0.1 mm
    """
    if hasattr(scan_or_image, "to_csv"):
        return write_table(scan_or_image, Path(path))
    if isinstance(scan_or_image, Tissue):
        if not (entry := format_of(Path(path))) or not entry.read_image:
            name = Path(path).name
            raise InputError(f"{name} would not keep the tissue's grid. End the name in .ome.tif.")
        scan_or_image = scan_or_image.to_image()
    if not isinstance(scan_or_image, Scan | Image):
        raise InputError(
            f"Cannot write a {type(scan_or_image).__name__}. Give a Scan or an Image first."
        )
    kind = "scan" if isinstance(scan_or_image, Scan) else "image"
    write_with(writer_for(Path(path), kind), scan_or_image, Path(path), progress)


def write_with(
    writer: Callable[[Any, Path, Progress | None], list[Note] | None],
    scan_or_image: Scan | Image,
    path: Path,
    progress: Progress | None,
) -> None:
    """Let `writer` make the file, if that costs the user no other."""
    if isinstance(scan_or_image, Scan):
        kind, data, inputs = "scan", scan_or_image.signals, scan_or_image.metadata.sources
    else:
        kind, data, inputs = "image", scan_or_image.data, scan_or_image.sources
    is_drawn = path.suffix.lower() in (*figure.SUFFIXES, *movie.SUFFIXES)
    check_target(path, 0 if is_drawn else data.nbytes)
    try:
        check_no_input(path, {*inputs, *files_behind(data)})
    except InputError:
        if not _holds_these_signals(path, scan_or_image):
            raise
    aside = path.with_name(f"{path.name}.kept-{uuid.uuid4().hex[:8]}")
    try:
        is_uncertain, is_locked = check_ours(path, kind), False
    except Locked:
        is_uncertain, is_locked = False, True
    with replacing(path, aside if is_uncertain else None, is_locked=is_locked) as partial:
        notes = writer(scan_or_image, partial, progress) or []
    notes += writing_notes(scan_or_image, path) if isinstance(scan_or_image, Scan) else []
    if is_uncertain:
        text = f"The earlier file of this name may be no result, and is kept as {aside.name}."
        notes.append(Note(text, "unused"))
    warn_of(notes, f"{path.name}: ", depth=4)


def writing_notes(scan: Scan, path: Path) -> list[Note]:
    entry = format_of(path)
    return entry.scan_notes(scan) if entry and entry.scan_notes else []


def _holds_these_signals(path: Path, scan: Scan | Image) -> bool:
    """A scan may go back to its own file with other facts, since no sample is lost by that."""
    if not isinstance(scan, Scan):
        return False
    check_ours(path, "scan")
    stored = read_draft(path, {}).signals
    return stored.shape == scan.signals.shape and bool(np.all(stored == scan.signals))


def writer_for(path: Path, kind: str) -> Callable[[Any, Path, Progress | None], list[Note] | None]:
    """The function that writes a "scan" or an "image" to `path`."""
    writer = getattr(format_of(path), f"write_{kind}", None)
    if writer is None:
        raise InputError(
            f"Cannot save this {kind} as {path.name!r}. End the name in "
            f"{either(suffixes(f'write_{kind}'))}."
        )
    return writer
