"""Undoing the detector's response in time, by a Wiener filter."""

import math
from functools import partial

import numpy as np
import scipy

from napari_pai.execution.stage import Stage, cut
from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.filters import apply_gain, mean_power
from napari_pai.numerics.windows import smooth_step
from napari_pai.signal_stats.spectrum import Spectrum

_CONTINUED = 64


def wiener_weights(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> np.ndarray:
    """1 / (|H|² + N/S), on the frequencies of `frequency_response`."""
    power = np.abs(frequency_response(acquisition)) ** 2
    return (1 / (power + spectrum.regularization(acquisition))).astype(acquisition.record.dtype)


def wiener_filter(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> np.ndarray:
    return frequency_response(acquisition).conj() * wiener_weights(acquisition, spectrum)


def widest_kept(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> float:
    """The half wavelength beyond which the filter restores less than half; it may be infinite."""
    power = mean_power(frequency_response(acquisition))
    lowest = int(np.argmax(power > spectrum.regularization(acquisition)))
    return acquisition.record.step * (len(power) - 1) / lowest if lowest else math.inf


def filter_stage(acquisition: Acquisition[Geometry], gain: np.ndarray) -> Stage:
    shape, dtype = (
        (*acquisition.detector_shape, acquisition.record.samples),
        acquisition.record.dtype,
    )
    axis = acquisition.geometry.block_axis if len(shape) > 2 else None
    working = 6 * dtype.itemsize * math.prod(shape) // (1 if axis is None else shape[axis])
    work = partial(_filtered, gain, axis)
    label = "Undoing the detector's response"
    return Stage(label, work, shape, dtype, working_bytes=working, axis_in=axis, axis_out=axis)


def _filtered(gain: np.ndarray, axis: int | None, block: np.ndarray, part: slice) -> np.ndarray:
    """A record that ends amid sound is continued by its mirror image, since a step would ring."""
    samples = block.shape[-1]
    fade = smooth_step(np.linspace(1, 0, min(samples // 2, _CONTINUED))).astype(block.dtype)
    mirrored = 2 * block[..., -1:] - block[..., -2 : -2 - len(fade) : -1]
    traces = np.concatenate([block, mirrored * fade], axis=-1)
    return apply_gain(traces, gain if gain.ndim == 1 else gain[cut(axis, part)])[..., :samples]


def on_2d_waves(
    acquisition: Acquisition[Geometry], gain: np.ndarray, distance: float
) -> np.ndarray:
    """The filter that acts on a thin object's 2D waves as `gain` does on its 3D ones.

    The former are the latter times √τ, filtered. So a lag u counts √(1 + u/τ) times, with τ the
    objects' usual `distance`.
    """
    if not acquisition.is_thin:
        return gain
    length = 2 * (gain.shape[-1] - 1)
    lags = scipy.fft.fftfreq(length) * length * acquisition.record.step
    weights = np.sqrt(np.maximum(1 + lags / distance, 0)).astype(acquisition.record.dtype)
    return scipy.fft.rfft(scipy.fft.irfft(gain) * weights)


def at_wavenumbers(gain: np.ndarray, step: float, wavenumbers: np.ndarray) -> np.ndarray:
    """(wavenumber, 1 or detector) factors for P(k) = ∫ p(τ) exp(ikτ) dτ, which spare the FFTs."""
    rows = np.atleast_2d(gain).T.conj()
    places = np.minimum(wavenumbers * step / np.pi, 1 - 1e-9) * (len(rows) - 1)
    lower, fractions = places.astype(int), (places % 1).astype(rows.real.dtype)[:, None]
    return rows[lower] + fractions * (rows[lower + 1] - rows[lower])
