"""The first continuous edge in a strip of envelopes, whose rows run from the coupling inward.

Notes
-----
A place is scored by the logarithm of the energy just inside it over that outside it. Dynamic
programming finds the smooth path of the highest score, so a bubble, a wire or a streak, which few
rows share, does not draw it away.
"""

from dataclasses import dataclass

import numpy as np
import scipy

# Places are counted in widths of the detail. The filter's blur reaches about this many.
_HALF_WIDTH = 1.0
_INSIDE = 6
# Sound under this share of a usual row's strongest is as good as silence.
_FAINT = 0.07
# An edge is clear where the inside is this many times as loud as the outside. Noise stays below.
_CLEAR = 2.5


@dataclass(frozen=True, eq=False)
class Edge:
    """For each row: its `places`, and whether it `is_clear` there or only continued."""

    places: np.ndarray
    is_clear: np.ndarray


def first_edge(
    strip: np.ndarray, row_step: float, memory: float, lengths: np.ndarray | None = None
) -> Edge:
    """`strip` is NaN where nothing is known. Its rows are about `row_step` places apart.

    Sound further out counts against a place, fading over `memory` places. Rows that close round a
    point have the `lengths` that a path has at each place.
    """
    is_closed = lengths is not None
    worth = np.ones(strip.shape[1]) if lengths is None else np.sqrt(lengths / lengths.max())
    is_known = ~np.isnan(strip)
    mode = "wrap" if is_closed else "nearest"
    energy = scipy.ndimage.gaussian_filter1d(np.nan_to_num(strip) ** 2, 2 / row_step, 0, mode=mode)
    floor = _FAINT**2 * np.quantile((energy * (worth > 0.3)).max(axis=1), 0.6) + 1e-30
    lags = np.subtract.outer(*[np.arange(strip.shape[1])] * 2)
    inside = energy @ ((lags >= 0) & (lags < _INSIDE)) / _INSIDE
    fading = np.exp(np.minimum(lags, 0) / memory) * (lags < -1)
    seen = is_known @ fading
    outside = energy @ fading / np.maximum(seen, 1)
    scores = np.log((inside + floor) / (outside + floor)) * (seen > _INSIDE / 2) * is_known
    path = _best_path(scores * worth, row_step, is_closed)
    contrast = np.take_along_axis(scores, path[:, None], axis=1)[:, 0]
    places = np.array([_half_height(row, at) for row, at in zip(energy, path, strict=True)])
    weights = np.clip(contrast / (2 * np.log(_CLEAR)), 0.03, 1) ** 4
    if not is_closed:
        weights *= np.where(_faces_the_rows(places, weights, row_step), 1, 1e-6)
    smooth = _smoothed(places, weights, ((5 if is_closed else 10) / row_step) ** 4, is_closed)
    return Edge(smooth, contrast > 2 * np.log(_CLEAR))


def _best_path(scores: np.ndarray, row_step: float, is_closed: bool) -> np.ndarray:
    """A closed path goes round twice, and the middle turn has forgotten where it began."""
    count, reach = len(scores), int(2.5 * row_step) + 1
    rows = np.tile(scores, (2, 1)) if is_closed else scores
    moves = np.arange(-reach, reach + 1)
    costs = (moves / row_step) ** 2
    total, choices = rows[0], []
    for row in rows[1:]:
        padded = np.pad(total, reach, constant_values=-np.inf)
        options = np.lib.stride_tricks.sliding_window_view(padded, len(moves)) - costs
        choices.append(moves[options.argmax(axis=1)])
        total = options.max(axis=1) + row
    path = [int(total.argmax())]
    for choice in reversed(choices):
        path.append(path[-1] + choice[path[-1]])
    found = np.array(path[::-1])
    return np.roll(found[count // 2 :][:count], count // 2) if is_closed else found


def _half_height(energy: np.ndarray, foot: int) -> float:
    """Where the envelope behind `foot` reaches half its height, without the detail's own blur."""
    first = max(foot - 3, 0)
    rising = np.maximum.accumulate(np.sqrt(energy[first : foot + _INSIDE + 1]))
    return first + float(np.interp(rising[-1] / 2, rising, np.arange(len(rising)))) + _HALF_WIDTH


def _faces_the_rows(places: np.ndarray, weights: np.ndarray, row_step: float) -> np.ndarray:
    """Where an open edge's normal meets the probe. At its very ends, it is only their arcs."""
    slopes = np.gradient(_smoothed(places, weights, (10 / row_step) ** 4, False), row_step)
    feet = (np.arange(len(places)) + slopes * places / row_step) / len(places)
    return np.abs(feet - 0.5) < 0.42


def _smoothed(
    places: np.ndarray, weights: np.ndarray, stiffness: float, is_closed: bool
) -> np.ndarray:
    """A spline, which goes straight on where the `weights` are low."""
    unit = np.eye(len(places))
    bends = np.roll(unit, 1, 1) - 2 * unit + np.roll(unit, -1, 1)
    bends = bends if is_closed else bends[1:-1]
    return np.linalg.solve(np.diag(weights) + stiffness * bends.T @ bends, weights * places)
