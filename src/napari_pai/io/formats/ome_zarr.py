"""Images as multiscale OME-Zarr. Version 0.4 is written, because most viewers open it."""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.stage import parts
from napari_pai.execution.stream import fill, image_pieces
from napari_pai.execution.zarr_writes import settling
from napari_pai.io import record
from napari_pai.io.formats.ome import channel_names, frame_step, ome_axes, uneven_notes
from napari_pai.io.formats.zarr_store import WRITE_ALL, complete_array, open_store
from napari_pai.io.lazy_arrays import image_array
from napari_pai.model.deferred import Progress
from napari_pai.model.display import CONTRAST, ContrastMeter, stored_limits
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.notes import Note

# The coarsest level is at most this long, since viewers show it whole and in 3D.
_COARSEST = 256
_CHUNK = {"z": 16, "y": 256, "x": 256}


def levels_of(grid: Grid) -> list[Grid]:
    """`grid`, and then halved again and again: at least once, unless it is tiny.

    Reading relies on this too, so another rule would be another version of the format.
    """
    levels = [grid]
    while max(grid.shape) > (_COARSEST if len(levels) > 1 else 16):
        factors = np.where(np.array(grid.shape) > 1, 2, 1)
        spacing = np.multiply(grid.spacing, factors)
        origin = grid.origin + (spacing - grid.spacing) / 2
        levels.append(grid := Grid((grid.shape // factors).tolist(), tuple(spacing), tuple(origin)))
    return levels


@settling()
def write_image(image: Image, path: Path, progress: Progress | None) -> list[Note]:
    import zarr

    axes, levels = ome_axes(image), levels_of(image.grid)
    leading = tuple(axes.values())[: -image.grid.ndim]
    group = zarr.open_group(path, mode="w", zarr_format=2)
    meter = ContrastMeter(image.data.size, image.unit)
    with image_pieces(image, progress) as finest:
        stream = meter.watch(finest)
        for number, grid in enumerate(levels):
            shape = (*leading, *grid.shape)
            array = group.create_array(
                str(number),
                shape=shape,
                dtype=image.data.dtype,
                chunks=tuple(
                    min(n, _CHUNK.get(name, 1)) for name, n in zip(axes, shape, strict=True)
                ),
                chunk_key_encoding={"name": "v2", "separator": "/"},
                config=WRITE_ALL,
            )
            fill(array, stream)
            stream = _halved(array, grid, progress)
    # Last, so that a run which is killed leaves nothing that passes for an image.
    limits = image.settings.get(CONTRAST) or meter.limits()
    described = {"multiscales": [_multiscale(image, levels)], "omero": _rendering(image, limits)}
    group.attrs.update({**described, record.KEY: record.image_record(image)})
    return uneven_notes(image)


def _rendering(image: Image, limits: tuple[float, float]) -> dict[str, Any]:
    """Viewers take their contrast from this, where they would otherwise look at one plane."""
    window = dict(zip(("start", "end", "min", "max"), map(float, [*limits] * 2), strict=True))
    channel = {"active": True, "color": "FFFFFF", "window": window}
    channels = [channel | {"label": name} for name in channel_names(image)]
    return {
        "channels": channels or [channel] * ome_axes(image).get("c", 1),
        "rdefs": {"model": "greyscale"},
    }


def stored_contrast(path: Path) -> tuple[float, float] | None:
    """None for other formats, and for the stores of version 1."""
    try:
        window = open_store(path).attrs["omero"]["channels"][0]["window"]
        return stored_limits((window["start"], window["end"]))
    except (LookupError, TypeError, ValueError):
        return None


def _halved(array: Any, grid: Grid, progress: Progress | None) -> Iterator[np.ndarray]:
    """The planes of the next level, each pixel the mean of those it covers."""
    for outer in np.ndindex(array.shape[: -grid.ndim]):
        for part in parts(grid.shape[0], _CHUNK["z"] if grid.ndim == 3 else grid.shape[0]):
            if progress:
                progress("Writing coarser levels", part.start, grid.shape[0])
            block = array[(*outer, part)]
            for axis in (axis for axis, size in enumerate(grid.shape) if size > 1):
                rows = np.moveaxis(block, axis, 0)
                block = np.moveaxis(rows[:-1:2] / 2 + rows[1::2] / 2, 0, axis)
            yield block.astype(array.dtype).reshape(math.prod(block.shape[:-2]), *block.shape[-2:])


def _multiscale(image: Image, levels: list[Grid]) -> dict[str, Any]:
    step = frame_step(image)
    kinds = {
        "t": {"type": "time", **({"unit": "second"} if step else {})},
        "c": {"type": "channel"},
    }
    space = {"type": "space", "unit": "millimeter"}
    axes = [{"name": name, **kinds.get(name, space)} for name in ome_axes(image)]
    extra = len(axes) - image.grid.ndim
    steps = [step or 1.0, 1.0][:extra]
    datasets = [
        {
            "path": str(number),
            "coordinateTransformations": [
                {"type": "scale", "scale": steps + [s * 1e3 for s in grid.spacing]},
                {
                    "type": "translation",
                    "translation": [0.0] * extra + [s * 1e3 for s in grid.origin],
                },
            ],
        }
        for number, grid in enumerate(levels)
    ]
    return {
        "version": "0.4",
        "name": image.name,
        "axes": axes,
        "datasets": datasets,
        "type": "mean",
    }


def read_image(path: Path) -> list[Image]:
    """The image at every level, finest first."""
    attributes = open_store(path).attrs
    stored = record.parse_record(attributes[record.KEY]) if record.KEY in attributes else {}
    if stored.get("kind") != "image":
        return []
    grid = record.grid_in(stored.get("grid"))
    outer, images = record.shape_of(stored)[: -grid.ndim], []
    for number, level in enumerate(levels_of(grid)):
        fields = {**stored, "shape": [*outer, *level.shape], "grid": dataclasses.asdict(level)}
        images.append(record.image_from(fields, image_array(complete_array(path / str(number)))))
    return images
