"""Spreading many samples onto a few nodes: the adjoint of cubic interpolation."""

import numpy as np

from napari_pai.numerics.kernels import compiled
from napari_pai.numerics.kernels.batches import load_columns
from napari_pai.numerics.kernels.simd import load_batch, store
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
    nothing = load_batch(np.zeros(BATCH, traces.dtype), 0)
    for top in range(0, len(traces), BATCH):
        load_columns(traces, top, 0, stage)
        b = c = d = nothing
        for node in range(len(out)):
            a, b, c, d = b, c, d, nothing
            for sample in range(ends[min(node, pieces)], ends[min(node + 1, pieces)]):
                values = load_batch(stage, BATCH * sample)
                a, b = a + values * weights[sample, 0], b + values * weights[sample, 1]
                c, d = c + values * weights[sample, 2], d + values * weights[sample, 3]
            store(out, node * out.shape[1] + top, a)
