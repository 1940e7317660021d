"""The Reconstruct widget."""

import dataclasses
import itertools
import math
import time
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QApplication

from napari_pai.focus.autofocus import Focus, find_focus
from napari_pai.methods.table import METHODS, choose, fitting
from napari_pai.model.arrays import is_lazy
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Progress
from napari_pai.planning.advice import advise
from napari_pai.planning.field import default_grid, fitting_grid
from napari_pai.plugin import guard, results, view
from napari_pai.plugin.overlays import drawn_rectangle, overlay_layer_data
from napari_pai.plugin.results import Cleaner, Result
from napari_pai.plugin.scan_layers import Origin
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.fields import Field
from napari_pai.plugin.widgets.focus_panel import FocusPanel
from napari_pai.plugin.widgets.grid_panel import GridPanel
from napari_pai.plugin.widgets.method_panel import MethodPanel
from napari_pai.plugin.widgets.parts import Fold, button, column, paragraph, row
from napari_pai.plugin.widgets.result_layers import ResultLayers
from napari_pai.signals.display import DISPLAY
from napari_pai.workflow.grids import zoomed
from napari_pai.workflow.recipe import NOTHING_UNASKED, Recipe
from napari_pai.workflow.reconstruction import specific
from napari_pai.workflow.source import adjusted

# One slice of a larger scan takes too long to follow a slider.
_MOST_LIVE_SAMPLES = 2**25


class ReconstructWidget(ScanPanel):
    """Reconstructs the chosen scan with any method that fits, or only with `only_method`."""

    only_method: str | None = None

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._names = [self.only_method] if self.only_method else list(METHODS)
        self._cleaner = Cleaner()
        self._is_filling = False
        # The default grid follows the sound speed, and a live picture should hold still.
        self._pinned: tuple[dict[str, Any], Grid] | None = None
        self._live_slice: Grid | None = None
        self.results = ResultLayers(self.viewer, self.status)
        self.focus = FocusPanel(self.autofocus)
        self.field = GridPanel(self.draw_detectors, self.zoom)
        self.own_settings = MethodPanel(self._names, self.show_intermediate)
        self.advice = paragraph()
        self.method = ComboBox(choices=lambda _: self._names, name="method")
        self.sound_speed = self.focus.dials["sound_speed"].widget
        self.display = Field(DISPLAY)
        self.clean = CheckBox(value=True, text="clean signals")
        self.clean.tooltip = "Remove offset, drift, the trigger spike and bad channels, if found."
        self.live = CheckBox(text="live")
        self.live.tooltip = "Update the image, or a volume's current slice, as values change."
        self.run_button = button("Reconstruct", "Make a new image layer.", self.reconstruct)
        self.volume_button = button(
            "Whole volume in 3D", "Compute every slice, then render.", self.show_volume
        )
        self.script_button = button(
            "Copy as script",
            "Copy the Python and the command that make this layer.",
            self.copy_script,
        )
        settings = column(
            self.own_settings.body, column(self.display.widget), self.clean, labels=False
        )
        self.folds = {
            "Focus": Fold("Focus", self.focus.body),
            "Settings": Fold("Settings", settings),
            "Field of view": Fold("Field of view", self.field.body),
            "Advice": Fold("Sampling advice and notes", self.advice),
        }
        self.folds["Settings"].set_open(self.only_method is not None)
        first = column(self.layer, self.method, self.focus.dials["sound_speed"].row)
        actions = row(self.run_button, self.live)
        actions.native.layout().setStretch(0, 1)
        self.lay_out(
            first,
            actions,
            self.volume_button,
            self.status,
            *self.folds.values(),
            self.script_button,
        )
        self._connect()
        self.start()

    def _connect(self) -> None:
        self.method.changed.connect(self._method_changed)
        for panel in (self.focus, self.field.form, self.own_settings):
            panel.on_edit(self._edited)
        for widget in (self.display.widget, self.clean, self.live):
            widget.changed.connect(self._edited)
        self.folds["Advice"].heading.changed.connect(self._advise)
        self.field.form.on_edit(self._advise)
        self.watch(self.viewer.dims.events.point, self._slice_changed)
        self.watch(self.viewer.layers.events.removed, self._layer_removed)

    def fill_in(self, origin: Origin | None) -> None:
        scan = origin.raw if origin else None
        self.volume_button.visible = scan is not None and scan.geometry.ndim == 3
        self.live.value = False
        self._cleaner, self._pinned = Cleaner(), None
        if origin is None or scan is None:
            return
        self._is_filling = True
        try:
            self.focus.fill_in(scan, dict(origin.steps or {}))
            self.field.fill_in(default_grid(scan))
            self.clean.visible = origin.steps is None
            frame_size = scan.signals.size // math.prod(scan.leading_shape)
            self.live.visible = frame_size <= _MOST_LIVE_SAMPLES
            if self.only_method is None:
                best = [method.name for method in fitting(specific(scan))]
                self._names = best + [m.name for m in fitting(scan) if m.name not in best]
                self.method.reset_choices()
                self.method.value = self._names[0]
            self._method_changed()
        finally:
            self._is_filling = False
        self.status.say(" ".join(note for note in scan.metadata.notes if "assumed" in note))
        self._advise()
        choose(self.method.value, specific(scan, self.method.value))

    def recipe(self, origin: Origin) -> Recipe:
        """What the controls ask for."""
        changes, band = self.focus.changes(), self.focus.band()
        steps = None
        if origin.steps is not None or self.clean.value or any(band.values()):
            unasked = {} if self.clean.value else NOTHING_UNASKED
            own = unasked if origin.steps is None else origin.steps
            steps = {name: value for name, value in {**own, **band}.items() if value is not None}
        grid = self.field.grid(adjusted(origin.raw, changes))
        return Recipe(
            changes, steps, self.method.value, self.own_settings.values(), grid, self.display.value
        )

    def reconstruct(self, whole: bool = False, grid: Grid | None = None) -> None:
        """Make a new layer. A volume that is wanted `whole` is shown in 3D."""
        with self.status.catching():
            origin = self.origin()
            recipe = self.recipe(origin)
            self._pinned = self.field.form.values(), grid or self._grid(origin)
            self.status.cancel()
            self._run(origin, dataclasses.replace(recipe, grid=grid or recipe.grid), False, whole)

    def show_volume(self) -> None:
        with self.status.catching():
            origin = self.origin()
            layer, recipe = self.results.latest(origin)
            if recipe != self.recipe(origin):
                self.reconstruct(whole=True)
            elif is_lazy(layer.data):
                self.results.load(layer, in_3d=True)
            else:
                view.show_in_3d(self.viewer, layer)

    def zoom(self) -> None:
        with self.status.catching():
            self.reconstruct(grid=zoomed(self._grid(self.origin()), drawn_rectangle(self.viewer)))

    def draw_detectors(self) -> None:
        with self.status.catching():
            origin, viewer = self.origin(), self.viewer
            scan, grid = adjusted(origin.raw, self.focus.changes()), self._grid(origin)
            for layer in [layer for layer in viewer.layers if "overlay" in layer.metadata]:
                viewer.layers.remove(layer)
            added = [
                getattr(viewer, f"add_{kind}")(data, **attributes)
                for data, attributes, kind in overlay_layer_data(scan, grid)
            ]
            view.bring_into_view(viewer, added, grid)

    def autofocus(self) -> None:
        with self.status.catching():
            origin, parameter, cleaner = self.origin(), self.focus.parameter.value, self._cleaner
            recipe, frame = self.recipe(origin), self._frame(origin)

            def work(progress: Progress) -> Focus:
                scan = cleaner.scan(origin.raw, recipe)
                scan = scan.replace(signals=scan.signals[frame[: len(scan.leading_shape)]])
                return find_focus(scan, parameter, None, progress)

            self.status.run("Focusing", work, partial(self._focused, self.layer.value))

    def show_intermediate(self) -> None:
        with self.status.catching():
            origin, cleaner = self.origin(), self._cleaner
            recipe, frame = self.recipe(origin), self._frame(origin)
            work = partial(results.intermediate, cleaner, origin.raw, recipe, frame)
            self.status.run("Computing", work, self._added_intermediate)

    def copy_script(self) -> None:
        layers = [self.viewer.layers.selection.active, *reversed(self.viewer.layers)]
        layer = next((one for one in layers if one and "script" in one.metadata), None)
        if layer is None:
            return self.status.fail(InputError("There is no result to copy. Reconstruct first."))
        QApplication.clipboard().setText(layer.metadata["script"])
        self.status.say(f"Copied the script for {layer.name}.")

    def _run(self, origin: Origin, recipe: Recipe, in_place: bool, whole: bool = False) -> None:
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
            self.status.say(f"{outcome[1].image.grid} in {next(shown) - 1} iterations.")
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
        steps = "; ".join(image.settings.get("preprocessing", ()))
        self.status.say(
            f"{image.grid} in {seconds:.2f} s." + (f" Cleaning: {steps}." if steps else "")
        )

    def _show_live(self, origin: Origin, recipe: Recipe, result: Result) -> None:
        self.results.update(result, origin, recipe)
        if self.status.has_error:
            self.status.say("")

    def _edited(self) -> None:
        if self._is_filling or not self.live.value:
            return
        with self.status.catching():
            origin, typed = self.origin(), self.field.form.values()
            if self._pinned is None or self._pinned[0] != typed:
                self._pinned = typed, self._grid(origin)
            grid = self._live_slice = view.current_slice(self.viewer, self._pinned[1])
            self._run(origin, dataclasses.replace(self.recipe(origin), grid=grid), in_place=True)

    def _slice_changed(self, *_: Any) -> None:
        if self._pinned and view.current_slice(self.viewer, self._pinned[1]) != self._live_slice:
            self._edited()

    def _layer_removed(self, event: Any) -> None:
        if self.live.value and self.results.is_latest(event.value):
            self.live.value = False
            self.status.cancel()

    def _focused(self, layer: Any, focus: Focus) -> None:
        if layer is not self.layer.value:
            return self.status.say("")
        self.focus.show(focus)
        self.status.say(focus.doubt or f"Best {focus}.", is_error=bool(focus.doubt))

    def _method_changed(self) -> None:
        if self.method.value is not None:
            self.method.tooltip = METHODS[self.method.value].summary
            self.own_settings.show(self.method.value)
            self.live.enabled = not METHODS[self.method.value].iterates
            self.live.value = self.live.value and self.live.enabled
            self._edited()

    def _advise(self) -> None:
        if self.folds["Advice"].is_open:
            with self.status.catching():
                origin = self.origin()
                scan = adjusted(origin.raw, self.focus.changes())
                advice = advise(scan, self._grid(origin), self.focus.band()["high_cut"])
                lines = [f"{scan.geometry}.".capitalize(), *advice, *scan.metadata.notes]
                self.advice.value = "\n\n".join(lines)

    def _grid(self, origin: Origin) -> Grid:
        scan = adjusted(origin.raw, self.focus.changes())
        return fitting_grid(scan, self.field.grid(scan))

    def _frame(self, origin: Origin) -> tuple[int, ...]:
        return view.current_frame(self.viewer, origin.raw.leading_shape, origin.raw.geometry.ndim)
