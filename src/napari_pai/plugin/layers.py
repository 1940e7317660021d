"""Images as napari layers in millimetres, and back."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import BAND, FRAME, Coordinates, LeadingAxes, describe_values, name_frame
from napari_pai.model.deferred import Progress
from napari_pai.model.display import CONTRAST, contrast_limits, stored_limits, usual_colormap
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, settings_with
from napari_pai.plugin.text import plain

MM = 1e-3
LayerData = tuple[Any, dict[str, Any], str]


class Shown(NamedTuple):
    """An image, and some `values` that set its contrast: one frame, or the slice `slice_index`."""

    image: Image
    values: np.ndarray
    slice_index: int | None = None


def ready_to_slice(image: Image, progress: Progress | None) -> Shown:
    """Do what a lazy volume's slices share."""
    first = (0,) * (image.data.ndim - image.grid.ndim)
    if image.grid.ndim == 2 or not is_lazy(image.data):
        return Shown(image, np.asarray(image.data[first]))
    middle = image.grid.shape[0] // 2
    data, index = image._deferred.prepare(progress) if image._deferred else (image.data, middle)
    image, index = dataclasses.replace(image, data=data), min(index, image.grid.shape[0] - 1)
    return Shown(image, np.asarray(data[(*first, index)]), index)


def image_layer_data(
    image: Image, values: np.ndarray, slice_index: int | None = None, coarser: Sequence[Image] = ()
) -> LayerData:
    """The layer of what `Shown` holds. `coarser` makes it multiscale."""
    unit = "dB" if image.settings.get("display") == "decibels" else image.unit
    attributes: dict[str, Any] = {
        **placement(image.grid, image.data.ndim),
        "name": plain(image.name),
        "axis_labels": tuple(map(plain, image.axes)),
        "contrast_limits": stored_limits(image.settings.get(CONTRAST))
        or contrast_limits(values, unit),
        "colormap": usual_colormap(image.grid.ndim, unit),
        "rendering": "mip",
        "rgb": False,
        "multiscale": bool(coarser),
        "metadata": {"image": image},
    }
    if image.grid.ndim == 3 and values.size:
        attributes["metadata"]["brightest"] = _brightest(image.grid, values, slice_index)
    data = [image.data, *(level.data for level in coarser)] if coarser else image.data
    return data, attributes, "image"


def _brightest(grid: Grid, values: np.ndarray, slice_index: int | None) -> tuple[int, ...]:
    """The voxel to open on, so that each of the three slices through it shows the object."""
    if values.ndim == 3:
        # One bright voxel may be noise, so the slice goes by its energy.
        energies = np.einsum("zyx,zyx->z", values, values, dtype=float)
        index = int(np.argmax(np.nan_to_num(energies)))
        slice_index, values = int((index + 0.5) * grid.shape[0] / len(values)), values[index]
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    # Of an even body it is the middle, and not its rim.
    depths = scipy.ndimage.distance_transform_edt(np.pad(values > values.max() / 2, 1))[1:-1, 1:-1]
    peak = np.unravel_index(np.argmax(values * depths), values.shape)
    across = np.add(peak, 0.5) * grid.shape[1:] // values.shape
    return grid.shape[0] // 2 if slice_index is None else slice_index, *map(int, across)


def placement(grid: Grid, ndim: int) -> dict[str, Any]:
    """The scale, position and units of `ndim` axes that end in those of `grid`."""
    extra = ndim - grid.ndim
    return {
        "scale": (1.0,) * extra + tuple(step / MM for step in grid.spacing),
        "translate": (0.0,) * extra + tuple(start / MM for start in grid.origin),
        "units": ("pixel",) * extra + ("mm",) * grid.ndim,
    }


def grid_of(layer: Any, shape: tuple[int, ...], unit: float = MM) -> Grid:
    """Where the last axes of any `layer` lie, if its scale is in `unit`."""
    if not np.allclose(layer.rotate, np.eye(layer.ndim)) or min(layer.scale) <= 0:
        raise InputError(f"{layer.name} is rotated or flipped. Reset its transform.")
    spacing, origin = unit * np.array([layer.scale, layer.translate])[:, -len(shape) :]
    return Grid(shape, tuple(spacing), tuple(origin))


def unless_moved(known: Grid, grid: Grid) -> Grid:
    """`known` if `grid` differs from it only by the rounding of a layer's millimetres."""
    is_same = grid.shape == known.shape and np.allclose(grid.bounds, known.bounds, 1e-9, 1e-12)
    return known if is_same else grid


def image_of(data: Any, attributes: Mapping[str, Any]) -> Image | None:
    """The image that a layer of ours shows now, after any cropping or moving; else None."""
    image = attributes.get("metadata", {}).get("image")
    if not isinstance(image, Image):
        return None
    data = data[0] if attributes.get("multiscale") else data
    count = min(image.grid.ndim, data.ndim)
    spacing, origin = (np.array(attributes[key][-count:]) * MM for key in ("scale", "translate"))
    grid = unless_moved(image.grid, Grid(data.shape[-count:], tuple(spacing), tuple(origin)))
    axes = image.axes if data.ndim == image.data.ndim else ()
    name = image.name if attributes["name"] == plain(image.name) else attributes["name"]
    shown = dataclasses.replace(image, data=data, grid=grid, axes=axes, name=name, coordinates={})
    leading = LeadingAxes(shown.axes[:-count], data.shape[:-count])
    return dataclasses.replace(shown, coordinates=leading.fitting(image.coordinates))


def image_in(layer: Any) -> Image:
    """The image of `layer`, with the contrast that it is shown in."""
    if layer is None:
        raise InputError("There is no image. Reconstruct a scan, or open a saved result.")
    names = ("metadata", "multiscale", "scale", "translate", "name")
    image = image_of(layer.data, {name: getattr(layer, name, None) for name in names})
    if image is None or not hasattr(layer, "contrast_limits"):
        raise InputError(
            f"{layer.name} is no reconstruction, so its scale is unknown. Choose a result, or "
            "open one with the Photoacoustics reader."
        )
    return with_contrast(image, layer.contrast_limits)


def take_values(layer: Any, lazy: Any, computed: Image) -> None:
    """Give a layer that still shows `lazy` its values, so that they are not computed again."""
    if layer.data is lazy and computed.data is not lazy:
        layer.metadata["image"] = dataclasses.replace(layer.metadata["image"], data=computed.data)
        layer.data = computed.data


def with_contrast(image: Image, limits: Sequence[float]) -> Image:
    limits = tuple(map(float, limits))
    return dataclasses.replace(image, settings=settings_with(image, {CONTRAST: limits}))


def frame_at(
    image: Image, index: Sequence[int], with_bands: bool = False, along: str | None = None
) -> Image:
    """The frame that an index into a layer's data lies in. Its name says which that is.

    `with_bands`, the index is into one band, and the frame has them all. The axis `along` is kept.
    """
    names = [name for name in image.axes[: -image.grid.ndim] if not (with_bands and name == BAND)]
    index = [at for name, at in zip(names, index, strict=False) if name != along]
    names = [name for name in names if name != along]
    sizes = zip(image.axes, image.data.shape, strict=True)
    shape = [size for name, size in sizes if name in names]
    which = name_frame(names, shape, image.coordinates, index)
    frame = image.select(**dict(zip(names, index, strict=False)))
    return dataclasses.replace(frame, name=f"{image.name}, {which}") if which else frame


def slider_labels(axes: tuple[str, ...], coordinates: Coordinates) -> tuple[str, ...]:
    """A layer's own labels, which list the values along each axis."""
    return tuple(
        plain(
            f"{name} ({describe_values(name, coordinates[name], 3)})"
            if name in coordinates and (name != FRAME or len(coordinates[name]) > 1)
            else name
        )
        for name in axes
    )
