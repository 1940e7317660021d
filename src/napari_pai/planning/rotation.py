"""Geometries that lie turned in the file's coordinates.

Methods work in a geometry's own axes. A last stage brings their result onto the wanted grid:
exactly where the axes are only swapped, and by splines from a finer grid where they are tilted.
"""

import dataclasses
import itertools
from functools import partial

import numpy as np
import scipy

from napari_pai.execution.stage import Stage
from napari_pai.model.geometry import Regular
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan

_FINER = 1.5
_MARGIN = 6


def rotation_of(scan: Scan) -> np.ndarray | None:
    """The matrix that takes the geometry's own coordinates to the file's, in array order."""
    rotation = scan.geometry.rotation if isinstance(scan.geometry, Regular) else None
    return None if rotation is None else np.array(rotation)[::-1, ::-1]


def upright(scan: Scan) -> Scan:
    """The same scan in its geometry's own axes."""
    geometry = scan.geometry
    assert isinstance(geometry, Regular)
    center = tuple(np.transpose(np.array(geometry.rotation)) @ geometry.center)
    return scan.replace(
        geometry=dataclasses.replace(geometry, center=center, rotation=None),
        metadata=dataclasses.replace(scan.metadata, grid=None),
    )


def turned(grid: Grid, matrix: np.ndarray, *, for_splines: bool = False) -> Grid:
    """A grid that covers `grid` after `matrix` has moved it."""
    if _swaps_axes(matrix):
        order = matrix.argmax(axis=1)
        return Grid(*(np.take(values, order).tolist() for values in dataclasses.astuple(grid)))
    corners = np.array(list(itertools.product(*grid.bounds))) @ matrix.T
    spacing = min(grid.spacing) / (_FINER if for_splines else 1)
    shape = np.ceil(np.ptp(corners, axis=0) / spacing) + 1 + 2 * _MARGIN * for_splines
    return Grid.centered(shape.tolist(), spacing, tuple(matrix @ grid.center))


def turning_stage(own: Grid, grid: Grid, matrix: np.ndarray, dtype: np.dtype) -> Stage:
    """The stage that takes an image on `own` to `grid`."""
    if _swaps_axes(matrix):
        order = tuple(matrix.argmax(axis=1).tolist())
        return Stage("Turning", partial(_swap, order), grid.shape, dtype, 0, order[0], 0)
    work = partial(_resample, own, grid, matrix)
    return Stage("Turning", work, grid.shape, dtype, 16 * own.size + dtype.itemsize * grid.size)


def _swaps_axes(matrix: np.ndarray) -> bool:
    return bool(np.isin(matrix, (0, 1)).all())


def _swap(order: tuple[int, ...], block: np.ndarray, _: slice) -> np.ndarray:
    return np.ascontiguousarray(block.transpose(order))


def _resample(own: Grid, grid: Grid, matrix: np.ndarray, image: np.ndarray, _: slice) -> np.ndarray:
    to_own = matrix.T / np.array(own.spacing)[:, None]
    offset = to_own @ grid.origin - np.divide(own.origin, own.spacing)
    return scipy.ndimage.affine_transform(
        image, to_own * grid.spacing, offset, grid.shape, order=5, mode="mirror"
    )
