"""TIFF: signals in any stack of grey pages, and images as OME-TIFF."""

import collections
import html
import json
import math
import re
from pathlib import Path
from typing import Any

from napari_pai.execution.memory import require_memory
from napari_pai.execution.stream import image_pieces
from napari_pai.io import record
from napari_pai.io.contents import (
    MOST_VARIABLES,
    Contents,
    Overrides,
    Stacked,
    Written,
    check_limit,
    is_numeric,
)
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.binary import Mapped
from napari_pai.io.formats.ome import channel_names, frame_step, frame_times, ome_axes
from napari_pai.io.formats.xml import parse_xml
from napari_pai.io.lazy_arrays import image_array
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note


def _open(path: Path) -> Any:
    import tifffile

    # As OME, tifffile would parse the XML itself and open the other files that it names.
    return tifffile.TiffFile(path, is_ome=False)


def _stored_record(file: Any) -> dict[str, Any] | None:
    description = file.pages.first.description
    if "<OME" not in description or record.KEY not in description:
        return None
    text = parse_xml(description).findtext("{*}Image/{*}Description")
    stored = json.loads(text or "{}")
    return record.parse_record(stored.get(record.KEY) if isinstance(stored, dict) else None)


def _series(file: Any) -> Any:
    if not file.series or file.series[0].dtype is None or not is_numeric(file.series[0].dtype):
        raise Damaged("it has no pages of numbers")
    return file.series[0]


def _samples(path: Path, file: Any, series: Any) -> Any:
    if series.dataoffset is not None:
        return Mapped(
            path, series.shape, series.dtype.newbyteorder(file.byteorder), series.dataoffset
        )
    require_memory(series.nbytes, path.name, "Save it uncompressed, which is read in pieces.")
    size = path.stat().st_size
    for page in series.pages:
        if page is None or len(page.dataoffsets) != len(page.databytecounts):
            raise Damaged("a page is missing")
        ends = zip(page.dataoffsets, page.databytecounts, strict=True)
        if any(not count or start + count > size for start, count in ends):
            raise Damaged("a page is missing")
    return series.asarray()


def open_tiff(path: Path, overrides: Overrides) -> Contents:
    with _open(path) as file:
        if _stored_record(file):
            raise record.holds_an_image()
        if "S" in _series(file).axes[-1:] or file.pages.first.photometric == 3:
            raise InputError(
                f"{path.name} is a colour picture. Give signals, with one value a pixel."
            )
        series = [one for one in file.series if not one.keyframe.is_reduced] or file.series
        listed = sum(len(one.pages) for one in file.series)
        if len(series) > 1 or (file.is_imagej and listed < len(file.pages)):
            return _appended(path, file, series)
        samples = _samples(path, file, series[0])
        stated = (file.shaped_metadata or [{}])[0].get("shape", samples.shape)
        if math.prod(stated) != math.prod(samples.shape):
            raise Damaged("pages are missing")
        return Contents("TIFF", {"data": samples}, signals="data")


def _appended(path: Path, file: Any, series: list[Any]) -> Contents:
    """Each write that appends to a file starts another series, or goes uncounted by ImageJ's."""
    import tifffile

    check_limit("The number of pages", len(file.pages), MOST_VARIABLES)
    if len({one.shape for one in series}) > 1 or len(series) == 1:
        pages = (page.aspage() for page in file.pages)
        series = [
            tifffile.TiffPageSeries([page], parent=file) for page in pages if not page.is_reduced
        ]
    by_shape = collections.defaultdict(list)
    for one in series:
        if one.dtype is None or not is_numeric(one.dtype):
            raise Damaged("a page holds no numbers")
        by_shape[one.shape].append(_samples(path, file, one))
    stacks = [Stacked(parts) if len(parts) > 1 else parts[0] for parts in by_shape.values()]
    if len(stacks) == 1:
        return Contents("TIFF", {"data": stacks[0]}, signals="data")
    note = Note(f"The pages have {len(stacks)} sizes, and only those of one are read.", "unused")
    return Contents("TIFF", {f"series {n}": one for n, one in enumerate(stacks, 1)}, notes=[note])


def is_picture(path: Path) -> bool:
    """Whether the file looks like an ordinary picture or micrograph rather than signals."""
    with _open(path) as file:
        page = file.pages.first
        return (
            page.bitspersample in (1, 2, 4, 8)
            or page.samplesperpixel > 1
            or "<OME" in page.description
        )


def read_image(path: Path) -> list[Image]:
    with _open(path) as file:
        if not (stored := _stored_record(file)):
            return []
        return [record.image_from(stored, image_array(_samples(path, file, _series(file))))]


def written(path: Path) -> Written | None:
    with _open(path) as file:
        if (stored := _stored_record(file)) is None:
            return None
        spare = len(file.pages) - math.prod(record.shape_of(stored)[:-2])
        return Written("image", [f"{spare} pages"] if spare > 0 else [])


def write_image(image: Image, path: Path, progress: Progress | None) -> None:
    import tifffile

    axes, grid = ome_axes(image), image.grid
    names = "ZYX"[-grid.ndim :]
    metadata: dict[str, Any] = {
        "axes": "".join(axes).upper(),
        "Description": (before := record.image_json(image)),
    }
    if channels := channel_names(image):
        # XML has no control codes.
        shown = ("".join(filter(str.isprintable, name)) for name in channels)
        metadata["Channel"] = {"Name": list(shown)}
    planes = math.prod(axes.values()) // (grid.shape[-2] * grid.shape[-1])
    places = {}
    for name, spacing, coords in zip(names, grid.spacing, grid.coords, strict=True):
        metadata[f"PhysicalSize{name}"] = float(f"{spacing * 1e6:.12g}")
        metadata[f"PhysicalSize{name}Unit"] = "µm"
        each = coords.tolist() if name == "Z" else [float(coords[0])]
        places[f"Position{name}"] = [value * 1e6 for value in each] * (planes // len(each))
        places[f"Position{name}Unit"] = ["µm"] * planes
    if len(times := frame_times(image)):
        places |= {
            "DeltaT": times.repeat(planes // len(times)).tolist(),
            "DeltaTUnit": ["s"] * planes,
        }
    if step := frame_step(image):
        metadata |= {"TimeIncrement": step, "TimeIncrementUnit": "s"}
    with (
        tifffile.TiffWriter(path, bigtiff=image.data.nbytes > 2**31, ome=True) as file,
        image_pieces(image, progress) as stream,
    ):
        file.write(
            (plane for piece in stream for plane in piece),
            shape=tuple(axes.values()),
            dtype=image.data.dtype,
            photometric="minisblack",
            resolution=(1e-2 / grid.spacing[-1], 1e-2 / grid.spacing[-2]),
            resolutionunit="CENTIMETER",
            metadata={**metadata, "Plane": places},
        )
    # Computing a lazy image may have filled in its settings.
    if (after := record.image_json(image)) != before:
        head, _, tail = re.split("</?Description>", tifffile.tiffcomment(path), maxsplit=2)
        xml = f"{head}<Description>{html.escape(after, quote=False)}</Description>{tail}"
        tifffile.tiffcomment(path, xml.encode())
