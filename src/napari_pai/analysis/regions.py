"""Regions of an image, from the many forms of labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.execution.run import loaded
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image

# The axis of an image of masks, whose coordinates are their names.
REGION = "region"


@dataclass(frozen=True, eq=False)
class Regions:
    """Each of the `layers` numbers its regions from 1, as places in `names`, and is 0 elsewhere.

    A layer has the image's last axes, or all of them. Regions that may overlap are in several.
    """

    names: list[Any]
    layers: list[np.ndarray]


def regions_of(labels: Any, image: Image) -> Regions:
    if isinstance(labels, Image):
        values = on_grid(labels, image.grid)
        if labels.axes[0] == REGION:
            names = labels.coordinates.get(REGION, range(1, len(values) + 1))
            return regions_of(dict(zip(names, values, strict=True)), image)
        labels = values
    if isinstance(labels, Mapping):
        masks = [_checked(mask, image) != 0 for mask in labels.values()]
        kind = np.min_scalar_type(len(masks))
        return Regions(list(labels), [mask * kind.type(n) for n, mask in enumerate(masks, 1)])
    values = _checked(labels, image)
    names = np.setdiff1d(values, [0])
    numbers = np.where(values != 0, np.searchsorted(names, values) + 1, 0)
    return Regions(names.astype(int).tolist(), [numbers])


def on_grid(labels: Image, grid: Grid) -> np.ndarray:
    """The label at each pixel's centre, and 0 where `labels` do not reach."""
    if labels.grid.ndim != grid.ndim:
        raise InputError(
            f"The regions are {labels.grid.ndim}D and the image {grid.ndim}D. Draw them on it."
        )
    values, own = loaded(labels), labels.grid
    for axis, coords in enumerate(grid.coords if own != grid else (), -grid.ndim):
        index = np.floor((coords - own.origin[axis]) / own.spacing[axis] + 0.5).astype(int)
        is_inside = (index >= 0) & (index < own.shape[axis])
        values = values.take(index, axis, mode="clip") * is_inside.reshape(-1, *[1] * (-1 - axis))
    return values


def _checked(labels: Any, image: Image) -> np.ndarray:
    values, grid, shape = np.asarray(labels), image.grid, tuple(image.data.shape)
    is_whole = values.ndim == len(shape) and values.shape[-grid.ndim :] == grid.shape
    fits = is_whole and all(own in (1, size) for own, size in zip(values.shape, shape, strict=True))
    if values.shape != grid.shape and not fits:
        cure = "Transpose them" if values.shape[::-1] == grid.shape else "Draw them on this image"
        raise InputError(
            f"The labels have the shape {values.shape}, and the image's grid {grid.shape}. {cure}, "
            "or give them with their own grid."
        )
    if values.dtype.kind not in "biuf" or (
        values.dtype.kind == "f" and not (np.isfinite(values) & (values == np.floor(values))).all()
    ):
        raise InputError("The labels are not whole numbers. Give 0 outside, and 1, 2, … inside.")
    return values
