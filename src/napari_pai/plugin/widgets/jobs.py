"""The work that the Reconstruct widget starts, and what is done with each result."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from napari_pai.calibration.autofocus import find_focus
from napari_pai.calibration.search import Focus
from napari_pai.calibration.tissue import find_tissue_quietly
from napari_pai.methods.table import METHODS
from napari_pai.model.tissue import Tissue
from napari_pai.plugin import results, view
from napari_pai.plugin.layers import Shown
from napari_pai.plugin.provenance import Made, Origin
from napari_pai.plugin.results import Cleaner
from napari_pai.plugin.widgets.result_layers import ResultLayers
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world import guard
from napari_pai.workflow.recipe import Recipe


class Jobs:
    """`shown` is called whenever a result has reached its layer."""

    def __init__(self, viewer: Any, status: Status, shown: Callable[[], None]) -> None:
        self.viewer, self.status, self._shown = viewer, status, shown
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

    def find_tissue(self, origin: Origin, recipe: Recipe, done: Callable[[Tissue], None]) -> None:
        frame = partial(results.lazy_frame, self._cleaner, origin.raw, recipe, self._frame(origin))
        self.status.run(
            "Finding the tissue", lambda report: find_tissue_quietly(frame(), report), done
        )

    def intermediate(self, origin: Origin, recipe: Recipe) -> None:
        work = partial(results.intermediate, self._cleaner, origin.raw, recipe, self._frame(origin))
        self.status.run("Computing", work, self._added_intermediate)

    def reconstruct(
        self,
        origin: Origin,
        recipe: Recipe,
        *,
        about: Any,
        in_place: bool = False,
        whole: bool = False,
        lead: str = "",
    ) -> None:
        """Add a layer, or update the latest `in_place`. A `whole` volume is shown in 3D."""
        raw, cleaner, started = origin.raw, self._cleaner, time.perf_counter()
        if METHODS[recipe.method].iterates:
            return self._iterate(origin, recipe, whole, lead, about)
        if METHODS[recipe.method].bends:
            return self._solve(origin, recipe, whole, lead, about)
        if raw.geometry.ndim == 2 or (recipe.grid and recipe.grid.shape[0] == 1):
            work = partial(results.frames, cleaner, raw, recipe, self._frame(origin))
        else:
            all_of_it = whole or not guard.shows_slices(self.viewer)
            work = partial(results.volume, cleaner, raw, recipe, all_of_it)

        def done(result: Shown) -> None:
            seconds, layer = time.perf_counter() - started, self.results.add(result, made)
            self._finish(
                layer if whole else None, f"{lead} {result.image.grid} in {seconds:.2f} s."
            )

        made = Made(origin, recipe)
        if in_place:
            self.status.run(None, work, partial(self._show_live, made), about)
        else:
            self.status.run("Reconstructing", work, done, about)

    def _iterate(self, origin: Origin, recipe: Recipe, in_3d: bool, lead: str, about: Any) -> None:
        """Show each iterate in one new layer, which Cancel leaves as it is."""
        run, runner, shown = object(), self.status.runner, itertools.count(1)

        def show(made: Recipe, result: Shown) -> None:
            if not self.results.show_iterate(run, result, Made(origin, made)):
                self.status.cancel("The image was deleted, so the iterations were stopped.")
            elif next(shown) == 1:
                self._shown()

        def finish(outcome: tuple[Recipe, Shown]) -> None:
            self.results.show_iterate(run, outcome[1], Made(origin, outcome[0]))
            summary = f"{lead} {outcome[1].image.grid} in {next(shown) - 1} iterations."
            self._finish(self.results.latest(origin) if in_3d else None, summary)

        def post(made: Recipe, result: Shown) -> None:
            runner.post(partial(show, made, result))

        work = partial(
            results.iterated, self._cleaner, origin.raw, recipe, self._frame(origin), post
        )
        self.status.run("Iterating", work, finish, about)

    def _solve(self, origin: Origin, recipe: Recipe, in_3d: bool, lead: str, about: Any) -> None:
        """Only the frame in view, since the window would wait for each of a lazy series."""
        started = time.perf_counter()

        def finish(outcome: tuple[Recipe, Shown]) -> None:
            layer = self.results.add(outcome[1], Made(origin, outcome[0]))
            summary = f"{lead} {outcome[1].image.grid} in {time.perf_counter() - started:.1f} s."
            self._finish(layer if in_3d else None, summary)

        work = partial(
            results.iterated, self._cleaner, origin.raw, recipe, self._frame(origin), None
        )
        self.status.run("Reconstructing", work, finish, about)

    def _added_intermediate(self, result: Shown) -> None:
        layer, (*_, down, across) = self.results.add(result), result.image.axes
        self.status.say(f"{layer.name}: {down} runs down, and {across} to the right.")

    def _finish(self, in_3d: Any, summary: str) -> None:
        if in_3d is not None:
            view.show_in_3d(self.viewer, in_3d)
        self.status.say(summary.strip())
        self._shown()

    def _show_live(self, made: Made, result: Shown) -> None:
        self.results.update(result, made)
        if made.recipe.examines:
            # Not during a drag, when notes that come and go would move the slider.
            self._finish(None, f"{result.image.grid}.")
        elif self.status.has_error:
            self.status.say("")

    def _frame(self, origin: Origin) -> tuple[int, ...]:
        return view.current_frame(self.viewer, origin)
