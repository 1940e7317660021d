"""The front door for writing."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari_pai.io.atomic import check_target, replacing
from napari_pai.io.table import format_of, suffixes
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan
from napari_pai.model.settings import either


def write(
    scan_or_image: Scan | Image, path: str | Path, *, progress: Progress | None = None
) -> None:
    """Save a scan or an image in the format that the extension names.

    An earlier file of that name is replaced only once the new one is whole. Lazy data is computed
    and written piece by piece.

    Parameters
    ----------
    scan_or_image : Scan or Image
        A scan goes to ``.hdf5`` (IPASC) or ``.zarr``. An image goes to ``.ome.tif``, ``.zarr``
        (multiscale OME-Zarr), ``.h5`` or ``.mat`` with its grid and settings, to ``.npy`` as bare
        numbers, or to ``.png`` as a preview with a scale bar.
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
    if not isinstance(scan_or_image, Scan | Image):
        raise InputError(
            f"Cannot write a {type(scan_or_image).__name__}. Give a Scan or an Image first."
        )
    path = Path(path)
    is_scan = isinstance(scan_or_image, Scan)
    writer = writer_for(path, "scan" if is_scan else "image")
    data = scan_or_image.signals if isinstance(scan_or_image, Scan) else scan_or_image.data
    check_target(path, 0 if path.suffix.lower() == ".png" else data.nbytes)
    with replacing(path) as partial:
        writer(scan_or_image, partial, progress)


def writer_for(path: Path, kind: str) -> Callable[[Any, Path, Progress | None], None]:
    """The function that writes a "scan" or an "image" to `path`."""
    writer = getattr(format_of(path), f"write_{kind}", None)
    if writer is None:
        raise InputError(
            f"Cannot save this {kind} as {path.name!r}. End the name in "
            f"{either(suffixes(f'write_{kind}'))}."
        )
    return writer
