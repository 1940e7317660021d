"""Sparse matrices that interpolate. Their transposes spread."""

import numpy as np
import scipy


def sparse_rows(weights: np.ndarray, columns: np.ndarray, width: int) -> "scipy.sparse.csr_array":
    """The matrix with the (row, tap) `weights` in those `columns`. Repeated ones add up."""
    starts = weights.shape[1] * np.arange(len(weights) + 1)
    return scipy.sparse.csr_array((weights.ravel(), columns.ravel(), starts), (len(weights), width))
