"""The detector's whole response, from a scan of one small bead.

Notes
-----
The arrival times give the bead's place and the common delay. The traces, aligned by those, are the
response convolved with the bead's known wave. That wave lacks some frequencies, so the response is
fitted in time, with a prior that it rings no longer than the traces do.
"""

import math

import numpy as np
import scipy

from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.detector import Detector, normalised_detector
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.model.wording import keyword
from napari_pai.signal_stats.sampling import read_traces
from napari_pai.signal_stats.stats import SignalStats

_DETECTORS = 256
_STARTS = {2: 48, 3: 16}
# The most samples that the response has on either side of its peak.
_REACH = 256
# Correlations are read this much more finely than the samples.
_FINER = 16
# The bead's wave is known to this share of its peak.
_MODEL_ERROR = 3e-3


def bead_response(scan: Scan, diameter: float, field: Grid) -> Detector:
    """For one frame in its geometry's own axes. The confidence is the share of sound explained."""
    if not scan.geometry.has_point_detectors:
        raise InputError(
            f"A bead calibrates point detectors, not a {scan.geometry.kind}. Leave "
            f"{keyword('bead_diameter')} out to find the phase."
        )
    stats, record = SignalStats.of(scan), acquisition_of(scan).record
    index = stats.detectors(_DETECTORS)
    # Lengths are in samples from here on.
    positions, start = stats.positions_of(index) / record.step, record.start / record.step
    traces = read_traces(stats.frames[0], index).astype(float)
    length = 2 * scipy.fft.next_fast_len(record.samples, real=True)
    spectra = scipy.fft.rfft(traces - np.median(traces, axis=1, keepdims=True), length)
    turns = math.tau * scipy.fft.rfftfreq(length)
    spectra *= np.exp(-1j * turns * start)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    matched = spectra * np.maximum(1 - record.samples * stats.spectrum.white / (power + 1e-300), 0)

    first = start + np.abs(scipy.fft.ifft(matched * np.exp(1j * turns * start), length)).argmax(
        axis=1
    )
    axes = [np.linspace(*ends, _STARTS[field.ndim]) / record.step for ends in field.bounds[::-1]]
    places = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, field.ndim)
    misses = first - scipy.spatial.distance.cdist(places, positions)
    spreads = np.abs(misses - np.median(misses, axis=1, keepdims=True)).mean(axis=1)
    arrivals, place = first, places[np.argmin(spreads)]
    for _ in range(3):
        place, distances, delay = _located(positions, arrivals, place)
        aligned = matched * np.exp(1j * turns * (distances + delay)[:, None])
        products = scipy.fft.irfft(aligned * aligned.mean(axis=0).conj(), _FINER * length)
        near = np.arange(-8 * _FINER, 8 * _FINER + 1)
        arrivals = distances + delay + near[products[:, near].argmax(axis=1)] / _FINER
    distances, delay = _located(positions, arrivals, place)[1:]

    is_2d = scan.geometry.ndim == 2 and scan.waves == "2d"
    waves = _bead_waves(turns, distances[:, None], diameter / record.step / 2, is_2d)
    response, lags = _fitted(
        np.sum(waves.conj() * spectra, axis=0),
        np.sum(np.abs(waves) ** 2, axis=0),
        record.samples * stats.spectrum.white,
        round(delay),
    )
    wrapped = np.zeros(length)
    wrapped[lags] = response
    explained = np.sum(np.abs(waves * scipy.fft.rfft(wrapped)) ** 2)
    sound = np.sum(np.abs(spectra) ** 2) - spectra.size * record.samples * stats.spectrum.white
    confidence = round(float(np.clip(explained / max(sound, 1e-300), 0, 1)), 2)
    rate = scan.sampling_rate
    return normalised_detector(response).replace(
        response_t0=lags[0] / rate, response_rate=rate, confidence=confidence
    )


def _located(
    positions: np.ndarray, arrivals: np.ndarray, place: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The bead's place, its distances, and the delay. A few wrong `arrivals` do not move them."""

    def distances(values: np.ndarray) -> np.ndarray:
        return np.linalg.norm(positions - values[:-1], axis=1)

    start = np.append(place, np.median(arrivals - np.linalg.norm(positions - place, axis=1)))
    fit = scipy.optimize.least_squares(
        lambda values: distances(values) + values[-1] - arrivals, start, loss="soft_l1"
    )
    return fit.x[:-1], distances(fit.x), float(fit.x[-1])


def _bead_waves(k: np.ndarray, distances: np.ndarray, radius: float, is_2d: bool) -> np.ndarray:
    """The spectra of a uniform ball's waves, or a rod's, for NumPy's sign of time."""
    k = np.maximum(k, 1e-9)
    if is_2d:
        return scipy.special.j1(k * radius) * scipy.special.hankel2(0, k * distances)
    return 1j * scipy.special.spherical_jn(1, k * radius) * np.exp(-1j * k * distances) / distances


def _fitted(
    products: np.ndarray, power: np.ndarray, noise: float, middle: int
) -> tuple[np.ndarray, np.ndarray]:
    """The response and its lags, from Σ conj(wave)·signal and Σ |wave|² at each frequency."""
    reach = min(_REACH, len(power) // 2)
    lags, noise = middle + np.arange(-reach, reach + 1), max(noise, 1e-300)
    rough = products / (power + 1e-3 * power.max())
    noise += _MODEL_ERROR**2 * np.max(np.abs(rough) ** 2 * power)
    normal = scipy.linalg.toeplitz(scipy.fft.irfft(power)[: len(lags)])
    response, target = scipy.fft.irfft(rough)[lags], scipy.fft.irfft(products)[lags]
    for _ in range(4):
        prior = (
            scipy.ndimage.gaussian_filter1d(response**2, 4) + 1e-12 * np.max(response**2) + 1e-300
        )
        response = np.linalg.solve(normal + np.diag(noise / (2 * (len(power) - 1)) / prior), target)
    return response, lags
