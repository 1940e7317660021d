"""The Reconstruct widget: its layout, and what each button does."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QApplication

from napari_pai.focus.search import Focus
from napari_pai.methods.table import METHODS, choose
from napari_pai.model.arrays import is_lazy
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.plugin import view
from napari_pai.plugin.overlays import drawn_rectangle, overlay_layer_data
from napari_pai.plugin.scan_layers import Origin
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.controls import Controls
from napari_pai.plugin.widgets.focus_panel import FocusPanel
from napari_pai.plugin.widgets.grid_panel import GridPanel
from napari_pai.plugin.widgets.jobs import Jobs
from napari_pai.plugin.widgets.live import Live
from napari_pai.plugin.widgets.method_panel import MethodPanel
from napari_pai.plugin.widgets.parts import Fold, button, column, paragraph, row
from napari_pai.workflow.grids import zoomed


class ReconstructWidget(ScanPanel):
    """Reconstructs the chosen scan with any method that fits, or only with `only_method`."""

    only_method: str | None = None

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.focus = FocusPanel(self.autofocus)
        self.field = GridPanel(self.draw_detectors, self.zoom)
        names = [self.only_method] if self.only_method else METHODS
        self.own_settings = MethodPanel(names, self.show_intermediate)
        self._controls = controls = Controls(self.focus, self.field, self.own_settings)
        self._jobs = Jobs(self.viewer, self.status)
        self._live = Live(self, controls, self._jobs)
        self.method, self.display, self.clean = controls.method, controls.display, controls.clean
        self.sound_speed, self.live = self.focus.dials["sound_speed"].widget, self._live.box
        self.advice = paragraph()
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
        self.folds["Advice"].heading.changed.connect(self._advise)
        self.field.form.on_edit(self._advise)
        self.start()

    def fill_in(self, origin: Origin | None) -> None:
        scan = origin.raw if origin else None
        self.volume_button.visible = scan is not None and scan.geometry.ndim == 3
        self._live.reset(scan)
        self._jobs.forget_scan()
        if origin is None:
            return
        self._controls.fill_in(origin)
        guesses = [note for note in origin.raw.metadata.notes if note.is_guess]
        self.status.say(" ".join(map(with_labels, guesses)))
        self._advise()
        choose(self.method.value, origin.raw)

    def reconstruct(self, whole: bool = False, grid: Grid | None = None) -> None:
        """Make a new layer. A volume that is wanted `whole` is shown in 3D."""
        with self.status.catching():
            origin = self.origin()
            recipe = self._controls.recipe(origin, grid)
            self._live.pin(grid or self._controls.grid(origin))
            self.status.cancel()
            self._jobs.reconstruct(origin, recipe, whole=whole)

    def show_volume(self) -> None:
        with self.status.catching():
            origin = self.origin()
            layer, recipe = self._jobs.results.latest(origin)
            if recipe != self._controls.recipe(origin):
                self.reconstruct(whole=True)
            elif is_lazy(layer.data):
                self._jobs.results.load(layer, in_3d=True)
            else:
                view.show_in_3d(self.viewer, layer)

    def zoom(self) -> None:
        with self.status.catching():
            self.reconstruct(
                grid=zoomed(self._controls.grid(self.origin()), drawn_rectangle(self.viewer))
            )

    def draw_detectors(self) -> None:
        with self.status.catching():
            origin, viewer = self.origin(), self.viewer
            scan, grid = self._controls.scan(origin), self._controls.grid(origin)
            for layer in [layer for layer in viewer.layers if "overlay" in layer.metadata]:
                viewer.layers.remove(layer)
            added = [
                getattr(viewer, f"add_{kind}")(data, **attributes)
                for data, attributes, kind in overlay_layer_data(scan, grid)
            ]
            view.bring_into_view(viewer, added, grid)

    def autofocus(self) -> None:
        with self.status.catching():
            origin, done = self.origin(), partial(self._focused, self.layer.value)
            self._jobs.autofocus(
                origin, self._controls.recipe(origin), self.focus.parameter.value, done
            )

    def show_intermediate(self) -> None:
        with self.status.catching():
            origin = self.origin()
            self._jobs.intermediate(origin, self._controls.recipe(origin))

    def copy_script(self) -> None:
        layers = [self.viewer.layers.selection.active, *reversed(self.viewer.layers)]
        layer = next((one for one in layers if one and "script" in one.metadata), None)
        if layer is None:
            return self.status.fail(InputError("There is no result to copy. Reconstruct first."))
        QApplication.clipboard().setText(layer.metadata["script"])
        self.status.say(f"Copied the script for {layer.name}.")

    def _focused(self, layer: Any, focus: Focus) -> None:
        if layer is not self.layer.value:
            return self.status.say("")
        self.focus.show(focus)
        self.status.say(focus.doubt or f"Best {focus}.", is_error=bool(focus.doubt))

    def _advise(self) -> None:
        if self.folds["Advice"].is_open:
            with self.status.catching():
                self.advice.value = self._controls.advice(self.origin())
