"""Medians and quantiles of finite values, as NumPy defines them.

NumPy's own take several times as long as its vectorised sort, and spend longer on checks than a
short row takes. Its `partition` is quicker on noise, but ten times slower on silence.
"""

from typing import Any

import numpy as np


def median(values: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    lower, upper, _ = _around(values, 0.5, axis)
    middle = (lower + upper) / 2
    return np.expand_dims(middle, axis or 0) if keepdims else middle


def quantile(values: Any, share: float, axis: int | None = None) -> Any:
    lower, upper, fraction = _around(values, share, axis)
    return lower + (upper - lower) * fraction


def _around(values: Any, share: float, axis: int | None) -> tuple[Any, Any, float]:
    """The two values on either side of the rank `share`, and how far between them that lies."""
    values = np.asarray(values)
    rows = values.flatten() if axis is None else np.rollaxis(values, axis, values.ndim).copy()
    if not rows.shape[-1]:
        nothing = np.full(rows.shape[:-1], np.nan)[()]
        return nothing, nothing, 0.0
    rows.sort()
    rank, fraction = divmod(float(share) * (rows.shape[-1] - 1), 1)
    return rows[..., int(rank)], rows[..., int(rank) + (fraction > 0)], fraction


def running_maximum(rows: np.ndarray, before: int, after: int) -> np.ndarray:
    """Along each row, the largest from `before` items earlier to `after` later.

    Importing SciPy's filters would take longer than cleaning a frame.
    """
    highest, span = np.pad(rows, [(0, 0), (before, after)], "edge"), 1
    while (shift := min(span, before + after + 1 - span)) > 0:
        highest, span = np.maximum(highest[:, :-shift], highest[:, shift:]), span + shift
    return highest
