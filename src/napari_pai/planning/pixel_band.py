"""Filtering out what a grid is too coarse for, so that no peak falls between its pixels."""

import math

import numpy as np

from napari_pai.model.grid import Grid
from napari_pai.numerics.windows import smooth_step

# The band fades out between what the pixels sample and this multiple of it.
_FADED_AT = 1.3
# A point whose σ is less than this share of a pixel keeps under half its height between two.
_MISSED = 0.4


def finest_pixel(grid: Grid) -> float:
    """Infinite for a single pixel, which is only a place to look at."""
    steps = [step for step, size in zip(grid.spacing, grid.shape, strict=True) if size > 1]
    return min(steps, default=math.inf)


def shown_band(grid: Grid, width: float = 0.0) -> float:
    """The wavenumber to end at; infinite if `grid` cannot miss objects whose σ is `width`."""
    pixel = finest_pixel(grid)
    return _FADED_AT * math.pi / pixel if width < _MISSED * pixel < math.inf else math.inf


def fading(wavenumbers: np.ndarray, end: float) -> np.ndarray:
    """The gain that fades out towards the `shown_band` `end`."""
    return smooth_step((1 - wavenumbers / end) / (1 - 1 / _FADED_AT))
