"""Each channel's offset and drift, by one regularised fit.

Notes
-----
A trace is cut into segments, whose means are a polynomial, plus `slow_sound`, plus noise.
Generalised least squares fits the polynomial, and so leans on the segments that sound leaves alone.
Its degree and the sound's strength are unknown, so the fit is averaged over them by their marginal
likelihood, and changes continuously with the signals. The mean of the channels has far less noise
than their differences from it, so the two are fitted apart.
"""

import functools
from dataclasses import dataclass

import numpy as np

from napari_pai.cleaning.slow_sound import SlowSound, edge_energies
from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.bayesian_fit import averaged_fit
from napari_pai.numerics.filters import mean_power
from napari_pai.numerics.ranks import median
from napari_pai.signal_stats.noise import channel_gains

_SEGMENTS, _FEWEST_SEGMENTS = 48, 12
# The log prior against each Legendre term. 4.5 asks for three standard deviations, and the first
# term for a few more, so that noise alone is left as it is. Drift that is there usually bends.
_COSTS = np.array([7, 4.5, 0, 4.5, 4.5, 4.5, 4.5, 4.5])
# A baseline below this share of the signals' peak changes the image by less than a percent.
_HARMLESS = 3e-3
# A baseline that is uncertain by this share of the peak gives a visibly different image.
_VISIBLE = 0.1
# No model of the sound is better than this share of its edges.
_MODEL_ERROR = 1.5e-4
# This share of the power of the channels' own edges is taken to be in their mean, too.
_SHARED_EDGES = 0.01
# Clutter, unlike noise, is alike in neighbouring segments and channels, and does not average out.
_CLUTTER_GAIN = 12


@dataclass(frozen=True, eq=False)
class Baseline:
    """A trace's means between the `edges`, times `matrix`, plus `shared`, are its coefficients.

    `degree` is −1 where there is nothing to remove. `is_touching` says that a falling curve is
    taken for lit tissue on the detectors, and is kept.
    """

    edges: np.ndarray
    shared: np.ndarray
    matrix: np.ndarray
    degree: int
    is_uncertain: bool
    is_touching: bool

    def subtract(self, traces: np.ndarray) -> None:
        if count := self.degree + 1:
            coefficients = _segment_means(traces, self.edges) @ self.matrix + self.shared
            terms = _legendre(self.edges[0], self.edges[-1], traces.shape[1], traces.dtype)
            traces -= coefficients[:, :count].astype(traces.dtype) @ terms[:count]


def fit_baseline(
    traces: np.ndarray,
    noise: np.ndarray,
    acquisition: Acquisition[Geometry],
    span: slice,
    first: int,
    *,
    is_asked_for: bool,
) -> Baseline | None:
    """Fit `span` of (channel, time) `traces`, each with white `noise`; None if it is too short.

    Nothing is known of the sound before the sample `first`.
    """
    record, count = acquisition.record, min(_SEGMENTS, (span.stop - span.start) // 2)
    if count < _FEWEST_SEGMENTS:
        return None
    edges = np.linspace(span.start, span.stop, count + 1).astype(int)
    levels = _segment_means(traces, edges)
    if not (size := np.abs(levels).max()):
        return None
    levels, variances = levels / size, (noise / size) ** 2
    terms = _segment_means(_legendre(span.start, span.stop, span.stop, np.dtype(float)), edges).T
    peak = median(np.ptp(traces[:: len(traces) // 16 + 1, span], axis=1)) / size / 2

    weights = channel_gains(traces[:, span], noise).astype(float) ** 2 + 1e-30
    weights /= weights.sum()
    mean, channels = weights @ levels, 1 / (weights @ weights)
    own = (levels - mean) * np.sqrt(weights)[:, None]
    quiet, clutter = _noise_and_clutter(own, channels, weights @ variances / (edges[1] - edges[0]))
    own_edges = edge_energies(own, quiet * (1 + 5 * np.sqrt(2 / channels)))
    mean_edges = edge_energies(mean[None], 3.5**2 * quiet / channels)

    sound = SlowSound(acquisition, record.start + record.step * (edges[1:] - 1))
    unit, start = np.eye(count), record.start + first * record.step
    # The last term is the rounding of single precision.
    error = _MODEL_ERROR**2 * np.max(own_edges[0] + mean_edges[0]) + 1e-13
    floor = error * (unit + sound.correlation)

    # Undoing a response amplifies a baseline as much as the detector weakened the slowest waves.
    power = mean_power(frequency_response(acquisition))
    harmless = _HARMLESS * max(np.sqrt(power[0] / (power.max() or 1)), 0.05)

    def sized(curves: np.ndarray) -> float:
        """From 0 for `curves` that are harmless to 1 for those twice as large."""
        return float(
            np.clip(np.linalg.norm(curves, axis=0).max() / (harmless * peak + 1e-7) - 1, 0, 1)
        )

    covariances = sound.covariances(own_edges) + floor + quiet * unit
    covariances += min(own_edges.max(), _early_change(own, quiet, channels)) * sound.under_way(
        start
    )
    own_fit = averaged_fit(own, terms, covariances, _COSTS)
    own_gain = sized(own @ own_fit.matrix @ terms.T)
    # Where the channels differ by a term, their mean has one too.
    inclusion = own_gain * own_fit.inclusion
    slow = min(np.ptp(mean) ** 2, _early_change(mean[None], quiet / channels, 1))
    covariances = sound.covariances(mean_edges + _SHARED_EDGES * own_edges) + floor
    covariances += (quiet / channels + _CLUTTER_GAIN * clutter) * unit
    covariances += (1 - inclusion[1]) * slow * sound.under_way(start)
    costs = _COSTS * (1 - inclusion)
    costs[0] -= 1e3 * is_asked_for
    mean_fit = averaged_fit(mean[None], terms, covariances, costs)
    shared, touching = mean @ mean_fit.matrix, 0.0
    if not (is_asked_for or sound.is_enclosed or start < -4 * record.step):
        touching, offset = _tissue_on_detectors(terms @ shared)
        shared = (1 - touching) * shared + touching * offset * unit[0, : len(shared)]
    shared *= 1 if is_asked_for else sized((terms @ shared)[None])

    matrix = own_gain * own_fit.matrix
    degree = int(np.flatnonzero(np.r_[True, matrix.any(axis=0) | (shared != 0)])[-1]) - 1
    is_uncertain = degree > 0 and mean_fit.deviation > _VISIBLE * peak
    return Baseline(
        edges, size * (shared - mean @ matrix), matrix, degree, bool(is_uncertain), touching > 0.5
    )


def _early_change(rows: np.ndarray, noise: float, count: float) -> float:
    """The squared change over the record, if its start went on as a parabola. Silence has none."""
    changes = np.sum((rows[:, 1 : rows.shape[1] // 10 + 2] - rows[:, :1]) ** 2, axis=0)
    excess = np.maximum(changes - 2 * noise * (1 + 6 * np.sqrt(2 / count)), 0)
    return float(np.max(excess * (rows.shape[1] / np.arange(1, len(excess) + 1)) ** 4))


def _noise_and_clutter(own: np.ndarray, channels: float, white: float) -> tuple[float, float]:
    """The variance of the quietest segments, and its part beyond that of `white` noise."""
    variances = np.sum(np.diff(own, 3) ** 2, axis=0) / 20
    # The least of many estimates is low by about two of their standard deviations.
    quiet = (variances[1:] + variances[:-1]).min() / 2 * (1 + 2 * np.sqrt(2 / channels))
    # A harmonic mean is a steady minimum.
    return quiet, 1 / np.mean(1 / np.maximum(variances - 2 * white, 1e-40))


def _tissue_on_detectors(curve: np.ndarray) -> tuple[float, float]:
    """From 0 to 1, how like light's exponential fall the `curve` is; and the offset under that."""
    early, middle, late = curve[np.array([0, 1, 2]) * ((len(curve) - 1) // 2)]
    if early <= middle or (ratio := (middle - late) / (early - middle)) >= 0.95:
        return 0.0, 0.0
    likeness = np.clip(min(9.5 - 10 * ratio, 1 + 10 * ratio), 0, 1)
    offset = late - (middle - late) * max(ratio, 0) / (1 - ratio)
    # The offset is extrapolated, and so is good to only a share of the fall.
    return float(likeness), offset * (1 - 1 / max((offset / (0.15 * (early - late))) ** 4, 1))


def _segment_means(traces: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.add.reduceat(traces[:, : edges[-1]], edges[:-1], axis=1) / np.diff(edges)


@functools.lru_cache(16)
def _legendre(first: int, last: int, samples: int, dtype: np.dtype) -> np.ndarray:
    """(term, sample), over `first` to `last`. Far outside those they stay level."""
    places = np.clip((2 * np.arange(samples) + 1 - first - last) / (last - first), -1.1, 1.1)
    return np.polynomial.legendre.legvander(places, len(_COSTS) - 1).T.astype(dtype, order="C")
