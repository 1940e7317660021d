"""Filtering out what a grid is too coarse for, so that no peak falls between its pixels."""

import math

import numpy as np

from napari_pai.model.grid import Grid
from napari_pai.numerics.windows import smooth_step

# The band fades out between what the pixels sample and this multiple of it.
_FADED_AT = 1.3
# A point whose σ is less than this share of a pixel keeps under half its height between two.
_MISSED = 0.4
# A grid with fewer pixels across is a few places to read values at, and no picture.
_FEWEST_ACROSS = 16
# The detail of this many pixels across the array is cheap, in images and in volumes.
CHEAP_PIXELS = {2: 256, 3: 96}


def finest_pixel(grid: Grid) -> float:
    steps = [step for step, size in zip(grid.spacing, grid.shape, strict=True) if size > 1]
    return min(steps, default=math.inf)


def finest_detail(grid: Grid, size: float) -> float:
    """The length that is kept for an array of `size`: a pixel, or less where that is cheap."""
    return min(finest_pixel(grid), size / CHEAP_PIXELS[grid.ndim])


def shown_band(grid: Grid, width: float) -> float:
    """The wavenumber to end at; infinite if `grid` cannot miss objects whose σ is `width`."""
    pixel = finest_pixel(grid)
    is_missed = width < _MISSED * pixel and max(grid.shape) >= _FEWEST_ACROSS
    return _FADED_AT * math.pi / pixel if is_missed else math.inf


def volume_band(grid: Grid, size: float) -> float:
    """`shown_band` for an array of `size` whose blocks cannot tell how fine the objects are."""
    return max(shown_band(grid, 0), _FADED_AT * math.pi * CHEAP_PIXELS[3] / size)


def fading(wavenumbers: np.ndarray, end: float) -> np.ndarray:
    """The gain that fades out towards the `shown_band` `end`."""
    return smooth_step((1 - wavenumbers / end) / (1 - 1 / _FADED_AT))
