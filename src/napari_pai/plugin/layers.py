"""Images as napari layers in millimetres, and back."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.axes import FRAME, Coordinates, LeadingAxes, describe_values
from napari_pai.model.deferred import Progress
from napari_pai.model.display import FLOOR_DECIBELS, contrast_limits
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.plugin.text import plain

if TYPE_CHECKING:
    import napari.layers

MM = 1e-3
LayerData = tuple[Any, dict[str, Any], str]


def image_layer(image: Image, **options: Any) -> "napari.layers.Image":
    import napari.layers

    data, attributes, _ = image_layer_data(*ready_to_slice(image, None))
    metadata = attributes["metadata"] | options.pop("metadata", {})
    return napari.layers.Image(data, **{**attributes, **options, "metadata": metadata})


def ready_to_slice(image: Image, progress: Progress | None) -> tuple[Image, Array]:
    """Do what a lazy volume's slices share. Return it, and some values that set its contrast."""
    first = (0,) * (image.data.ndim - image.grid.ndim)
    if image.grid.ndim == 2 or not is_lazy(image.data):
        return image, np.asarray(image.data[first])
    middle = image.grid.shape[0] // 2
    data, index = image._deferred.prepare(progress) if image._deferred else (image.data, middle)
    image, index = dataclasses.replace(image, data=data), min(index, image.grid.shape[0] - 1)
    return image, np.asarray(data[(*first, index)])


def image_layer_data(image: Image, values: np.ndarray, coarser: Sequence[Image] = ()) -> LayerData:
    """The layer of `image`, with the contrast of `values`. `coarser` makes it multiscale."""
    is_volume = image.grid.ndim == 3
    in_decibels = image.settings.get("display") == "decibels"
    attributes = {
        **placement(image.grid, image.data.ndim),
        "name": plain(image.name),
        "axis_labels": tuple(map(plain, image.axes)),
        "contrast_limits": (FLOOR_DECIBELS / 2, 0.0) if in_decibels else contrast_limits(values),
        "colormap": "inferno" if is_volume else "gray",
        "rendering": "mip",
        "rgb": False,
        "multiscale": bool(coarser),
        "metadata": {"image": image},
    }
    data = [image.data, *(level.data for level in coarser)] if coarser else image.data
    return data, attributes, "image"


def placement(grid: Grid, ndim: int) -> dict[str, Any]:
    """The scale, position and units of `ndim` axes that end in those of `grid`."""
    extra = ndim - grid.ndim
    return {
        "scale": (1.0,) * extra + tuple(step / MM for step in grid.spacing),
        "translate": (0.0,) * extra + tuple(start / MM for start in grid.origin),
        "units": ("pixel",) * extra + ("mm",) * grid.ndim,
    }


def image_of(data: Any, attributes: Mapping[str, Any]) -> Image | None:
    """The image that a layer of ours shows now, after any cropping or moving; else None."""
    image = attributes.get("metadata", {}).get("image")
    if not isinstance(image, Image):
        return None
    data = data[0] if attributes.get("multiscale") else data
    count = min(image.grid.ndim, data.ndim)
    spacing, origin = (np.array(attributes[key][-count:]) * MM for key in ("scale", "translate"))
    grid = Grid(data.shape[-count:], tuple(spacing), tuple(origin))
    if grid.shape == image.grid.shape and np.allclose(grid.bounds, image.grid.bounds, 1e-9, 1e-12):
        grid = image.grid
    axes = image.axes if data.ndim == image.data.ndim else ()
    name = image.name if attributes["name"] == plain(image.name) else attributes["name"]
    shown = dataclasses.replace(image, data=data, grid=grid, axes=axes, name=name, coordinates={})
    leading = LeadingAxes(shown.axes[:-count], data.shape[:-count])
    return dataclasses.replace(shown, coordinates=leading.fitting(image.coordinates))


def slider_labels(axes: tuple[str, ...], coordinates: Coordinates) -> tuple[str, ...]:
    """napari's sliders count from zero, so the values go into the labels."""
    return tuple(
        plain(
            f"{name} ({describe_values(name, coordinates[name], 3)})"
            if name in coordinates and (name != FRAME or len(coordinates[name]) > 1)
            else name
        )
        for name in axes
    )
