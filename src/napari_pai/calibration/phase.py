"""The detector's phase, delay and polarity, from an ordinary scan.

Notes
-----
Opposite views hold the response twice, and the object's spectrum as a real square. So their
product has twice the detector's phase, and its size over their power is a coherence.

Absorbed light only raises the pressure, so the right image is skewed upwards. That settles the
sign. Without opposite views, the phase is the smooth one that skews the fine detail most.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.calibration.opposite import OppositeViews, goes_round
from napari_pai.calibration.search import Search, Trial
from napari_pai.calibration.symmetry import FieldSymmetry
from napari_pai.model.deferred import Progress
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.numerics.filters import padded_length
from napari_pai.signal_stats.stats import SignalStats

# Below this coherence, the phase of measured scans is the body's and no longer the detector's.
_COHERENT, _BEYOND_NOISE = 0.2, 3.0
# A response's phase is smooth over this share of the frequency.
_SMOOTH = 0.12
_BANDS, _BRIGHTEST = 16, 20_000
# Σx³ / Σ|x|³ of points and vessels is above this, and that of noise or of edges alone near zero.
_SKEWED = 0.3
# On ideal detectors, a false phase adds up to the first of these shares to the skewness.
_GAINS = 0.1, 0.2

# Takes a filter along time to the image of the filtered signals.
Imager = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Phase:
    """The `phases` at the `frequencies` that have good evidence, beside a `delay` in seconds."""

    frequencies: np.ndarray
    phases: np.ndarray
    delay: float
    confidence: float

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """Of gain 1, on `frequencies` from zero. It is real at both ends, as a real filter is."""
        known, last = self.frequencies, frequencies[-1]
        # A short delay may be a band's own phase, and so ends with the evidence.
        lasting = self.delay * (1 - 1 / (1 + (2 * self.delay * known[-1]) ** 4))
        phases = self.phases - math.tau * known * self.delay
        ends = np.array([self.phases[0], phases[-1] - math.tau * (last - known[-1]) * lasting])
        low, high = np.pi * np.rint(ends / np.pi)
        return np.exp(1j * np.interp(frequencies, [0, *known, last], [low, *phases, high]))


def phase_of(scan: Scan, field: Grid, imager: Imager, progress: Progress) -> Phase | None:
    """For one frame in its geometry's own axes. None if no band has good evidence."""
    stats, search = SignalStats.of(scan), Search(scan, "t0", None, progress)
    spectrum, rate = stats.spectrum, scan.sampling_rate
    if not (is_clear := (spectrum.excess > spectrum.white) & (spectrum.sound > 0)).any():
        return None
    # Without noise, the band ends where the signals' amplitude sinks to a thousandth.
    is_clear &= spectrum.excess > 1e-6 * spectrum.excess.max()
    top = min(spectrum.turns[is_clear][-1] / math.tau, 0.45) * rate
    frequencies = scipy.fft.rfftfreq(padded_length(scan.signals.shape[-1]), 1 / rate)
    if not goes_round(scan.geometry, scan.signals.shape[:-1]):
        if not scan.geometry.has_point_detectors:
            return None
        focus = search.run(FieldSymmetry(search, field))
        is_long = not focus.doubt and abs(focus.best - scan.t0) * top > 1
        delays = [0.0, scan.t0 - focus.best][: 1 + is_long]
        found = (_most_skewed(_SubBands(imager, frequencies, top, one)) for one in delays)
        return max(found, key=lambda pair: pair[0])[1]
    if (phase := _from_opposite_views(search, stats, top)) is None:
        return None
    undo = phase.spectrum(frequencies).conj() * (frequencies <= phase.frequencies[-1])
    # A band shows a body only by its rim, whose skew misleads. Its longer waves do not.
    sound = np.interp(math.tau * frequencies / rate, spectrum.turns, spectrum.excess.clip(0))
    undo *= np.sqrt(sound) / (sound + spectrum.white + 1e-6 * sound.max())
    lower = 1 / np.maximum(frequencies / top, 0.03)
    skew = (_skewness(imager(undo)) + _skewness(imager(undo * lower))) / 2
    confidence = phase.confidence * min(abs(skew) / _SKEWED, 1)
    return Phase(phase.frequencies, phase.phases + np.pi * (skew < 0), phase.delay, confidence)


def _from_opposite_views(search: Search, stats: SignalStats, top: float) -> Phase | None:
    """Up to its sign. The confidence is the share of the image's fine detail that it covers."""
    scan, views = search.scan, OppositeViews(search, top)
    if (focus := search.run(views)).doubt:
        return None
    trial = Trial(scan.sound_speed, focus.best)
    frequencies, products, variances = views.finer(trial).cross_spectrum(trial)
    widths = np.maximum(_SMOOTH * np.maximum(frequencies, top / 3), frequencies[1] - frequencies[0])
    kernel = np.exp(-(((frequencies[:, None] - frequencies) / widths[:, None]) ** 2) / 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    coherences, errors = kernel @ products, np.sqrt(kernel**2 @ variances)
    is_good = np.abs(coherences) > np.maximum(_COHERENT, _BEYOND_NOISE * errors)
    turns, spectrum = math.tau * frequencies / scan.sampling_rate, stats.spectrum
    shares = np.interp(turns, spectrum.turns, np.sqrt(spectrum.sound) * spectrum.turns, 0, 0)
    runs = scipy.ndimage.label(is_good & (frequencies < top))[0]
    if not (held := np.bincount(runs, shares * (runs > 0))).any():
        return None
    band = runs == np.argmax(held)
    phases = np.unwrap(np.angle(coherences[band])) / 2
    return Phase(frequencies[band], phases, scan.t0 - focus.best, held.max() / shares.sum())


class _SubBands:
    """The images of narrow bands and of their quadratures, which add up to that of any phase.

    Finer bands count for more, since wide bodies would draw the phase away. Only the brightest
    pixels are kept.
    """

    def __init__(self, imager: Imager, frequencies: np.ndarray, top: float, delay: float) -> None:
        self.middles, self.delay = np.linspace(0, top, _BANDS + 1)[1:], delay
        bands = np.maximum(1 - np.abs(frequencies - self.middles[:, None]) / self.middles[0], 0)
        bands = bands * np.exp(1j * math.tau * frequencies * delay)
        images = np.array([[imager(band * turn).ravel() for band in bands] for turn in (1, -1j)])
        sizes = np.linalg.norm(images, axis=(0, 2)) + 1e-30
        images = (images * (self.middles / top / sizes)[:, None]).reshape(2 * _BANDS, -1)
        self._images = images[:, np.argsort(-np.sum(images**2, axis=0))[:_BRIGHTEST]].astype(float)

    def image(self, phases: np.ndarray) -> np.ndarray:
        return np.concatenate([np.cos(phases), np.sin(phases)]) @ self._images


def _most_skewed(bands: _SubBands) -> tuple[float, Phase]:
    """The best skewness and its phase: a constant, a short delay, and a high-pass's lead."""
    places = 4 * bands.middles / bands.middles[-1]
    terms = np.array([np.ones(_BANDS), places, 1 / (places + 0.3)])

    def cost(values: np.ndarray) -> float:
        image = bands.image(values @ terms)
        return float(-100 * (image**2 @ image) / ((image @ image) ** 1.5 + 1e-300))

    starts = itertools.product(np.arange(6) * np.pi / 3, np.arange(-3, 3.1, 0.5), [0.0])
    nearest = sorted(map(np.array, starts), key=cost)[:2]
    best = min((scipy.optimize.minimize(cost, start) for start in nearest), key=lambda fit: fit.fun)
    plain = min((np.array([turn, 0, 0]) for turn in (0, np.pi)), key=cost)
    # The phase fades to a plain sign as it gains less over that.
    share = np.interp(1 - cost(plain) / (best.fun or 1), _GAINS, (0, 1))
    change = best.x - plain
    change[0] -= math.tau * round(float(np.mean(change @ terms)) / math.tau)
    values = plain + share * change
    confidence = float(np.clip(_skewness(bands.image(values @ terms)) / _SKEWED, 0, 1))
    return -cost(values), Phase(bands.middles, values @ terms, bands.delay, confidence)


def _skewness(image: np.ndarray) -> float:
    values = image.ravel().astype(float)
    return float(np.sum(values**3) / (np.sum(np.abs(values) ** 3) or 1))
