"""Grids from the few things that people say about them."""

from collections.abc import Sequence

import numpy as np

from napari_pai.model.errors import InputError, one_per_axis, positive
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.model.wording import keyword
from napari_pai.planning.field import default_grid
from napari_pai.planning.placement import place


def grid_from(
    scan: Scan,
    shape: Sequence[int] | None = None,
    spacing: Sequence[float] | None = None,
    center: Sequence[float] | None = None,
    origin: Sequence[float] | None = None,
) -> Grid | None:
    """Complete a grid from the scan's default one; None if nothing is given.

    A shape alone or a spacing alone keeps the field of view. One value stands for all axes.
    """
    if shape is None and spacing is None and center is None and origin is None:
        return None
    if center is not None and origin is not None:
        raise InputError(f"Both {keyword('center')} and {keyword('origin')} are given. Give one.")
    placement = place(scan)
    usual = default_grid(placement)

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
