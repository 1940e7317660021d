"""The filter D through which the fit compares signals, and the samples at which it does."""

import math

import numpy as np

from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.geometry.base import Geometry, distance_range
from napari_pai.model.grid import Grid
from napari_pai.numerics.batched_fft import fast_length
from napari_pai.numerics.filters import mean_power, padded_length
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.windows import smooth_step
from napari_pai.operators.propagation import highest_wavenumber
from napari_pai.planning.decisions import as_wavenumber
from napari_pai.signal_stats.spectrum import Spectrum

_FADED = 0.12
# A coarser record has this much room above the model's band, and enough samples for its fade.
_GUARD, _FEWEST_SAMPLES = 1.1, 128
# The ringing of a pixel has died out this many pixels away.
_CLEAR_PIXELS = 8


def sufficient_record(acquisition: Acquisition[Geometry], grid: Grid) -> TimeAxis:
    """The record, in as few samples as the model's signals need. Its FFT has the same bins.

    A step needs them all, so the ends must be faded, as with a response, or the start silent.
    """
    record, band = acquisition.record, _GUARD * highest_wavenumber(acquisition, grid)
    length = padded_length(record.samples) // 2
    fewer = fast_length(max(math.ceil(length * band / record.nyquist), _FEWEST_SAMPLES))
    if not acquisition.detector.has_response or fewer >= length:
        return record
    nearest = distance_range(acquisition.positions, np.array(grid.bounds[::-1]).T)[0].min()
    if record.start <= 0 and nearest < _CLEAR_PIXELS * max(grid.spacing):
        return record
    return TimeAxis(fewer, record.start, record.step * length / fewer, record.dtype)


def end_fade(whole: TimeAxis, record: TimeAxis) -> np.ndarray:
    """D fades the ends of the `whole` record first, or it would amplify a step's slow part."""
    shares = ((record.distances - whole.start) / whole.step + 0.5) / whole.samples
    fade = smooth_step(np.minimum(1 - shares, shares if whole.start > 0 else 1) / _FADED)
    return fade.astype(record.dtype)


def wiener_weights(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> np.ndarray:
    """The gain of D."""
    response = frequency_response(acquisition)
    power = mean_power(response)
    # Below the band, non-negativity is a better guide than noisy signals. That is more so for 3D
    # waves, whose noise grows there as they are turned into 2D ones.
    below = np.argmax(power > power.max() / 2) / (np.arange(len(power)) + 0.5)
    ratios = spectrum.regularization(acquisition) * (
        1 + below**2 * (1 if acquisition.is_thin else 0.1)
    )
    return ((np.abs(response) ** 2 + ratios) ** -0.5).astype(acquisition.record.dtype)


def projected_noise(acquisition: Acquisition[Geometry]) -> float:
    """The factor on the noise's variance as 3D waves become 2D ones."""
    record, cap = acquisition.record, acquisition.cap
    if cap is None:  # They gain √(2πτ/k), least at high k.
        return math.pi * (max(record.start, 0) + record.end) / (0.75 * record.nyquist)
    ratio = abs(cap.inverse_gain(3)[0] / cap.inverse_gain(2)[0])
    return math.tau * ratio**2 * float(np.abs(record.distances - cap.focal_length).mean())


def differentiation(acquisition: Acquisition[Geometry], cutoff: float) -> np.ndarray:
    """The part of D that makes up for a focused detector's integration over time."""
    record = acquisition.record
    assert acquisition.cap is not None
    wavenumbers = math.tau * np.fft.rfftfreq(padded_length(record.samples), record.step)
    limit = as_wavenumber(cutoff, acquisition) or record.nyquist
    power = acquisition.cap.inverse_gain(acquisition.geometry.ndim)[1]
    return (np.minimum(wavenumbers / limit, 1) ** power).astype(record.dtype)
