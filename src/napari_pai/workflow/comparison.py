"""Every method that fits a scan, with its time and its error."""

import time
from dataclasses import dataclass

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.methods.choice import offered_methods
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan, one_frame
from napari_pai.model.wording import Message
from napari_pai.workflow.recipe import Recipe, index_after_cleaning

# A run shorter than this is repeated, so that building its tables is not counted.
_REPEATED_SECONDS = 4.0


@dataclass(frozen=True)
class Entry:
    """One method's image and a few words on it, or why there is none."""

    method: str
    outcome: Message
    image: Image | None = None


def compare(
    raw: Scan, recipe: Recipe, frame: tuple[int, ...], truth: Image | None, progress: Progress
) -> list[Entry]:
    """Clean `raw` by `recipe`, and reconstruct one `frame` on the grid of `truth`."""
    scan = recipe.cleaned(raw)
    if truth is not None and truth.data.shape[: -truth.grid.ndim] == raw.leading_shape:
        truth = truth.select(**dict(zip(truth.axes, frame, strict=False)))
    if truth is not None and truth.data.ndim != scan.geometry.ndim:
        raise InputError(
            f"The truth has {truth.data.ndim} axes, not {scan.geometry.ndim}. Choose another."
        )
    scan = one_frame(scan, index_after_cleaning(raw, scan, frame))
    signals = scan.signals
    require_memory(4 * signals.nbytes, "Comparing on this scan", "Compare on a part of it.")
    scan = scan.replace(signals=np.asarray(signals))
    return [_entry(scan, method.name, truth, progress) for method in offered_methods(scan)]


def _entry(scan: Scan, method: str, truth: Image | None, progress: Progress) -> Entry:
    def report(label: str, done: int, total: int) -> None:
        progress(f"{method}: {label}", done, total)

    for _ in range(2):
        started = time.perf_counter()
        try:
            image = Recipe(method=method, grid=truth.grid if truth else None).image(
                scan, progress=report
            )
        except InputError as error:
            return Entry(method, error.message)
        if (seconds := time.perf_counter() - started) > _REPEATED_SECONDS:
            break
    outcome = f"{seconds * 1e3:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
    if truth is not None and (size := np.linalg.norm(values := np.asarray(truth.data))):
        outcome += f", error {np.linalg.norm(image.data - values) / size:.2g}"
    return Entry(method, Message(outcome), image)
