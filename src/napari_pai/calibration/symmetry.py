"""Focus for detectors on one side of the object, or anywhere: symmetry in time.

Notes
-----
Delay and sum at a point x gives a short trace u(x, Δ) around the time of the laser pulse. At the
centre of a point, disc, ball or vessel, the near edge comes as early as the far edge comes late,
so G(x) = ∫ u(x, Δ) u(x, −Δ) dΔ is large there. The score is a norm of G. Sharpness of the image
alone, which is the term Δ = 0, would rather shrink a disc's edge to a point.
"""

import math
from dataclasses import astuple

import numpy as np
import scipy

from napari_pai.calibration.search import Score, Search, Trial
from napari_pai.calibration.traces import Subarray, spectral_weights
from napari_pai.model.grid import Grid
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.time_symmetry import mirror_products

# A band that ends at f is seen on pixels of this many wavelengths, and at lags of so many periods.
_PIXEL, _LAG = 0.45, 1.3
_FIELD_LAGS, _MOST_LAGS = 32, 96
_FIELD_POINTS = {2: 150**2, 3: 32**3}
_MOST_DETECTORS = {2: 192, 3: 384}
_PHASES = 32
_FOCI = 12


class _Symmetry:
    """|G| and its bound ∫|u|² at any points, from frequencies up to `band`, over `lags` lags."""

    def __init__(self, array: Subarray, band: float, lags: int) -> None:
        self.array, self.band, self.lags = array, band, lags
        self._tables, self._step = _tables(array, band, lags)
        self._window = np.minimum(1, 8 * (np.arange(lags // 2) + 0.5) / lags).astype(np.float32)

    def __call__(self, trial: Trial, points: np.ndarray) -> np.ndarray:
        acquisition, unit = self.array.at(trial), trial.sound_speed * self._step
        positions = _in_space(acquisition.positions / unit)
        places = _in_space(points.reshape(-1, points.shape[-1]) / unit)
        # Tables begin `lags` early, and a trace begins half as many before its middle.
        shift = _PHASES * (self.lags + 1) / 2 - acquisition.record.start / unit + 0.5
        values = np.empty((2, len(places)))

        def fill(part: slice) -> None:
            mirror_products(
                self._tables, shift, positions, places[part], self._window, *values[:, part]
            )

        in_parallel(fill, len(places), 2048)
        return values.reshape(2, *points.shape[:-1])


class FieldSymmetry(Score):
    """Over all of `grid`, in the band that time allows."""

    most_trials = 25

    def __init__(self, search: Search, grid: Grid) -> None:
        array = Subarray(search.scan, _MOST_DETECTORS[grid.ndim])
        speed = search.trial((search.low + search.high) / 2).sound_speed
        # The signals hold nothing of use past this frequency.
        self.top = min(3 * array.stats.top_frequency, search.scan.sampling_rate / 2)
        low, high = (np.transpose(grid.bounds) + np.outer([-1, 1], grid.spacing))[:, ::-1]
        finest = (np.prod(high - low) / _FIELD_POINTS[len(low)]) ** (1 / len(low))
        self.symmetry = _Symmetry(array, min(_PIXEL * speed / finest, self.top), _FIELD_LAGS)
        self.distance, self.width = float(np.max(high - low)), 1 / self.symmetry.band / 4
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

    def noise(self, height: float) -> float:
        return 0.025 * height

    def finer(self, trial: Trial) -> Score:
        """At the centres of the best focused objects."""
        values = self._weights * self.symmetry(trial, self._points)[0]
        peaks = (values == scipy.ndimage.maximum_filter(values, 5)) & (values >= values.max() / 3)
        return _FociSymmetry(self, self._points[peaks][np.argsort(-values[peaks])[:_FOCI]], trial)


class _FociSymmetry(FieldSymmetry):
    """At the tops of a few peaks, which it follows as they move, and in shorter waves.

    A sum over the field also grows with a peak's size, which biases it. A peak's height does not.
    Each call starts from the nearest earlier trial's places, so steps must be small.
    """

    def __init__(self, last: FieldSymmetry, foci: np.ndarray, trial: Trial) -> None:
        coarser, self.top = last.symmetry, last.top
        band = min(2.5 * coarser.band, self.top)
        lags = min(8 * round(coarser.lags * band / coarser.band / 8), _MOST_LAGS)
        self.symmetry = _Symmetry(coarser.array, band, lags)
        self.is_finest, self._foci = band >= self.top, {trial: foci}
        self._stencil = np.array(list(np.ndindex((3,) * foci.shape[1]))) - 1.0
        self(trial)

    def finer(self, trial: Trial) -> Score:
        return _FociSymmetry(self, self._nearest_foci(trial), trial)

    def _nearest_foci(self, trial: Trial) -> np.ndarray:
        distances = {one: math.dist(astuple(one)[:3], astuple(trial)[:3]) for one in self._foci}
        return self._foci[min(distances, key=distances.__getitem__)]

    def __call__(self, trial: Trial) -> float:
        foci = self._nearest_foci(trial)
        steps = np.full(len(foci), _PIXEL * trial.sound_speed / self.symmetry.band)
        finest, each = steps[0] / 20, np.arange(len(steps))
        for _ in range(16):
            around = foci[:, None] + steps[:, None, None] * self._stencil
            values = self.symmetry(trial, around)[0]
            best = values.argmax(axis=1)
            foci = around[each, best]
            steps[best == len(self._stencil) // 2] /= 2
            if steps.max() < finest:
                break
        self._foci[trial] = foci
        return float(np.sqrt(np.mean(values[each, best] ** 2)))


def _in_space(rows: np.ndarray) -> np.ndarray:
    return np.pad(rows, [(0, 0), (0, 3 - rows.shape[1])]).astype(np.float32)


def _tables(array: Subarray, band: float, margin: int) -> tuple[np.ndarray, float]:
    """Filtered analytic traces as (detector, phase, lag and part), and one phase in seconds."""
    record = array.acquisition.record
    rate, samples = array.acquisition.sound_speed / record.step, record.samples
    length = scipy.fft.next_fast_len(samples + math.ceil(4 * rate / band), real=True)
    spectra = scipy.fft.rfft(array.traces, length)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    kept = max(2, int(band / rate * length))
    # Smoothing removes the ripple that an object's size puts on a spectrum.
    own = scipy.ndimage.gaussian_filter1d(power[:kept].astype(float), max(1.5, kept / 40)) + 1e-100
    noise = min(samples * array.stats.spectrum.white / array.size**2, own.min()) + 1e-5 * own.max()
    gain = np.sin(np.pi * np.arange(kept) / kept) ** 2 * np.sqrt(spectral_weights(own, noise))
    gain /= np.sqrt(np.sum(gain**2 * own)) / kept * len(spectra) + 1e-300
    lags = math.ceil(kept / _LAG)
    filtered = (spectra[:, :kept] * gain).astype(np.complex64)
    fine = scipy.fft.ifft(filtered, lags * _PHASES, norm="forward") / kept
    tables = np.pad(fine.reshape(len(fine), lags, _PHASES), [(0, 0), (margin, margin), (0, 0)])
    tables = np.ascontiguousarray(tables.swapaxes(1, 2)).view(np.float32)
    return tables, length / rate / (lags * _PHASES)
