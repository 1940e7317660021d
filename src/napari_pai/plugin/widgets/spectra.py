"""The Spectra widget."""

from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, LineEdit
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_pai.analysis.saturation import THRESHOLD
from napari_pai.analysis.unmixing import wavelengths_of
from napari_pai.io.spectra_file import read_spectra
from napari_pai.model.axes import WAVELENGTH, describe_values
from napari_pai.model.display import SATURATION
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.spectra import DEOXY, KNOWN, OXY, wavelengths_in
from napari_pai.plugin import spectra_results
from napari_pai.plugin.layers import image_in
from napari_pai.plugin.provenance import made_of
from napari_pai.plugin.spectra_results import Unmixed
from napari_pai.plugin.text import plain
from napari_pai.plugin.widgets.base import LayerPanel
from napari_pai.plugin.widgets.fields import Field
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

_OVERLAY_OPACITY = 0.6


class SpectraWidget(LayerPanel):
    """Unmixes the chosen image, and measures regions of the result."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.result: Unmixed | None = None
        self._layers: dict[str, Any] = {}
        self._own: str | None = None
        self._results, self.note_labels = ResultLayers(self.viewer, self.status), NoteLabels()
        self.layer = self.layer_choice("image", _has_wavelengths)
        self.layer.tooltip = "A reconstruction at several wavelengths."
        self.boxes = {name: CheckBox(text=name, value=name in (OXY, DEOXY)) for name in KNOWN}
        self.own_box = CheckBox(text="own", value=True, visible=False)
        self.wavelengths = LineEdit(label="use (nm)", tooltip="Only these, such as 700, 850.")
        self.threshold = Field(THRESHOLD, "above the noise")
        self.nonnegative = CheckBox(text="non-negative")
        self.corrects = CheckBox(text="correct pulse energy", value=True)
        self.run_button = button_for(self.unmix)
        self.regions = RegionsPanel(self, lambda: self.result, self._top)
        self.saving = Saving(self.viewer, self._saved)
        self.statuses += [self.regions.status, self.saving.status]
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
            self.run_button,
            self.status,
            self.note_labels.others,
            self.fold,
            self.regions.body,
            self.saving.body,
            button_for(self.copy_script),
        )
        self.start()

    @action("Unmix", "Show the saturation over total haemoglobin.")
    def unmix(self) -> None:
        if (layer := self.layer.value) is None:
            raise InputError("There is no image of several wavelengths. Reconstruct one first.")
        wavelengths_of(image := image_in(layer))
        frame = dict(zip(image.axes, manager_of(self.viewer).index_of(layer), strict=False))
        facts = image, made_of(layer), self._unmixing(), self.corrects.value, frame
        self.status.cancel()
        work = partial(spectra_results.unmixed, *facts)
        self.status.run("Unmixing", work, partial(self._show, frame), layer)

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
        QApplication.clipboard().setText(self.result.script(self.regions.saved_as))
        self.status.say("Copied the script.")

    def _unmixing(self) -> Unmixing:
        names = [name for name, box in self.boxes.items() if box.value]
        names += [self._own] if self._own and self.own_box.value else []
        wavelengths = wavelengths_in(self.wavelengths.value) or None
        return Unmixing(tuple(names), wavelengths, self.nonnegative.value, self.threshold.value)

    def _show(self, frame: dict[str, int], result: Unmixed) -> None:
        """The new layers take the place of the last, unless those were renamed to be kept."""
        earlier, manager = self._layers, manager_of(self.viewer)
        is_same_place = self.result is not None and self.result.image.grid == result.image.grid
        was_measured = self.regions.forget()
        self.result, self._layers = result, {}
        made = result.made and result.made.derived
        for layer in earlier.values():
            if layer in self.viewer.layers and not layer.metadata.get(PINNED):
                self.viewer.layers.remove(layer)
        for role, shown in result.shown.items():
            looks: dict[str, Any] = {"metadata": {"script": result.script()}}
            if role == "saturation":
                looks["opacity"] = _OVERLAY_OPACITY
            elif role == "anatomy":
                looks["colormap"] = "gray"
            self._layers[role] = self._results.add(shown, made, **looks)
        top = self._top()
        for role, layer in self._layers.items():
            layer.visible = layer is top or role == "anatomy"
        if top.metadata["image"].unit == SATURATION:
            top.contrast_limits_range, top.colorbar.visible = (0, 1), True
        index = manager.index_of(top)
        names = top.metadata["image"].axes
        manager.move_to(top, tuple(frame.get(n, at) for n, at in zip(names, index, strict=True)))
        self.viewer.layers.selection.active = top
        own = [note for note in top.metadata["image"].notes if note not in result.image.notes]
        self.note_labels.show(own)
        is_corrected = any(step.setting == "correct_energy" for step in result.image.notes)
        used = describe_values(WAVELENGTH, result.amounts.settings["unmixed_at"], 6)
        self.status.say(f"Unmixed at {used}{', corrected for pulse energy' * is_corrected}.")
        if was_measured and is_same_place and self.regions.layer.value is not None:
            self.regions.measure()

    def _top(self) -> Any:
        """The layer that regions are drawn over."""
        layer = self._layers.get("saturation", self._layers.get("amounts"))
        return layer if layer in self.viewer.layers else None

    def _saved(self) -> Any:
        active = self.viewer.layers.selection.active
        return active if any(active is one for one in self._layers.values()) else self._top()

    def _layer_changed(self) -> None:
        image = self.layer.value and self.layer.value.metadata["image"]
        listed = image.coordinates.get(WAVELENGTH) if image else None
        hint = describe_values(WAVELENGTH, listed, 6) if listed else ""
        self.wavelengths.native.setPlaceholderText(f"all: {hint}" if hint else "all")
        self.corrects.visible = bool(image and "pulse_energy_spread" in image.settings)


def _has_wavelengths(layer: Any) -> bool:
    """Also one whose leading axis lacks its values, so that Unmix can say how to give them."""
    image = layer.metadata.get("image")
    if not isinstance(image, Image) or COMPANION in layer.metadata:
        return False
    return "unmixed_at" not in image.settings and image.data.ndim > image.grid.ndim
