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
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy

from napari_pai.cleaning.channels import find_bad_channels
from napari_pai.cleaning.filters import wiener_gain
from napari_pai.execution.eager import run_frame
from napari_pai.execution.memory import Budget
from napari_pai.execution.report import FOR_EACH_FRAME, Report
from napari_pai.execution.stage import Stage, as_working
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
from napari_pai.signal_stats.sampling import in_memory
from napari_pai.signal_stats.spectrum import Spectrum
from napari_pai.signal_stats.stats import SignalStats

_MOST_QUICK_STEPS, _MOST_SLOW_STEPS = 100, 40
# A step this small, as a share of the image, ends the run.
_SETTLED = 1.5e-3
# Streaks in the null space of too few detectors go with this much total variation, which costs a
# point about a hundredth of its height.
_AGAINST_STREAKS = 0.002
# Where J₀(k·r_det) has its first zero.
_FIRST_ZERO = 2.4
# The first image undoes the detector's response down to this fraction of its peak.
_FIRST_REGULARIZATION = 0.1


@dataclass(frozen=True)
class _Problem:
    """The image on `grid` is cut from one on `solved`. `first` has the direct method's settings."""

    acquisition: Acquisition[Geometry]
    grid: Grid
    solved: Grid
    first: Mapping[str, Any]
    spectrum: Spectrum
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


def _direct_method(acquisition: Acquisition[Geometry]) -> Method:
    direct = (planar_fourier.METHOD, fourier_hankel.METHOD, two_stage.METHOD, backprojection.METHOD)
    return next(method for method in direct if method.refusal(acquisition) is None)


def _direct_settings(
    acquisition: Acquisition[Geometry], grid: Grid, stats: SignalStats
) -> dict[str, Any]:
    method = _direct_method(acquisition)
    defaults = check_options(method.name, method.settings, {})
    return {**defaults, **method.decide(acquisition, grid, stats, defaults)}


def _first_image(
    acquisition: Acquisition[Geometry], grid: Grid, settings: Mapping[str, Any], signals: np.ndarray
) -> np.ndarray:
    """By a direct method, or where no direct formula is stable, by the adjoint."""
    geometry = acquisition.geometry
    limit = min(math.pi / min(grid.spacing[1:]), acquisition.record.nyquist)
    radius = geometry.array_radius
    if min(_FIRST_ZERO / limit, 0.99 * radius) < geometry.detector_radius < 2 * radius * (1 - 1e-9):
        return _model(acquisition, grid, np.ones((), np.float32)).H(signals)
    stages = _direct_method(acquisition).stages(acquisition, grid, **settings)
    return _visible(acquisition, grid)(run_frame(stages, signals, Budget.for_stages(stages, None)))


def _iterates(problem: _Problem, signals: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    wanted, dtype = problem.grid, signals.dtype
    live = _live_channels(problem.acquisition, signals)
    acquisition, signals, ideal, size = _normalised(
        problem.acquisition, wanted, problem.spectrum, signals * live
    )
    grid, noise = problem.solved, _noise_level(problem.acquisition, problem.spectrum) / size
    is_quick = grid.ndim == 2 or _is_underdetermined(acquisition, wanted)
    most = problem.iterations or (_MOST_QUICK_STEPS if is_quick else _MOST_SLOW_STEPS)
    steps, smoothing = _solve(problem, acquisition, live, signals, ideal, noise)
    recent: collections.deque[Iterate] = collections.deque(maxlen=5)
    for done, iterate in enumerate(itertools.islice(steps, most), 1):
        values = support.resampled(iterate.image, grid, wanted).astype(dtype) * size
        yield np.maximum(values, 0) if problem.nonnegative else values, most
        recent.append(iterate)
        if done == most or (problem.iterations is None and _has_settled(recent)):
            problem.report.add({"iterations": done, "total_variation": smoothing}, _left_out(live))
            return


def decide(
    acquisition: Acquisition[Geometry], grid: Grid, stats: SignalStats, given: Mapping[str, Any]
) -> dict[str, Any]:
    backprojection.require_a_surface("iterative", acquisition)
    acquisition = _facing(acquisition, grid)
    if (margin := given["margin"]) is None:
        margin = support.margin_for(grid, _objects_box(acquisition, grid, stats))
    solved = support.covering(grid, margin, covered_field(acquisition), acquisition.record.step)
    return {"margin": margin, "first": _direct_settings(acquisition, solved, stats)}


def _facing(acquisition: Acquisition[Geometry], grid: Grid) -> Acquisition[Geometry]:
    """An object behind the detectors would sound just like its mirror image."""
    geometry = acquisition.geometry.orient_towards(grid.center[::-1])
    return dataclasses.replace(acquisition, geometry=geometry)


def _objects_box(
    acquisition: Acquisition[Geometry], wanted: Grid, stats: SignalStats
) -> np.ndarray:
    """From coarse images, or where those would be all streaks, from when the sound arrives."""
    field = covered_field(acquisition)
    if _is_underdetermined(acquisition, wanted):
        ends = np.concatenate([np.transpose(one.bounds) for one in (field, wanted)])
        both = Grid([2] * field.ndim, tuple(np.ptp(ends, axis=0)), tuple(ends.min(axis=0)))
        if (box := object_box(stats, acquisition, both, None)) is not None:
            return box[:, ::-1]
    coarse, boxes = support.coarse_grid(field), []
    settings = _direct_settings(acquisition, coarse, stats)
    # Detail finer than the pixels would only add to their noise.
    blur = 0.4 * min(coarse.spacing[-2:]) / acquisition.record.step
    for frame in stats.frames:
        signals = as_working(in_memory(frame), acquisition.record.dtype)
        signals = signals * _live_channels(acquisition, signals)
        plain, _, ideal, _ = _normalised(acquisition, wanted, stats.spectrum, signals)
        smooth = scipy.ndimage.gaussian_filter1d(ideal, blur)
        boxes.append(support.box_of(coarse, _first_image(plain, coarse, settings, smooth)))
    return np.concatenate(boxes)


def _is_underdetermined(acquisition: Acquisition[Geometry], grid: Grid) -> bool:
    """Whether scattered detectors give fewer values, one a pixel of travel, than `grid` has."""
    values = math.prod(acquisition.detector_shape) * math.hypot(*grid.shape)
    return values < grid.size and is_by_points(acquisition, grid)


def _left_out(live: np.ndarray) -> list[Note]:
    text = f"{np.count_nonzero(live == 0)} silent or noisy channels are left out of the fit."
    return [] if live.all() else [Note(text, "automatic", "method")]


def _normalised(
    acquisition: Acquisition[Geometry], grid: Grid, spectrum: Spectrum, signals: np.ndarray
) -> tuple[Acquisition[Geometry], np.ndarray, np.ndarray, float]:
    """2D waves with a peak near 1 in single precision, which is all that the steps reach.

    Returns the signals to fit, an estimate of those of ideal detectors, and their scale.
    """
    record = dataclasses.replace(acquisition.record, dtype=np.dtype(np.float32))
    size, is_thin = float(np.abs(signals).max()) or 1.0, acquisition.is_thin
    signals = (signals / size).astype(np.float32)
    points, detector = as_points(acquisition, spectrum, signals), acquisition.detector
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
    live: np.ndarray,
    signals: np.ndarray,
    ideal: np.ndarray,
    noise: float,
) -> tuple[Iterator[Iterate], float]:
    """The steps, and the total variation that they use."""
    grid = problem.solved
    model, denoise = _model(acquisition, grid, live), Denoiser(grid.spacing, problem.nonnegative)
    image = denoise(_first_image(acquisition, grid, problem.first, ideal), 0)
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
        noise = 1.3 * noise / math.sqrt(gain)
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


def _noise_level(acquisition: Acquisition[Geometry], spectrum: Spectrum) -> float:
    """In the signals that are fitted. 3D waves gain √(2πτ/k) as 2D ones, least at high k."""
    record = acquisition.record
    middle = (max(record.start, 0) + record.end) / 2
    gain = math.tau * middle / (0.75 * record.nyquist) if acquisition.is_thin else 1
    return math.sqrt(gain * spectrum.white)


def stages(
    acquisition: Acquisition[Geometry],
    grid: Grid,
    iterations: int | None,
    nonnegative: bool,
    total_variation: float | None,
    margin: float,
    first: Mapping[str, Any],
    spectrum: Spectrum,
) -> list[Stage]:
    acquisition = _facing(acquisition, grid)
    solved = support.covering(grid, margin, covered_field(acquisition), acquisition.record.step)
    given = {"iterations": iterations, "total_variation": total_variation}
    report = Report({name: FOR_EACH_FRAME for name, value in given.items() if value is None})
    problem = _Problem(
        acquisition, grid, solved, first, spectrum, iterations, nonnegative, total_variation, report
    )
    dtype = acquisition.record.dtype
    signals = math.prod(acquisition.detector_shape) * acquisition.record.samples
    working = working_bytes(acquisition, grid) + dtype.itemsize * (8 * signals + 20 * grid.size)
    stage = partial(Stage, "Iterating", None, grid.shape, dtype, working_bytes=working)
    return [stage(iterates=partial(_iterates, problem), report=report)]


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
            title="non-negative",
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
        Setting(
            "margin",
            float,
            "How far beyond the grid the image is fitted, within what the detectors cover. "
            "Default: as far as there are objects.",
            unit="m",
            minimum=0,
            maximum=100,
        ),
    ),
    stages=stages,
    decide=decide,
    uses_noise=lambda acquisition: True,
    objection=unmodelled,
    iterates=True,
    is_model_based=True,
    models_detector=True,
    honours_tissue=True,
)
