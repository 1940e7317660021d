"""The buttons that find, draw, open and save a tissue."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QFileDialog

from napari_pai.io.tissue_file import read_tissue
from napari_pai.io.write import write
from napari_pai.model.errors import InputError
from napari_pai.model.scan import Scan
from napari_pai.model.tissue import FROM_MAP, Tissue
from napari_pai.plugin.outlines import SOURCE, TISSUE, add_outline, is_labels
from napari_pai.plugin.provenance import Origin
from napari_pai.plugin.text import with_labels
from napari_pai.plugin.widgets.base import ScanPanel
from napari_pai.plugin.widgets.controls import Controls
from napari_pai.plugin.widgets.jobs import Jobs
from napari_pai.plugin.widgets.parts import action, button_for, column, row
from napari_pai.plugin.widgets.tissue_panel import USUAL_SPEED
from napari_pai.plugin.world.manager import manager_of
from napari_pai.plugin.world.spaces import ON_TOP
from napari_pai.workflow.recipe import FOUND
from napari_pai.workflow.source import Source

_FILTER = "Outlines (*.tif *.nii *.nii.gz *.h5 *.mat)"


class TissueActions:
    """`reconstruct` makes the image with a new outline."""

    def __init__(
        self, panel: ScanPanel, controls: Controls, jobs: Jobs, reconstruct: Callable[[], None]
    ) -> None:
        self._panel, self._controls, self._jobs = panel, controls, jobs
        self._reconstruct, self.status = reconstruct, panel.status
        self.find_button = button_for(self.find)
        self.map_button = button_for(self.use_map)
        buttons = row(self.find_button, *map(button_for, (self.draw, self.open, self.save)))
        self.body = column(buttons, self.map_button, labels=False)

    def fill_in(self, origin: Origin | None) -> None:
        scan, is_file = origin.raw if origin else None, origin and isinstance(origin.source, Source)
        self.find_button.visible = scan is None or scan.geometry.ndim == 2
        offers = [n for n in scan.metadata.notes if n.setting == "tissue"] if scan else []
        self.map_button.visible = bool(is_file and scan and scan.tissue is None and offers)

    @action("Find tissue", "Find the body's outline and its speed, from this frame.")
    def find(self) -> None:
        request = self._jobs.request(origin := self._panel.origin(), self._controls.recipe(origin))
        source = FOUND, self._controls.focus.without_tissue()
        done = partial(self._take, self._panel.chosen(), source)
        self.status.run("Finding the tissue", request.tissue, done)

    @action("Draw", "Add a labels layer, and outline the body.")
    def draw(self) -> None:
        """It starts from the outline that is in use, unless that is a layer already."""
        origin = self._panel.origin()
        scan, grid = self._controls.scan(origin), self._controls.grid(origin)
        if self._jobs.results.latest(origin) is None:
            raise InputError("There is no image to draw on. Press Reconstruct first.")
        is_layer = is_labels(self._controls.focus.tissue.outline.value)
        empty = Tissue(grid, np.zeros(grid.shape, bool), USUAL_SPEED)
        self._use(empty if is_layer else scan.tissue or empty, None)
        self.status.say("Outline the body. Autofocus can then find the tissue speed.")

    @action("Open…", "Use a saved outline.")
    def open(self) -> None:
        if path := QFileDialog.getOpenFileName(self.body.native, "Open tissue", "", _FILTER)[0]:
            done = partial(self._take, self._panel.layer.value, (path, None))
            self.status.run("Opening", lambda _: _opened(path), done)

    @action("Save…", "Keep it, for scripts and set-up files.")
    def save(self) -> None:
        scan = self._controls.scan(self._panel.origin())
        if scan.tissue is None:
            raise InputError("There is no tissue to save. Find or draw one.")
        name = f"{scan.metadata.name}-tissue.ome.tif"
        path, _ = QFileDialog.getSaveFileName(self.body.native, "Save tissue", name, _FILTER)
        if path:
            path = path if Path(path).suffix else f"{path}.ome.tif"
            write(scan.tissue, path)
            self.status.say(f"Saved {Path(path).name}.")
            if is_labels(layer := self._controls.focus.tissue.outline.value):
                layer.metadata.update({TISSUE: scan.tissue, SOURCE: (path, None)})

    @action("Use the file's map of speeds", "Take the tissue from the scan's file.")
    def use_map(self) -> None:
        source, layer = self._panel.origin().source, self._panel.layer.value
        assert isinstance(source, Source)
        mapped = dataclasses.replace(source, overrides={**source.overrides, "tissue": FROM_MAP})

        def done(scan: Scan) -> None:
            assert scan.tissue is not None
            if layer is self._panel.layer.value:
                self._controls.focus.dials["sound_speed"].value = scan.sound_speed
                self._take(layer, None, scan.tissue)

        self.status.run("Reading the map", lambda _: mapped.open(), done)

    def _take(self, layer: Any, source: tuple[str, Any] | None, tissue: Tissue) -> None:
        if layer is not self._panel.layer.value:
            return self.status.say("")
        if not tissue.mask.any():
            reasons = " ".join(map(with_labels, tissue.notes))
            return self.status.say(reasons or "The outline is empty.", is_error=True)
        with self.status.catching():
            self._use(tissue, source)
            self._reconstruct()

    def _use(self, tissue: Tissue, source: tuple[str, Any] | None) -> None:
        """An earlier outline that has not been repainted makes way."""
        origin, viewer = self._panel.origin(), self._panel.viewer
        origin.raw.replace(tissue=tissue)  # Refuses one with other axes.
        outlines = [one for one in viewer.layers if TISSUE in one.metadata]
        earlier = [one for one in outlines if one.metadata[ON_TOP] is origin.opened]
        if (result := self._jobs.results.latest(origin)) is not None:
            manager_of(viewer).show(result)
        layer = add_outline(viewer, origin, tissue)
        layer.metadata[SOURCE] = source
        self._controls.focus.tissue.outline.choose(layer)
        for one in earlier:
            if not np.array_equal(one.metadata[TISSUE].mask, one.data):
                one.visible = False
            else:
                viewer.layers.remove(one)


def _opened(path: str) -> Tissue:
    """Bare labels get the slider's usual start."""
    try:
        return read_tissue(path)
    except InputError:
        return read_tissue(path, USUAL_SPEED)
