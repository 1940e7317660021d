"""An image's bands as a red, a green and maybe a blue layer, which stand for it together."""

import dataclasses
from typing import Any, NamedTuple

from napari_pai.execution.planes import maximum_along
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import BAND
from napari_pai.model.display import CONTRAST, band_colours, contrast_limits
from napari_pai.model.image import Image, settings_with
from napari_pai.plugin.layers import (
    LayerData,
    image_in,
    image_layer_data,
    ready_to_slice,
    slider_labels,
)


class Band(NamedTuple):
    """In a layer's metadata, as `BAND`. `limits` has the first contrast of every band."""

    whole: Image
    number: int
    limits: tuple[tuple[float, float], ...]


def band_layer_data(image: Image) -> list[LayerData]:
    """Empty for an image without such bands, and for a lazy volume, which keeps its slider."""
    colours = band_colours(image.axes, image.data.shape)
    if not colours or (image.grid.ndim == 3 and is_lazy(image.data)):
        return []
    image = dataclasses.replace(image, settings=settings_with(image, {CONTRAST: None}))
    layers = []
    for number in range(len(colours)):
        which = image.coordinates[BAND][number] if BAND in image.coordinates else f"band {number}"
        name = f"{which}, {image.name}"
        band = dataclasses.replace(image.select(**{BAND: number}), name=name)
        layers.append(image_layer_data(*(shown := ready_to_slice(band, None))))
        if band.grid.ndim == 3:  # Limits that suit its slices would saturate its projections.
            top = maximum_along(shown.values, 0)
            layers[-1][1]["contrast_limits"] = contrast_limits(top, band.unit)
        layers[-1][1]["axis_labels"] = slider_labels(band.axes, band.coordinates)
    limits = tuple(attributes["contrast_limits"] for _, attributes, _ in layers)
    for number, (_, attributes, _) in enumerate(layers):
        attributes.update(colormap=colours[number], blending="additive")
        attributes["metadata"][BAND] = Band(image, number, limits)
    return layers


def band_of(layer: Any) -> Band | None:
    """None also once the layer has been given other data, which the whole image lacks."""
    band = layer.metadata.get(BAND) if layer is not None else None
    return band if isinstance(band, Band) and layer.data is layer.metadata["image"].data else None


def with_other_bands(viewer: Any, layer: Any) -> list[Any]:
    """The layers that show the same image as `layer`, and itself."""
    if (band := band_of(layer)) is None:
        return [layer]
    return [one for one in viewer.layers if (own := band_of(one)) and own.whole is band.whole]


def whole_in(layer: Any) -> Image:
    """As `image_in`, but with all the bands."""
    image, band = image_in(layer), band_of(layer)
    return dataclasses.replace(band.whole, grid=image.grid) if band else image


def band_limits(viewer: Any, layer: Any) -> list[tuple[float, float]]:
    """The contrast that each band is shown in; empty without bands."""
    limits = list(band.limits) if (band := band_of(layer)) else []
    for one in with_other_bands(viewer, layer):
        if own := band_of(one):
            limits[own.number] = tuple(one.contrast_limits)
    return limits
