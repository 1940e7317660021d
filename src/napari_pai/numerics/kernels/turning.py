"""Transposing rows of a few items each, which NumPy does through a call for every row."""

import numpy as np

from napari_pai.numerics.kernels import compiled

_TILE = 64


@compiled
def turn_rows(rows: np.ndarray, out: np.ndarray) -> None:
    """Set out[c, r] = rows[r, c]."""
    for top in range(0, len(rows), _TILE):
        first, last = np.uint64(top), np.uint64(min(top + _TILE, len(rows)))
        for column in range(np.uint64(len(out))):
            for row in range(first, last):
                out[column, row] = rows[row, column]
