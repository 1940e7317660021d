"""Placing an ultrasound image under one of ours."""

import dataclasses
from pathlib import Path

import numpy as np

from napari_pai.analysis.depth import depth_direction, probe_middle
from napari_pai.analysis.stacking import SLICE_POSITIONS, STACKED_AXIS, stack_quietly
from napari_pai.execution.run import loaded
from napari_pai.io.formats.pictures import Picture, read_picture
from napari_pai.io.opening import image_levels
from napari_pai.model.axes import SLICE
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.places import spatial_axes


def picture_in(path: Path) -> Picture:
    """NIfTI and our own files also say where they lie."""
    if not (levels := image_levels(path)):
        return read_picture(path)
    data, grid = loaded(levels[0]), levels[0].grid
    kept = [axis for axis in range(grid.ndim) if grid.shape[axis] > 1 or grid.ndim == 2]
    if len(kept) < 2 or (len(kept) == 3 and data.size > grid.size):
        raise InputError(f"{path.name} holds a line, or several volumes. Export one image.")
    steps, origin = ([part[axis] for axis in kept] for part in (grid.spacing, grid.origin))
    pages = data.reshape(-1, grid.shape[kept[-2]], grid.shape[kept[-1]])
    spacing = steps[0] if len(kept) == 3 else None, steps[-2], steps[-1]
    # A header that was never filled in puts the first pixel at zero.
    return Picture(levels[0].name, pages, spacing, (0.0, *origin)[-3:] if any(origin) else None)


def placed(picture: Picture, pixel: tuple[float, float], over: Image) -> tuple[Image, str]:
    """`picture` on the axes of `over`, where it most likely lies, and what was assumed for that."""
    pages, names = picture.pages, spatial_axes(over)
    grid, said = Grid.centered(pages.shape[1:], pixel, over.grid.center[-2:]), "centred on ours"
    if picture.origin:
        grid, said = Grid(grid.shape, pixel, picture.origin[1:]), "where its file puts it"
    elif (down := _downwards(over)) is not None:
        top, middle = probe_middle(over)[-2:]
        half = (grid.shape[0] - 1) * pixel[0] / 2
        grid = Grid.centered(grid.shape, pixel, (top + down * half, middle))
        pages, said = pages[:, ::down], "centred on the probe, with its top row at the detectors"
    said = f"It is placed {said}."
    flat = Image(pages[0], grid, axes=names[-2:], name=picture.name)
    if len(pages) == 1:
        return flat, said + " The one image shows under every slice." * (over.grid.ndim == 3)
    if over.grid.ndim == 2:
        if over.data.shape[-3:-2] == (len(pages),):
            return dataclasses.replace(flat, data=pages, axes=over.axes[-3:]), said
        return flat, f"{said} Only the first of its {len(pages)} pages is shown."
    volume, how = _volume(
        dataclasses.replace(flat, data=pages, axes=(SLICE, "y", "x")), picture, over
    )
    return dataclasses.replace(volume, axes=names), f"{said} {how}"


def _downwards(over: Image) -> int | None:
    """Whether depth runs with the rows (1) or against them (-1), if a probe looks along them."""
    direction = depth_direction(over)
    return round(direction[-2]) if direction and np.isclose(abs(direction[-2]), 1) else None


def _volume(series: Image, picture: Picture, over: Image) -> tuple[Image, str]:
    count, step = len(picture.pages), picture.spacing[0]
    recorded = over.settings[SLICE_POSITIONS] if STACKED_AXIS in over.settings else ()
    if step and (picture.origin or len(recorded) != count or not _has_step(recorded, step)):
        first = picture.origin[0] if picture.origin else over.grid.origin[0]
        positions, how = first + step * np.arange(count), "Its slices keep their own step."
    elif count in (len(recorded), over.grid.shape[0]):
        positions = np.array(recorded) if count == len(recorded) else over.grid.coords[0]
        how = "Each page lies at one of our slices, in the order they were recorded."
    else:
        raise InputError(
            f"{picture.name} has {count} pages and no step between them, and our volume has "
            f"{over.grid.shape[0]} slices. Give it a voxel depth, as in Fiji's Image > Properties."
        )
    series = dataclasses.replace(series, coordinates={SLICE: positions.tolist()})
    return dataclasses.replace(stack_quietly(series, SLICE, None), settings={}), how


def _has_step(positions: tuple[float, ...], step: float) -> bool:
    """Then both were recorded in one sweep, which may have run backwards."""
    return bool(np.isclose(np.median(np.abs(np.diff(positions))), step, rtol=0.01, atol=0))
