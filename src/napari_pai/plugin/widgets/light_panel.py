"""The switch for the fluence correction, and the light that it assumes."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QFileDialog

from napari_pai.io.write import write
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.light import BLOOD_FRACTION, LIGHT_SETTINGS, Beam, Light
from napari_pai.model.light_settings import (
    CORRECT_FLUENCE,
    PRESETS,
    TISSUE_OPTICS,
    TOP,
    beam_from_top,
    whole_width,
)
from napari_pai.model.settings import Setting
from napari_pai.model.tissue import Tissue
from napari_pai.plugin.drawing import BEAMS, in_view, start_drawing
from napari_pai.plugin.layers import MM, image_in
from napari_pai.plugin.light_results import Lighting, body_of
from napari_pai.plugin.provenance import made_of
from napari_pai.plugin.region_layers import has_regions, regions_in
from napari_pai.plugin.widgets.base import LayerPanel
from napari_pai.plugin.widgets.fields import Field, Menu
from napari_pai.plugin.widgets.note_labels import NoteLabels
from napari_pai.plugin.widgets.parts import Fold, action, button_row, column
from napari_pai.workflow.source import adjusted

_SOURCES = [("all round", None), ("the top, as from a probe", TOP), ("drawn beams", BEAMS)]
_WIDTH = Setting("beam_width", float, "In a volume, its diameter.", unit="m", minimum=1e-6)
_FOUND = "the outline that is found"


class LightPanel:
    """`absorption` gives the corrected image, and `top` the layer of its result, if there is one.

    Attributes
    ----------
    saved_as : str or None
        The file that holds the result's body, once that has been saved.
    """

    def __init__(
        self,
        panel: LayerPanel,
        absorption: Callable[[], Image],
        top: Callable[[], Any],
        show_fluence: Callable[[], None],
    ) -> None:
        self._panel, self._absorption, self._top = panel, absorption, top
        self.status, self.notes = panel.status, NoteLabels()
        self.saved_as: str | None = None
        self.switch, self.preset = Field(CORRECT_FLUENCE), Field(TISSUE_OPTICS, "custom")
        self.fields = {s.name: Field(s, "vessels are whole blood") for s in LIGHT_SETTINGS}
        self.fields["reduced_scattering"].widget.label = "scattering (/mm)"
        self.fields["reduced_scattering"].widget.step = 0.1
        self.source = Menu(lambda: _SOURCES, label="light from", tooltip="Where the light enters.")
        self.width = Field(_WIDTH, "the whole image")
        self.mask = panel.layer_choice("body", has_regions, _FOUND)
        self.mask.tooltip = "A labels or shapes layer. A scan that has a tissue uses that."
        form = column(
            self.preset.widget,
            *(field.widget for field in self.fields.values()),
            self.source,
            self.width.widget,
            self.mask,
        )
        buttons = button_row(self.draw, show_fluence, self.save)
        self.fold = Fold("Light", column(form, buttons, self.notes.others, labels=False))
        self.fold.set_open(True)
        self.fold.visible = False
        self.switch.widget.changed.connect(self._switched)
        self.preset.widget.changed.connect(self._take_preset)
        self.source.changed.connect(self._show_beams)
        self.width.widget.native.editingFinished.connect(self._show_beams)
        for name, field in self.fields.items():
            if name != BLOOD_FRACTION.name:
                field.widget.changed.connect(self._leave_preset)
        self._show_beams()

    def lighting(self, layer: Any) -> Lighting | None:
        """What the controls say, for the image in `layer`."""
        if not self.switch.value:
            return None
        grid = image_in(layer).grid
        light = Light(self._beams(grid), **{name: f.value for name, f in self.fields.items()})
        return Lighting(light, _tissue_of(layer) or self._mask(grid))

    def follow(self, layer: Any) -> None:
        self.mask.enabled = _tissue_of(layer) is None
        self.mask.native.setItemText(0, _FOUND if self.mask.enabled else "the scan's tissue")
        if not self.mask.enabled:
            self.mask.value = None

    @action("Draw beam", "Then drag from each light source towards the body.")
    def draw(self) -> None:
        """The beams drawn before are replaced."""
        if (layer := self._top() or self._panel.chosen()) is None:
            raise InputError("There is no image to draw on. Reconstruct one first.")
        start_drawing(self._panel.viewer, layer, BEAMS)
        self.source.value = BEAMS
        self._show_beams()
        self.status.say("Drag from each light source towards the body. Then press Unmix.")

    @action("Save body…", "The mask that was used, for scripts and --body.")
    def save(self) -> None:
        body, parent = body_of(self._absorption()), self.fold.native
        if text := QFileDialog.getSaveFileName(parent, "Save body", "body.ome.tif", "*.tif")[0]:
            write(body, path := Path(text if Path(text).suffix else f"{text}.ome.tif"))
            self.saved_as = str(path)
            self.status.say(f"Saved {path.name}.")

    def _switched(self, is_on: bool) -> None:
        self.fold.visible = is_on
        self.status.say(f"Press Unmix for a result with{'out' * (not is_on)} the correction.")

    def _take_preset(self) -> None:
        for name, value in PRESETS.get(self.preset.value, {}).items():
            with self.fields[name].widget.changed.blocked():
                self.fields[name].value = value

    def _leave_preset(self) -> None:
        self.preset.value = None

    def lines(self) -> Any:
        """The layer of drawn beams, if there is one."""
        layers = self._panel.viewer.layers
        return next((one for one in layers if one.metadata.get("drawn") == BEAMS), None)

    def _show_beams(self) -> None:
        """Each line is as wide as its beam, unless that would cover the image."""
        self.width.widget.visible = self.source.value is not None
        if (lines := self.lines()) is None:
            return
        lines.visible = self.source.value == BEAMS
        with self.status.catching():
            width = self.width.value / MM / lines.scale[-1] if self.width.value else 2
            lines.current_edge_width, lines.opacity = width, 0.3 if self.width.value else 1
            lines.edge_width = [width] * len(lines.data)

    def _beams(self, grid: Grid) -> list[Beam]:
        if self.source.value != BEAMS:
            return [beam_from_top(grid, self.width.value)] if self.source.value else []
        lines, beams = self.lines(), []
        for ends in lines.data if lines is not None else ():
            world = in_view(self._panel.viewer, ends * lines.scale + lines.translate, grid.ndim)
            start, end = MM * world[[0, -1]].astype(float)
            beam = Beam(start.round(6), (end - start).round(6), whole_width(grid))
            beams.append(dataclasses.replace(beam, width=self.width.value or beam.width))
        if not beams:
            raise InputError("There is no beam. Press Draw beam, and drag towards the body.")
        return beams

    def _mask(self, grid: Grid) -> np.ndarray | None:
        if (layer := self.mask.value) is None:
            return None
        if grid.ndim == 3 and hasattr(layer, "shape_type"):
            raise InputError("A shape marks one slice of a volume. Paint the body as labels.")
        regions = regions_in(self._panel.viewer, layer, grid)
        return np.asarray(np.any([mask for _, mask in regions.values()], axis=0))


def _tissue_of(layer: Any) -> Tissue | None:
    if (made := made_of(layer)) is None:
        return None
    tissue = adjusted(made.origin.raw, made.recipe.changes).tissue
    return tissue if tissue and tissue.grid.ndim == layer.metadata["image"].grid.ndim else None
