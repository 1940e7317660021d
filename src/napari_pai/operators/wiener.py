"""Undoing the detector's response in time, by a Wiener filter."""

import math
from functools import partial

import numpy as np
import scipy

from napari_pai.execution.stage import Stage, cut
from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.notes import Note
from napari_pai.model.units import show
from napari_pai.model.wording import in_python, keyword
from napari_pai.numerics.filters import apply_gain, mean_power
from napari_pai.numerics.windows import smooth_step
from napari_pai.signal_stats.spectrum import Spectrum

# A longer continuation would spread the last sample's noise.
_CONTINUED = 8
# Nothing is restored where the gain is below this share of its peak.
_BLOCKED = 1e-3
_SHORT = 0.025


def wiener_filter(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> np.ndarray:
    """conj(H) / (|H|² + N/S), on the frequencies of `frequency_response`."""
    response = frequency_response(acquisition)
    power = np.abs(response) ** 2 + spectrum.regularization(acquisition)
    return (response.conj() / power).astype(response.dtype)


def widest_kept(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> float:
    """The half wavelength beyond which the filter restores less than half; it may be infinite."""
    power = mean_power(frequency_response(acquisition))
    lowest = int(np.argmax(power > spectrum.regularization(acquisition)))
    return acquisition.record.step * (len(power) - 1) / lowest if lowest else math.inf


def check_response(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> list[Note]:
    """Refuse a response that lets nothing through, and warn of one that cannot be this scan's."""
    power, record = mean_power(frequency_response(acquisition)), acquisition.record
    response = acquisition.detector.impulse_response
    energy = 1.0 if response is None else np.mean(np.atleast_2d(response) ** 2, axis=0).max()
    names = (
        ("center_frequency",)
        if acquisition.detector.center_frequency
        else ("response_t0", "response_rate")
    )
    cure = f"Check {' and '.join(map(keyword, names))}{in_python('; Python takes Hz and s')}."
    if (
        np.count_nonzero(passes := power > _BLOCKED**2 * power.max()) < 2
        or power.max() < 1e-3 * energy
    ):
        raise InputError(
            f"The detector's response lets nothing through of a record of {record.samples} samples "
            f"at {show(acquisition.sound_speed / record.step, 'Hz')}. {cure}"
        )
    passes = np.interp(spectrum.turns, np.linspace(0, np.pi, len(power)), passes)
    if spectrum.sound @ passes >= spectrum.sound.sum() / 2:
        return []
    text = f"Most of the sound lies where the detector's response lets none through. {cure}"
    return [Note(text, "limit", "detector")]


def can_fold(acquisition: Acquisition[Geometry], reach: float) -> bool:
    """Whether `at_wavenumbers` is as good as a stage, for objects within `reach` of the centre.

    The record must hold all of their sound, and the response be short beside the radius.
    """
    radius, record = acquisition.geometry.array_radius, acquisition.record
    response = np.atleast_2d(frequency_response(acquisition))
    shape = np.abs(scipy.fft.irfft(response[len(response) // 2]))
    lags = np.abs(scipy.fft.fftfreq(len(shape))) * len(shape) * record.step
    return record.end > 1.1 * radius + reach and lags @ shape < _SHORT * radius * shape.sum()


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
