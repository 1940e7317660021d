"""Medians and quantiles of finite values, as NumPy defines them.

NumPy's own take several times as long as its vectorised sort, and spend longer on checks than a
short row takes. Its `partition` is quicker on noise, but ten times slower on silence.
"""

import functools
import itertools
from typing import Any

import numpy as np

from napari_pai.numerics.time_axis import BATCH

# Longer rows are sorted sooner one by one.
_LONGEST_NETWORK = 256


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


def segment_medians(rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """(row, segment) medians of floats, between `edges`."""
    from napari_pai.numerics.kernels import fits

    if (longest := int((edges[1:] - edges[:-1]).max())) > _LONGEST_NETWORK:
        return np.stack([median(rows[:, a:b], axis=1) for a, b in itertools.pairwise(edges)], 1)
    medians = np.empty((len(edges) - 1, len(rows) + -len(rows) % BATCH), rows.dtype)
    rows, largest = np.require(rows, None, ["C", "W"]), np.finfo(rows.dtype).max
    fits.segment_medians(rows, edges, _network(longest), largest, medians)
    return np.ascontiguousarray(medians[:, : len(rows)].T)


def robust_fits(rows: np.ndarray, terms: np.ndarray, sure: int) -> np.ndarray:
    """(row, term) coefficients that outliers hardly move. The kernel `fit_robustly` says how."""
    from napari_pai.numerics.kernels.fits import fit_robustly

    fitted = np.empty((-(-len(rows) // BATCH), len(terms), BATCH))
    fit_robustly(np.ascontiguousarray(rows, float), terms, sure, _network(rows.shape[1]), fitted)
    return fitted.swapaxes(1, 2).reshape(-1, len(terms))[: len(rows)]


@functools.cache
def _network(count: int) -> np.ndarray:
    """Batcher's merge exchange, as rows of the two places to compare."""
    places, pairs = np.arange(count), [np.empty((0, 2))]
    powers = [2**n for n in reversed(range((count - 1).bit_length()))]
    for bit in powers:
        for gap, side in [(bit, 0), *((power - bit, bit) for power in powers if power > bit)]:
            lower = places[(places & bit == side) & (places + gap < count)]
            pairs.append(np.column_stack([lower, lower + gap]))
    return np.concatenate(pairs).astype(np.uint16)


def running_maximum(rows: np.ndarray, before: int, after: int) -> np.ndarray:
    """Along each row, the largest from `before` items earlier to `after` later.

    Importing SciPy's filters would take longer than cleaning a frame.
    """
    highest, span = np.pad(rows, [(0, 0), (before, after)], "edge"), 1
    while (shift := min(span, before + after + 1 - span)) > 0:
        highest, span = np.maximum(highest[:, :-shift], highest[:, shift:]), span + shift
    return highest
