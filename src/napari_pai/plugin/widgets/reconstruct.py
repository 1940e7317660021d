"""The Reconstruct widget: what each button does."""

from functools import partial
from typing import Any

from qtpy.QtWidgets import QApplication

from napari_pai.analysis.stacking import STACK_SLICES, slice_grid
from napari_pai.calibration.search import Focus
from napari_pai.cleaning.bands import BANDS
from napari_pai.cleaning.steps import STEPS
from napari_pai.methods.table import METHODS, choose
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import WAVELENGTH
from napari_pai.model.detector import FOCUS_NAMES, RESPONSE_NAMES
from napari_pai.model.errors import InputError
from napari_pai.model.tissue import TISSUE_SETTINGS
from napari_pai.plugin import view
from napari_pai.plugin.drawing import drawn_rectangle
from napari_pai.plugin.layers import Shown
from napari_pai.plugin.overlays import overlay_layer_data
from napari_pai.plugin.provenance import Origin, made_of, scan_behind
from napari_pai.plugin.results import INTERMEDIATES, Request
from napari_pai.plugin.scan_layers import origin_of
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.tuning import retuned
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.controls import Controls
from napari_pai.plugin.widgets.detector_actions import DetectorActions
from napari_pai.plugin.widgets.focus_panel import FocusPanel
from napari_pai.plugin.widgets.jobs import Jobs
from napari_pai.plugin.widgets.live import Live
from napari_pai.plugin.widgets.note_labels import NoteLabels
from napari_pai.plugin.widgets.parts import (
    Fold,
    action,
    button_for,
    button_row,
    column,
    paragraph,
    row,
)
from napari_pai.plugin.widgets.result_layers import is_whole
from napari_pai.plugin.widgets.result_notes import ResultNotes
from napari_pai.plugin.widgets.saving import Saving
from napari_pai.plugin.widgets.tissue_actions import TissueActions
from napari_pai.plugin.widgets.tissue_panel import TissuePanel
from napari_pai.plugin.world.manager import manager_of
from napari_pai.workflow.grids import zoomed
from napari_pai.workflow.source import Source


class ReconstructWidget(ScanPanel):
    """Reconstructs the chosen scan with any method that fits, or only with `only_method`."""

    only_method: str | None = None

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.note_labels = NoteLabels()
        self.focus = FocusPanel(self.autofocus, self.note_labels, TissuePanel(self))
        names = [self.only_method] if self.only_method else list(METHODS)
        self._controls = controls = Controls(self.focus, names)
        self.field, self.forms, self.sweep = controls.field, controls.forms, controls.sweep
        self.bands = controls.bands
        self._jobs = Jobs(self.viewer, self.status, self._show_result)
        self.tissue = TissueActions(self, controls, self._jobs, self.reconstruct)
        self.detector = DetectorActions(self, controls, self._jobs, self.reconstruct)
        self.element_width = self.focus.detector.width
        self._live = Live(self, controls, self._jobs)
        self.method, self.display, self.clean = controls.method, controls.display, controls.clean
        self.sound_speed, self.live = self.focus.dials["sound_speed"].widget, self._live.box
        self.advice, self.saving = paragraph(), Saving(self.viewer, self._result)
        self._notes = ResultNotes(self.viewer, self.note_labels, controls, self._result)
        self.pin, self.outdated = self._notes.pin, self._notes.outdated
        self.run_button, self.unmix_button = button_for(self.reconstruct), button_for(self.unmix)
        self.volume_button = button_for(self.show_volume)
        self.reopen_button = button_for(self.reopen)
        self.intermediate_button = button_for(self.show_intermediate)
        self.saving.top.append(button_for(self.copy_script))
        self._lay_out()
        self.folds["Advice"].heading.changed.connect(self._advise)
        self.folds["Detector"].heading.changed.connect(self._plot)
        self.field.on_edit(self._advise)
        self.method.changed.connect(self._offer_intermediate)
        self._offer_intermediate()
        self.sweep.stacks.changed.connect(self._offer_volume)
        self.watch(retuned, controls.follow_tuning)
        self.watch(retuned, self._edited)
        controls.on_edit(self._edited)
        self.focus.detector.on_edit(self._plot)
        self.start()
        self.watch(self.viewer.layers.selection.events.active, self._follow_result)
        self.watch(self.viewer.layers.events.removed, self._result_removed)
        self.watch(self.viewer.layers.events.renamed, self._show_result)

    def _lay_out(self) -> None:
        def fold(title: str, settings: list[str], *widgets: Any) -> Fold:
            notes = self.note_labels.place(settings, lambda: made.set_open(True))
            made = Fold(title, column(*widgets, notes, labels=False))
            return made

        tissue, forms = [s.name for s in TISSUE_SETTINGS], self.forms.values()
        plan = self._controls.plan
        field = self.field, button_row(self.draw_detectors, self.zoom)
        detector = ["detector", *self._controls.detector.fields, *RESPONSE_NAMES, *FOCUS_NAMES]
        self.folds = {
            "Detector": fold("Detector", detector, self.detector.body),
            "Tissue": fold("Tissue", tissue, self.tissue.body, self.focus.tissue.body),
            "Focus": fold(
                "Radius and band",
                ["radius", "low_cut", "high_cut", BANDS.name],
                column(self.bands.widget),
                self.focus.body,
            ),
            "Settings": fold(
                "Settings",
                [name for form in forms for name in form.fields],
                *forms,
                self.intermediate_button,
                column(self.display.widget),
                fold("Overrides of the plan", list(plan.fields), plan),
            ),
            "Field of view": fold("Field of view", ["grid", "shape", "spacing"], *field),
            "Advice": Fold("Sampling advice and all notes", self.advice),
        }
        self.folds["Settings"].set_open(self.only_method is not None)
        actions = row(self.run_button, self.live, self.pin)
        actions.native.layout().setStretch(0, 1)
        steps = [step.name for step in STEPS if step.name not in self.focus.dials]
        self.lay_out(
            column(self.layer, self.method),
            self.note_labels.place(["method"]),
            self.sweep.body,
            self.note_labels.place([STACK_SLICES.name]),
            actions,
            self.outdated,
            self.focus.first,
            self.clean,
            self.note_labels.place(steps),
            self.status,
            self.note_labels.others,
            self.reopen_button,
            row(
                *map(button_for, (self.switch_view, self.inspect)),
                self.unmix_button,
                self.volume_button,
            ),
            self.saving.body,
            *self.folds.values(),
        )

    def fill_in(self, origin: Origin | None) -> None:
        scan = origin.raw if origin else None
        self.unmix_button.visible = (
            scan is not None and len(scan.coordinates.get(WAVELENGTH, ())) > 1
        )
        self._jobs.forget_scan()
        self.saving.forget()
        self._controls.fill_in(origin)
        self._offer_volume()
        self.tissue.fill_in(origin)
        self.folds["Tissue"].visible = scan is None or scan.geometry.has_point_detectors
        if self.focus.tissue.is_used:
            self.folds["Tissue"].set_open(True)
        if scan is not None and scan.detector and scan.detector.focal_length:
            self.folds["Focus"].set_open(True)  # Such scans are mostly shown in bands.
        self._live.reset(scan)
        self._take_result()
        if origin is not None:
            self.status.say("")
            self._advise()
            choose(self.method.value, self._controls.scan(origin))

    def came_to_front(self) -> None:
        self._show_result()

    @action("Reconstruct", "Make the image. It replaces the last, unless pinned.")
    def reconstruct(self, whole: bool = False, lead: str = "") -> None:
        """A volume that is wanted `whole` is shown in 3D. `lead` starts the closing message."""
        origin = self.origin()
        recipe = self._controls.recipe(origin)
        self._live.hold(self._controls.grid(origin))
        self.status.cancel()
        self._jobs.reconstruct(origin, recipe, whole=whole, lead=lead, about=self.layer.value)

    @action("3D", "Compute every slice, then render.")
    def show_volume(self) -> None:
        origin, layer = self.origin(), self._result()
        made = made_of(layer)
        if not made or made.recipe != self._controls.recipe(origin):
            self.reconstruct(whole=True)
        elif is_lazy(layer.data):
            self._jobs.results.load(layer, in_3d=True)
        else:
            view.show_in_3d(self.viewer, layer)

    @action("Inspect", "Measure, project and crop.")
    def inspect(self) -> None:
        view.dock(self.viewer, "Inspect")

    @action("Unmix", "Show the oxygen saturation.")
    def unmix(self) -> None:
        if (layer := self._result()) is None:
            raise InputError("There is no image to unmix. Press Reconstruct first.")
        self.viewer.layers.selection.active = layer
        view.dock(self.viewer, "Spectra").unmix()

    @action("Signals", "Switch between the signals and the image.")
    def switch_view(self) -> None:
        manager, scan = manager_of(self.viewer), self.origin().opened
        is_on_signals = manager.subject is self.layer.value and self.layer.value.visible
        image = manager.last_image_of(scan) if is_on_signals else None
        manager.show(image or self.layer.value)
        self.viewer.layers.selection.active = manager.subject

    @action("Change how the file is read", "Go back to Open scan.")
    def reopen(self) -> None:
        if isinstance(source := self.origin().source, Source):
            view.dock(self.viewer, "Open scan").choose(*source.paths, overrides=source.overrides)

    @action("Zoom to rectangle", "Reconstruct a rectangle of a Shapes layer, with finer pixels.")
    def zoom(self) -> None:
        grid = zoomed(self._controls.grid(self.origin()), drawn_rectangle(self.viewer))
        self.pin.value = True
        with self._controls.filling:
            self.field.take(grid)
        self.reconstruct()

    @action("Show detectors", "Draw the detectors, the first in orange, and the field.")
    def draw_detectors(self) -> None:
        origin, viewer = self.origin(), self.viewer
        scan, grid = self._controls.scan(origin), self._controls.grid(origin)
        for layer in [layer for layer in viewer.layers if "overlay" in layer.metadata]:
            viewer.layers.remove(layer)
        if (result := self._result()) is not None:
            manager_of(viewer).show(result)
        for data, attributes, kind in overlay_layer_data(scan, grid):
            getattr(viewer, f"add_{kind}")(data, **attributes)
        view.show_scale_bar(viewer)
        viewer.fit_to_view()

    @action("Autofocus", "Find this value from the signals.")
    def autofocus(self) -> None:
        work = partial(self._request().focus, self.focus.parameter.value)
        self.status.run("Focusing", work, partial(self._focused, self.layer.value))

    @action("Show", "Add this step as a layer.")
    def show_intermediate(self) -> None:
        self.status.run("Computing", self._request().intermediate, self._add_intermediate)

    @action("Copy as script", "Copy the Python and the command that make this layer.")
    def copy_script(self) -> None:
        layers = [self.viewer.layers.selection.active, *reversed(self.viewer.layers)]
        layer = next((one for one in layers if one and "script" in one.metadata), None)
        if layer is None:
            raise InputError("There is no result to copy. Reconstruct first.")
        QApplication.clipboard().setText(layer.metadata["script"])
        self.status.say(f"Copied the script for {layer.name}.")

    def _request(self) -> Request:
        return self._jobs.request(origin := self.origin(), self._controls.recipe(origin))

    def _offer_volume(self) -> None:
        self.volume_button.visible = self.has_scan() and (
            self.origin().raw.geometry.ndim == 3 or self.sweep.stacks.value
        )

    def _offer_intermediate(self) -> None:
        self.intermediate_button.visible = self.method.value in INTERMEDIATES
        if self.method.value in INTERMEDIATES:
            self.intermediate_button.text = f"Show {INTERMEDIATES[self.method.value][0]}"

    def _add_intermediate(self, result: Shown) -> None:
        layer, (*_, down, across) = self._jobs.results.add(result), result.image.axes
        self.status.say(f"{layer.name}: {down} runs down, and {across} to the right.")

    def _result(self) -> Any:
        return self._jobs.results.latest(self.origin()) if self.has_scan() else None

    def _follow_result(self, *_: Any) -> None:
        made = made_of(self.viewer.layers.selection.active)
        if made is None or made.is_derived or self._jobs.results.is_adding:
            return
        for layer in self.layer.choices:
            origin = origin_of(layer)
            if origin.opened is made.origin.opened and origin.steps == made.origin.steps:
                self.layer.value = layer
                with self.status.catching():
                    return self._take_result()

    def _result_removed(self, event: Any) -> None:
        is_ours = self.has_scan() and scan_behind(event.value) is self.origin().opened
        is_result = is_whole(made_of(event.value), event.value.metadata)
        if is_ours and is_result and not self._jobs.results.is_adding:
            with self.status.catching():
                self._take_result(any_result=True)
        self._show_result()

    def _take_result(self, any_result: bool = False) -> None:
        """Put what made the selected result, or else `any_result`, into the controls."""
        layer = self._result()
        is_wanted = any_result or layer is self.viewer.layers.selection.active
        if is_wanted and (made := made_of(layer)):
            self._controls.take(self.origin(), made.recipe)
            self._live.hold(slice_grid(layer.metadata["image"]))
        self._show_result()

    def _show_result(self, *_: Any) -> None:
        origin = self.origin() if self.has_scan() else None
        self._notes.show(origin)
        self._notes.compare(origin)
        self._plot()
        source = origin.source if origin else None
        is_file = isinstance(source, Source) and source.sample_name is None
        self.reopen_button.visible = is_file and bool(self.note_labels.others.value)
        self.saving.buttons.enabled = self._result() is not None

    def _edited(self, *_: Any) -> None:
        """A live 2D image is about to follow, and a warning would only make the slider jump."""
        origin = self.origin() if self.has_scan() else None
        is_live = origin and self.live.value and origin.raw.geometry.ndim == 2
        self._notes.compare(None if is_live and self.is_in_front else origin)

    def _plot(self) -> None:
        if self.folds["Detector"].is_open:
            self.detector.draw()

    def _focused(self, layer: Any, focus: Focus) -> None:
        if layer is not self.layer.value:
            return self.status.say("")
        with self._controls.filling:
            self.focus.show(focus)
        if focus.doubt:
            return self.status.say(with_labels(focus.doubt), is_error=True)
        if focus.parameter in FOCUS_NAMES:
            self.folds["Detector"].set_open(True)
        self._controls.share_focus()
        self.reconstruct(lead=f"Best {focus}.")

    def _advise(self) -> None:
        if self.folds["Advice"].is_open:
            with self.status.catching():
                self.advice.value = self._controls.advice(self.origin())
