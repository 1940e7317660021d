"""From the 3D waves of a thin object to the 2D waves of its projection."""

import math

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.cap import Cap
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.filters import padded_length
from napari_pai.numerics.time_axis import TimeAxis, phasor
from napari_pai.numerics.time_transform import as_2d_waves
from napari_pai.numerics.windows import smooth_step

_FREQUENCIES_AT_ONCE = 256


def projected_signals(acquisition: Acquisition[Geometry], traces: np.ndarray) -> np.ndarray:
    if acquisition.cap:
        return _cap_as_arc(acquisition.cap, acquisition.record, traces)
    return as_2d_waves(traces, acquisition.record)


def _cap_as_arc(cap: Cap, record: TimeAxis, traces: np.ndarray) -> np.ndarray:
    """Across the image's plane the cap integrates over its cone.

    That is a Fresnel integral. Its ripple is left out: it goes smoothly from the cone's mean width
    at the focus to the spreading of a cylindrical wave far from it.
    """
    length, sine = padded_length(record.samples), math.sin(cap.half_angle)
    ratio = cap.inverse_gain(3)[0] / cap.inverse_gain(2)[0]
    wavenumbers = math.tau * scipy.fft.rfftfreq(length, record.step)
    spectra = np.zeros((len(traces), len(wavenumbers)), record.complex_dtype)
    # The traces are continued and fade slowly, since a step at their ends would draw a layer.
    room = record.samples // 3
    places = np.arange(-room, record.samples + room)
    fade = smooth_step(np.minimum(places + room, places[::-1] + room) / room).astype(record.dtype)
    traces = np.pad(traces, [(0, 0), (room, room)], "edge") * fade
    distances = record.start + record.step * places[:, None]
    for start in range(1, len(wavenumbers), _FREQUENCIES_AT_ONCE):
        some = wavenumbers[part := slice(start, start + _FREQUENCIES_AT_ONCE)]
        spread = np.sqrt(16 / sine**2 / some - 2j * np.pi * (distances - cap.focal_length))
        factors = phasor((record.start - distances) * some, record.dtype)
        factors *= ratio * spread
        spectra[:, part] = (traces @ factors.view(record.dtype)).view(spectra.dtype)
    return scipy.fft.irfft(spectra, length)[:, : record.samples]
