"""Spreading many samples onto a few nodes: the adjoint of cubic interpolation."""

import numpy as np

from napari_pai.numerics.kernels import compiled
from napari_pai.numerics.kernels.batches import take_columns
from napari_pai.numerics.kernels.vectors import batch_of, put
from napari_pai.numerics.time_axis import BATCH


@compiled
def spread_cubic(
    traces: np.ndarray, weights: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    """Set out[n + j, r] to the sum of weights[s, j] · traces[r, s], for j < 4.

    Piece n has the samples s from ends[n] up to ends[n + 1]. `out` has three more nodes, and whole
    batches of traces.
    """
    stage, pieces = np.empty((traces.shape[1], 1, BATCH), traces.dtype), len(ends) - 1
    nothing = batch_of(np.zeros(BATCH, traces.dtype), 0)
    for top in range(0, len(traces), BATCH):
        take_columns(traces, top, 0, stage)
        b = c = d = nothing
        for node in range(len(out)):
            a, b, c, d = b, c, d, nothing
            for sample in range(ends[min(node, pieces)], ends[min(node + 1, pieces)]):
                values = batch_of(stage, BATCH * sample)
                a, b = a + values * weights[sample, 0], b + values * weights[sample, 1]
                c, d = c + values * weights[sample, 2], d + values * weights[sample, 3]
            put(out, node * out.shape[1] + top, a)
