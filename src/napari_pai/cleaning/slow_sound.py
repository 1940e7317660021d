"""Where sound may have a slow part that a baseline could be mistaken for.

Notes
-----
Sound begins with an edge, and a baseline has none. So third differences, which remove any
parabola, show where sound begins and ends whatever the baseline is. Between those edges its slow
part is a Matérn process. After them, 2D waves leave a tail that falls as the lag to the power −3/2.
A detector's known response leaves one too.
"""

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.filters import mean_power
from napari_pai.signal_stats.spike import GAP, water_path

# The slow part over the edges: from none, as for points, to that of a wide, smooth body.
_STRENGTHS = 4.0 ** np.arange(-1.5, 3)
# Its correlation length, as a share of the record.
_CORRELATION = 0.15
# From one segment to the next, the foot of a wave falls at least to this share.
_FOOT = 0.4
# A tail, over its body's height times √width.
_TAIL = 0.2
# Under a probe, sound may be under way in a record that starts this far from it.
_SKIN = 1e-3


def edge_energies(rows: np.ndarray, noise: float) -> np.ndarray:
    """Rows of the squared edges in each segment, just before it, and just after it.

    They are summed over (row, segment) `rows`, less what a `noise` variance explains.
    """
    count = rows.shape[1]
    energies = np.zeros((3, count))
    for lag in (2, 1):
        bends = rows
        for _ in range(3):
            bends = bends[:, lag:] - bends[:, :-lag]
        # The squares of 1, 3, 3 and 1 add up to 20.
        excess = np.maximum(np.sum(bends**2, axis=0) - 20 * noise, 0)
        for row, part in ((1, np.s_[3 * lag :]), (2, np.s_[: len(excess)])):
            energies[row, part] = np.maximum(energies[row, part], excess)
    padded = np.concatenate([excess[[0, 0, 0]], excess, excess[[-1, -1, -1]]])
    energies[0] = np.minimum(padded[:-3], padded[3:])
    return energies


class SlowSound:
    """Covariances of the means of segments that end at the distances `ends`."""

    def __init__(self, acquisition: Acquisition[Geometry], ends: np.ndarray) -> None:
        self._ends, self._step = ends, acquisition.record.step
        self._water, self.is_enclosed = water_path(acquisition)
        lags = np.subtract.outer(*[np.arange(len(ends))] * 2)
        scaled = 3**0.5 * np.abs(lags) / (_CORRELATION * len(ends))
        self.correlation, self._feet = (1 + scaled) * np.exp(-scaled), _FOOT ** np.abs(lags)
        self._tails = []
        if acquisition.detector.has_response:
            response = frequency_response(acquisition)
            response = np.cumsum(scipy.fft.irfft(response.reshape(-1, response.shape[-1])[0]))
            segment = (ends[1] - ends[0]) / self._step
            areas = np.diff(response[(segment * (np.arange(len(ends) + 1) - 0.5)).astype(int)])
            peak = np.sqrt(mean_power(frequency_response(acquisition)).max()) or 1
            self._tails.append((lags > 0) * areas[lags] / peak)
        if acquisition.geometry.ndim == 2 and not acquisition.is_thin:
            times = np.maximum(ends, self._step)
            apart = (np.abs(lags) + 1) * (times[:, None] + times) / 2
            self._tails.append(_TAIL * (lags > 0) * times[:, None] * np.sqrt(times) / apart**1.5)

    def covariances(self, energies: np.ndarray) -> np.ndarray:
        """For each strength, of sound that ends with its last edge, and of sound that may not."""
        local, before, after = energies
        begun = np.maximum.accumulate(np.maximum(before, local) * (self._ends > 0))
        unended = np.maximum.accumulate(after[::-1])[::-1]
        # Inside a ring, sound ends as long after the middle's as it began before it.
        mirrored = np.interp(
            2 * self._water - self._ends, self._ends - np.diff(self._ends[:2]), begun
        )
        lasting = np.maximum(unended, mirrored) if self.is_enclosed else begun
        envelopes = np.sqrt(np.maximum(np.minimum(begun, [unended, lasting]), local))
        envelopes = np.max(envelopes[:, None] * self._feet, axis=2) * (self._ends > 0)
        slow = envelopes[:, :, None] * self.correlation * envelopes[:, None]
        for tails in self._tails:
            widths = envelopes.sum(axis=1) / np.maximum(envelopes.max(axis=1), 1e-30)
            sources = slow + envelopes[:, None] ** 2 * np.eye(len(local))
            slow += widths[:, None, None] * (tails @ sources @ tails.T)
        slow = np.multiply.outer(_STRENGTHS**2, slow).reshape(-1, *self.correlation.shape)
        return np.concatenate([0 * slow[:1], slow]) + np.diag(local)

    def under_way(self, start: float) -> np.ndarray:
        """Of sound of size 1 whose first edge a record that begins at `start` may have missed."""
        earliest = max(0.75 * GAP * self._water, 16 * self._step, _SKIN)
        last = (2 - GAP) * self._water if self.is_enclosed else np.inf
        is_reached = (self._ends < last) & (start > earliest)
        return np.outer(is_reached, is_reached) * self.correlation
