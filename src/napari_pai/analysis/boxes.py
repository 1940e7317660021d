"""A box within an image: its pixels, and a finer grid over it."""

import operator
from collections.abc import Sequence

import numpy as np

from napari_pai.model.errors import InputError, positive
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image, transformed
from napari_pai.model.places import as_index, as_point, require_image, spatial_axes
from napari_pai.model.units import show
from napari_pai.model.wording import in_python

# In pixels. A corner that was typed as a pixel's centre includes that pixel.
_ROUNDING = 1e-3


def crop(image: Image, start: Sequence[float], end: Sequence[float]) -> Image:
    """Cut out the pixels whose centres lie in a box.

    Parameters
    ----------
    image : Image
        A lazy one stays lazy. Leading axes stay.
    start, end : sequence of float
        Opposite corners, as ([z,] y, x) in metres. The box may reach past the image.

    Returns
    -------
    Image
        With each pixel in its old place.

    Examples
    --------
    >>> image = pai.Image(np.zeros((30, 40)), pai.Grid((30, 40), 0.5, 0.0))
    >>> pai.crop(image, (1.0, 2.2), (4.0, 99.0)).grid.bounds
    ((1.0, 4.0), (2.5, 19.5))
    """
    grid = require_image(image).grid
    low, high = np.sort([as_point("start", start, grid), as_point("end", end, grid)], axis=0)
    first = np.maximum(np.ceil(as_index(low, grid) - _ROUNDING), 0)
    last = np.minimum(np.floor(as_index(high, grid) + _ROUNDING), np.subtract(grid.shape, 1))
    for axis in np.flatnonzero((last < first) | ((low == high) & (np.array(grid.shape) > 1))):
        ends = [show(value, "m") for value in (low[axis], high[axis], *grid.bounds[axis])]
        raise InputError(
            f"The box is empty: along {spatial_axes(image)[axis]} it goes from {ends[0]} to "
            f"{ends[1]}, and the image from {ends[2]} to {ends[3]}. Widen or move it."
            + in_python(" Python takes metres, in the order of the image's axes.")
        )
    region = (..., *(slice(int(a), int(b) + 1) for a, b in zip(first, last, strict=True)))
    part = Grid(
        (last - first + 1).tolist(), grid.spacing, tuple(grid.origin + first * grid.spacing)
    )
    return transformed(image, operator.itemgetter(region), grid=part, name=f"{image.name} cropped")


def finer_grid(grid: Grid, factor: float = 2.0) -> Grid:
    """Make a grid over the same field of view, with pixels `factor` times smaller.

    With `crop`, it gives the grid on which to reconstruct a box again.

    Examples
    --------
    >>> finer = pai.finer_grid(pai.Grid((3, 5), 1.0, 0.0))
    >>> finer.shape, finer.bounds
    ((5, 9), ((0.0, 2.0), (0.0, 4.0)))
    """
    if not isinstance(grid, Grid):
        raise InputError(f"Expected a Grid, not {type(grid).__name__}. Give an image's .grid.")
    factor = positive("factor", factor)
    shape = np.rint(np.subtract(grid.shape, 1) * factor) + 1
    return Grid.centered(shape.tolist(), tuple(np.divide(grid.spacing, factor)), grid.center)
