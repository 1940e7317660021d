"""Stages run on arrays in memory."""

import itertools
from collections.abc import Sequence

import numpy as np

from napari_pai.execution.memory import Budget
from napari_pai.execution.stage import Stage, as_working, cut
from napari_pai.model.deferred import Progress
from napari_pai.numerics.threads import granted_threads, in_parallel


def run_frames(
    stages: Sequence[Stage],
    signals: np.ndarray,
    leading: tuple[int, ...],
    budget: Budget,
    progress: Progress | None = None,
) -> np.ndarray:
    """Run every frame of `signals` on the granted threads."""
    frames = list(np.ndindex(leading))
    if len(frames) == 1:
        image = run_frame(stages, signals[frames[0]], budget, progress)
        return image.reshape(leading + image.shape)
    images = np.empty(leading + stages[-1].shape, stages[-1].dtype)
    finished = itertools.count(1)
    is_volume = len(stages[-1].shape) > 2

    def run(part: slice) -> None:
        for frame in frames[part]:
            images[frame] = run_frame(
                stages, signals[frame], budget, progress if is_volume else None
            )
            if progress:
                progress("Reconstructing frames", next(finished), len(frames))

    if is_volume or len(frames) < granted_threads():
        run(slice(None))
    else:
        in_parallel(run, len(frames), most=1)
    return images


def run_frame(
    stages: Sequence[Stage], signals: np.ndarray, budget: Budget, progress: Progress | None = None
) -> np.ndarray:
    values = signals
    for stage in stages:
        load_as = stages[-1].dtype if stage is stages[0] else None
        values = _run_stage(stage, values, load_as, budget, progress)
    return values


def _run_stage(
    stage: Stage,
    values: np.ndarray,
    load_as: np.dtype | None,
    budget: Budget,
    progress: Progress | None,
) -> np.ndarray:
    if progress:
        progress(stage.label, 0, stage.length)
    if stage.axis_out is None:
        return np.ascontiguousarray(stage.apply(values, slice(None), load_as, progress))
    if load_as is not None and stage.axis_in is None:  # Once for all blocks.
        values, load_as = as_working(values, load_as), None
    result = np.empty(stage.shape, stage.dtype)
    size = budget.block_length(stage, values.nbytes)
    finished = itertools.count(size, size)

    def fill(part: slice) -> None:
        block = values[cut(stage.axis_in, part)]
        result[cut(stage.axis_out, part)] = stage.apply(block, part, load_as)
        if progress:
            progress(stage.label, min(next(finished), stage.length), stage.length)

    in_parallel(fill, stage.length, most=size)
    return result
