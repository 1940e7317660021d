"""The compiled side of `DelayedSums`: its arrays as the kernels want them, and its threads."""

import math
from typing import Any

import numpy as np

from napari_pai.numerics.dispatch import kernel
from napari_pai.numerics.rays import Paths
from napari_pai.numerics.threads import granted_threads, in_parallel
from napari_pai.numerics.time_axis import LANES

PADDING = 3
_PIXELS_AT_ONCE = 4096
# The columns of a tile, along y and x. Fewer would share less work, and more leave the cache.
_TILE = 160
# A fan's rows to the finest detail. An image then differs by a few 1e-4 from one read directly.
_ROWS_TO_A_DETAIL = 6


class DelayedKernels:
    """A block of pixels and its detectors, laid out for the kernels.

    Parameters
    ----------
    start, step : float
        A table's samples are `step` apart from the distance `start`.
    positions : ndarray
        Rows of x, y[, z].
    coords : tuple of ndarray
        The pixels' ([z,] y, x).
    paths : Paths, optional
        What a tissue adds to the distances.
    """

    def __init__(
        self,
        start: float,
        step: float,
        positions: np.ndarray,
        coords: tuple[np.ndarray, ...],
        dtype: np.dtype,
        paths: Paths | None = None,
    ) -> None:
        # Measuring from the image's middle keeps single precision accurate far from the origin.
        middle = np.array([axis.mean() for axis in coords])
        *others, x = ((axis - center) / step for axis, center in zip(coords, middle, strict=True))
        z, y = np.meshgrid(*[[0.0], *others][-2:], indexing="ij")
        self._pixels = np.ix_(*(axis.astype(dtype) for axis in (*others, x)))[::-1]
        self._lines = np.column_stack([y.ravel(), z.ravel()]).astype(dtype)
        self._x = np.pad(x, (0, -len(x) % LANES), "edge").astype(dtype)
        self._dtype, self._shape = dtype, tuple(len(axis) for axis in coords)
        self._places = self._in_3d((positions - middle[::-1]) / step)
        self._first, self._step, self._paths = start / step - 1, step, paths
        self._line_places = paths.line_places(self._shape) if paths else np.empty(0)

    def _spread(
        self, image: np.ndarray, samples: int, levels: int = 1, level_step: float | None = None
    ) -> np.ndarray:
        tables = np.zeros((len(self._places), levels, samples + PADDING), self._dtype)
        rows = self._zeros()
        rows[:, : self._shape[-1]] = image.reshape(len(rows), -1)

        def fill(part: slice) -> None:
            ends = self._places[part], *self._on(slice(None), part, level_step)
            kernel("delays.spread_delayed")(tables[part], self._first, *ends, rows)

        in_parallel(fill, len(tables), 32)
        return tables[:, :, 1:-2]

    def _weighted(
        self,
        tables: np.ndarray,
        normals: np.ndarray | None,
        lean: np.ndarray | None = None,
        level_step: float | None = None,
        spreading: float = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        add_weighted = kernel("delays.add_weighted")
        tables = np.ascontiguousarray(tables if level_step else tables[:, None])
        area = self._step ** (len(self._shape) - 1)
        directions = None if normals is None else self._in_3d(normals / area)
        leaning = None if lean is None else self._in_3d(lean[None])
        facts = tables, self._first, self._places, directions, len(self._shape) == 3, leaning
        out, angles = self._zeros(), self._zeros()

        def fill(part: slice) -> None:
            delays, levels, *pixels = self._on(part, slice(None), level_step)
            add_weighted(*facts, delays, levels, spreading, *pixels, out[part], angles[part])

        # Each batch of pixels loads all tables into the cache anew.
        lines = max(1, tables.shape[1] * _PIXELS_AT_ONCE // len(self._x))
        in_parallel(fill, len(self._lines), lines)
        out, angles = (one[:, : self._shape[-1]].reshape(self._shape) for one in (out, angles))
        return out, angles

    def _columns(
        self, tables: np.ndarray, normals: np.ndarray, detail: float
    ) -> tuple[np.ndarray, np.ndarray]:
        add_by_columns = kernel("columns.add_by_columns")
        depth, height, width = self._shape
        y, z = self._lines[:height, 0].copy(), self._lines[::height, 1]
        z = np.pad(z, (0, -depth % LANES), "edge")
        step = self._dtype.type(detail / _ROWS_TO_A_DETAIL / self._step)
        directions = self._in_3d(normals / self._step**2)
        facts = np.ascontiguousarray(tables), self._first, self._places, directions, step
        both = np.empty((2, len(z), height, len(self._x)), self._dtype)
        tiles = [
            (slice(first, first + LANES), rows, columns)
            for first in range(0, depth, LANES)
            for rows in _cut(height, max(granted_threads(), -(-height // _TILE)), 1)
            for columns in _cut(width, -(-width // _TILE), LANES)
        ]

        def fill(part: slice) -> None:
            for slices, rows, columns in tiles[part]:
                sums = np.zeros((len(y[rows]), len(self._x[columns]), 2, LANES), self._dtype)
                add_by_columns(*facts, z[slices], y[rows], self._x[columns], sums)
                both[:, slices, rows, columns] = sums.transpose(2, 3, 0, 1)

        in_parallel(fill, len(tiles), 1)
        return both[0, :depth, :, :width], both[1, :depth, :, :width]

    def _on(self, lines: slice, detectors: slice, level_step: float | None) -> tuple[Any, ...]:
        """A kernel's `delays`, `levels`, `lines` and `x`."""
        paths, levels = self._paths, None
        delays = paths and self._nodes(paths.delays[detectors], 1 / self._step, lines)
        if paths and level_step:
            levels = self._nodes(paths.lengths[detectors], 1 / level_step, lines)
        return delays, levels, self._lines[lines], self._x

    def _nodes(self, values: np.ndarray, factor: float, lines: slice) -> tuple[Any, ...]:
        assert self._paths is not None
        in_3d = values.reshape(len(values), -1, *values.shape[-2:])
        return in_3d, factor, self._line_places[lines], self._paths.steps[-1]

    def _zeros(self) -> np.ndarray:
        return np.zeros((len(self._lines), len(self._x)), self._dtype)

    def _in_3d(self, vectors: np.ndarray) -> np.ndarray:
        filled = np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])
        return np.ascontiguousarray(filled, self._dtype)


def columns_pay(shape: tuple[int, ...], spacing: tuple[float, ...], detail: float) -> bool:
    """Whether such a volume fills half a vector, and has twice the columns that a fan has rows."""
    counts = np.minimum(shape[1:], _TILE)
    rows = math.hypot(*counts * spacing[1:]) / detail * _ROWS_TO_A_DETAIL
    return len(shape) == 3 and 2 * shape[0] >= LANES and counts.prod() > 2 * rows


def _cut(length: int, count: int, multiple: int) -> list[slice]:
    size = multiple * -(-length // (count * multiple))
    return [slice(first, first + size) for first in range(0, length, size)]


def padded(tables: np.ndarray) -> np.ndarray:
    """With the zeros at either end that the kernels expect: `PADDING` in all."""
    return np.ascontiguousarray(np.pad(tables, [*[(0, 0)] * (tables.ndim - 1), (1, 2)]))
