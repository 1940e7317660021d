"""The Spectra widget."""

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, LineEdit
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QFileDialog, QScrollArea

from napari_pai.analysis.light.sensitivity import LIGHT_MODEL
from napari_pai.analysis.saturation import THRESHOLD
from napari_pai.analysis.unmixing import wavelengths_of
from napari_pai.io.spectra_file import read_spectra
from napari_pai.model.arrays import is_lazy
from napari_pai.model.axes import WAVELENGTH, describe_values
from napari_pai.model.display import CHANGE_COLORMAP, SATURATION, SATURATION_COLORMAP
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.spectra import DEOXY, KNOWN, OXY, wavelengths_in
from napari_pai.plugin import spectra_results
from napari_pai.plugin.hues import BRIGHTNESS, hue_looks, show_colour_bar
from napari_pai.plugin.layers import Shown, image_in, take_values
from napari_pai.plugin.light_results import fluence_of
from napari_pai.plugin.spectra_results import Unmixed
from napari_pai.plugin.text import plain
from napari_pai.plugin.widgets.base import LayerPanel
from napari_pai.plugin.widgets.course_panel import CoursePanel
from napari_pai.plugin.widgets.fields import Field
from napari_pai.plugin.widgets.light_panel import LightPanel
from napari_pai.plugin.widgets.motion_panel import MotionPanel, steps_to
from napari_pai.plugin.widgets.note_labels import NoteLabels
from napari_pai.plugin.widgets.parts import (
    Fold,
    action,
    button_for,
    column,
    row,
)
from napari_pai.plugin.widgets.regions_panel import RegionsPanel
from napari_pai.plugin.widgets.result_layers import PINNED, ResultLayers
from napari_pai.plugin.widgets.saving import Saving
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import COMPANION
from napari_pai.workflow.oximetry import Unmixing
from napari_pai.workflow.script import Change


class SpectraWidget(LayerPanel):
    """Unmixes the chosen image, and measures regions of the result."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.result: Unmixed | None = None
        self._layers: dict[str, Any] = {}
        self._own: str | None = None
        self._results, self.note_labels = ResultLayers(self.viewer, self.status), NoteLabels()
        self.layer = self.layer_choice("image", _has_wavelengths)
        self.layer.tooltip = "A reconstruction at several wavelengths, or a series of frames."
        self.boxes = {name: CheckBox(text=name, value=name in (OXY, DEOXY)) for name in KNOWN}
        self.own_box = CheckBox(text="own", value=True, visible=False)
        self.wavelengths = LineEdit(label="use (nm)", tooltip="Only these, such as 700, 850.")
        self.threshold = Field(THRESHOLD, "above the noise")
        self.nonnegative = CheckBox(text="non-negative")
        self.corrects = CheckBox(text="correct pulse energy", value=True)
        self.run_button = button_for(self.unmix)
        self._unmixed: Any = None
        self._change: Change | None = None
        self.motion, self.course = MotionPanel(self, self._corrected), CoursePanel(self._map_change)
        self.regions = RegionsPanel(
            self, lambda: self.result, self._top, self.course, self._measured
        )
        self.light = LightPanel(self, self._absorption, self._top, self.show_fluence)
        self.saving = Saving(self.viewer, self._saved)
        self.saving.offer_movie()
        self.statuses += [
            part.status for part in (self.regions, self.saving, self.course, self.motion.plot)
        ]
        boxes = list(self.boxes.values())
        settings = column(
            row(*boxes[:3]),
            row(*boxes[3:]),
            row(button_for(self.choose_own), self.own_box),
            column(self.wavelengths, self.threshold.widget),
            row(self.nonnegative, self.corrects),
            labels=False,
        )
        self.fold = Fold("Chromophores and settings", settings)
        self.lay_out(
            column(self.layer),
            row(self.motion.button, self.light.switch.widget, self.run_button),
            self.status,
            self.note_labels.others,
            self.motion.fold,
            self.light.fold,
            self.fold,
            self.regions.body,
            self.saving.body,
            button_for(self.copy_script),
        )
        self.start()

    @action("Unmix", "Show saturation as hue, and total haemoglobin as brightness.")
    def unmix(self) -> None:
        if (layer := self.layer.value) is None:
            raise InputError("There is no image of several wavelengths. Reconstruct one first.")
        wavelengths_of(image := image_in(layer))
        frame = dict(zip(image.axes, manager_of(self.viewer).index_of(layer), strict=False))
        lighting = self.light.lighting(layer)
        facts = image, steps_to(layer), self._unmixing(), self.corrects.value, lighting, frame
        self.status.cancel()
        work = partial(spectra_results.unmixed, *facts)
        self.status.run("Unmixing", work, partial(self._show, frame, layer, image.data), layer)

    @action("Show fluence", "Add the modelled fluence, as a multiple of the light on the skin.")
    def show_fluence(self) -> None:
        work = partial(fluence_of, self._absorption())
        self.status.run("Finding the fluence", work, self._show_fluence)

    @action("Own spectra…", "A table: nm, and a column each.")
    def choose_own(self) -> None:
        tables = "Tables (*.csv *.txt *.tsv *.xlsx)"
        if path := QFileDialog.getOpenFileName(self.native, "Open spectra", "", tables)[0]:
            names = [one.name for one in read_spectra(Path(path))]
            self._own, self.own_box.value, self.own_box.visible = path, True, True
            self.own_box.text = plain(", ".join(names))[:30].replace("&", "&&")

    @action("Copy as script", "Copy the Python and the command for these steps.")
    def copy_script(self) -> None:
        if self.result is None:
            raise InputError("There is no result to copy. Unmix first.")
        change = self._change if self._layers.get("change") in self.viewer.layers else None
        script = self.result.script(self.regions.saved_as, change, self.light.saved_as)
        QApplication.clipboard().setText(script)
        self.status.say("Copied the script.")

    def _unmixing(self) -> Unmixing:
        names = [name for name, box in self.boxes.items() if box.value]
        names += [self._own] if self._own and self.own_box.value else []
        wavelengths = wavelengths_in(self.wavelengths.value) or None
        return Unmixing(tuple(names), wavelengths, self.nonnegative.value, self.threshold.value)

    def _absorption(self) -> Image:
        if self.result is None or self.result.lighting is None:
            raise InputError("There is no corrected result. Tick correct fluence, and press Unmix.")
        return self.result.image

    def _show_fluence(self, shown: Shown) -> None:
        assert self.result is not None
        earlier: Any = self._layers.get("fluence")
        if earlier in self.viewer.layers and not earlier.metadata.get(PINNED):
            self.viewer.layers.remove(earlier)
        made = self.result.made and self.result.made.derived
        layer = self._layers["fluence"] = self._results.add(shown, made, colormap="viridis")
        for other in filter(None, (*self._layers.values(), self.light.lines())):
            other.visible = other is layer
        show_colour_bar(layer)
        self.regions.bring_to_front()
        self.viewer.layers.selection.active = layer
        self.status.say("The fluence is a multiple of the light that falls on the skin.")

    def _corrected(self, source: Any) -> None:
        """What was unmixed with the motion in it is unmixed again."""
        if self._top() is not None and self._unmixed[0] is source:
            self.unmix()

    def _show(self, frame: dict[str, int], source: Any, lazy: Any, result: Unmixed) -> None:
        """The new layers take the place of the last, unless those were renamed to be kept."""
        earlier, manager = self._layers, manager_of(self.viewer)
        is_same_place = self.result is not None and self.result.image.grid == result.image.grid
        was_measured = self.regions.forget()
        self.result, self._layers, self._unmixed = result, {}, (source, lazy)
        made = result.made and result.made.derived
        kept = [one for one in self.viewer.layers if one.metadata.get(PINNED)]
        kept += [one.metadata.get(BRIGHTNESS) for one in kept]
        for layer in earlier.values():
            if layer in self.viewer.layers and layer not in kept:
                self.viewer.layers.remove(layer)
        for role, shown in result.shown.items():
            looks: dict[str, Any] = {"metadata": {"script": result.script()}}
            if role == "saturation":
                hues = hue_looks(SATURATION_COLORMAP, self._layers["anatomy"])
                looks = hues | {"metadata": hues["metadata"] | looks["metadata"]}
            elif role == "anatomy":
                looks["colormap"] = "gray"
            if role in result.limits:
                looks["contrast_limits"] = result.limits[role]
            self._layers[role] = self._results.add(shown, made, **looks)
        top = self._top()
        for role, layer in self._layers.items():
            layer.visible = layer is top or role == "anatomy"
        source.visible = False
        self._take_values()
        self.regions.bring_to_front()
        if top.metadata["image"].unit == SATURATION:
            top.contrast_limits_range = 0, 1
            show_colour_bar(top)
        index = manager.index_of(top)
        names = top.metadata["image"].axes
        manager.move_to(top, tuple(frame.get(n, at) for n, at in zip(names, index, strict=True)))
        self.viewer.layers.selection.active = top
        own = [note for note in top.metadata["image"].notes if note not in result.pressure.notes]
        assumed = [note for note in own if note in result.image.notes and not note.is_warning]
        self.note_labels.show([*result.motion, *(note for note in own if note not in assumed)])
        self.light.notes.show(assumed)
        self.light.saved_as = None
        is_corrected = any(step.setting == "correct_energy" for step in result.image.notes)
        used = describe_values(WAVELENGTH, result.amounts.settings["unmixed_at"], 6)
        key = " Hue is sO2, and brightness HbT." * ("saturation" in self._layers)
        steps = " and ".join(["pulse energy"] * is_corrected + ["fluence"] * bool(result.lighting))
        self.status.say(f"Unmixed at {used}{steps and f', corrected for {steps}'}.{key}")
        if was_measured and is_same_place and self.regions.layer.value is not None:
            self.regions.measure()

    def _take_values(self) -> None:
        """Once the series is computed, its layers no longer reconstruct it."""
        assert self.result is not None
        source, lazy = self._unmixed
        take_values(source, lazy, self.result.source)
        for role, shown in self.result.shown.items():
            layer = self._layers[role]
            if is_lazy(layer.data) and layer.data.shape == shown.image.data.shape:
                take_values(layer, layer.data, shown.image)

    def _measured(self) -> None:
        self._take_values()
        if not self.course.body.native.isHidden():
            QTimer.singleShot(0, self._scroll_to_course)

    def _scroll_to_course(self) -> None:
        self.native.findChild(QScrollArea).ensureWidgetVisible(self.course.body.native, 0, 0)

    def _map_change(self, quantity: str, axis: str, baseline: slice, is_asked: bool) -> None:
        """A map that is in view follows the baseline."""
        layer: Any = self._layers.get("change")
        if self.result and (is_asked or (layer in self.viewer.layers and layer.visible)):
            facts = quantity, {axis: baseline}
            work = partial(spectra_results.change_of, self.result, *facts)
            self.status.run("Mapping the change", work, partial(self._show_change, *facts))

    def _show_change(
        self, quantity: str, baseline: dict[str, slice], found: tuple[Shown, tuple[float, float]]
    ) -> None:
        assert self.result is not None
        shown, limits = found
        earlier: Any = self._layers.get("change")
        anatomy = self._layers.get("anatomy")
        anatomy = anatomy if anatomy in self.viewer.layers and quantity == SATURATION else None
        looks = hue_looks(CHANGE_COLORMAP, anatomy)
        self._change = quantity, baseline
        looks["metadata"]["script"] = self.result.script(change=self._change)
        made = self.result.made and self.result.made.derived
        if earlier in self.viewer.layers and not earlier.metadata.get(PINNED):
            self.viewer.layers.remove(earlier)
        layer = self._results.add(shown, made, contrast_limits=limits, **looks)
        self._layers["change"] = layer
        for other in (earlier, *self._layers.values()):
            if other in self.viewer.layers:
                other.visible = other is layer or other is anatomy
        show_colour_bar(layer)
        self.regions.bring_to_front()
        self.viewer.layers.selection.active = layer
        (frames,) = baseline.values()
        count = frames.stop - frames.start
        self.status.say(
            f"Change of {quantity} from its mean over {count} frame{'s' * (count > 1)}."
        )

    def _top(self) -> Any:
        """The layer that regions are drawn over."""
        layer = self._layers.get("saturation", self._layers.get("amounts"))
        return layer if layer in self.viewer.layers else None

    def _saved(self) -> Any:
        """The selected result, or else the uppermost in view."""
        layers = [self.viewer.layers.selection.active, *reversed(self.viewer.layers)]
        own = [one for one in layers if one in self._layers.values()]
        return next((one for one in own if one.visible), self._top())

    def _layer_changed(self) -> None:
        image = self.layer.value and self.layer.value.metadata["image"]
        self.motion.follow(self.layer.value)
        self.light.follow(self.layer.value)
        listed = image.coordinates.get(WAVELENGTH) if image else None
        hint = describe_values(WAVELENGTH, listed, 6) if listed else ""
        self.wavelengths.native.setPlaceholderText(f"all: {hint}" if hint else "all")
        self.corrects.visible = bool(image and "pulse_energy_spread" in image.settings)


def _has_wavelengths(layer: Any) -> bool:
    """Also one whose leading axis lacks its values, so that Unmix can say how to give them."""
    image = layer.metadata.get("image")
    if not isinstance(image, Image) or COMPANION in layer.metadata:
        return False
    if image.settings.get("light") and not image.settings.get(LIGHT_MODEL):
        return False  # A fluence.
    return "unmixed_at" not in image.settings and image.data.ndim > image.grid.ndim
