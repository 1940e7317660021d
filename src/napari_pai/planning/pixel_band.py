"""Filtering out what a grid is too coarse for, so that no peak falls between its pixels."""

import math

import numpy as np

from napari_pai.model.grid import Grid
from napari_pai.numerics.windows import smooth_step

# The band fades out between what the pixels sample and this multiple of it.
FADED_AT = 1.3
# A point whose σ is 0.4 of a pixel keeps half its height between two. The filter sets in round
# that.
_MISSED = 0.34, 0.5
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


def pixel_cutoff(grid: Grid, width: float) -> float:
    """The wavenumber to end at; infinite if `grid` cannot miss objects whose σ is `width`."""
    pixel = finest_pixel(grid)
    # In steps, so that similar scans share their tables.
    need = round(32 * float(np.interp(width / pixel, _MISSED, (1, 0)))) / 32
    return (
        FADED_AT * math.pi / pixel / need
        if need and max(grid.shape) >= _FEWEST_ACROSS
        else math.inf
    )


def volume_cutoff(grid: Grid, size: float) -> float:
    """`pixel_cutoff` for any objects, before an array of `size` with two axes of detectors."""
    return max(pixel_cutoff(grid, 0), FADED_AT * math.pi * CHEAP_PIXELS[3] / size)


def fading(wavenumbers: np.ndarray, end: float) -> np.ndarray:
    """The gain that fades out towards the cutoff `end`."""
    return smooth_step((1 - wavenumbers / end) / (1 - 1 / FADED_AT))
