"""Least squares with a non-negative image and total variation, for what limited views lose.

Notes
-----
It minimises ‖Ax − p‖²/2s + w·TV(x), with A the forward model of the live channels and s its
typical gain, so that w is in the image's own unit. 3D waves on a line or ring are first turned
into 2D waves, whose model treats all wavelengths alike and so converges quickly.
"""

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from napari_pai.execution.eager import run_frame
from napari_pai.execution.memory import Budget
from napari_pai.execution.stage import Stage, last_iterate
from napari_pai.methods import fourier_hankel, planar_fourier, two_stage
from napari_pai.methods.iterative import support
from napari_pai.methods.method import Method
from napari_pai.methods.two_stage.stage_one import detector_radius
from napari_pai.model.geometry import CircleStack, Flat, Round
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Acquisition
from napari_pai.model.settings import Setting, check_options
from napari_pai.numerics.descent import Iterate, descend, energy
from napari_pai.numerics.time_transform import as_2d_waves
from napari_pai.numerics.total_variation import Denoiser
from napari_pai.planning.field import covered_field
from napari_pai.signals.channels import find_bad_channels
from napari_pai.simulation.forward import MODELLED, waves_of, working_bytes

_MOST_ITERATIONS = {2: 100, 3: 40}
# A step this small, as a share of the image, ends the run.
_SETTLED = 1.5e-3
# Where J₀(k·r_det) has its first zero.
_FIRST_ZERO = 2.4


@dataclass(frozen=True)
class _Problem:
    acquisition: Acquisition
    grid: Grid
    iterations: int | None
    nonnegative: bool
    total_variation: float | None


class _Model:
    """The forward model on `grid`, deaf on the channels that are not `live`."""

    def __init__(self, acquisition: Acquisition, grid: Grid, live: np.ndarray) -> None:
        geometry, reach = acquisition.geometry, math.inf
        self._inside = np.ones(1, acquisition.record.dtype)
        if isinstance(geometry, Round):
            reach = geometry.radius
        elif isinstance(geometry, Flat):
            # An object behind the detectors would sound just like its mirror image.
            depths = (geometry.facing or 1) * (grid.coords[0] - geometry.center[-1])
            self._inside = (depths > -1e-6 * grid.spacing[0]).astype(self._inside.dtype)
            self._inside = self._inside.reshape(-1, *[1] * (grid.ndim - 1))
        self._acquisition, self.grid, self.live = acquisition, grid, live
        self._waves = waves_of(acquisition, grid, reach)

    def forward(self, image: np.ndarray) -> np.ndarray:
        return self._waves(image * self._inside) * self.live

    def adjoint(self, signals: np.ndarray) -> np.ndarray:
        return self._waves.adjoint(signals) * self._inside

    def first_image(self, signals: np.ndarray) -> np.ndarray:
        """The direct image, or where no direct formula is stable, the adjoint's."""
        direct = _direct(self._acquisition, self.grid, signals)
        return self.adjoint(signals) if direct is None else direct * self._inside


def _direct(acquisition: Acquisition, grid: Grid, signals: np.ndarray) -> np.ndarray | None:
    geometry, method = acquisition.geometry, fourier_hankel.METHOD
    if isinstance(geometry, Flat):
        method = planar_fourier.METHOD
    elif isinstance(geometry, CircleStack):
        method, circles = two_stage.METHOD, detector_radius(geometry)
        limit = min(math.pi / min(grid.spacing[1:]), acquisition.record.nyquist)
        if (
            min(_FIRST_ZERO / limit, 0.99 * geometry.radius)
            < circles
            < 2 * geometry.radius * (1 - 1e-9)
        ):
            return None
    stages = method.stages(acquisition, grid, **check_options(method.name, method.settings, {}))
    return run_frame(stages, signals, Budget.for_stages(stages, None))


def _iterates(problem: _Problem, signals: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    wanted, dtype = problem.grid, signals.dtype
    live = _live_channels(problem.acquisition, signals)
    acquisition, signals, size = _normalised(problem.acquisition, signals * live)
    survey = support.survey_grid(covered_field(acquisition))
    # Detail finer than the survey's pixels would only add to its noise.
    blur = 0.4 * min(survey.spacing[-2:]) / acquisition.record.step
    found = _direct(acquisition, survey, scipy.ndimage.gaussian_filter1d(signals, blur))
    found = _Model(acquisition, survey, live).adjoint(signals) if found is None else found
    grid = support.covering(wanted, survey, found, acquisition.record.step)
    most = problem.iterations or _MOST_ITERATIONS[grid.ndim]
    steps = _solve(problem, _Model(acquisition, grid, live), signals)
    recent: collections.deque[Iterate] = collections.deque(maxlen=5)
    for iterate in itertools.islice(steps, most):
        values = support.resampled(iterate.image, grid, wanted).astype(dtype) * size
        yield np.maximum(values, 0) if problem.nonnegative else values, most
        recent.append(iterate)
        if problem.iterations is None and _has_settled(recent):
            return


def _normalised(
    acquisition: Acquisition, signals: np.ndarray
) -> tuple[Acquisition, np.ndarray, float]:
    """2D waves with a peak near 1 in single precision, which is all that the steps reach."""
    record = dataclasses.replace(acquisition.record, dtype=np.dtype(np.float32))
    size = float(np.abs(signals).max()) or 1.0
    signals = (signals / size).astype(np.float32)
    if acquisition.geometry.ndim == 2 and acquisition.waves == "3d":
        signals, size = as_2d_waves(signals, record) / record.end, size * record.end
    return dataclasses.replace(acquisition, record=record, waves="2d"), signals, size


def _solve(problem: _Problem, model: _Model, signals: np.ndarray) -> Iterator[Iterate]:
    denoise = Denoiser(model.grid.spacing, problem.nonnegative)
    image = denoise(model.first_image(signals), 0)
    heard = model.forward(image)
    if not energy(heard):
        return iter([Iterate(np.zeros_like(image), 0.0, 0.0)])
    gain = energy(heard) / energy(image)
    # Limited views leave the direct image too faint.
    scale = max(float(heard.ravel() @ signals.ravel()) / energy(heard), 0.0)
    peak = scale * float(np.abs(image).max())
    if problem.total_variation is None:
        weight = 1.3 * _noise_level(signals[model.live[..., 0] > 0]) / math.sqrt(gain)
        weight = weight if weight > 1e-4 * peak else 0.0
    else:
        weight = problem.total_variation * peak

    def proximal(values: np.ndarray, step: float) -> np.ndarray:
        return denoise(values, weight * gain * step)

    start = image * scale, heard * scale
    return descend(model.forward, model.adjoint, signals, start, 1.3 * gain, proximal)


def _has_settled(recent: collections.deque[Iterate]) -> bool:
    """Whether the image has stopped moving, or only wavers while the fit stays as it is."""
    change = max(one.change for one in list(recent)[-2:])
    misfits = [one.misfit for one in recent]
    is_level = len(recent) == recent.maxlen and max(misfits) < (1 + 2e-4) * min(misfits)
    return change < (4 if is_level else 1) * _SETTLED


def _live_channels(acquisition: Acquisition, signals: np.ndarray) -> np.ndarray:
    """Ones and zeros that multiply the signals. A channel that never moves is missing."""
    traces = signals.reshape(-1, signals.shape[-1])
    live = np.ptp(traces, axis=1) > 0
    if acquisition.geometry.ndim == 2:
        moving = np.flatnonzero(live)
        live[moving[find_bad_channels(traces[moving], acquisition.positions[moving])]] = False
    return live.astype(np.float32).reshape(*signals.shape[:-1], 1)


def _noise_level(traces: np.ndarray) -> float:
    """The standard deviation of white noise, from the quietest part of the mean spectrum."""
    window = np.hanning(traces.shape[1])
    spectra = scipy.fft.rfft(traces[:: len(traces) // 512 + 1] * window)
    power = np.mean(np.abs(spectra) ** 2, axis=0) / np.sum(window**2)
    return math.sqrt(np.quantile(power, 0.25))


def _last(problem: _Problem, signals: np.ndarray, _: slice) -> np.ndarray:
    return last_iterate(partial(_iterates, problem), signals)


def stages(
    acquisition: Acquisition,
    grid: Grid,
    iterations: int | None,
    nonnegative: bool,
    total_variation: float | None,
) -> list[Stage]:
    problem = _Problem(acquisition, grid, iterations, nonnegative, total_variation)
    dtype = acquisition.record.dtype
    signals = math.prod(acquisition.detector_shape) * acquisition.record.samples
    working = working_bytes(acquisition, grid) + dtype.itemsize * (8 * signals + 20 * grid.size)
    work, iterates = partial(_last, problem), partial(_iterates, problem)
    return [Stage("Iterating", work, grid.shape, dtype, working, iterates=iterates)]


METHOD = Method(
    "iterative",
    "Iterative",
    "Fits a non-negative image to the signals. Slower; it recovers edges that limited views lose.",
    MODELLED,
    (
        Setting("iterations", int, "How many steps. Default: until the image settles.", minimum=1),
        Setting("nonnegative", bool, "Allow no negative pressure.", default=True),
        Setting(
            "total_variation",
            float,
            "How strongly to favour flat regions, as a share of the image's peak; 0 is off. "
            "Default: as the noise needs, which for clean signals is none.",
            minimum=0,
            maximum=100,
            switch=True,
        ),
    ),
    stages,
    iterates=True,
)
