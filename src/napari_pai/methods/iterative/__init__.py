"""Least squares with a non-negative image and total variation, for what limited views lose.

Notes
-----
It minimises ‖Ax − p‖²/2s + w·TV(x), with A the forward model of the detector's live channels and s
its typical gain, so that w is in the image's own unit. 3D waves on a line or ring are first turned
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

from napari_pai.cleaning.channels import find_bad_channels
from napari_pai.cleaning.filters import wiener_gain
from napari_pai.execution.eager import run_frame
from napari_pai.execution.memory import Budget
from napari_pai.execution.report import FOR_EACH_FRAME, Report
from napari_pai.execution.stage import Stage, last_iterate
from napari_pai.methods import backprojection, fourier_hankel, planar_fourier, two_stage
from napari_pai.methods.iterative import support
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.settings import Setting, check_options
from napari_pai.numerics.fista import Iterate, energy, fista
from napari_pai.numerics.time_transform import as_2d_waves
from napari_pai.numerics.total_variation import Denoiser
from napari_pai.operators.detector import convolution, frequency_response, measurement
from napari_pai.operators.element_width import as_points
from napari_pai.operators.linear import Operator, diagonal
from napari_pai.operators.propagation import is_by_points, propagation, unmodelled, working_bytes
from napari_pai.planning.extent import object_box
from napari_pai.planning.field import covered_field
from napari_pai.planning.survey import survey_of

_MOST_QUICK_STEPS, _MOST_SLOW_STEPS = 100, 40
# A step this small, as a share of the image, ends the run.
_SETTLED = 1.5e-3
# Streaks that too few detectors cannot hear go with this much total variation, which costs a
# point about a hundredth of its height.
_AGAINST_STREAKS = 0.002
# Where J₀(k·r_det) has its first zero.
_FIRST_ZERO = 2.4
# The first image undoes the detector's response down to this fraction of its peak.
_FIRST_REGULARIZATION = 0.1


@dataclass(frozen=True)
class _Problem:
    acquisition: Acquisition[Geometry]
    grid: Grid
    iterations: int | None
    nonnegative: bool
    total_variation: float | None
    report: Report


def _model(acquisition: Acquisition[Geometry], grid: Grid, live: np.ndarray) -> Operator:
    geometry = acquisition.geometry
    reach = math.inf if geometry.looks_outward else geometry.array_radius or math.inf
    waves = propagation(acquisition, grid, reach) @ _visible(acquisition, grid)
    return measurement(acquisition, waves, live)


def _visible(acquisition: Acquisition[Geometry], grid: Grid) -> Operator:
    return diagonal(acquisition.geometry.sees(grid.coords).astype(acquisition.record.dtype))


def _deconvolved(acquisition: Acquisition[Geometry], signals: np.ndarray) -> np.ndarray:
    if (spectrum := frequency_response(acquisition)) is None:
        return signals
    peak = float(np.abs(spectrum).max()) or 1.0
    return convolution(wiener_gain(spectrum / peak, _FIRST_REGULARIZATION) / peak)(signals)


def _direct(
    acquisition: Acquisition[Geometry], grid: Grid, signals: np.ndarray
) -> np.ndarray | None:
    geometry = acquisition.geometry
    direct = (planar_fourier.METHOD, fourier_hankel.METHOD, two_stage.METHOD, backprojection.METHOD)
    method = next(method for method in direct if method.refusal(acquisition) is None)
    limit, radius = (
        min(math.pi / min(grid.spacing[1:]), acquisition.record.nyquist),
        geometry.array_radius,
    )
    if min(_FIRST_ZERO / limit, 0.99 * radius) < geometry.detector_radius < 2 * radius * (1 - 1e-9):
        return None
    stages = method.stages(acquisition, grid, **check_options(method.name, method.settings, {}))
    return run_frame(stages, signals, Budget.for_stages(stages, None))


def _iterates(problem: _Problem, signals: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    wanted, dtype = problem.grid, signals.dtype
    live = _live_channels(problem.acquisition, signals)
    acquisition, signals, ideal, size = _normalised(problem.acquisition, wanted, signals * live)
    box = _objects_box(acquisition, wanted, ideal, live)
    grid = support.covering(wanted, box, acquisition.record.step)
    is_quick = grid.ndim == 2 or _is_underdetermined(acquisition, wanted)
    most = problem.iterations or (_MOST_QUICK_STEPS if is_quick else _MOST_SLOW_STEPS)
    steps, smoothing = _solve(problem, acquisition, grid, live, signals, ideal)
    recent: collections.deque[Iterate] = collections.deque(maxlen=5)
    for done, iterate in enumerate(itertools.islice(steps, most), 1):
        values = support.resampled(iterate.image, grid, wanted).astype(dtype) * size
        yield np.maximum(values, 0) if problem.nonnegative else values, most
        recent.append(iterate)
        if done == most or (problem.iterations is None and _has_settled(recent)):
            problem.report.add({"iterations": done, "total_variation": smoothing}, _left_out(live))
            return


def _objects_box(
    acquisition: Acquisition[Geometry], wanted: Grid, signals: np.ndarray, live: np.ndarray
) -> np.ndarray:
    """From a coarse image, or where that would be all streaks, from when the sound arrives."""
    field = covered_field(acquisition)
    if _is_underdetermined(acquisition, wanted):
        ends = np.concatenate([np.transpose(one.bounds) for one in (field, wanted)])
        both = Grid([2] * field.ndim, tuple(np.ptp(ends, axis=0)), tuple(ends.min(axis=0)))
        box = object_box(survey_of(signals, acquisition, thorough=True), both, None)
        if box is not None:
            return box[:, ::-1]
    survey = support.survey_grid(field)
    # Detail finer than the survey's pixels would only add to its noise.
    blur = 0.4 * min(survey.spacing[-2:]) / acquisition.record.step
    found = _direct(acquisition, survey, scipy.ndimage.gaussian_filter1d(signals, blur))
    found = _model(acquisition, survey, live).H(signals) if found is None else found
    return support.box_of(survey, found)


def _is_underdetermined(acquisition: Acquisition[Geometry], grid: Grid) -> bool:
    """Whether scattered detectors give fewer values, one a pixel of travel, than `grid` has."""
    values = math.prod(acquisition.detector_shape) * math.hypot(*grid.shape)
    return values < grid.size and is_by_points(acquisition, grid)


def _left_out(live: np.ndarray) -> list[Note]:
    text = f"{np.count_nonzero(live == 0)} silent or noisy channels are left out of the fit."
    return [] if live.all() else [Note(text, "automatic", "method")]


def _normalised(
    acquisition: Acquisition[Geometry], grid: Grid, signals: np.ndarray
) -> tuple[Acquisition[Geometry], np.ndarray, np.ndarray, float]:
    """2D waves with a peak near 1 in single precision, which is all that the steps reach.

    Returns the signals to fit, an estimate of those of ideal detectors, and their scale.
    """
    record = dataclasses.replace(acquisition.record, dtype=np.dtype(np.float32))
    size, is_thin = float(np.abs(signals).max()) or 1.0, acquisition.is_thin
    signals = (signals / size).astype(np.float32)
    points, detector = as_points(acquisition, signals), acquisition.detector
    if is_by_points(acquisition, grid):
        # This model would take a pass for each point of a face, so it fits the points' signals.
        signals, detector = points, detector.replace(width=None)
    acquisition = dataclasses.replace(acquisition, record=record, waves="2d", detector=detector)
    ideal = _deconvolved(acquisition, points)
    if is_thin:
        converted = as_2d_waves(signals, record) / record.end
        ideal = converted if ideal is signals else as_2d_waves(ideal, record) / record.end
        signals, size = converted, size * record.end
    return acquisition, signals, ideal, size


def _solve(
    problem: _Problem,
    acquisition: Acquisition[Geometry],
    grid: Grid,
    live: np.ndarray,
    signals: np.ndarray,
    ideal: np.ndarray,
) -> tuple[Iterator[Iterate], float]:
    """The steps, and the total variation that they use."""
    model, denoise = _model(acquisition, grid, live), Denoiser(grid.spacing, problem.nonnegative)
    # Where no direct formula is stable, the adjoint gives the first image.
    direct = _direct(acquisition, grid, ideal)
    image = denoise(model.H(signals) if direct is None else _visible(acquisition, grid)(direct), 0)
    predicted_signals = model(image)
    if not energy(predicted_signals):
        return itertools.repeat(
            Iterate(np.zeros_like(image), 0.0, 0.0)
        ), problem.total_variation or 0.0
    gain = energy(predicted_signals) / energy(image)
    # Limited views leave the direct image too faint.
    scale = max(float(predicted_signals.ravel() @ signals.ravel()) / energy(predicted_signals), 0.0)
    peak = scale * float(np.abs(image).max())
    if (share := problem.total_variation) is None:
        noise = 1.3 * _noise_level(signals[live[..., 0] > 0]) / math.sqrt(gain)
        share = noise / peak if noise > 1e-4 * peak > 0 else 0.0
        if _is_underdetermined(acquisition, problem.grid):
            share = max(share, _AGAINST_STREAKS)

    def proximal(values: np.ndarray, step: float) -> np.ndarray:
        return denoise(values, share * peak * gain * step)

    start = image * scale, predicted_signals * scale
    return fista(model, model.H, signals, start, 1.3 * gain, proximal), share


def _has_settled(recent: collections.deque[Iterate]) -> bool:
    """Whether the image has stopped moving, or only wavers while the fit stays as it is."""
    change = max(one.change for one in list(recent)[-2:])
    misfits = [one.misfit for one in recent]
    is_level = len(recent) == recent.maxlen and max(misfits) < (1 + 2e-4) * min(misfits)
    return change < (4 if is_level else 1) * _SETTLED


def _live_channels(acquisition: Acquisition[Geometry], signals: np.ndarray) -> np.ndarray:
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
    acquisition: Acquisition[Geometry],
    grid: Grid,
    iterations: int | None,
    nonnegative: bool,
    total_variation: float | None,
) -> list[Stage]:
    backprojection.require_a_surface("iterative", acquisition)
    # An object behind the detectors would sound just like its mirror image.
    geometry = acquisition.geometry.orient_towards(grid.center[::-1])
    acquisition = dataclasses.replace(acquisition, geometry=geometry)
    given = {"iterations": iterations, "total_variation": total_variation}
    report = Report({name: FOR_EACH_FRAME for name, value in given.items() if value is None})
    problem = _Problem(acquisition, grid, iterations, nonnegative, total_variation, report)
    dtype = acquisition.record.dtype
    signals = math.prod(acquisition.detector_shape) * acquisition.record.samples
    working = working_bytes(acquisition, grid) + dtype.itemsize * (8 * signals + 20 * grid.size)
    work, iterates = partial(_last, problem), partial(_iterates, problem)
    return [
        Stage(
            "Iterating",
            work,
            grid.shape,
            dtype,
            working_bytes=working,
            iterates=iterates,
            report=report,
        )
    ]


METHOD = Method(
    "iterative",
    "Iterative",
    "Fits a non-negative image to the signals. Slower; it recovers edges that limited views lose.",
    geometries=(Geometry,),
    settings=(
        Setting("iterations", int, "How many steps. Default: until the image settles.", minimum=1),
        Setting(
            "nonnegative",
            bool,
            "Allow no negative pressure.",
            default=True,
            title="no negative pressure",
        ),
        Setting(
            "total_variation",
            float,
            "How strongly to favour flat regions, as a share of the image's peak; 0 is off. "
            "Default: as the noise, or too few scattered detectors, need.",
            minimum=0,
            maximum=100,
            switch=True,
        ),
    ),
    stages=stages,
    objection=unmodelled,
    iterates=True,
    is_model_based=True,
    models_detector=True,
    honours_tissue=True,
)
