"""The work that the Reconstruct widget starts, and what is done with each result."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from napari_pai.methods.table import METHODS
from napari_pai.plugin import view
from napari_pai.plugin.layers import Shown
from napari_pai.plugin.provenance import Made, Origin
from napari_pai.plugin.results import Cleaner, Request
from napari_pai.plugin.widgets.result_layers import ResultLayers
from napari_pai.plugin.widgets.status import Status
from napari_pai.plugin.world import guard
from napari_pai.workflow.recipe import Recipe


class Jobs:
    """`shown` is called whenever a result has reached its layer."""

    def __init__(
        self, viewer: Any, status: Status, shown: Callable[[], None] = lambda: None
    ) -> None:
        self.viewer, self.status, self._shown = viewer, status, shown
        self.results = ResultLayers(viewer, status)
        self._cleaner = Cleaner()

    def forget_scan(self) -> None:
        self._cleaner = Cleaner()

    def request(self, origin: Origin, recipe: Recipe) -> Request:
        """For the frame in view."""
        return Request(self._cleaner, origin.raw, recipe, view.current_frame(self.viewer, origin))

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
        request, started = self.request(origin, recipe), time.perf_counter()
        method = METHODS[recipe.method]
        if method.iterates and not recipe.bands:  # Bands iterate in turn, so only the end is shown.
            return self._iterate(origin, request, whole, lead, about)
        if method.iterates or method.bends:
            # Only the frame in view, since the window would wait for each of a lazy series.
            work = partial(request.single_frame, None)
        elif origin.raw.geometry.ndim == 2 or (recipe.grid and recipe.grid.shape[0] == 1):
            work = partial(request.frames)
        else:
            work = partial(request.volume, whole or not guard.shows_slices(self.viewer))

        def done(result: Shown) -> None:
            seconds = time.perf_counter() - started
            layer = self.results.add(result, Made(origin, request.recipe))
            summary = f"{lead} {result.image.grid} in {seconds:.2f} s."
            self._finish(layer if whole else None, summary)

        if in_place:
            self.status.run(None, work, partial(self._show_live, Made(origin, recipe)), about)
        else:
            self.status.run("Reconstructing", work, done, about)

    def _iterate(
        self, origin: Origin, request: Request, in_3d: bool, lead: str, about: Any
    ) -> None:
        """Show each iterate in one new layer, which Cancel leaves as it is."""
        shown = itertools.count(1)

        def show(made: Recipe, result: Shown) -> None:
            if not self.results.show_iterate(request, result, Made(origin, made)):
                self.status.cancel("The image was deleted, so the iterations were stopped.")
            elif next(shown) == 1:
                self._shown()

        def finish(result: Shown) -> None:
            self.results.show_iterate(request, result, Made(origin, request.recipe))
            summary = f"{lead} {result.image.grid} in {next(shown) - 1} iterations."
            self._finish(self.results.latest(origin) if in_3d else None, summary)

        def post(made: Recipe, result: Shown) -> None:
            self.status.runner.post(partial(show, made, result))

        self.status.run("Iterating", partial(request.single_frame, post), finish, about)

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
