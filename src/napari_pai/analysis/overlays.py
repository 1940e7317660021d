"""What a figure shows under and over its image."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.analysis.regions import regions_of
from napari_pai.io.formats.figure.look import Outline
from napari_pai.model.display import REGION_COLOURS
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image


@dataclass(frozen=True, eq=False)
class ColouredRegions:
    """For `regions=`: what `measure` takes, and matplotlib colours by name or label."""

    labels: Any
    colours: Mapping[Any, Any]


def outlines_of(given: Any, image: Image) -> tuple[Outline, ...]:
    from matplotlib.colors import to_rgb

    if given is None:
        return ()
    given = given if isinstance(given, ColouredRegions) else ColouredRegions(given, {})
    regions = regions_of(given.labels, image)
    # There is one layer for all regions, or one for each.
    each = zip(regions.names, itertools.cycle(regions.layers), itertools.cycle(REGION_COLOURS))
    return tuple(
        Outline(str(name), to_rgb(given.colours.get(name, usual)), layer, number)
        for number, (name, layer, usual) in enumerate(each, 1)
    )


def checked_under(under: Image, image: Image, axis: str | None, count: int) -> Image:
    """`image` has `count` frames along `axis`."""
    if not isinstance(under, Image) or under.data.dtype.kind not in "fiub":
        raise InputError("under is no Image of real values. Give one, as pai.Image(array, grid).")
    if under.grid.ndim != image.grid.ndim:
        raise InputError(
            f"{under.name} is {under.grid.ndim}D and {image.name} {image.grid.ndim}D. Take a "
            "section or a projection of the volume."
        )
    own, other = np.array(under.grid.bounds), np.array(image.grid.bounds)
    gaps = np.maximum(own[:, 0] - other[:, 1], other[:, 0] - own[:, 1])
    if (2 * gaps > np.add(under.grid.spacing, image.grid.spacing)).any():
        raise InputError(
            f"{under.name} lies outside the field of {image.name}. Check its grid's origin, which "
            "is in metres."
        )
    sizes = dict(zip(under.axes, under.data.shape[: -under.grid.ndim], strict=False))
    if axis is not None and sizes.get(axis, 1) not in (1, count):
        raise InputError(
            f"{under.name} has {sizes[axis]} entries along {axis}, and {image.name} {count}. "
            "Select one of them, or those that match."
        )
    return under
