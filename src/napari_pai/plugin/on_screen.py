"""What the canvas shows of a layer, as the arguments of `write_figure` and `write_movie`."""

import dataclasses
from contextlib import suppress
from typing import Any

import numpy as np

from napari_pai.analysis.overlays import ColouredRegions
from napari_pai.analysis.saturation import TOTAL
from napari_pai.model.axes import FRAME
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.plugin.band_layers import band_limits, whole_in
from napari_pai.plugin.hues import BRIGHTNESS, colours_of
from napari_pai.plugin.layers import frame_at, image_in
from napari_pai.plugin.region_layers import colours_in, has_regions, regions_in
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION, UNDERNEATH, go_together


def on_screen(viewer: Any, layer: Any) -> tuple[Image, int | None, dict[str, Any]]:
    """The series along one slider, the frame of it that is in view, and the keywords."""
    whole, index = whole_in(layer), manager_of(viewer).index_of(layer)
    look: dict[str, Any] = {"contrast_limits": layer.contrast_limits, "colormap": colours_of(layer)}
    if limits := band_limits(viewer, layer):
        look = {"contrast_limits": limits}
    if coloured := layer.metadata.get("depth_of"):
        whole, look = coloured[0], {"depth": coloured[1]}
    own = image_in(layer)
    sizes = zip(own.axes, own.data.shape[: -own.grid.ndim], strict=False)
    axis = min((name for name, size in sizes if size > 1), key=FRAME.__ne__, default=None)
    image = frame_at(whole, index, bool(limits), axis)
    if not coloured:
        look |= {"under": _under(viewer, layer, image, axis), "regions": _regions(viewer, image)}
    return image, None if axis is None else index[own.axes.index(axis)], look


def _under(viewer: Any, layer: Any, over: Image, axis: str | None) -> Image | None:
    for other in viewer.layers:
        is_anatomy = other is layer.metadata.get(BRIGHTNESS)
        is_picture = UNDERNEATH in other.metadata and go_together(other, layer)
        if other.visible and other is not layer and (is_anatomy or is_picture):
            image = frame_at(image_in(other), manager_of(viewer).index_of(other), along=axis)
            if is_anatomy:
                return dataclasses.replace(image, name=TOTAL)
            return _under_each_slice(image, over) if image.grid.ndim < over.grid.ndim else image
    return None


def _under_each_slice(picture: Image, volume: Image) -> Image:
    parts = ((one.shape, one.spacing, one.origin) for one in (volume.grid, picture.grid))
    grid = Grid(*((deep[0], *flat) for deep, flat in zip(*parts, strict=True)))
    data = np.broadcast_to(picture.data, grid.shape)
    return dataclasses.replace(picture, data=data, grid=grid, axes=volume.axes[-3:])


def _regions(viewer: Any, image: Image) -> ColouredRegions | None:
    """Those of the uppermost layer that has any. Our lines, boxes and overlays are none."""
    for layer in reversed(viewer.layers):
        is_tool = COMPANION in layer.metadata and layer.metadata.get("drawn") != "polygon_lasso"
        if layer.visible and has_regions(layer) and not is_tool:
            with suppress(InputError):  # It has no region on this image.
                regions = regions_in(viewer, layer, image.grid)
                masks = dict(regions.values())
                return ColouredRegions(
                    masks, dict(zip(masks, colours_in(layer, regions), strict=True))
                )
    return None
