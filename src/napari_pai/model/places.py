"""Points and axes of an image, as users name them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pai.model.errors import InputError, finite
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.settings import either
from napari_pai.model.units import show
from napari_pai.model.wording import in_python


def require_image(image: Any) -> Image:
    if not isinstance(image, Image):
        raise InputError(f"Expected an Image, not {type(image).__name__}. Reconstruct it first.")
    return image


def require_real(image: Any) -> Image:
    if require_image(image).data.dtype.kind not in "fiub":
        raise InputError(f"{image.name} is of type {image.data.dtype}. Give real values.")
    return image


def spatial_axes(image: Image) -> tuple[str, ...]:
    return image.axes[-image.grid.ndim :]


def volume_axis(image: Image, name: str) -> int:
    """The place of an axis in a volume's grid."""
    names = spatial_axes(require_image(image))
    if len(names) < 3:
        raise InputError(f"{image.name} is flat already. Give a volume.")
    if not isinstance(name, str) or name not in names:
        raise InputError(f"There is no spatial axis {name!r}. Choose {either(names)}.")
    return names.index(name)


def as_point(name: str, given: Any, grid: Grid) -> np.ndarray:
    if np.shape(np.asarray(given, object)) != (grid.ndim,):
        order = ", ".join("zyx"[-grid.ndim :])
        raise InputError(f"{name} is {given!r}. Give ({order}) in metres.")
    return np.array([finite(name, value) for value in given])


def as_index(point: Sequence[float] | np.ndarray, grid: Grid) -> np.ndarray:
    """In pixels from the first one's centre."""
    return np.subtract(point, grid.origin) / grid.spacing


def require_inside(what: str, point: np.ndarray, image: Image) -> None:
    """The outermost pixels reach half a pixel past their centres."""
    grid = image.grid
    is_outside = np.abs(as_index(point, grid) - (np.array(grid.shape) - 1) / 2) > (
        np.array(grid.shape) / 2 + 1e-6
    )
    for axis in np.flatnonzero(is_outside):
        low, high = (show(end, "m") for end in grid.bounds[axis])
        raise InputError(
            f"{what} leaves the image: {spatial_axes(image)[axis]} is {show(point[axis], 'm')}, "
            f"and the image goes from {low} to {high}. Move it inside."
            + in_python(" Python takes metres, in the order of the image's axes.")
        )


def nearest_index(point: Sequence[float] | np.ndarray, grid: Grid) -> tuple[int, ...]:
    index = np.clip(np.rint(as_index(point, grid)), 0, np.subtract(grid.shape, 1))
    return tuple(map(int, index))
