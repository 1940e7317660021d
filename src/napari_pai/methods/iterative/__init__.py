"""Least squares with a non-negative image and total variation, for what limited views lose."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_pai.execution.report import FOR_EACH_FRAME, Report
from napari_pai.execution.stage import Stage, as_working
from napari_pai.methods import backprojection
from napari_pai.methods.iterative import support
from napari_pai.methods.iterative.solver import FrameFit, Problem, direct_method
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.settings import Setting, check_options
from napari_pai.model.wording import keyword
from napari_pai.numerics.filters import blurred
from napari_pai.numerics.fista import Iterate, energy
from napari_pai.operators.propagation import unmodelled, working_bytes
from napari_pai.planning.extent import object_box
from napari_pai.planning.field import covered_field
from napari_pai.signal_stats.sampling import in_memory
from napari_pai.signal_stats.spectrum import Spectrum
from napari_pai.signal_stats.stats import SignalStats

_MOST_QUICK_STEPS, _MOST_SLOW_STEPS = 100, 40
# A step this small, as a share of the image, ends the run.
_SETTLED = 1.5e-3
# A fit that is held non-negative explains at least this much less of band-limited signals, as a
# share of their energy. After a few steps it trails by less through a limited view, or by up to the
# second share while it restores what a known response lost.
_NEEDS_NEGATIVE, _WHILE_RESTORING, _TRIAL_STEPS = 0.08, 0.2, 5
_BAND_LIMITED = Note(
    "No non-negative image explains these signals, as happens when a detector loses the low "
    "frequencies. Non-negativity is dropped, since it would blacken a body. With the "
    f"{keyword('detector')}'s response it would restore them.",
    "likely",
    "nonnegative",
)


def decide(
    acquisition: Acquisition[Geometry], grid: Grid, stats: SignalStats, given: Mapping[str, Any]
) -> dict[str, Any]:
    backprojection.require_a_surface("iterative", acquisition)
    acquisition = _facing(acquisition, grid)
    frames = [as_working(in_memory(one), acquisition.record.dtype) for one in stats.frames]
    if (margin := given["margin"]) is None:
        margin = support.margin_for(grid, _objects_box(acquisition, grid, stats, frames))
    solved = support.covering(grid, margin, covered_field(acquisition), acquisition.record.step)
    problem = _problem(acquisition, grid, solved, stats)
    decided = {"margin": margin, "first": problem.first}
    # With too few values any fit is slow, and a free one explains them all.
    if given["nonnegative"] and stats.sounding and not problem.is_underdetermined:
        fit = FrameFit(problem, frames[stats.sounding[0]])
        if _needs_negative_pressure(fit, acquisition.detector.has_response):
            decided |= {"nonnegative": False, "notes": [_BAND_LIMITED]}
    return decided


def _problem(
    acquisition: Acquisition[Geometry], grid: Grid, solved: Grid, stats: SignalStats
) -> Problem:
    method = direct_method(acquisition)
    first = check_options(method.name, method.settings, {})
    first |= method.decide(acquisition, solved, stats, first)
    first.pop("notes", None)
    return Problem(acquisition, grid, solved, first, stats.spectrum)


def _objects_box(
    acquisition: Acquisition[Geometry], grid: Grid, stats: SignalStats, frames: list[np.ndarray]
) -> np.ndarray:
    """From coarse images, since a tight box helps the fit, unless those are all streaks."""
    field = covered_field(acquisition)
    problem = _problem(acquisition, grid, support.coarse_grid(field), stats)
    if problem.is_underdetermined:
        ends = np.concatenate([np.transpose(one.bounds) for one in (field, grid)])
        both = Grid([2] * field.ndim, tuple(np.ptp(ends, axis=0)), tuple(ends.min(axis=0)))
        if (box := object_box(stats, acquisition, both, None)) is not None:
            return box[:, ::-1]
    # Detail finer than the pixels would only add to their noise.
    blur = 0.4 * min(problem.solved.spacing[-2:]) / acquisition.record.step
    fits = (FrameFit(problem, blurred(one, blur)) for one in frames)
    return np.concatenate([support.box_of(problem.solved, fit.first) for fit in fits])


def _needs_negative_pressure(fit: FrameFit, has_response: bool) -> bool:
    if energy(np.minimum(fit.first, 0)) <= _NEEDS_NEGATIVE * energy(fit.first):
        return False
    runs = (fit.steps(nonnegative, None)[0] for nonnegative in (True, False))
    bound, free = (next(itertools.islice(run, _TRIAL_STEPS - 1, None)).misfit ** 2 for run in runs)
    least = _WHILE_RESTORING if has_response else _NEEDS_NEGATIVE
    return bound - free > least * (energy(fit.data) - free)


def _facing(acquisition: Acquisition[Geometry], grid: Grid) -> Acquisition[Geometry]:
    """An object behind the detectors would sound just like its mirror image."""
    geometry = acquisition.geometry.orient_towards(grid.center[::-1])
    return dataclasses.replace(acquisition, geometry=geometry)


def _iterates(
    problem: Problem,
    iterations: int | None,
    nonnegative: bool,
    total_variation: float | None,
    report: Report,
    signals: np.ndarray,
) -> Iterator[tuple[np.ndarray, int]]:
    fit, is_quick = FrameFit(problem, signals), problem.grid.ndim == 2 or problem.is_underdetermined
    most = iterations or (_MOST_QUICK_STEPS if is_quick else _MOST_SLOW_STEPS)
    steps, smoothing = fit.steps(nonnegative, total_variation)
    recent: collections.deque[Iterate] = collections.deque(maxlen=5)
    for done, iterate in enumerate(itertools.islice(steps, most), 1):
        values = support.resampled(iterate.image, problem.solved, problem.grid)
        values = values.astype(signals.dtype) * fit.size
        yield np.maximum(values, 0) if nonnegative else values, most
        recent.append(iterate)
        if done == most or (iterations is None and _has_settled(recent)):
            report.add({"iterations": done, "total_variation": smoothing}, _left_out(fit.live))
            return


def _has_settled(recent: collections.deque[Iterate]) -> bool:
    """Whether the image has stopped moving, or only wavers while the fit stays as it is."""
    change = max(one.change for one in list(recent)[-2:])
    misfits = [one.misfit for one in recent]
    is_level = len(recent) == recent.maxlen and max(misfits) < (1 + 2e-4) * min(misfits)
    return change < (4 if is_level else 1) * _SETTLED


def _left_out(live: np.ndarray) -> list[Note]:
    text = f"{np.count_nonzero(live == 0)} silent or noisy channels are left out of the fit."
    return [] if live.all() else [Note(text, "automatic", "method")]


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
    problem = Problem(acquisition, grid, solved, first, spectrum)
    dtype = acquisition.record.dtype
    signals = math.prod(acquisition.detector_shape) * acquisition.record.samples
    working = working_bytes(acquisition, grid) + dtype.itemsize * (8 * signals + 20 * grid.size)
    iterates = partial(_iterates, problem, iterations, nonnegative, total_variation, report)
    stage = partial(Stage, "Iterating", None, grid.shape, dtype, working_bytes=working)
    return [stage(iterates=iterates, report=report)]


METHOD = Method(
    "iterative",
    "Iterative",
    "Fits a non-negative image to the signals. It is slower than the direct methods, and recovers "
    "edges that they lose in a limited view.",
    geometries=(Geometry,),
    settings=(
        Setting(
            "iterations",
            int,
            "The number of iterations. Default: until the image stops changing.",
            minimum=1,
        ),
        Setting(
            "nonnegative",
            bool,
            "Allow no negative pressure. Unless you set this yourself, it is turned off for "
            "signals that have lost their low frequencies.",
            default=True,
            title="non-negative",
        ),
        Setting(
            "total_variation",
            float,
            "How strongly to favour flat regions, as a fraction of the image's peak; 0 is off. "
            "Default: chosen from the noise, and raised if scattered detectors are too few.",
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
    honours_focus=True,
)
