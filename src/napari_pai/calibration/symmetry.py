"""Focus for detectors on one side of the object, or anywhere: symmetry in time.

Notes
-----
Delay and sum at a point x gives a short trace u(x, Δ) around the time of the laser pulse. At the
centre of a point, disc, ball or vessel, the near edge comes as early as the far edge comes late,
so G(x) = ∫ u(x, Δ) u(x, −Δ) dΔ is large there. The score is a norm of G. Sharpness of the image
alone, which is the term Δ = 0, would rather shrink a disc's edge to a point.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.calibration.trial import Trial, smoothed, usefulness
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.time_symmetry import mirror_products

# A band that ends at f is seen on pixels of this many wavelengths, and at lags of so many periods.
_PIXEL, _LAG = 0.45, 1.3
_FIELD_LAGS, _MOST_LAGS = 32, 96
_FIELD_POINTS = {2: 150**2, 3: 32**3}
_PHASES = 32
_FOCI = 12


@dataclass(frozen=True)
class Traces:
    """Some detectors' (detector, time) `values`, and their `offsets` from `center` as x, y[, z].

    `band` is the frequency past which they hold nothing of use.
    """

    values: np.ndarray
    offsets: np.ndarray
    center: np.ndarray
    sampling_rate: float
    band: float


class _Symmetry:
    """|G| and its bound ∫|u|² at any points, from frequencies up to `band`, over `lags` lags."""

    def __init__(self, traces: Traces, band: float, lags: int) -> None:
        self.traces, self.band, self.lags = traces, band, lags
        self._tables, self._step = _tables(traces, band, lags)
        self._window = np.minimum(1, 8 * (np.arange(lags // 2) + 0.5) / lags).astype(np.float32)

    def __call__(self, trial: Trial, points: np.ndarray) -> np.ndarray:
        traces, unit = self.traces, trial.sound_speed * self._step
        positions = _in_space((traces.center + trial.scale * traces.offsets) / unit)
        places = _in_space(points.reshape(-1, points.shape[-1]) / unit)
        # Tables begin `lags` early, and a trace begins half as many before its middle.
        shift = _PHASES * (self.lags + 1) / 2 - trial.t0 / self._step + 0.5
        values = np.empty((2, len(places)))

        def fill(part: slice) -> None:
            mirror_products(
                self._tables, shift, positions, places[part], self._window, *values[:, part]
            )

        in_parallel(fill, len(places), 2048)
        return values.reshape(2, *points.shape[:-1])


class FieldScore:
    """The score of a `Trial` over the box from `low` to `high`, in the band that time allows."""

    def __init__(self, traces: Traces, low: np.ndarray, high: np.ndarray, speed: float) -> None:
        finest = (np.prod(high - low) / _FIELD_POINTS[len(low)]) ** (1 / len(low))
        self.symmetry = _Symmetry(traces, min(_PIXEL * speed / finest, traces.band), _FIELD_LAGS)
        counts = np.ceil((high - low) * self.symmetry.band / (_PIXEL * speed))
        shares = np.stack(
            np.meshgrid(*[(np.arange(n) + 0.5) / n for n in counts], indexing="ij"), -1
        )
        self._points = low + shares * (high - low)
        # Objects move with the guess, and should not enter the box with a jump.
        margins = np.clip(np.minimum(shares, 1 - shares) / 0.05, 0, 1)
        self._weights = np.prod(np.sin(np.pi / 2 * margins), axis=-1)

    def __call__(self, trial: Trial) -> float:
        values, energy = self._weights * self.symmetry(trial, self._points)
        return float(np.mean(values**3) ** (1 / 3) / (np.sqrt(np.mean(energy**2)) + 1e-300))

    def foci(self, trial: Trial) -> np.ndarray:
        """The centres of the best focused objects."""
        values = self._weights * self.symmetry(trial, self._points)[0]
        peaks = (values == scipy.ndimage.maximum_filter(values, 5)) & (values >= values.max() / 3)
        return self._points[peaks][np.argsort(-values[peaks])[:_FOCI]]


class FociScore:
    """The score of a `Trial` at the tops of a few peaks, which it follows as they move.

    A sum over the field also grows with a peak's size, which biases it. A peak's height does not.
    Each call starts from the last one's places, so trials must come in small steps.
    """

    def __init__(self, coarser: _Symmetry, foci: np.ndarray) -> None:
        band = min(2.5 * coarser.band, coarser.traces.band)
        lags = min(8 * round(coarser.lags * band / coarser.band / 8), _MOST_LAGS)
        self.symmetry = _Symmetry(coarser.traces, band, lags)
        self.foci = foci
        self._stencil = np.array(list(np.ndindex((3,) * foci.shape[1]))) - 1.0

    def __call__(self, trial: Trial) -> float:
        steps = np.full(len(self.foci), _PIXEL * trial.sound_speed / self.symmetry.band)
        finest, each = steps[0] / 20, np.arange(len(steps))
        for _ in range(16):
            around = self.foci[:, None] + steps[:, None, None] * self._stencil
            values = self.symmetry(trial, around)[0]
            best = values.argmax(axis=1)
            self.foci = around[each, best]
            steps[best == len(self._stencil) // 2] /= 2
            if steps.max() < finest:
                break
        return float(np.sqrt(np.mean(values[each, best] ** 2)))


def _in_space(rows: np.ndarray) -> np.ndarray:
    return np.pad(rows, [(0, 0), (0, 3 - rows.shape[1])]).astype(np.float32)


def _tables(traces: Traces, band: float, margin: int) -> tuple[np.ndarray, float]:
    """Filtered analytic traces as (detector, phase, lag and part), and one phase in seconds."""
    rate, samples = traces.sampling_rate, traces.values.shape[1]
    length = scipy.fft.next_fast_len(samples + math.ceil(4 * rate / band), real=True)
    spectra = scipy.fft.rfft(traces.values, length)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    kept = max(2, int(band / rate * length))
    own = smoothed(power[:kept])
    noise = min(np.quantile(smoothed(power), 0.2), own.min()) + 1e-5 * own.max()
    gain = np.sin(np.pi * np.arange(kept) / kept) ** 2 * np.sqrt(usefulness(own, noise))
    gain /= np.sqrt(np.sum(gain**2 * own)) / kept * len(spectra) + 1e-300
    lags = math.ceil(kept / _LAG)
    filtered = (spectra[:, :kept] * gain).astype(np.complex64)
    fine = scipy.fft.ifft(filtered, lags * _PHASES, norm="forward") / kept
    tables = np.pad(fine.reshape(len(fine), lags, _PHASES), [(0, 0), (margin, margin), (0, 0)])
    tables = np.ascontiguousarray(tables.swapaxes(1, 2)).view(np.float32)
    return tables, length / rate / (lags * _PHASES)
