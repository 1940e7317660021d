"""The grid that a model-based method solves on.

All that the detectors recorded must lie on it. On a smaller one, the solver would explain the waves
of objects outside with false ones inside.
"""

import math

import numpy as np
import scipy

from napari_pai.model.grid import Grid

_COARSE_PIXELS = {2: 128, 3: 40}
_SIGNIFICANT = 0.12


def coarse_grid(field: Grid) -> Grid:
    """A coarse grid over `field`, on which to look for objects."""
    extents = np.multiply(field.shape, field.spacing)
    pixel = (np.prod(extents) / _COARSE_PIXELS[field.ndim] ** field.ndim) ** (1 / field.ndim)
    spacing = np.maximum(field.spacing, pixel)
    return Grid.centered(np.ceil(extents / spacing).tolist(), tuple(spacing), field.center)


def box_of(coarse: Grid, found: np.ndarray) -> np.ndarray:
    """Rows of lowest and highest ([z,] y, x) of the objects `found` on `coarse`; none without."""
    smooth = scipy.ndimage.gaussian_filter(found, 0.8)
    spread = 1.5 * np.median(np.abs(smooth[smooth != 0])) if smooth.any() else 0.0
    places = np.argwhere(
        smooth > max(_SIGNIFICANT * smooth.max(), min(5 * spread, smooth.max() / 2))
    )
    if not len(places):
        return places
    ends = [places.min(axis=0) - 2, places.max(axis=0) + 2]
    return coarse.origin + np.clip(ends, 0, np.subtract(coarse.shape, 1)) * coarse.spacing


def margin_for(wanted: Grid, places: np.ndarray) -> float:
    """How far rows of ([z,] y, x) lie beyond `wanted`."""
    low, high = np.transpose(wanted.bounds)
    return float(np.max(np.maximum(low - places, places - high), initial=0))


def covering(wanted: Grid, margin: float, field: Grid, finest: float) -> Grid:
    """Extend `wanted` by `margin`, but not beyond `field`.

    Pixels far below the `finest` that the signals resolve are replaced by ones of that size.
    """
    ends = np.transpose(wanted.bounds)
    wider = np.clip(ends + np.array([[-margin], [margin]]), *np.transpose(field.bounds))
    ends = np.concatenate([ends, wider]) if margin else ends
    low, high = ends.min(axis=0), ends.max(axis=0)
    shape, spacing, origin = [], [], []
    for step, start, begin, end in zip(wanted.spacing, wanted.origin, low, high, strict=True):
        if step < finest / 2:
            step, begin, end = finest, begin - 3 * finest, end + 3 * finest
        before = math.ceil((start - begin) / step - 1e-6)
        shape.append(before + math.ceil((end - start) / step - 1e-6) + 1)
        spacing.append(step)
        origin.append(start - before * step)
    return Grid(shape, spacing, origin)


def resampled(values: np.ndarray, grid: Grid, wanted: Grid) -> np.ndarray:
    """`values` on the grid that `covering` extended."""
    for axis, coords in enumerate(wanted.coords):
        if grid.spacing[axis] == wanted.spacing[axis]:
            first = round((coords[0] - grid.origin[axis]) / grid.spacing[axis])
            values = values.take(range(first, first + len(coords)), axis)
        else:
            spline = scipy.interpolate.make_interp_spline(grid.coords[axis], values, 5, axis=axis)
            values = spline(coords).astype(values.dtype)
    return values
