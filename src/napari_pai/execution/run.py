"""The choice between running stages in memory and through dask."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_pai.execution.eager import run_frames
from napari_pai.execution.memory import Budget, require_memory
from napari_pai.execution.scheduler import compute
from napari_pai.execution.scratch import Scratch
from napari_pai.execution.stage import Stage
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.deferred import Deferred, Progress
from napari_pai.model.image import Image
from napari_pai.model.wording import in_python
from napari_pai.numerics.threads import use_threads

_SMALLER = "Use fewer or larger pixels, or a smaller field of view."


@dataclass(frozen=True)
class Resources:
    """What a run may use, and whom it reports to."""

    memory_limit: float | str | None = None
    scratch: str | Path | None = None
    progress: Progress | None = None


def run(
    stages: Sequence[Stage],
    signals: Array,
    leading: tuple[int, ...],
    resources: Resources,
    settings: dict[str, Any] | None = None,
) -> tuple[Array, Deferred | None]:
    """Return the result of `stages` and, if `signals` and so the result are lazy, its work.

    What the stages report goes into `settings`.
    """
    for stage in stages:
        if stage.report and settings is not None:
            stage.report.publish(settings)
    last = stages[-1]
    what = f"A result of {' x '.join(map(str, last.shape))} pixels"
    working = max(stage.working_bytes for stage in stages)
    is_volume = len(last.shape) > 2
    if is_lazy(signals):
        require_memory(working + last.nbytes // (last.length if is_volume else 1), what, _SMALLER)
    else:
        cure = _SMALLER + in_python(" Or pass the signals as a dask array, and write to Zarr.")
        require_memory(working + last.nbytes * math.prod(leading), what, cure)
    budget = Budget.for_stages(stages, resources.memory_limit)
    fits = not is_volume or all(budget.holds(stage.nbytes) for stage in stages[:-1])
    if fits and not is_lazy(signals):
        with use_threads(budget.threads):
            return run_frames(stages, signals, leading, budget, resources.progress), None

    from napari_pai.execution.lazy import LazyRun

    work = LazyRun(stages, as_lazy(signals), leading, budget, Scratch.inside(resources.scratch))
    if is_lazy(signals):
        return work.array, work
    try:
        return compute([work.array], last.label, resources.progress, work.threads)[0], None
    finally:
        work.release()


def as_lazy(signals: Array) -> Array:
    """Wrap an array for dask in one chunk, without hashing or copying it."""
    from napari_pai.execution.exchange import in_slabs

    return signals if is_lazy(signals) else in_slabs(signals)


def compute_for(
    image: Image, arrays: Sequence[Array], label: str, progress: Progress | None
) -> list[Array]:
    """Compute `arrays` that derive from `image`, within its budget, leaving no scratch files."""
    work = image._deferred
    try:
        return compute(arrays, label, progress, work.threads if work else None)
    finally:
        if work:
            work.release()


def loaded(image: Image, progress: Progress | None = None) -> Array:
    """Return the whole of `image.data` as a NumPy array, if it fits."""
    if not is_lazy(image.data):
        return image.data
    # Dask holds the blocks and their concatenation.
    require_memory(2 * image.data.nbytes, "The whole result", "Write it to a .zarr file instead.")
    return compute_for(image, [image.data], "Reconstructing", progress)[0]
