"""Linear maps that work on each axis by itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def along_axes(matrices: Sequence[Any], values: np.ndarray) -> np.ndarray:
    """Multiply each axis of `values` by its dense or sparse matrix."""
    for matrix in matrices:
        values = (matrix @ values.reshape(len(values), -1)).T.reshape(*values.shape[1:], -1)
    return values
