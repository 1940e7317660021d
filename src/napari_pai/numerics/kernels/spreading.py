"""NUFFT spreading of plane waves onto a 2D spectrum, and interpolation from it.

A row of `values`, and a cell of the (row, column, part) `cells`, has four numbers: the real and
imaginary parts of a wave and of its mirror image. So the second of the `tables`, for the window
across, has each weight four times. `down` and `across` have a lane for each column of their table.
"""

import numpy as np

from napari_pai.numerics.kernels import compiled
from napari_pai.numerics.kernels.interpolation import window_at
from napari_pai.numerics.kernels.simd import FOUR, Lanes, as_tuple, load_like, prefetch, store

# The points jump about in `values`, so each is prefetched this many points ahead.
_AHEAD = 32


@compiled
def spread_2d(
    values: np.ndarray,
    points: np.ndarray,
    places: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray],
    down: Lanes,
    across: Lanes,
    top: int,
    cells: np.ndarray,
) -> None:
    """Add values[points[i]], times a window along each axis, at the (row, column) places[i].

    `cells` begins at the row `top`.
    """
    rows, columns = tables
    for number in range(len(points)):
        prefetch(values, 4 * np.int64(points[min(number + _AHEAD, len(points) - 1)]))
        row, window = window_at(rows, places[number, 0], down)
        heights = as_tuple(window)
        column, terms = window_at(columns, places[number, 1], across)
        terms = terms * load_like(values, 4 * np.int64(points[number]), FOUR)
        for tap in range(len(down)):
            place = 4 * ((row - top + tap) * cells.shape[1] + column)
            store(cells, place, load_like(cells, place, across) + terms * heights[tap])


@compiled
def interpolate_2d(
    values: np.ndarray,
    points: np.ndarray,
    places: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray],
    down: Lanes,
    across: Lanes,
    top: int,
    cells: np.ndarray,
) -> None:
    """Set `values` to the adjoint of `spread_2d`."""
    (rows, columns), terms = tables, np.empty(len(across), cells.dtype)
    for number in range(len(points)):
        row, window = window_at(rows, places[number, 0], down)
        heights = as_tuple(window)
        column, widths = window_at(columns, places[number, 1], across)
        first, stride = 4 * ((row - top) * cells.shape[1] + column), 4 * cells.shape[1]
        sums = load_like(cells, first, across) * heights[0]
        for tap in range(1, len(down)):
            sums = sums + load_like(cells, first + tap * stride, across) * heights[tap]
        store(terms, 0, sums * widths)
        total = load_like(terms, 0, FOUR)
        for tap in range(1, len(down)):
            total = total + load_like(terms, 4 * tap, FOUR)
        store(values, 4 * np.int64(points[number]), total)


@compiled
def fold_opposites(circles: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        near, far = circles[row], circles[row, out.shape[1] :]
        for wave in range(out.shape[1]):
            out[row, wave] = (near[wave] + far[wave].conjugate()) * factors[row, wave]
