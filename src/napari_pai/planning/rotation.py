"""Images between a geometry's own axes and the file's.

Methods work in the former. A last stage brings their result onto the wanted grid: exactly where the
axes are only swapped or reversed, and by splines from a finer grid where they are tilted.
"""

import dataclasses
import itertools
from functools import partial

import numpy as np
import scipy

from napari_pai.execution.stage import Stage
from napari_pai.model.grid import Grid
from napari_pai.numerics.nufft import BandLimitedSampler
from napari_pai.operators.linear import Operator

_FINER = 1.5
_MARGIN = 6


def rotate_grid(grid: Grid, matrix: np.ndarray, *, for_splines: bool = False) -> Grid:
    """A grid that covers `grid` after `matrix` has moved it."""
    if swap := _as_swap(matrix):
        order, flipped = swap
        origin = [
            -grid.bounds[old][1] if new in flipped else grid.origin[old]
            for new, old in enumerate(order)
        ]
        return Grid(
            np.take(grid.shape, order).tolist(), np.take(grid.spacing, order).tolist(), origin
        )
    corners = np.array(list(itertools.product(*grid.bounds))) @ matrix.T
    spacing = min(grid.spacing) / (_FINER if for_splines else 1)
    shape = np.ceil(np.ptp(corners, axis=0) / spacing) + 1 + 2 * _MARGIN * for_splines
    return Grid.centered(shape.tolist(), spacing, tuple(matrix @ grid.center))


def rotating_stage(own: Grid, grid: Grid, matrix: np.ndarray, dtype: np.dtype) -> Stage:
    """The stage that takes an image on `own` to `grid`."""
    if (swap := _as_swap(matrix)) is None:
        work, working = partial(_resample, own, grid, matrix), 16 * own.size
        return Stage(
            "Rotating", work, grid.shape, dtype, working_bytes=working + dtype.itemsize * grid.size
        )
    stage = Stage("Rotating", partial(_swap, *swap), grid.shape, dtype, working_bytes=0)
    # A block of the result must come from the same block of the input.
    if 0 in swap[1]:
        return dataclasses.replace(stage, working_bytes=2 * stage.nbytes)
    return dataclasses.replace(stage, axis_in=swap[0][0], axis_out=0)


class ToOwnAxes(Operator):
    """Takes a band-limited object on `grid` to the grid `own`, with the exact adjoint."""

    def __init__(self, grid: Grid, own: Grid, matrix: np.ndarray) -> None:
        self._swaps, self._shape = (_as_swap(matrix.T), _as_swap(matrix)), own.shape
        if self._swaps[0] is None:
            points = np.stack(np.meshgrid(*own.coords, indexing="ij"), axis=-1).reshape(
                -1, grid.ndim
            )
            places = (points @ matrix.T - grid.origin) / grid.spacing
            self._sampler = BandLimitedSampler(grid.shape, places)

    def __call__(self, image: np.ndarray) -> np.ndarray:
        swap = self._swaps[0]
        return (
            _swap(*swap, image, slice(None)) if swap else self._sampler(image).reshape(self._shape)
        )

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        swap = self._swaps[1]
        return _swap(*swap, image, slice(None)) if swap else self._sampler.adjoint(image.ravel())


def _as_swap(matrix: np.ndarray) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
    """If `matrix` only swaps and reverses: each new axis's old one, and the new ones reversed."""
    if np.abs(matrix - np.rint(matrix)).max() > 1e-12:
        return None
    order = np.abs(matrix).argmax(axis=1)
    return tuple(order.tolist()), tuple(np.flatnonzero(matrix.sum(axis=1) < 0).tolist())


def _swap(
    order: tuple[int, ...], flipped: tuple[int, ...], block: np.ndarray, _: slice
) -> np.ndarray:
    return np.ascontiguousarray(np.flip(block.transpose(order), flipped))


def _resample(own: Grid, grid: Grid, matrix: np.ndarray, image: np.ndarray, _: slice) -> np.ndarray:
    to_own = matrix.T / np.array(own.spacing)[:, None]
    offset = to_own @ grid.origin - np.divide(own.origin, own.spacing)
    return scipy.ndimage.affine_transform(
        image, to_own * grid.spacing, offset, grid.shape, order=5, mode="mirror"
    )
