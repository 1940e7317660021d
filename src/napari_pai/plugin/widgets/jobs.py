"""The work that the Reconstruct widget starts, and what is done with each result."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from napari_pai.focus.autofocus import find_focus
from napari_pai.focus.search import Focus
from napari_pai.methods.table import METHODS
from napari_pai.model.image import Image
from napari_pai.plugin import guard, results, view
from napari_pai.plugin.results import Cleaner, Result
from napari_pai.plugin.scan_layers import Origin
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.result_layers import ResultLayers
from napari_pai.plugin.widgets.status import Status
from napari_pai.workflow.recipe import Recipe


class Jobs:
    def __init__(self, viewer: Any, status: Status) -> None:
        self.viewer, self.status = viewer, status
        self.results = ResultLayers(viewer, status)
        self._cleaner = Cleaner()

    def forget_scan(self) -> None:
        self._cleaner = Cleaner()

    def autofocus(
        self, origin: Origin, recipe: Recipe, parameter: str, done: Callable[[Focus], None]
    ) -> None:
        frame = partial(results.lazy_frame, self._cleaner, origin.raw, recipe, self._frame(origin))
        self.status.run(
            "Focusing", lambda report: find_focus(frame(), parameter, None, report), done
        )

    def intermediate(self, origin: Origin, recipe: Recipe) -> None:
        work = partial(results.intermediate, self._cleaner, origin.raw, recipe, self._frame(origin))
        self.status.run("Computing", work, self._added_intermediate)

    def reconstruct(
        self, origin: Origin, recipe: Recipe, *, in_place: bool = False, whole: bool = False
    ) -> None:
        """Add a layer, or update the latest `in_place`. A `whole` volume is shown in 3D."""
        raw, cleaner, started = origin.raw, self._cleaner, time.perf_counter()
        if METHODS[recipe.method].iterates:
            return self._iterate(origin, recipe, whole)
        if raw.geometry.ndim == 2 or (recipe.grid and recipe.grid.shape[0] == 1):
            work = partial(results.frames, cleaner, raw, recipe, self._frame(origin))
        else:
            all_of_it = whole or not guard.shows_slices(self.viewer)
            work = partial(results.volume, cleaner, raw, recipe, all_of_it)
        if in_place:
            self.status.run(None, work, partial(self._show_live, origin, recipe))
        else:
            self.status.run(
                "Reconstructing", work, partial(self._added, origin, recipe, started, whole)
            )

    def _iterate(self, origin: Origin, recipe: Recipe, in_3d: bool) -> None:
        """Show each iterate in one new layer, which Cancel leaves as it is."""
        run, runner, shown = object(), self.status.runner, itertools.count(1)

        def show(made: Recipe, result: Result) -> None:
            if self.results.show_iterate(run, result, origin, made):
                next(shown)
            else:
                self.status.cancel()

        def finish(outcome: tuple[Recipe, Result]) -> None:
            self.results.show_iterate(run, outcome[1], origin, outcome[0])
            self._report(
                f"{outcome[1].image.grid} in {next(shown) - 1} iterations.", outcome[1].image
            )
            if in_3d and (layer := self.results.latest(origin)[0]) is not None:
                view.show_in_3d(self.viewer, layer)

        def post(made: Recipe, result: Result) -> None:
            runner.post(partial(show, made, result))

        work = partial(
            results.iterated, self._cleaner, origin.raw, recipe, self._frame(origin), post
        )
        self.status.run("Iterating", work, finish)

    def _added_intermediate(self, result: Result) -> None:
        layer, (*_, down, across) = self.results.add(result), result.image.axes
        self.status.say(f"{layer.name}: {down} runs down, and {across} to the right.")

    def _added(
        self, origin: Origin, recipe: Recipe, started: float, in_3d: bool, result: Result
    ) -> None:
        seconds, image = time.perf_counter() - started, result.image
        layer = self.results.add(result, origin, recipe)
        if in_3d:
            view.show_in_3d(self.viewer, layer)
        self._report(f"{image.grid} in {seconds:.2f} s.", image)

    def _show_live(self, origin: Origin, recipe: Recipe, result: Result) -> None:
        self.results.update(result, origin, recipe)
        if self.status.has_error:
            self.status.say("")

    def _report(self, summary: str, image: Image) -> None:
        steps = "; ".join(image.settings["preprocessing"])
        notes = [
            n for n in image.settings["notes"] if n.is_warning or n.kind in ("automatic", "likely")
        ]
        cleaning = [f"Cleaning: {steps}."] if steps else []
        self.status.say(" ".join([summary, *cleaning, *map(with_labels, notes)]))

    def _frame(self, origin: Origin) -> tuple[int, ...]:
        return view.current_frame(self.viewer, origin.raw.leading_shape, origin.raw.geometry.ndim)
