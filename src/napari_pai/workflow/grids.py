"""Grids from the few things that people say about them."""

from collections.abc import Sequence

import numpy as np

from napari_pai.model.errors import InputError, one_per_axis, positive
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.model.wording import keyword
from napari_pai.planning.field import check_record, usual_grid
from napari_pai.planning.fitting import fitted_grid
from napari_pai.planning.placement import place
from napari_pai.planning.side import with_side


def fit_grid(scan: Scan) -> Grid:
    """Choose a grid round the objects, with pixels as fine as the signals' bandwidth allows.

    The field follows from when sound arrives, and includes any fainter object that comes to a
    focus clear of the noise. Where noise could hide objects, it is all that the detectors cover.

    Parameters
    ----------
    scan : Scan
        Raw or cleaned. A few frames are read, with every wavelength.

    Returns
    -------
    Grid
        Of about 1024² pixels or 160³ voxels at most.

    Examples
    --------
    >>> scan = pai.simulate("two-cylinders", pai.Ring(0.05))
    >>> grid = pai.fit_grid(scan)
    >>> max(np.multiply(grid.shape, grid.spacing)).item() < 0.025
    True
    """
    placement = with_side(place(scan), None)
    check_record(placement.acquisition)
    return fitted_grid(placement)


def grid_from(
    scan: Scan,
    shape: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    center: Sequence[float] | None = None,
    origin: Sequence[float] | None = None,
    *,
    usual: Grid | None = None,
) -> Grid | None:
    """Complete a grid from `usual`, or the scan's usual one. With nothing given, it is `usual`.

    A shape alone or a spacing alone keeps the field of view. One value stands for all axes.
    """
    if shape is None and spacing is None and center is None and origin is None:
        return usual
    if center is not None and origin is not None:
        raise InputError(f"Both {keyword('center')} and {keyword('origin')} are given. Give one.")
    placement = place(scan)
    is_placed = center is not None or origin is not None
    usual = usual or usual_grid(placement if is_placed else with_side(placement, None))

    def each(name: str, values: Sequence[float]) -> np.ndarray:
        return np.array(one_per_axis(name, values[0] if len(values) == 1 else values, usual.ndim))

    extent = np.multiply(usual.spacing, np.maximum(np.subtract(usual.shape, 1), 1))
    sizes = np.array(usual.shape) if shape is None else each("shape", shape)
    if spacing is None:
        steps = np.array(usual.spacing) if shape is None else extent / np.maximum(sizes - 1, 1)
    else:
        steps = np.array([positive("spacing", step) for step in each("spacing", spacing)])
        sizes = np.rint(extent / steps) + 1 if shape is None else sizes
    if origin is not None:
        return Grid(sizes.tolist(), tuple(steps), tuple(each("origin", origin)))
    middle = np.array(usual.center) if center is None else each("center", center)
    depth = placement.acquisition.geometry.depth_direction
    if center is None and depth is not None and placement.rotation is None:
        # The side that is nearest to the detectors stays where it is.
        middle += depth[::-1] * (steps * (sizes - 1) - extent) / 2
    return Grid.centered(sizes.tolist(), tuple(steps), tuple(middle))


def zoomed(grid: Grid, corners: np.ndarray) -> Grid:
    """A finer grid over the (y, x) `corners`, in metres. A volume keeps its slices."""
    low, high = corners.min(axis=0), corners.max(axis=0)
    if not (high > low).all():
        raise InputError("The rectangle has no area. Draw it again.")
    pixels = max(max(grid.shape[-2:]), 256 if grid.ndim == 2 else 64)
    step = float(f"{min((high - low).max() / pixels, min(grid.spacing[-2:]) / 1.5):.2g}")
    shape = np.maximum(np.rint((high - low) / step), 2).tolist()
    return Grid.centered(
        (*grid.shape[:-2], *shape),
        (*grid.spacing[:-2], step, step),
        (*grid.center[:-2], *((low + high) / 2)),
    )
