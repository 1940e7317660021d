"""Fitting one frame by FISTA.

Notes
-----
It minimises ‖D(Ax − p)‖²/2s + w·TV(x), with A the forward model of the detector's live channels and
s its typical gain, so that w is in the image's own unit. That converges quickly where DA treats
all wavelengths alike. So D² is about the Wiener filter's 1/(|H|² + N/S), and 3D waves on a line or
ring are first turned into 2D waves. A focused detector's signals are differentiated.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.cleaning.channels import find_bad_channels
from napari_pai.execution.eager import run_frame
from napari_pai.execution.memory import Budget
from napari_pai.methods import backprojection, fourier_hankel, planar_fourier, two_stage
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.detector import FOCUS_NAMES, Detector
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.numerics.filters import apply_gain, mean_power, padded_length
from napari_pai.numerics.fista import Iterate, energy, fista
from napari_pai.numerics.total_variation import Denoiser
from napari_pai.numerics.windows import smooth_step
from napari_pai.operators.detector import convolution, measurement
from napari_pai.operators.element_width import as_points
from napari_pai.operators.linear import IDENTITY, Operator, diagonal
from napari_pai.operators.propagation import is_by_points, propagation
from napari_pai.operators.thin_objects import projected_signals
from napari_pai.operators.wiener import on_2d_waves, wiener_filter
from napari_pai.planning.decisions import as_wavenumber
from napari_pai.signal_stats.spectrum import Spectrum

# Streaks in the null space of too few detectors go with this much total variation, which costs a
# point about a hundredth of its height.
_AGAINST_STREAKS = 0.002
# Where J₀(k·r_det) has its first zero.
_FIRST_ZERO = 2.4
_FADED = 0.12


@dataclass(frozen=True)
class Problem:
    """The image on `grid` is cut from one on `solved`. `first` has the direct method's settings."""

    acquisition: Acquisition[Geometry]
    grid: Grid
    solved: Grid
    first: Mapping[str, Any]
    spectrum: Spectrum

    @property
    def is_underdetermined(self) -> bool:
        """Whether scattered detectors give fewer values, one a pixel of travel, than `grid` has."""
        values = math.prod(self.acquisition.detector_shape) * math.hypot(*self.grid.shape)
        return values < self.grid.size and is_by_points(self.acquisition, self.grid)


def direct_method(acquisition: Acquisition[Geometry]) -> Method:
    direct = (planar_fourier.METHOD, fourier_hankel.METHOD, two_stage.METHOD, backprojection.METHOD)
    return next(method for method in direct if method.refusal(acquisition) is None)


class FrameFit:
    """In single precision, which is all that the steps reach.

    Attributes
    ----------
    live : ndarray
        Ones and zeros that multiply the signals.
    data, first : ndarray
        Dp, and the image to start from, both in units of `size`.
    """

    def __init__(self, problem: Problem, signals: np.ndarray) -> None:
        self._problem, spectrum, detector = problem, problem.spectrum, problem.acquisition.detector
        record = dataclasses.replace(problem.acquisition.record, dtype=np.dtype(np.float32))
        acquisition = dataclasses.replace(problem.acquisition, record=record)
        self.live, variance = _live_channels(acquisition, signals), spectrum.white
        self.size = float(np.abs(signals * self.live).max()) or 1.0
        ideal = data = (signals * self.live / self.size).astype(np.float32)
        weighting: Operator = IDENTITY
        if detector.has_response:
            gain = wiener_filter(acquisition, spectrum)
            ideal, variance = apply_gain(data, gain), variance * mean_power(gain).mean()
            weighting = _weighting(acquisition, spectrum)
        ideal = as_points(acquisition, spectrum, ideal)
        if detector.width and is_by_points(acquisition, problem.grid):
            # This model would take a pass for each point of a face, so it fits the points' signals.
            acquisition = dataclasses.replace(acquisition, detector=detector.replace(width=None))
            data = measurement(acquisition, IDENTITY)(ideal)
        if acquisition.is_thin:
            data, ideal = (
                projected_signals(acquisition, one) / record.end for one in (data, ideal)
            )
            variance *= _projected_noise(acquisition)
            self.size *= record.end
        if acquisition.cap:
            gain = _differentiation(acquisition, problem.first["cutoff"])
            weighting, variance = convolution(gain) @ weighting, variance * np.mean(gain**2)
        self._noise = math.sqrt(variance) / self.size
        self._acquisition, self._weighting = acquisition, weighting
        self.data, self.first = weighting(data), self._first_image(acquisition, ideal)

    def steps(self, nonnegative: bool, smoothing: float | None) -> tuple[Iterator[Iterate], float]:
        """The iterates, and their total variation as a share of the image's peak."""
        denoise = Denoiser(self._problem.solved.spacing, nonnegative)
        model = self._weighting @ _model(self._acquisition, self._problem.solved, self.live)
        predicted = model(image := denoise(self.first, 0))
        if not energy(predicted):
            return itertools.repeat(Iterate(np.zeros_like(image), 0.0, 0.0)), smoothing or 0.0
        gain = energy(predicted) / energy(image)
        # Limited views leave the direct image too faint.
        scale = max(float(predicted.ravel() @ self.data.ravel()) / energy(predicted), 0.0)
        peak = scale * float(np.abs(image).max())
        if smoothing is None:
            noise = 1.3 * self._noise / math.sqrt(gain)
            smoothing = noise / peak if noise > 1e-4 * peak > 0 else 0.0
            smoothing = max(smoothing, _AGAINST_STREAKS * self._problem.is_underdetermined)

        def proximal(values: np.ndarray, step: float) -> np.ndarray:
            return denoise(values, smoothing * peak * gain * step)

        start = image * scale, predicted * scale
        return fista(model, model.H, self.data, start, 1.3 * gain, proximal), smoothing

    def _first_image(self, acquisition: Acquisition[Geometry], ideal: np.ndarray) -> np.ndarray:
        """By a direct method, or where no direct formula is stable, by the adjoint."""
        geometry, problem, grid = acquisition.geometry, self._problem, self._problem.solved
        ideal_detector = Detector(**{n: getattr(acquisition.detector, n) for n in FOCUS_NAMES})
        acquisition = dataclasses.replace(acquisition, waves="2d", detector=ideal_detector)
        limit = min(math.pi / min(grid.spacing[1:]), acquisition.record.nyquist)
        radius, circles = geometry.array_radius, geometry.detector_radius
        if min(_FIRST_ZERO / limit, 0.99 * radius) < circles < 2 * radius * (1 - 1e-9):
            return _model(acquisition, grid, self.live).H(ideal)
        method = direct_method(acquisition)
        noise = {"spectrum": problem.spectrum} if method.uses_noise(acquisition) else {}
        stages = method.stages(acquisition, grid, **problem.first, **noise)
        return _visible(acquisition, grid)(
            run_frame(stages, ideal, Budget.for_stages(stages, None))
        )


def _model(acquisition: Acquisition[Geometry], grid: Grid, live: np.ndarray) -> Operator:
    """Of 2D waves, where the `acquisition` has 3D ones from a thin object."""
    geometry, plain = acquisition.geometry, dataclasses.replace(acquisition, waves="2d")
    reach = math.inf if geometry.looks_outward else geometry.array_radius or math.inf
    waves = propagation(plain, grid, reach) @ _visible(acquisition, grid)
    if not (acquisition.is_thin and acquisition.detector.has_response):
        return measurement(plain, waves, live)
    distance = np.linalg.norm(acquisition.positions - grid.center[::-1], axis=1).mean()
    response = on_2d_waves(acquisition, frequency_response(acquisition), float(distance))
    return diagonal(live) @ convolution(response) @ waves


def _weighting(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> Operator:
    """D. It fades the record's ends first, since it would amplify a step's low frequencies."""
    record, response = acquisition.record, frequency_response(acquisition)
    power = mean_power(response)
    # Below the band, non-negativity is a better guide than noisy signals. That is more so for 3D
    # waves, whose noise grows there as they are turned into 2D ones.
    below = np.argmax(power > power.max() / 2) / (np.arange(len(power)) + 0.5)
    ratios = spectrum.regularization(acquisition) * (
        1 + below**2 * (1 if acquisition.is_thin else 0.1)
    )
    weights = (np.abs(response) ** 2 + ratios) ** -0.5
    shares = (np.arange(record.samples) + 0.5) / record.samples
    fade = smooth_step(np.minimum(1 - shares, shares if record.start > 0 else 1) / _FADED)
    return convolution(weights.astype(record.dtype)) @ diagonal(fade.astype(record.dtype))


def _projected_noise(acquisition: Acquisition[Geometry]) -> float:
    """The factor on the noise's variance as 3D waves become 2D ones."""
    record, cap = acquisition.record, acquisition.cap
    if cap is None:  # They gain √(2πτ/k), least at high k.
        return math.pi * (max(record.start, 0) + record.end) / (0.75 * record.nyquist)
    ratio = abs(cap.inverse_gain(3)[0] / cap.inverse_gain(2)[0])
    return math.tau * ratio**2 * float(np.abs(record.distances - cap.focal_length).mean())


def _differentiation(acquisition: Acquisition[Geometry], cutoff: float) -> np.ndarray:
    """The part of D that makes up for a focused detector's integration over time."""
    record = acquisition.record
    assert acquisition.cap is not None
    wavenumbers = math.tau * np.fft.rfftfreq(padded_length(record.samples), record.step)
    limit = as_wavenumber(cutoff, acquisition) or record.nyquist
    power = acquisition.cap.inverse_gain(acquisition.geometry.ndim)[1]
    return (np.minimum(wavenumbers / limit, 1) ** power).astype(record.dtype)


def _visible(acquisition: Acquisition[Geometry], grid: Grid) -> Operator:
    return diagonal(acquisition.geometry.sees(grid.coords).astype(acquisition.record.dtype))


def _live_channels(acquisition: Acquisition[Geometry], signals: np.ndarray) -> np.ndarray:
    """A channel that never moves is missing."""
    traces = signals.reshape(-1, signals.shape[-1])
    live = np.ptp(traces, axis=1) > 0
    if acquisition.geometry.ndim == 2:
        moving = np.flatnonzero(live)
        live[moving[find_bad_channels(traces[moving], acquisition.positions[moving])]] = False
    return live.astype(np.float32).reshape(*signals.shape[:-1], 1)
