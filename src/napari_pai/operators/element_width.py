"""Undoing the width of flat detectors along the array.

Notes
-----
A flat element records a wave that crosses the array with the wavenumber κ, and meets it with k⊥, as
the mean over its face of cos(κ·along)·exp(i·k⊥·behind), where a place on the face lies that far
along the array and behind it. On a line that is sinc(κw/2). On a ring it is the ratio of the
face's mean Hankel function to a point's.

For each frequency, the Wiener estimate of what points would have recorded follows. Where an array
ends or has gaps, conjugate gradients find it without taking the missing signals for silence.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from napari_pai.execution.stage import Stage
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.row import Row, require_row
from napari_pai.model.wording import keyword
from napari_pai.numerics.threads import in_parallel
from napari_pai.signal_stats.spectrum import Spectrum

# A detector may be this share of a pitch off its place in an even row.
_UNEVEN = 0.3
_MOST_STEPS, _SOLVED = 40, 1e-3
_BATCH_VALUES = 2**16


@dataclass(frozen=True, eq=False)
class _Lattice:
    """An even, periodic row of `length` places `pitch` apart, with the detectors at `places`."""

    places: np.ndarray
    length: int
    pitch: float


def _lattice(row: Row, width: float) -> _Lattice:
    order = np.argsort(row.distances)
    gaps = np.diff(row.distances[order])
    counts = np.maximum(np.rint(gaps / np.median(gaps)), 1)
    places = np.empty(len(order), int)
    places[order] = np.r_[0, np.cumsum(counts)]
    pitch, start = np.polyfit(places, row.distances, 1)
    if np.abs(start + pitch * places - row.distances).max() > _UNEVEN * pitch:
        raise InputError(
            f"The detectors are too unevenly spaced for {keyword('element_width')}, which needs "
            "even steps, with or without gaps. Leave it out."
        )
    around = math.tau * abs(row.radius) / pitch
    if abs(around - round(min(around, 1e9))) < _UNEVEN and places.max() < round(around):
        return _Lattice(places, round(around), math.tau * abs(row.radius) / round(around))
    room = math.ceil(4 * width / pitch) + 8
    return _Lattice(places, scipy.fft.next_fast_len(int(places.max()) + 1 + room), pitch)


def _response(row: Row, width: float, crossing: np.ndarray, k: np.ndarray) -> np.ndarray:
    """For NumPy's sign of time. `k` is the wavenumber in the plane of the row."""
    if math.isinf(row.radius):
        return np.sinc(crossing * width / math.tau).astype(np.float32) * np.ones_like(k, "f4")
    radius, meeting = abs(row.radius), np.sqrt(np.maximum(k**2 - crossing**2, 0)).astype("f4")
    turn = width / 2 * (np.abs(crossing).max() + k.max() * width / radius)
    nodes, weights = scipy.special.roots_legendre(2 * math.ceil(turn / 3) + 6)
    response = np.zeros(meeting.shape, np.complex64)
    for offset, weight in zip(width / 2 * nodes[nodes > 0], weights[nodes > 0], strict=True):
        further = math.hypot(radius, offset)
        along = (
            weight
            * math.sqrt(radius / further)
            * np.cos(crossing * radius * math.atan(offset / radius))
        )
        phases = meeting * np.float32(math.copysign(further - radius, row.radius))
        response.real += along.astype("f4") * np.cos(phases)
        response.imag -= along.astype("f4") * np.sin(phases)
    return response


def _conjugate_gradients(
    measured: np.ndarray, is_live: np.ndarray, power: np.ndarray
) -> np.ndarray:
    """The z on the live places whose filtering by `power` gives `measured` there, row by row."""

    def filtered(values: np.ndarray, gain: np.ndarray) -> np.ndarray:
        return scipy.fft.ifft(scipy.fft.fft(values) * gain) * is_live

    def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.vecdot(first, second).real[..., None] + np.float32(1e-30)

    inverse, residual, solution = 1 / power, measured.copy(), np.zeros_like(measured)
    direction = filtered(residual, inverse)
    size = first_size = dot(residual, direction)
    for _ in range(_MOST_STEPS):
        image = filtered(direction, power)
        step = size / dot(direction, image)
        solution += step * direction
        residual -= step * image
        guess = filtered(residual, inverse)
        size, last_size = dot(residual, guess), size
        if size.sum() < _SOLVED**2 * first_size.sum() + 1e-20:
            break
        direction = guess + size / last_size * direction
    return solution


def as_points(
    acquisition: Acquisition[Geometry], spectrum: Spectrum, signals: np.ndarray, _: Any = None
) -> np.ndarray:
    """One frame's signals, as point detectors would have recorded them."""
    if not (width := acquisition.detector.width):
        return signals
    record, row = acquisition.record, require_row(acquisition.geometry, acquisition.detector_shape)
    lattice, size = _lattice(row, width), float(np.abs(signals).max()) or 1.0
    layers = (signals / size).astype(np.float32).reshape(-1, len(row.distances), record.samples)
    # The face's ends receive a little late, so a little room in time and in z is enough.
    length = scipy.fft.next_fast_len(
        record.samples + math.ceil(width / record.step) + 64, real=True
    )
    height = 1 if len(layers) == 1 else scipy.fft.next_fast_len(len(layers) + 4)
    # The record's last value fades out, since a step there would ring.
    ramp = np.linspace(1, 0, length - record.samples, dtype=np.float32)
    padded = np.concatenate(
        [layers, layers[..., -1:] * ramp + layers[..., :1] * ramp[::-1]], axis=-1
    )
    spectra = scipy.fft.fft(scipy.fft.rfft(padded), height, axis=0, overwrite_x=True)
    turns = math.tau * scipy.fft.rfftfreq(length)
    upward = math.tau * scipy.fft.fftfreq(
        height, acquisition.geometry.pitches[0] if height > 1 else 1
    )
    crossing = math.tau * scipy.fft.fftfreq(lattice.length, lattice.pitch)
    noise = (spectrum.noise_to_signal(turns) ** 2).astype(np.float32)
    is_live = np.zeros(lattice.length, np.float32)
    is_live[lattice.places] = np.ptp(layers, axis=-1).any(axis=0)

    def restore(part: slice) -> None:
        k = np.sqrt(np.maximum((turns[part, None] / record.step) ** 2 - upward**2, 0))[..., None]
        response, floor = _response(row, width, crossing, k), noise[part, None, None]
        power = response.real**2 + response.imag**2 + floor
        measured = np.zeros(power.shape, np.complex64)
        measured[..., lattice.places] = spectra[..., part].transpose(2, 0, 1)
        gain = (1 + floor) * response.conj()
        if is_live.all():
            gain /= power
        else:
            measured = _conjugate_gradients(measured * is_live, is_live, power)
        points = scipy.fft.ifft(scipy.fft.fft(measured) * gain) * is_live
        spectra[..., part] = points[..., lattice.places].transpose(1, 2, 0)

    in_parallel(restore, len(turns), max(1, _BATCH_VALUES // (height * lattice.length)))
    spectra = scipy.fft.ifft(spectra, axis=0, overwrite_x=True)[: len(layers)]
    traces = scipy.fft.irfft(spectra, length)[..., : record.samples]
    return (traces.astype(signals.dtype) * size).reshape(signals.shape)


def check_width(acquisition: Acquisition[Geometry]) -> None:
    """Refuse a width that `as_points` cannot undo."""
    if width := acquisition.detector.width:
        _lattice(require_row(acquisition.geometry, acquisition.detector_shape, width), width)


def width_stage(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> Stage:
    shape, dtype = (
        (*acquisition.detector_shape, acquisition.record.samples),
        acquisition.record.dtype,
    )
    work = partial(as_points, acquisition, spectrum)
    return Stage(
        "Undoing the elements' width", work, shape, dtype, working_bytes=24 * math.prod(shape)
    )
