"""The front door for figures."""

import dataclasses
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.formats.figure import SUFFIXES, Look, draw
from napari_pai.io.write import write_with
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError, finite
from napari_pai.model.image import Image
from napari_pai.model.places import as_point, require_image, require_inside, volume_axis
from napari_pai.model.settings import either


def write_figure(
    image: Image,
    path: str | Path,
    *,
    through: Sequence[float] | None = None,
    depth: str | None = None,
    contrast_limits: tuple[float, float] | Sequence[tuple[float, float]] | None = None,
    colormap: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Draw an image with axes in mm, a scale bar, and a colour bar with its unit.

    A volume is drawn as its three maximum projections. Of a series, the first frame is drawn.
    Two or three bands are added up in red, green and blue, from the lowest, each at its own
    contrast. With more, or with `depth` or `colormap`, they are a series like any other.

    Parameters
    ----------
    image : Image
    path : path
        Ending in ``.png``, ``.pdf`` or ``.svg``.
    through : sequence of float, optional
        Draw a volume's three sections through this (z, y, x), in metres, instead.
    depth : {"z", "y", "x"}, optional
        Draw a volume's projection along this axis, coloured by depth, instead.
    contrast_limits : (float, float), optional
        The values at the two ends of the colours. For bands, also a list with a pair for each.
    colormap : str, optional
        A name from matplotlib.
    progress : callable, optional
        As for `reconstruct`.

    Examples
    --------
    >>> pai.write_figure(pai.sample("two-cylinders")[1], "cylinders.pdf")
    """
    look = Look(colormap=colormap)
    if through is not None and depth is not None:
        raise InputError("Both sections and a depth are asked for. Make two figures.")
    if through is not None:
        volume_axis(image, require_image(image).axes[-1])
        require_inside("The point", point := as_point("through", through, image.grid), image)
        look = dataclasses.replace(look, through=tuple(point))
    if depth is not None:
        look = dataclasses.replace(look, depth_axis=volume_axis(image, depth))
    if contrast_limits is not None:
        count = len(look.colours(require_image(image))) or 1
        is_each = np.shape(np.asarray(contrast_limits, object)) == (count, 2)
        pairs: Any = contrast_limits if is_each else [contrast_limits] * count
        look = dataclasses.replace(look, limits=tuple(map(_checked_limits, pairs)))
    suffix = check_figure_name(Path(path))
    write_with(partial(draw, suffix, look), require_image(image), Path(path), progress)


def _checked_limits(given: Sequence[float]) -> tuple[float, ...]:
    limits = tuple(finite("contrast_limits", value) for value in given)
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise InputError(f"contrast_limits is {limits}. Give a lower and a higher value.")
    return limits


def check_figure_name(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"Cannot draw {path.name!r}. End the name in {either(SUFFIXES)}.")
    return path.suffix.lower()
