"""Fitting one frame by FISTA.

Notes
-----
It minimises ‖D(Ax − p)‖²/2s + w·TV(x), with A the forward model of the detector's live channels and
s its typical gain, so that w is in the image's own unit. That converges quickly where DA treats
all wavelengths alike. So D² is about the Wiener filter's 1/(|H|² + N/S), and 3D waves on a line or
ring are first turned into 2D waves. A focused detector's signals are differentiated.

Pixels that are coarser than the samples can explain only the low frequencies. The signals are then
compared on a record with just enough samples for those, which leaves the minimum where it is.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_pai.cleaning.channels import find_bad_channels
from napari_pai.execution.eager import run_frame
from napari_pai.execution.memory import Budget
from napari_pai.methods import backprojection, fourier_hankel, planar_fourier, two_stage
from napari_pai.methods.iterative import weighting
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.detector import FOCUS_NAMES, Detector
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.numerics.filters import apply_gain, mean_power, padded_length
from napari_pai.numerics.fista import Iterate, energy, fista
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.total_variation import Denoiser
from napari_pai.operators.detector import convolution, measurement
from napari_pai.operators.element_width import as_points
from napari_pai.operators.linear import IDENTITY, Operator, diagonal
from napari_pai.operators.propagation import is_by_points, propagation
from napari_pai.operators.thin_objects import projected_signals
from napari_pai.operators.wiener import on_2d_waves, wiener_filter
from napari_pai.signal_stats.spectrum import Spectrum

# Streaks in the null space of too few detectors go with this much total variation, which costs a
# point about a hundredth of its height.
_AGAINST_STREAKS = 0.002
# Where J₀(k·r_det) has its first zero.
_FIRST_ZERO = 2.4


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
    first : ndarray
        The image to start from, in units of `size`.
    """

    def __init__(self, problem: Problem, signals: np.ndarray) -> None:
        self._problem, spectrum, detector = problem, problem.spectrum, problem.acquisition.detector
        record = dataclasses.replace(problem.acquisition.record, dtype=np.dtype(np.float32))
        acquisition = dataclasses.replace(problem.acquisition, record=record)
        self.live, variance = _live_channels(acquisition, signals), spectrum.white
        signals = diagonal(self.live)(signals)
        self.size = max(float(signals.max()), -float(signals.min())) or 1.0
        ideal = data = (signals / self.size).astype(np.float32, copy=False)
        if detector.has_response:
            gain = wiener_filter(acquisition, spectrum)
            ideal, variance = apply_gain(data, gain), variance * mean_power(gain).mean()
        ideal = as_points(acquisition, spectrum, ideal)
        if detector.width and is_by_points(acquisition, problem.grid):
            # This model would take a pass for each point of a face, so it fits the points' signals.
            acquisition = dataclasses.replace(acquisition, detector=detector.replace(width=None))
            data = measurement(acquisition, IDENTITY)(ideal)
        if acquisition.is_thin:
            ideal = ideal / record.end
            variance *= weighting.projected_noise(acquisition)
            self.size *= record.end
        self._slopes = None
        if acquisition.cap:
            self._slopes = weighting.differentiation(acquisition, problem.first["cutoff"])
            variance *= np.mean(self._slopes**2)
        self._noise = math.sqrt(variance) / self.size
        self._acquisition, self._signals = acquisition, data
        self.first = self._first_image(acquisition, ideal)

    @cached_property
    def _weighted(self) -> tuple[Operator, np.ndarray]:
        """DA and Dp. They wait until they are needed, since planning often uses only `first`."""
        acquisition, grid, data = self._acquisition, self._problem.solved, self._signals
        fine, record = acquisition.record, weighting.sufficient_record(acquisition, grid)
        if acquisition.is_thin:
            data = projected_signals(acquisition, data) / fine.end
        model = _model(acquisition, grid, self.live, record)
        bins = padded_length(record.samples) // 2 + 1
        if acquisition.detector.has_response:
            gain = weighting.wiener_weights(acquisition, self._problem.spectrum)[..., :bins]
            # The coarser record's samples weigh more, which keeps every energy as it is.
            gain *= math.sqrt(record.step / fine.step)
            model = convolution(gain) @ diagonal(weighting.end_fade(fine, record)) @ model
            faded = data * weighting.end_fade(fine, fine)
            data = apply_gain(faded, gain, padded_length(fine.samples))[..., : record.samples]
        if self._slopes is None:
            return model, data
        slopes = convolution(self._slopes[:bins])
        return slopes @ model, slopes(data)

    @property
    def data(self) -> np.ndarray:
        """Dp, in units of `size`."""
        return self._weighted[1]

    def steps(self, nonnegative: bool, smoothing: float | None) -> tuple[Iterator[Iterate], float]:
        """The iterates, and their total variation as a share of the image's peak."""
        denoise = Denoiser(self._problem.solved.spacing, nonnegative)
        model = self._weighted[0]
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
        acquisition = dataclasses.replace(acquisition, detector=ideal_detector)
        limit = min(math.pi / min(grid.spacing[1:]), acquisition.record.nyquist)
        radius, circles = geometry.array_radius, geometry.detector_radius
        if min(_FIRST_ZERO / limit, 0.99 * radius) < circles < 2 * radius * (1 - 1e-9):
            return _model(acquisition, grid, self.live, acquisition.record).H(ideal)
        method = direct_method(acquisition)
        noise = {"spectrum": problem.spectrum} if method.uses_noise(acquisition) else {}
        stages = method.stages(acquisition, grid, **problem.first, **noise)
        return _visible(acquisition, grid)(
            run_frame(stages, ideal, Budget.for_stages(stages, None))
        )


def _model(
    acquisition: Acquisition[Geometry], grid: Grid, live: np.ndarray, record: TimeAxis
) -> Operator:
    """On `record`, and of 2D waves where the `acquisition` has 3D ones from a thin object."""
    geometry = acquisition.geometry
    plain = dataclasses.replace(acquisition, waves="2d", record=record)
    reach = math.inf if geometry.looks_outward else geometry.array_radius or math.inf
    waves = diagonal(live) @ propagation(plain, grid, reach) @ _visible(acquisition, grid)
    if not acquisition.detector.has_response:
        return waves
    distance = np.linalg.norm(acquisition.positions - grid.center[::-1], axis=1).mean()
    response = on_2d_waves(acquisition, frequency_response(acquisition), float(distance))
    return convolution(response[..., : padded_length(record.samples) // 2 + 1]) @ waves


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
