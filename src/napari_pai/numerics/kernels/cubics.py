"""Gathering many samples onto a few nodes: the adjoint of joining those by cubics."""

import numpy as np

from napari_pai.numerics.kernels import compiled
from napari_pai.numerics.kernels.lanes import FOUR, load, multiply_add


@compiled
def gather_on_nodes(
    traces: np.ndarray, weights: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    """Set out[r, n + j] to the sum of weights[s, j] · traces[r, s], for j < 4.

    Piece n has the samples s from ends[n] up to ends[n + 1]. `out` has three more nodes.
    """
    zero, pieces = out.dtype.type(0), len(ends) - 1
    for row in range(len(traces)):
        b = c = d = zero
        for piece in range(pieces):
            sums = zero, zero, zero, zero
            for sample in range(ends[piece], ends[piece + 1]):
                sums = multiply_add(load(weights, 4 * sample, FOUR), traces[row, sample], sums)
            out[row, piece], b, c, d = b + sums[0], c + sums[1], d + sums[2], sums[3]
        out[row, pieces], out[row, pieces + 1], out[row, pieces + 2] = b, c, d
