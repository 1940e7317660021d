"""The work behind Reconstruct. It runs off the GUI thread, and touches no layer."""

import dataclasses
import itertools
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_pai.analysis.display import DISPLAY, for_display
from napari_pai.calibration.autofocus import find_focus
from napari_pai.calibration.search import Focus
from napari_pai.calibration.tissue import find_tissue_quietly
from napari_pai.execution.exchange import with_frame
from napari_pai.execution.memory import available_memory, require_memory
from napari_pai.execution.run import as_lazy, loaded
from napari_pai.methods.fourier_bessel.coefficients import BesselCoefficients
from napari_pai.methods.table import METHODS
from napari_pai.methods.two_stage.means import circular_means
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import name_frame
from napari_pai.model.deferred import Progress
from napari_pai.model.detector import Detector
from napari_pai.model.image import Image, settings_with
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan, image_axes, one_frame
from napari_pai.model.tissue import Tissue
from napari_pai.plugin.layers import Shown, ready_to_slice
from napari_pai.workflow.calibrating import find_detector_quietly
from napari_pai.workflow.recipe import Recipe, before_cleaning, index_after_cleaning
from napari_pai.workflow.source import adjusted

# napari computes a lazy slice on the GUI thread, so a slower one is done in advance.
_SLOW_SECONDS = 0.5
# A sweep of up to so many images takes seconds, and is computed at once.
_SHORT_SWEEP = 512


class Cleaner:
    """Keeps the last cleaned scan and frame, which a new sound speed or radius does not change."""

    def __init__(self) -> None:
        self._scan: tuple[Any, Scan] | None = None
        self._frame: tuple[Any, Scan] | None = None

    def scan(self, raw: Scan, recipe: Recipe) -> Scan:
        early = {"t0": recipe.changes.get("t0"), **before_cleaning(recipe.changes, recipe.steps)}
        key = raw, early, recipe.steps
        if self._scan is None or self._scan[0] != key:
            is_large = raw.leading_shape or raw.geometry.ndim == 3
            # Only what is in view is then cleaned.
            lazy = raw.replace(signals=as_lazy(raw.signals)) if is_large else raw
            cleaned = Recipe(early, recipe.steps).cleaned(lazy)
            self._scan, self._frame = (key, cleaned), None
        return _adjusted(self._scan[1], recipe)

    def frame(self, raw: Scan, recipe: Recipe, index: tuple[int, ...]) -> Scan:
        """One frame, in memory."""
        self.scan(raw, recipe)
        assert self._scan is not None
        if self._frame is None or self._frame[0] != index:
            frame = one_frame(self._scan[1], index)
            self._frame = index, frame.replace(signals=np.asarray(frame.signals))
        return _adjusted(self._frame[1], recipe)


def _adjusted(cleaned: Scan, recipe: Recipe) -> Scan:
    undone = before_cleaning(recipe.changes, recipe.steps)
    return adjusted(cleaned, {**recipe.changes, **dict.fromkeys(undone)})


@dataclasses.dataclass
class Request:
    """What `recipe` is to make of `raw`, whose frame `index` is in view."""

    cleaner: Cleaner
    raw: Scan
    recipe: Recipe
    index: tuple[int, ...]

    def focus(self, parameter: str, progress: Progress) -> Focus:
        return find_focus(one_frame(*self._cleaned()), parameter, None, progress)

    def tissue(self, progress: Progress) -> Tissue:
        return find_tissue_quietly(one_frame(*self._cleaned()), progress)

    def detector(self, bead: float | None, progress: Progress) -> tuple[Detector, list[Note]]:
        """From the first frame, as a script or the command would find it."""
        return find_detector_quietly(self._cleaned()[0], bead, progress)

    def intermediate(self, progress: Progress) -> Shown:
        """The step between one frame's signals and its image, for a method in `INTERMEDIATES`."""
        _, make = INTERMEDIATES[self.recipe.method]
        return in_memory(make(one_frame(*self._cleaned()), self.recipe), progress)

    def frames(self, progress: Progress) -> Shown:
        """A 2D image, or a lazy series of them whose frame in view is ready, or their volume."""
        if self.recipe.sweep:
            return self._stacked(progress)
        (scan, index), recipe = self._cleaned(), self.recipe
        if recipe.bands:
            series = recipe.image(scan, progress=progress)
            is_one = math.prod(scan.leading_shape) == 1
            return in_memory(series, progress) if is_one else ready_to_slice(series, progress)
        frame, count = self.cleaner.frame(self.raw, recipe, index), math.prod(scan.leading_shape)
        plan = recipe.plan(scan if recipe.examines and count > 1 else frame)
        one = recipe.image(frame, plan=plan, progress=progress)
        if not scan.leading_shape:
            return Shown(one, one.data)
        if count == 1:
            data = one.data.reshape(*scan.leading_shape, *one.grid.shape)
            labels: dict[str, Any] = {"axes": image_axes(scan), "coordinates": scan.coordinates}
            return Shown(dataclasses.replace(one, data=data, **labels), one.data)
        series = recipe.image(scan, plan=plan)
        data = with_frame(series.data, index, one.data)
        notes = tuple(dict.fromkeys((*series.settings["notes"], *one.settings["notes"])))
        settings = {**series.settings, "notes": notes}
        return Shown(dataclasses.replace(series, data=data, settings=settings), one.data)

    def _stacked(self, progress: Progress) -> Shown:
        """While a slider is dragged, only the slice in view is computed, where that is enough."""
        recipe = self.recipe
        series, values, _ = dataclasses.replace(self, recipe=recipe.unfinished).frames(progress)
        is_short = math.prod(series.data.shape[:-2]) <= _SHORT_SWEEP
        fits = 4 * series.data.nbytes < available_memory()
        if recipe.display == "decibels" or (recipe.examines and is_short and fits):
            series = dataclasses.replace(series, data=loaded(series, progress))
        volume = recipe.finished(series, progress)
        return ready_to_slice(volume, progress) if recipe.examines else Shown(volume, values)

    def single_frame(
        self, show: Callable[[Recipe, Shown], None] | None, progress: Progress
    ) -> Shown:
        """One frame by a slow method, which `recipe` then names. `show` gets each iterate."""
        (scan, index), recipe = self._cleaned(), self.recipe
        frame = dict(zip(scan.axes, index, strict=False)) or None
        self.recipe = dataclasses.replace(recipe, frame=frame)
        which = name_frame(scan.axes, scan.leading_shape, scan.coordinates, index)
        is_one_of_many = math.prod(scan.leading_shape) > 1
        require_memory(2 * scan.signals[index].nbytes, "This frame", "Use a direct method.")
        scan, counts = self.cleaner.frame(self.raw, recipe, index), itertools.count(1)
        plain = recipe.unfinished

        def result(image: Image) -> Shown:
            shown = in_memory(image, progress, recipe.display)
            return shown._replace(image=_only(shown.image, which)) if is_one_of_many else shown

        if show is None:
            return result(plain.image(scan, progress=progress))
        plan = plain.plan(scan)
        # A lazy run costs nothing, and has the image's name, grid and settings.
        blank = plain.image(scan.replace(signals=as_lazy(scan.signals)), plan=plan)

        def callback(values: np.ndarray) -> None:
            done = {"iterations": next(counts)}
            image = dataclasses.replace(blank, data=values, settings={**blank.settings, **done})
            show(
                dataclasses.replace(self.recipe, options={**recipe.options, **done}), result(image)
            )

        return result(plain.image(scan, callback, plan, progress=progress))

    def volume(self, whole: bool, progress: Progress) -> Shown:
        """A volume whose slices are computed as they are viewed, unless it is wanted `whole`."""
        cleaned, display = self.cleaner.scan(self.raw, self.recipe), self.recipe.display
        image = dataclasses.replace(self.recipe, display="pressure").image(cleaned)
        # Each band's contrast is set from all of it.
        if whole or self.recipe.bands or display in ("envelope", "decibels"):
            return in_memory(image, progress, display)
        assert image._deferred is not None
        data, index = image._deferred.prepare(progress)
        image = for_display(dataclasses.replace(image, data=data), DISPLAY.check(display))
        for _ in range(2):  # The first may have had tables to build.
            progress("Making a slice", 0, 1)
            started = time.perf_counter()
            values = np.asarray(image.data[(*[0] * len(cleaned.leading_shape), index)])
            if time.perf_counter() - started <= _SLOW_SECONDS:
                return Shown(image, values, index)
        fits = 4 * image.data.nbytes < available_memory()
        return in_memory(image, progress) if fits else Shown(image, values, index)

    def _cleaned(self) -> tuple[Scan, tuple[int, ...]]:
        """The cleaned scan, and the frame in view as an index into that."""
        scan = self.cleaner.scan(self.raw, self.recipe)
        return scan, index_after_cleaning(self.raw, scan, self.index)


def _only(image: Image, which: str) -> Image:
    text = f"Only {which} is reconstructed. For another, press Signals and move the slider."
    notes = (*image.settings["notes"], Note(text, "limit", "method"))
    settings = settings_with(image, {"notes": notes})
    return dataclasses.replace(image, name=f"{image.name}, {which}", settings=settings)


def in_memory(image: Image, progress: Progress, display: str = "pressure") -> Shown:
    """All of `image` as a NumPy array."""
    if is_lazy(image.data):
        image = dataclasses.replace(image, data=loaded(image, progress))
    return ready_to_slice(for_display(image, DISPLAY.check(display)), None)


def _means(scan: Scan, recipe: Recipe) -> Image:
    return circular_means(scan, recipe.options.get("formula"), recipe.grid)._as_volume()


def _coefficients(scan: Scan, recipe: Recipe) -> Image:
    own = {one.name for one in METHODS[recipe.method].settings}
    options = {name: value for name, value in recipe.options.items() if name in own}
    return BesselCoefficients.from_scan(scan, recipe.grid, **options).magnitudes()


INTERMEDIATES: dict[str, tuple[str, Callable[[Scan, Recipe], Image]]] = {
    "two-stage": ("circular means", _means),
    "fourier-bessel": ("coefficients", _coefficients),
}
