"""From the pressure on the elements to the recorded signals."""

from functools import partial

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.cache import cached
from napari_pai.operators.linear import IDENTITY, FunctionOperator, Operator, diagonal


def measurement(
    acquisition: Acquisition[Geometry], propagation: Operator, live: np.ndarray | None = None
) -> Operator:
    """The forward model. `live` multiplies the signals, and is 0 on channels that are left out."""
    mask = IDENTITY if live is None else diagonal(live)
    spectrum = frequency_response(acquisition)
    return mask @ (IDENTITY if spectrum is None else convolution(spectrum)) @ propagation


@cached
def frequency_response(acquisition: Acquisition[Geometry]) -> np.ndarray | None:
    """The detector's, for `convolution`; None if it passes every frequency unchanged."""
    detector, record = acquisition.detector, acquisition.record
    if not detector.has_response:
        return None
    # An even length, at which no lag within the record wraps round.
    length = 2 * scipy.fft.next_fast_len(record.samples, real=True)
    spectrum = detector.spectrum(acquisition.sound_speed / record.step, length)
    shape = acquisition.detector_shape if spectrum.ndim > 1 else ()
    return spectrum.astype(record.complex_dtype).reshape(*shape, -1)


def convolution(spectrum: np.ndarray) -> Operator:
    """Filters along time. `spectrum` is on the frequencies of a real FFT of even length."""
    return FunctionOperator(partial(_filtered, spectrum), partial(_filtered, spectrum.conj()))


def _filtered(spectrum: np.ndarray, traces: np.ndarray) -> np.ndarray:
    length = 2 * (spectrum.shape[-1] - 1)
    filtered = scipy.fft.irfft(scipy.fft.rfft(traces, length) * spectrum, length, overwrite_x=True)
    return np.ascontiguousarray(filtered[..., : traces.shape[-1]])
